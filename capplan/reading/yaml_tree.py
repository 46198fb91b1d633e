"""YAML to a tree of dicts, lists and strings that know their lines.

Every scalar stays text, so `no` is a name and `99.99` keeps its exact digits. The field that takes a
value decides what it means.
"""

import re
from collections.abc import Iterator
from typing import Any, Self

from ruamel.yaml import YAML, events
from ruamel.yaml.error import MarkedYAMLError, YAMLError

from capplan.errors import InputError, Problem
from capplan.reading.text import COMMENT_LINE, printable

MAX_DEPTH = 40
MAX_VALUES = 1_000_000

_LONGEST_READ_TWICE = 500_000
NULLS = ("", "~", "null", "Null", "NULL")
CURLY_QUOTE = "[“”„‘’‚]"
_ESCAPE = r"\\\\|\\u([dD][89abAB][0-9a-fA-F]{2})\\u([dD][c-fC-F][0-9a-fA-F]{2})"
# Straight-quoted strings are matched first so that curly quotes inside them stay as they are.
_QUOTED_VALUE = (
    r"""(?m)(?P<before>(?:^|[:\-] |[\[{,]) *)"""
    r"""(?:"[^"\n]*"|'[^'\n]*'|(?:[“”„](?P<double>[^“”\n]*)[“”]|[‘’‚](?P<single>[^‘’\n]*)[‘’])"""
    r"""(?= *(?:$|[,:\]}#])))"""
)


class Text(str):
    """A scalar, with the file and line that it came from."""

    file: str
    line: int

    def __new__(cls, value: str, file: str = "", line: int = 0) -> Self:
        text = super().__new__(cls, value)
        text.file, text.line = file, line
        return text


class Block(dict[str, Any]):
    """A mapping, with the file and line that it came from."""

    file = ""
    line = 0


class Items(list[Any]):
    """A list, with the file and line that it came from."""

    file = ""
    line = 0


def block_at(place: object, entries: dict[str, Any]) -> Block:
    """A mapping that reports its faults at the line of `place`."""
    block = Block(entries)
    block.file, block.line = getattr(place, "file", ""), getattr(place, "line", 0)
    return block


def read_yaml(text: str, file: str) -> tuple[Block, list[Problem]]:
    """The file's top mapping, and the faults that did not stop the reading."""
    plain = mended(text, file)
    # The compiled parser is ten times faster. The pure one has the better messages, and takes all of YAML 1.2.
    for is_pure in (False, True):
        builder, is_last_try = TreeBuilder(file), is_pure or len(text) > _LONGEST_READ_TWICE
        try:
            root = builder.document(YAML(typ="safe", pure=is_pure).parse(plain))
            break
        except InputError:
            raise
        except MarkedYAMLError as error:
            if is_last_try:
                raise InputError([*builder.problems, _syntax_problem(error, text, file)]) from None
        except (YAMLError, AssertionError, ValueError, OverflowError) as error:
            if is_last_try:
                raise InputError.at(file, 1, f"this is not YAML: {error}") from None
    if root is None:
        raise InputError.at(file, 1, "the file is empty. `capplan init` writes a spec to start from.")
    if not isinstance(root, Block):
        raise InputError.at(file, root.line, "expected `key: value` lines, with a space after each colon.")
    return root, builder.problems


def is_json(text: str) -> bool:
    return bool(re.match(r"\s*(?:\{|//)", text))


def mended(text: str, file: str) -> str:
    """Mend what editors and pasting do to YAML: tabs and curly quotes. Some JSON has lines of comments too."""
    if is_json(text):
        text = re.sub(COMMENT_LINE, "", text)
        text = re.sub(_ESCAPE, _joined_surrogates, text)
    if "\t" in text:
        _refuse_mixed_indentation(text, file)
        text = re.sub(r"(?m)^\t+", lambda tabs: "  " * len(tabs[0]), text).replace("\t", " ")
    return re.sub(_QUOTED_VALUE, _straighten, text) if re.search(CURLY_QUOTE, text) else text


def _joined_surrogates(escape: re.Match[str]) -> str:
    """The compiled parser refuses the pair of escapes that JSON writes for a character outside the basic plane."""
    return printable(chr(int(escape[1], 16)) + chr(int(escape[2], 16))) if escape[1] else escape[0]


def _straighten(match: re.Match[str]) -> str:
    inner = match["double"] if match["double"] is not None else match["single"]
    return match[0] if inner is None else match["before"] + "'" + inner.replace("'", "''") + "'"


def _refuse_mixed_indentation(text: str, file: str) -> None:
    if text.lstrip().startswith("{"):
        return  # indentation means nothing in JSON
    tabbed = re.search(r"(?m)^ *\t[ \t]*[^\s#]", text)
    spaced = re.search(r"(?m)^ [ \t]*[^\s#]", text)
    if tabbed and spaced:
        line = text.count("\n", 0, max(tabbed.start(), spaced.start())) + 1
        cause = "the file is indented with both tabs and spaces, so its nesting is unclear."
        raise InputError.at(file, line, f"{cause} Use one of them throughout.")


