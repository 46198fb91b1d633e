"""The ways in which a job ends without a result."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

_MOST_SHOWN = 50


@dataclass(frozen=True)
class Problem:
    """One fault in an input: where it is, and a message with its cause and remedy."""

    file: str
    line: int
    message: str

    def __str__(self) -> str:
        place = f"{self.file}:{self.line}" if self.line else self.file
        return f"{place}: {self.message}"


class InputError(ValueError):
    """Bad input, or input past a limit. `problems` holds every fault that was found."""

    def __init__(self, problems: Iterable[Problem]) -> None:
        self.problems = tuple(sorted(dict.fromkeys(problems), key=lambda each: (each.file, each.line)))
        super().__init__(self.problems)

    @classmethod
    def at(cls, file: str, line: int, message: str) -> "InputError":
        """One fault. Line 0 stands for input that has no lines, such as a flag."""
        return cls([Problem(file, line, message)])

    def __str__(self) -> str:
        lines = [str(problem) for problem in self.problems[:_MOST_SHOWN]]
        if len(self.problems) > _MOST_SHOWN:
            lines.append(f"... and {len(self.problems) - _MOST_SHOWN} more")
        return "\n".join(lines)


class Stopped(RuntimeError):
    """The work stopped (a time limit, a size limit, no convergence) before it had an answer."""


class WorkersLost(Stopped):
    """The processes or machines that were doing the work have gone."""


class NoDesign(LookupError):
    """A job needed a design, and none meets the targets. The message says why, on the spec as it was read."""

    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    remedies: tuple[Any, ...] = ()  # as in the result of `optimise`


class Declined(Exception):
    """One measure or one file cannot be dealt with by the means at hand. The message says why."""
