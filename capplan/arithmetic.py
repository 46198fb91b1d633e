"""Arithmetic that is fast where it can be and exact where it must be.

Formulas are written once over `Real`. They run on 40-digit decimals, which neither underflow nor lose
small terms, and run again more finely, and at last on fractions, only to settle a near tie.
"""

import math
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager
from decimal import MAX_EMAX, MIN_EMIN, Context, Decimal, localcontext
from fractions import Fraction
from typing import Any, TypeAlias, TypeVar

# A Decimal or a Fraction, according to the `Arithmetic` in force.
Real: TypeAlias = Any
_T = TypeVar("_T")

# Sums of a million terms lose far fewer digits than this.
_DIGITS_LOST = 12


class Arithmetic:
    def __init__(self, digits: int | None) -> None:
        self.digits = digits
        self._context = Context(prec=digits or 1, Emin=MIN_EMIN, Emax=MAX_EMAX)
        self.zero: Real = Decimal(0) if digits else Fraction(0)
        self.one: Real = self.zero + 1

    def of(self, value: Fraction) -> Real:
        return self._context.divide(value.numerator, value.denominator) if self.digits else value

    def of_doubles(self, values: Iterable[float]) -> list[Real]:
        """Without their rounding, so that a lone unit of 99.9% still ties with that target."""
        kind = Decimal if self.digits else Fraction
        return [kind(f"{value:.13g}") for value in values]

    def complement(self, value: Fraction) -> Real:
        """1 - value, subtracted before it is rounded."""
        if not self.digits:
            return 1 - value
        return self._context.divide(value.denominator - value.numerator, value.denominator)

    def in_force(self) -> AbstractContextManager[Context]:
        return localcontext(self._context)


WORKING = Arithmetic(40)
# Working figures that agree to this many digits may differ by rounding alone.
SURE_DIGITS = 30
_FINER = (WORKING, Arithmetic(1200), Arithmetic(None))


def compare(compute: Callable[[Arithmetic], Real], limit: Fraction) -> int:
    """The exact sign of (the computed value - limit)."""
    for arithmetic in _FINER:
        with arithmetic.in_force():
            bound = arithmetic.of(limit)
            difference = compute(arithmetic) - bound
            if not arithmetic.digits or abs(difference) > bound.scaleb(_DIGITS_LOST - arithmetic.digits):
                break
    return int(difference > 0) - int(difference < 0)


def rounded_apart(value: Real, limit: Fraction, is_over: bool) -> float:
    """The nearest double that stays on the value's own side of the limit."""
    if is_over:
        return max(float(value), math.nextafter(float(limit), math.inf))
    return min(float(value), float(limit))


def either(first: list[Real], second: list[Real]) -> list[Real]:
    """Element by element, the chance of at least one of two independent events."""
    return [one + (1 - one) * other for one, other in zip(first, second, strict=True)]


def repeated(combine: Callable[[_T, _T], _T], once: _T, count: int) -> _T:
    """One or more copies combined by an associative operation, by repeated doubling."""
    total = once
    for bit in f"{count:b}"[1:]:
        total = combine(total, total)
        if bit == "1":
            total = combine(total, once)
    return total


def any_of(chance: Real, count: int) -> Real:
    """1 - (1 - chance)^count for a count of 1 or more, in a way that keeps the digits of a small one."""
    return repeated(lambda one, other: one + (1 - one) * other, chance, count)
