"""Properties as they are written: one by one, or in a file."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from capplan.errors import InputError
from capplan.models.prism.definitions import Scope
from capplan.models.prism.query_syntax import QuerySyntax
from capplan.models.prism.syntax import Definition, ModelSyntax
from capplan.models.prism.tokens import END, without_comments
from capplan.reading.expressions import Expression
from capplan.reading.records import suggestion

_DEFINES = re.compile(r"(const|formula|label)\b")
_CONTINUES = re.compile(r"(?:[-+*/&|=<>:,!?]|\bconst|\blabel)$")
_UNSUPPORTED = {
    "`multi`": r"\bmulti\s*\(",
    "a bound on a reward or on steps": r"\b[FGU]\s*(\^?\s*\{|rew\b|steps\b)",
    "a conditional query": r"\|\|\s*[FGX]\b",
    "a path quantifier": r"\b[AE]\s*\[",
    "an LTL formula": r"\[.*(\)\s*[&|].*\b[FGX]\b|\b[FGXUW]\b[^\]]*\b[FGXUW]\b)|\bR\b[^[]*\[(?!\s*([SICF]|LRA|MP)\b)",
}


class Property(NamedTuple):
    name: str | None
    text: str
    file: str
    line: int

    def parsed(self) -> tuple[Expression, QuerySyntax]:
        syntax = QuerySyntax(self.text, self.file, self.line)
        try:
            return syntax.whole(), syntax
        except InputError:
            plain = re.sub(r'"[^"]*"', '""', self.text[:2000])
            for what in (what for what, pattern in _UNSUPPORTED.items() if re.search(pattern, plain)):
                raise self.refusal(f"{what} is not supported. Use plain P, S and R queries.") from None
            raise

    def refusal(self, message: str) -> InputError:
        return InputError.at(self.file, self.line, f"`{self.name or self.text[:60]}`: {message}")


def _statements(text: str, file: str) -> Iterator[tuple[str, int]]:
    """Each ends at a `;`, or at the end of a line where it is whole."""
    lines = [line.strip() for line in without_comments(text, file).split("\n")]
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
) -> tuple[list[Property], list[Property], Scope]:
    """From each text and its file's name: the properties asked for, all of them, and what their names stand for."""
    found, definitions, scope = list[Property](), list[Definition](), Scope.over(known)
    for text, file in sources:
        if not (statements := list(_statements(text, file))):
            raise InputError.at(file, int(not file.startswith("--")), 'it is empty. Give a query, like `S=? [ "up" ]`.')
        for statement, line in statements:
            line *= not file.startswith("--")
            if _DEFINES.match(statement):
                syntax = ModelSyntax(f"{statement};", file, line)
                definitions.append(syntax.definition())
                syntax.expect(END)
                scope.doubts += syntax.doubts
            else:
                named = re.match(r'"([^"]*)"\s*:\s*', statement)
                found.append(Property(named and named[1], statement[named.end() if named else 0 :], file, line))
    declared, words = (
        {each.name for each in definitions},
        set(re.findall(r"\w+", " ".join(each.text for each in found))),
    )
    formulas = {*known, *(each.name for each in definitions if each.kind == "formula")}
    for name in settings.keys() - declared - words | settings.keys() & formulas:
        others = [each for each in (*known, *declared) if each != name]
        raise InputError.at("--set", 0, f"there is no constant `{name}` to set. {suggestion(name, others)}")
    names = [each.name or str(number) for number, each in enumerate(found, start=1)]
    for name in (name for name in only if name not in names):
        raise InputError.at("--only", 0, f"there is no property `{name}`. {suggestion(name, names)}")
    loose = [Definition(name, "double", None, "--set", 0) for name in settings if name not in declared]
    scope.define([*loose, *definitions], settings)
    asked = [each for name, each in zip(names, found, strict=True) if not only or name in only or not each.line]
    return asked, found, scope
