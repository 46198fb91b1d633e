"""Other tools' YAML and JSON documents. They may hold secrets, so no message here quotes a file's text."""

import re
from collections import deque
from collections.abc import Iterator
from typing import Any, NamedTuple

import ijson
from ruamel.yaml import YAML
from ruamel.yaml.error import YAMLError

from capplan.errors import InputError
from capplan.reading.data.json_documents import read_as_stream, read_documents
from capplan.reading.data.streams import text_blocks
from capplan.reading.files import File
from capplan.reading.text import printable
from capplan.reading.yaml_tree import TreeBuilder, mended

MAX_YAML_BYTES = 64 * 2**20

_MOST_DEPTH = 150  # the schema in a CustomResourceDefinition goes far deeper than any spec
_LONGEST_NAME = 253  # as in Kubernetes


class Document(NamedTuple):
    """One object. `repeat_line` is that of a key which it gives twice, or 0."""

    file: str
    body: dict[str, Any]
    repeat_line: int = 0

    @property
    def kind(self) -> str:
        return text_at(self.body, "kind")

    @property
    def api_version(self) -> str:
        return text_at(self.body, "apiVersion")

    @property
    def name(self) -> str:
        return text_at(self.body, "metadata", "name")

    def refusal(self, cause: str, place: object = None) -> InputError:
        line = getattr(place, "line", 0) or getattr(self.body, "line", 1)
        subject = f"{self.kind[:60]} `{self.name}`" if self.kind and self.name else "an object here"
        return InputError.at(getattr(place, "file", self.file), line, f"{subject} {cause}")

    def incomplete(self, key: str) -> InputError:
        return self.refusal(f"has no `{key}`, so the file may be cut off. Export it again, whole.")


def as_name(value: object) -> str:
    """Text from a file on one line, fit to be a key of a spec."""
    name = " ".join(printable(str(value)).split())[:_LONGEST_NAME].strip()
    return "(<<)" if name == "<<" else name  # which would be a merge key, even in quotes


def at(node: Any, *keys: str) -> Any:
    """The value under these keys, one inside the other; None if there is none."""
    for key in keys:
        node = node.get(key) if isinstance(node, dict) else None
    return node


def text_at(node: Any, *keys: str) -> str:
    value = at(node, *keys)
    if isinstance(value, bool):
        return str(value).lower()
    return "" if value is None or isinstance(value, dict | list) else as_name(value)


def mappings_at(node: Any, *keys: str) -> list[dict[str, Any]]:
    items = at(node, *keys)
    return [each for each in items if isinstance(each, dict)] if isinstance(items, list) else []


def texts_in(node: Any) -> Iterator[str]:
    """Every scalar, however deep."""
    if isinstance(node, dict | list):
        for each in node.values() if isinstance(node, dict) else node:
            yield from texts_in(each)
    elif node is not None:
        yield str(node)


def json_documents(file: File) -> list[Document]:
    return [each for body in read_documents(file, {}) for each in _unpacked(Document(file.name, body))]


def check_json(file: File) -> None:
    """Raises `InputError` if it is damaged or cut off."""
    read_as_stream(file, lambda stream: deque(ijson.basic_parse(stream, multiple_values=True), maxlen=0))


def yaml_text(file: File) -> str:
    return b"".join(text_blocks(file._replace(most_bytes=MAX_YAML_BYTES))).decode()


def yaml_documents(text: str, name: str) -> list[Document]:
    try:
        return _parsed(text, name)
    except InputError:
        if (tidier := mended(text, name)) == text:
            raise
    return _parsed(tidier, name)


def is_template(text: str) -> bool:
    """Of Helm. An SLO's `{{.window}}` and an alert's `{{ $labels }}` are inside values, and do not count."""
    return bool(re.search(r"\{\{-? *(\$?\.(Values|Release|Chart)\b|(include|template|toYaml) )", text))


def _parsed(text: str, name: str) -> list[Document]:
    line = 1
    try:
        found: list[Document] = []
        for body, problems in TreeBuilder(name, _MOST_DEPTH).documents(YAML(typ="safe").parse(text)):
            repeats = (each.line for each in problems if "is given twice" in each.message)
            found += _unpacked(Document(name, body, next(repeats, 0)))
        return found
    except InputError as error:
        if re.match("the file holds|values are nested", error.problems[0].message):
            raise
        line = error.problems[0].line
    except (YAMLError, AssertionError, ValueError, OverflowError) as error:
        line += getattr(getattr(error, "problem_mark", None), "line", 0)
    cause = "the YAML is damaged or cut off here. Mend it, or export it again."
    if is_template(text):
        cause = "this is a chart's template. Render it first, as in `helm template CHART | capplan import -`."
    elif "{{" in "".join(text.split("\n")[line - 1 : line]):
        cause = "the YAML is damaged here. If this is a template, render it first."
    raise InputError.at(name, min(line, text.rstrip().count("\n") + 1), cause)


def _unpacked(document: Document) -> Iterator[Document]:
    """The objects of a list. In one such as a `DeploymentList`, they do not repeat their kind."""
    body: Any = document.body
    if isinstance(body, list):
        for each in body:
            yield from _unpacked(document._replace(body=each))
    elif document.kind.endswith("List") and "items" in body:
        for each in mappings_at(body, "items"):
            each["kind"] = each.get("kind") or document.kind.removesuffix("List")
            each["apiVersion"] = each.get("apiVersion") or document.api_version
            yield from _unpacked(document._replace(body=each))
    elif isinstance(body, dict):
        yield document
