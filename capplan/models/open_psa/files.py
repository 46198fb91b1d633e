"""The files of one Open-PSA model, as one document: those that are given, and those that they include."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import replace

from capplan.errors import InputError
from capplan.reading.files import Files
from capplan.reading.formats import OPEN_PSA_ROOTS
from capplan.reading.xml_tree import Element, read_xml

MAX_FILES = 1_000
_MOST_NESTED = 20
_CONTAINERS = ("define-fault-tree", "define-component", "model-data")
_WHOLE_FILE = ("", "xpointer(/*/*)", *(f"xpointer(/{root}/*)" for root in OPEN_PSA_ROOTS))


def joined(first: Element, others: Sequence[tuple[str, str]], files: Files) -> Element:
    """`others` has texts and names. The files share one name space."""
    joiner = _Joiner(files)
    parts = list(joiner.parts_of(first, depth=0))
    for text, name in others:
        if (root := _root(text, name)).tag not in OPEN_PSA_ROOTS:
            raise _not_a_part(name)
        parts += joiner.parts_of(root, depth=0)
    return replace(first, children=parts)


class _Joiner:
    """A whole document counts once, however often it is named. A fragment goes wherever it is included."""

    def __init__(self, files: Files) -> None:
        self._files = files
        self._documents: set[str] = set()
        self._included = 0

    def parts_of(self, root: Element, depth: int) -> Iterator[Element]:
        name = os.path.abspath(root.file)  # noqa: PTH100 (it must not look at the disk)
        if root.tag not in OPEN_PSA_ROOTS:
            yield from self._expanded([root], depth + 1)
        elif name not in self._documents:
            self._documents.add(name)
            yield from self._expanded(root.children, depth + 1)

    def _expanded(self, elements: list[Element], depth: int) -> Iterator[Element]:
        for element in elements:
            if element.tag == "include":
                yield from self.parts_of(self._named_by(element, depth), depth)
            elif element.tag in _CONTAINERS:
                yield replace(element, children=list(self._expanded(element.children, depth)))
            else:
                yield element

    def _named_by(self, directive: Element, depth: int) -> Element:
        """It is written as in the standard, or as XInclude."""
        self._included += 1
        if self._included > MAX_FILES or depth > _MOST_NESTED:
            cause = f"files are included past the limit of {MAX_FILES:,}, or of {_MOST_NESTED} deep."
            raise directive.refusal(f"{cause} Check for a cycle, or join some.")
        if directive.get("xpointer", "") not in _WHOLE_FILE:
            raise directive.refusal("only a whole file can be included. Remove the `xpointer`.")
        try:
            file = self._files.find(directive.get("href", "") or directive.get("file"), directive.file)
        except FileNotFoundError as error:
            raise directive.refusal(str(error)) from None
        return _root(file.text(), os.path.normpath(file.name))


def _root(text: str, name: str) -> Element:
    if not text.lstrip().startswith("<"):
        raise _not_a_part(name)
    return read_xml(text, name)


def _not_a_part(name: str) -> InputError:
    return InputError.at(name, 1, "this is not an Open-PSA file, so it cannot be a part of that model. Leave it out.")
