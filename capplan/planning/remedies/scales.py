"""The values that a remedy may give a key, in order from the spec's own, and how each is written."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from decimal import Context
from fractions import Fraction
from typing import Any

# A figure that would have to improve more than this is not what is in the way.
MOST_IMPROVEMENT = 10_000

MARKS_IN_A_DECADE = 90
_MARKS_BELOW_SIXTY = 140  # 1.0 to 9.9, and 10 to 59
_ALL_MARKS = range(-400 * MARKS_IN_A_DECADE, 400 * MARKS_IN_A_DECADE)
_EXACT = Context(prec=500)

# From a whole number, its mark, to a value. The values rise with the marks.
Grid = Callable[[int], Fraction]
Writer = Callable[[Fraction], str]


@dataclass(frozen=True)
class Scale:
    """Step 0 is the spec's own value, and steps 1 to `steps` are ever further from it.

    It `is_ordered` if a further step should do whatever a nearer one does, so that it can be bisected.
    """

    steps: int
    value: Callable[[int], Any]
    write: Callable[[Any], str]
    is_whole: bool = False
    is_ordered: bool = True


def listed(values: Sequence[Any], write: Callable[[Any], str] = str, *, is_ordered: bool = True) -> Scale:
    """For counts and choices, which are not rounded."""
    return Scale(len(values), lambda step: values[step - 1], write, is_whole=True, is_ordered=is_ordered)


def two_digits(mark: int) -> Fraction:
    """The numbers with two significant digits. Mark 0 is 1.0, and mark 1 is 1.1."""
    decade, place = divmod(mark, MARKS_IN_A_DECADE)
    return (10 + place) * Fraction(10) ** (decade - 1)


def two_digits_of_time(mark: int) -> Fraction:
    """In seconds: the times with two significant digits in the unit that `as_time` gives them."""
    unit = min(max(mark // _MARKS_BELOW_SIXTY, 0), 2)
    return Fraction(60) ** unit * two_digits(mark - unit * _MARKS_BELOW_SIXTY)


def between(start: Fraction, end: Fraction, write: Writer, grid: Grid = two_digits) -> Scale:
    """The values of the grid past `start`, as far as `end`, which may be above it or below."""
    first_mark = _ALL_MARKS.start
    if end >= start:
        first = first_mark + bisect_right(_ALL_MARKS, start, key=grid)
        marks = range(first, first_mark + bisect_right(_ALL_MARKS, end, key=grid))
    else:
        last = first_mark + bisect_left(_ALL_MARKS, end, key=grid)
        marks = range(last, first_mark + bisect_left(_ALL_MARKS, start, key=grid))[::-1]
    return Scale(len(marks), lambda step: grid(marks[step - 1]), write)


def shrinking(start: Fraction, write: Writer, grid: Grid = two_digits) -> Scale:
    return between(start, start / MOST_IMPROVEMENT, write, grid)


def down_to_zero(start: Fraction, least: Fraction, write: Writer) -> Scale:
    """Down to `least`, and then nothing at all."""
    above = between(start, min(least, start), write)
    return Scale(above.steps + 1, lambda step: above.value(step) if step <= above.steps else Fraction(0), write)


def as_number(value: Fraction) -> str:
    """Exactly, and with no separator, which a reader could take for a decimal mark."""
    return f"{_EXACT.divide(value.numerator, value.denominator):f}"


def as_percentage(share: Fraction) -> str:
    return f"{as_number(share * 100)}%"


def as_all_but(shortfall: Fraction) -> str:
    return as_percentage(1 - shortfall)


def as_seconds(seconds: Fraction) -> str:
    return f"{as_number(seconds)} s" if seconds >= 1 else f"{as_number(seconds * 1000)} ms"


def as_time(seconds: Fraction) -> str:
    if seconds >= 3600:
        return f"{as_number(seconds / 3600)} h"
    return f"{as_number(seconds / 60)} min" if seconds >= 60 else as_seconds(seconds)
