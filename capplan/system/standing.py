"""Which of a tier's like units an outage leaves standing.

A tier's units are dealt out in turn, like cards, and one option after the other. So what the loss of zones leaves is a
pattern that repeats along them, whatever their number. An incident may then take some of those that are left.
"""

import math
from fractions import Fraction
from functools import cache
from typing import NamedTuple, TypeVar

import numpy as np

from capplan.arrays import Ints

Units = TypeVar("Units", int, Ints)

_LARGEST_MACHINE_FACTOR = 2**30  # times any count, it still fits in 64 bits


class Take(NamedTuple):
    """Leaves `kept` in every `among` units, rounded down, less so many `units`. Whole numbers are quick to hash."""

    kept: int = 1
    among: int = 1
    units: int = 0

    @staticmethod
    def of(share: Fraction, units: int = 0) -> "Take":
        return Take(*(1 - share).as_integer_ratio(), units)

    def left_of(self, standing: Units) -> Units:
        left: Units
        if isinstance(standing, np.ndarray) and self.kept > _LARGEST_MACHINE_FACTOR:
            left = (standing.astype(object) * self.kept // self.among).astype(np.int64) - self.units
        else:
            left = standing * self.kept // self.among - self.units
        return left * (left > 0)


class Standing(NamedTuple):
    """Unit `i` stands if `pattern[i % period]` is true, unless one of the `takes`, which go in order, has it."""

    pattern: tuple[bool, ...] = (True,)
    takes: tuple[Take, ...] = ()

    @staticmethod
    @cache
    def whole(period: int) -> "Standing":
        return Standing((True,) * period)

    @property
    def period(self) -> int:
        return len(self.pattern)

    @property
    def per_period(self) -> int:
        """How many units the pattern leaves, of any `period` in a row."""
        return sum(self.pattern)

    @property
    def share_not_taken(self) -> Fraction:
        """Of very many units that the pattern leaves. Of fewer, the `takes` leave no more."""
        return math.prod((Fraction(take.kept, take.among) for take in self.takes), start=Fraction(1))

    @property
    def share(self) -> Fraction:
        """What stands of very many units."""
        return Fraction(self.per_period, self.period) * self.share_not_taken

    @property
    def is_whole(self) -> bool:
        return all(self.pattern) and not self.takes

    @property
    def is_lost(self) -> bool:
        """Whatever the number of units."""
        return not any(self.pattern)

    def combined(self, other: "Standing") -> "Standing":
        """What stands when both outages are on, the other's takes coming last."""
        pattern = tuple(one and two for one, two in zip(self.pattern, other.pattern, strict=True))
        return Standing(pattern, self.takes + other.takes if any(pattern) else ())

    def from_position(self, first: int) -> "Standing":
        """For units whose dealing starts so many places along."""
        first %= self.period
        return Standing(self.pattern[first:] + self.pattern[:first], self.takes) if first else self

    def in_pattern(self, dealt: Units) -> Units:
        """How many of the first `dealt` units the pattern leaves."""
        if all(self.pattern):
            return dealt
        rounds, rest = divmod(dealt, self.period)
        in_last_round = sum(rest > position for position, stands in enumerate(self.pattern) if stands)
        total: Units = rounds * self.per_period + in_last_round
        return total

    def after_takes(self, standing: Units) -> Units:
        for take in self.takes:
            standing = take.left_of(standing)
        return standing

    def units(self, dealt: Units) -> Units:
        """How many of `dealt` units stand. It never falls as they grow, nor rises faster."""
        return self.after_takes(self.in_pattern(dealt))

    def by_position(self, dealt: int) -> tuple[int, ...]:
        """How many stand in each position, where the takes empty the last position before they start on the next."""
        left = self.units(dealt)
        counts = []
        for position, stands in enumerate(self.pattern):
            counts.append(min(len(range(position, dealt, self.period)) * stands, left))
            left -= counts[-1]
        return tuple(counts)
