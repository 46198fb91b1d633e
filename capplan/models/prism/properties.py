"""Properties as they are written: one by one, or in a file."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from lark import Tree

from capplan.errors import InputError
from capplan.models.prism.definitions import definition_of, setting, worked_out
from capplan.models.prism.syntax import parse
from capplan.reading.expressions import Expression
from capplan.reading.records import suggestion

_DEFINES = re.compile(r"(const|formula|label)\b")
_CONTINUES = re.compile(r"(?:[-+*/&|=<>:,!?]|\bconst|\blabel)$")
_UNSUPPORTED = {
    "a filter": r"\bfilter\s*\(|(?<!R)(?<!R )\{",
    "`multi`": r"\bmulti\s*\(",
    "a minimum or maximum over choices": r"(\b[PRT]|\}\s*)(min|max)\s*=",
    "a path quantifier": r"\b[AE]\s*\[",
    "weak until or release": r"\s[WR]\s+(?![{=<>])",
    "an LTL formula": r"\[.*(\(\s*[FGX]\b|\b[FGXU]\b.*\b[FGXU]\b)|\bR\b[^[]*\[(?!\s*[SICF]\b)",
}


class Property(NamedTuple):
    name: str | None
    text: str
    file: str
    line: int

    def parsed(self) -> Any:
        try:
            return parse(self.text, self.file, is_property=True, first_line=self.line)
        except InputError:
            plain = re.sub(r'"[^"]*"', '""', self.text[:2000])
            for what in (what for what, pattern in _UNSUPPORTED.items() if re.search(pattern, plain)):
                raise self.refusal(f"{what} is not supported. Use plain P, S and R queries.") from None
            raise

    def refusal(self, message: str) -> InputError:
        return InputError.at(self.file, self.line, f"`{self.name or self.text[:60]}`: {message}")


def _statements(text: str) -> Iterator[tuple[str, int]]:
    """Each ends at a `;`, or at the end of a line where it is whole."""
    lines = [re.sub(r'("[^"]*")|//.*', r"\1", line).strip() for line in text.split("\n")]
    pieces = [
        (piece.strip(), number)
        for number, line in enumerate(lines, start=1)
        for piece in re.findall(r'(?:"[^"]*"|[^;])+;?|;', line)
    ]
    pending, first, depth = list[str](), 0, 0
    for (piece, number), (following, _) in zip(pieces, [*pieces[1:], ("", 0)], strict=False):
        first, depth = first if pending else number, depth + sum(map(piece.count, "([{")) - sum(map(piece.count, ")]}"))
        pending.append(piece)
        goes_on = depth > 0 or _CONTINUES.search(piece) or following.startswith(tuple("&|+*/[=;"))
        if piece.endswith(";") or not (goes_on and following):
            if statement := " ".join(pending).rstrip("; "):
                yield statement, first
            pending, depth = [], 0


def read_properties(
    sources: Sequence[tuple[str, str]],
    only: Sequence[str],
    known: Mapping[str, Expression],
    settings: Mapping[str, str],
) -> tuple[list[Property], list[Property], dict[str, Expression]]:
    """From each text and its file's name: the properties asked for, all of them, and what their names stand for."""
    found, definitions = list[Property](), []
    for text, file in sources:
        if not (statements := list(_statements(text))):
            raise InputError.at(file, int(not file.startswith("--")), 'it is empty. Give a query, like `S=? [ "up" ]`.')
        for statement, line in statements:
            line *= not file.startswith("--")
            if _DEFINES.match(statement):
                tree: Tree[Any] = parse(f"{statement};", file, is_property=True, first_line=line)
                definitions.append(definition_of(tree.data, tree.children, file, line - 1))
            else:
                named = re.match(r'"([^"]*)"\s*:\s*', statement)
                found.append(Property(named and named[1], statement[named.end() if named else 0 :], file, line))
    declared, words = (
        {each.name for each in definitions},
        set(re.findall(r"\w+", " ".join(each.text for each in found))),
    )
    for name in settings.keys() - declared - words:
        raise InputError.at(
            "--set", 0, f"there is no constant `{name}` to set. {suggestion(name, [*known, *declared])}"
        )
    names = [each.name or str(number) for number, each in enumerate(found, start=1)]
    for name in (name for name in only if name not in names):
        raise InputError.at("--only", 0, f"there is no property `{name}`. {suggestion(name, names)}")
    loose = {name: setting(name, text) for name, text in settings.items() if name not in declared}
    asked = [each for name, each in zip(names, found, strict=True) if not only or name in only or not each.line]
    return asked, found, worked_out(definitions, settings, {**known, **loose})
