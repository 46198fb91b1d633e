"""Bounds on an expression over a box of states. They are safe, but may be wider than need be."""

import math
from collections.abc import Callable, Mapping
from functools import reduce
from typing import NamedTuple

from capplan.reading.expressions import Call, Expression, Name, value_of


class Span(NamedTuple):
    low: float
    high: float

    @property
    def is_point(self) -> bool:
        return self.low == self.high


Box = Mapping[str, Span]
_Binary = Callable[[Span, Span], Span]

_ANYTHING = Span(-math.inf, math.inf)
_TRUTHS = {True: Span(1, 1), False: Span(0, 0), None: Span(0, 1)}


def truth_within(condition: Expression, box: Box) -> bool | None:
    """None if it may hold in some states and not in others."""
    return _truth(span_within(condition, box))


def span_within(expression: Expression, box: Box) -> Span:
    if isinstance(expression, Name):
        return box[expression.name]
    if not isinstance(expression, Call):
        return _point(expression)
    spans = [span_within(each, box) for each in expression.args]
    if expression.op in _RULES:
        span = _RULES[expression.op](*spans)
        return _ANYTHING if math.isnan(span.low) or math.isnan(span.high) else span
    return _at_points(expression.op, *spans)


def _point(constant: Expression) -> Span:
    value = constant if isinstance(constant, int) and abs(constant) < 2**53 else float(value_of(constant, {}))
    return Span(value, value) if math.isfinite(value) else _ANYTHING


def _at_points(op: str, *spans: Span) -> Span:
    if all(each.is_point for each in spans):
        return _point(Call(op, tuple(float(each.low) for each in spans)))
    return _ANYTHING


def _truth(span: Span) -> bool | None:
    return True if span.low > 0 or span.high < 0 else False if span.is_point else None


def _decided(is_sure: bool, is_impossible: bool) -> Span:
    return _TRUTHS[True if is_sure else False if is_impossible else None]


def _all(*spans: Span) -> Span:
    truths = [_truth(each) for each in spans]
    return _decided(all(truths), False in truths)


def _any(*spans: Span) -> Span:
    truths = [_truth(each) for each in spans]
    return _decided(any(truths), all(each is False for each in truths))


def _not(span: Span) -> Span:
    return _decided(_truth(span) is False, _truth(span) is True)


def _equal(left: Span, right: Span) -> Span:
    return _decided(left.is_point and left == right, left.high < right.low or right.high < left.low)


def _less(left: Span, right: Span) -> Span:
    return _decided(left.high < right.low, left.low >= right.high and math.isfinite(left.low))


def _greater(left: Span, right: Span) -> Span:
    return _less(right, left)


def _negated(rule: _Binary) -> _Binary:
    return lambda left, right: _not(rule(left, right))


def _folding(rule: _Binary) -> Callable[..., Span]:
    return lambda *spans: reduce(rule, spans)


def _negative(span: Span) -> Span:
    return Span(-span.high, -span.low)


def _product(left: Span, right: Span) -> Span:
    corners = [a * b if a and b else 0 for a in left for b in right]
    return Span(min(corners), max(corners))


def _quotient(left: Span, right: Span) -> Span:
    if right.low <= 0 <= right.high:
        return _ANYTHING
    corners = [a / b for a in left for b in right]
    return _ANYTHING if any(map(math.isnan, corners)) else Span(min(corners), max(corners))


def _remainder(left: Span, right: Span) -> Span:
    if right.low <= 0 or left == _ANYTHING:
        return _ANYTHING
    if right.is_point and left.high - left.low < right.low and left.low % right.low <= left.high % right.low:
        return Span(left.low % right.low, left.high % right.low)
    return Span(0, right.high)


def _power(base: Span, exponent: Span) -> Span:
    if base.low < 0 and exponent.is_point and exponent.low > 0 and exponent.low % 2 == 0:
        base = _size(base)
    if base.low < 0 or (base.low == 0 and exponent.low <= 0):
        return _at_points("pow", base, exponent)
    corners = [float(value_of(Call("pow", (float(a), float(b))), {})) for a in base for b in exponent]
    return Span(min(corners), max(corners))


def _size(span: Span) -> Span:
    return Span(max(span.low, -span.high, 0), max(-span.low, span.high))


def _choice(condition: Span, first: Span, second: Span) -> Span:
    if (truth := _truth(condition)) is None:
        return Span(min(first.low, second.low), max(first.high, second.high))
    return first if truth else second


def _rising(op: str) -> Callable[[Span], Span]:
    return lambda span: Span(*(float(value_of(Call(op, (float(end),)), {})) for end in span))


_RULES: dict[str, Callable[..., Span]] = {
    "+": _folding(lambda left, right: Span(left.low + right.low, left.high + right.high)),
    "*": _folding(_product),
    "negative": _negative,
    "/": _quotient,
    "mod": _remainder,
    "pow": _power,
    "<": _less,
    ">": _greater,
    "<=": _negated(_greater),
    ">=": _negated(_less),
    "==": _equal,
    "!=": _negated(_equal),
    "not": _not,
    "and": _all,
    "or": _any,
    "if": _choice,
    "min": _folding(lambda left, right: Span(*map(min, left, right))),
    "max": _folding(lambda left, right: Span(*map(max, left, right))),
    "abs": _size,
}
_RULES.update({op: _rising(op) for op in ("floor", "ceil", "round", "exp", "sqrt")})