def _syntax_problem(error: MarkedYAMLError, text: str, file: str) -> Problem:
    unclosed = any(word in (error.context or "") for word in ("flow", "quoted", "simple key"))
    mark = error.context_mark if unclosed else error.problem_mark or error.context_mark
    lines = text.split("\n")
    line = min(mark.line, len(lines) - 1) if mark else 0
    remedy = (
        "Close each bracket and quote, and put a colon and a space after each key."
        if unclosed
        else "Check the indentation here and on the line above, put a space after each colon, "
        "and quote a value that holds `: ` or starts with a sign such as * or %."
    )
    return Problem(file, line + 1, f"cannot read `{lines[line].strip()[:60]}`: {error.problem}. {remedy}")


class TreeBuilder:
    """Builds the tree from parser events, so that depth and alias growth are bounded as it goes."""

    def __init__(self, file: str, most_depth: int = MAX_DEPTH) -> None:
        self.file = file
        self._most_depth = most_depth
        self.problems: list[Problem] = []
        self._anchors: dict[str, tuple[Any, int]] = {}
        self._values = 0

    def document(self, stream: Iterator[Any]) -> Any:
        root = None
        for event in stream:
            if isinstance(event, events.NodeEvent):
                node = self._node(event, stream, depth=0)
                if root is not None and node is not None:
                    raise self._error(event, "a second document starts here. Remove the `---` above it.")
                root = root if node is None else node
        return root

    def documents(self, stream: Iterator[Any]) -> Iterator[tuple[Any, list[Problem]]]:
        """Each with its own faults. The limit on values is for each, and an alias cannot reach into another."""
        for event in stream:
            if isinstance(event, events.NodeEvent):
                self._values = 0
                self._anchors = {}
                self.problems = []
                yield self._node(event, stream, depth=0), self.problems

    def _error(self, event: Any, message: str) -> InputError:
        return InputError.at(self.file, event.start_mark.line + 1, message)

    def _node(self, event: Any, stream: Iterator[Any], depth: int) -> Any:
        if depth > self._most_depth:
            raise self._error(event, f"values are nested more than {self._most_depth} deep. Flatten them.")
        if isinstance(event, events.AliasEvent):
            if event.anchor not in self._anchors:
                raise self._error(event, f"no `&{event.anchor}` is complete above `*{event.anchor}`. Add one.")
            node, size = self._anchors[event.anchor]
            self._count(size, event)
            return node
        before = self._values
        self._count(1, event)
        line = event.start_mark.line + 1
        if isinstance(event, events.ScalarEvent):
            is_null = not event.style and event.value in NULLS
            node = None if is_null else Text(printable(event.value).strip(), self.file, line)
        else:
            children = []
            while not isinstance(child := next(stream), events.CollectionEndEvent):
                children.append(self._node(child, stream, depth + 1))
            is_list = isinstance(event, events.SequenceStartEvent)
            node = Items(children) if is_list else self._mapping(children, event)
            node.file, node.line = self.file, line
        if event.anchor:
            self._anchors[event.anchor] = node, self._values - before
        return node

    def _count(self, size: int, event: Any) -> None:
        self._values += size
        if self._values > MAX_VALUES:
            cause = f"the file holds more than {MAX_VALUES:,} values, counting each use of an alias."
            raise self._error(event, f"{cause} Make it smaller.")

    def _mapping(self, children: list[Any], start: Any) -> Block:
        own = Block()
        lines: dict[str, int] = {}
        merged: list[Block] = []
        previous = None
        for key, value in zip(children[::2], children[1::2], strict=True):
            if not isinstance(key, Text):
                raise self._error(start, "a key here is missing or is not plain text. Quote it.")
            if key == "<<":
                merged += self._merge_sources(key, value)
            elif start.flow_style and value is None and isinstance(previous, Text) and key[:1].isdigit():
                whole = f"{previous},{key}"
                self._note(key, f'`{whole}` splits at its comma inside braces. Put it in quotes: "{whole}".')
            elif key in lines:
                self._note(key, f"`{key}` is given twice, first on line {lines[key]}. Rename or remove one.")
            else:
                own[key], lines[key] = value, key.line
                if isinstance(value, Block) and value.line > key.line:
                    value.line = key.line  # a fault of the whole block is reported at its name
            previous = value
        return self._with_merged(own, merged)

    def _merge_sources(self, key: Text, value: Any) -> list[Block]:
        sources = value if isinstance(value, list) else [value]
        if all(isinstance(source, Block) for source in sources):
            return sources
        self._note(key, "`<<` merges a mapping, as in `<<: *defaults`. Give it one.")
        return []

    @staticmethod
    def _with_merged(own: Block, merged: list[Block]) -> Block:
        if not merged:
            return own
        inherited = Block()
        taken = {folded(key) for key in own}
        for source in merged:
            inherited.update({key: value for key, value in source.items() if folded(key) not in taken})
            taken.update(map(folded, source))
        inherited.update(own)
        return inherited

    def _note(self, key: Text, message: str) -> None:
        self.problems.append(Problem(self.file, key.line, message))


def folded(key: str) -> str:
    """A key without its letter case, separators or American spelling."""
    return key.lower().replace("-", "").replace("_", "").replace(" ", "").replace("iz", "is")


def value_under(block: dict[str, Any], key: str) -> Any:
    """The value of a key in any spelling; None if it is absent."""
    return next((value for name, value in block.items() if folded(str(name)) == key), None)
