"""The words and signs of a PRISM text, and a place among them.

The language is read by hand, by recursive descent: on a generated file of 10,000 commands, lark's parser alone
takes as long as Storm's whole run.
"""

import re
from bisect import bisect_right
from collections.abc import Callable, Iterator
from itertools import accumulate, chain
from typing import TypeVar

from capplan.errors import InputError, Problem

Item = TypeVar("Item")

END = ""
_COMMENT = re.compile(r'("[^"\n]*")|//.*|/\*(?s:.*?)(\*/|\Z)')
_TOKEN = re.compile(
    r"[()\[\]:;'+]|[^\W\d]\w*|(?:\d+(?:\.(?!\.)\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
    r'|<=>|[<>=!]=|[=-]>|\.\.|&&|\|\||\*\*|"[^"]*"|\S'
)
_SAME_AS = {"==": "=", "&&": "&", "||": "|", "**": "^", "≠": "!=", "≤": "<=", "≥": ">=", "−": "-", "×": "*", "’": "'"}


def without_comments(text: str, file: str) -> str:
    """Every line keeps its number."""

    def kept(found: re.Match[str]) -> str:
        if found[2] == "":
            line = text.count("\n", 0, found.start()) + 1
            raise InputError.at(file, line, "a comment opens with `/*` and never closes. End it with `*/`.")
        return found[1] or " " + "\n" * found[0].count("\n")

    return _COMMENT.sub(kept, text) if "//" in text or "/*" in text else text


def is_name(token: str) -> bool:
    return (token[:1].isalnum() and not token[0].isdecimal()) or token[:1] == "_"


def is_quoted(token: str) -> bool:
    return len(token) > 1 and token[0] == '"'


class Tokens:
    """`first_line` is 0 for a text that has no lines, such as a flag's. `doubts` become warnings."""

    def __init__(self, text: str, file: str, first_line: int = 1) -> None:
        self.file, self._first_line = file, first_line
        self._lines = without_comments(text, file).rstrip().split("\n")
        by_line = list(map(_TOKEN.findall, self._lines))
        self._line_starts = list(accumulate(map(len, by_line[:-1]), initial=0))
        self._tokens: list[str] = [*chain.from_iterable(by_line), END, END, END, END]  # to look ahead into
        if not _SAME_AS.keys().isdisjoint(self._tokens):
            self._tokens = [_SAME_AS.get(token, token) for token in self._tokens]
        self._at = 0
        self.doubts: list[Problem] = []

    @property
    def line(self) -> int:
        return self._first_line and self._first_line + bisect_right(self._line_starts, self._at) - 1

    def peek(self, ahead: int = 0) -> str:
        return self._tokens[self._at + ahead]

    def take(self) -> str:
        self._at += 1
        return self._tokens[self._at - 1]

    def accept(self, token: str) -> bool:
        if self._tokens[self._at] != token:
            return False
        self._at += 1
        return True

    def expect(self, token: str) -> None:
        if self._tokens[self._at] != token:
            raise self.unexpected(f"`{token}`" if token else "nothing more")
        self._at += 1

    def name(self) -> str:
        if not is_name(self.peek()):
            raise self.unexpected("a name")
        return self.take()

    def separated(self, read: Callable[[], Item], separator: str) -> Iterator[Item]:
        yield read()
        while self.accept(separator):
            yield read()

    def refusal(self, message: str) -> InputError:
        return InputError.at(self.file, self.line, message)

    def doubt(self, message: str) -> None:
        self.doubts.append(Problem(self.file, self.line, message))

    def unexpected(self, wanted: str) -> InputError:
        cause = "it ends too soon"
        if self.peek() != END:
            row = bisect_right(self._line_starts, self._at) - 1
            column = list(_TOKEN.finditer(self._lines[row]))[self._at - self._line_starts[row]].start()
            cause = f"cannot read on from `{self._lines[row][column:][:30].rstrip()}`"
        return self.refusal(f"{cause}: {wanted} should come here. Check the brackets, and the `;` before this.")
