"""Chances that are formulas in time. They are held in the one expression tree, under Open-PSA's names."""

import math
import operator
from collections.abc import Callable
from functools import reduce
from itertools import pairwise
from typing import Any

import numpy as np

from capplan.arrays import Floats
from capplan.models.components import Component
from capplan.models.periodic_tests import PeriodicTest
from capplan.reading.expressions import Call, Expression, Name

TIME = Name("t")
STANDARD_HISTOGRAM = "histogram of values"  # which no tag can be
_MANY = range(1, 10**6)


def _exponential(rate: float, time: float) -> float:
    _require(rate >= 0 and time >= 0)
    return -math.expm1(-rate * time)


def _glm(on_demand: float, rate: float, repair: float, time: float) -> float:
    _require(0 <= on_demand <= 1 and rate > 0 and repair >= 0)
    return rate / (rate + repair) * _exponential(rate + repair, time) + on_demand * math.exp(-(rate + repair) * time)


def _weibull(scale: float, shape: float, delay: float, time: float) -> float:
    _require(scale > 0 and shape > 0 and delay >= 0)
    return -math.expm1(-((max(time - delay, 0) / scale) ** shape))


def _periodic_test(*args: float) -> float:
    return float(PeriodicTest.of(args[:-1]).unavailability(np.array(args[-1:]))[0])


def _histogram(low: float, *bins: float) -> float:
    middles = [(left + right) / 2 for left, right in pairwise([low, *bins[::2]])]
    return sum(middle * weight for middle, weight in zip(middles, bins[1::2], strict=True)) / sum(bins[1::2])


def _standard_histogram(low: float, *bins: float) -> float:
    widths = [right - left for left, right in pairwise([low, *bins[::2]])]
    return sum(width * value for width, value in zip(widths, bins[1::2], strict=True)) / sum(widths)


def _require(holds: bool) -> None:
    if not holds:
        raise ValueError


# Each function, and the numbers of arguments that it takes. A deviate is worth its mean.
FUNCTIONS: dict[str, tuple[Callable[..., Any], range | tuple[int, ...]]] = {
    "exponential": (_exponential, (2,)),
    "glm": (_glm, (4,)),
    "weibull": (_weibull, (4,)),
    "periodic-test": (_periodic_test, (4, 5, 11)),
    "uniform-deviate": (lambda low, high: (low + high) / 2, (2,)),
    "normal-deviate": (lambda mean, _: mean, (2,)),
    "lognormal-deviate": (lambda first, second, *level: first if level else math.exp(first + second**2 / 2), (2, 3)),
    "gamma-deviate": (operator.mul, (2,)),
    "beta-deviate": (lambda alpha, beta: alpha / (alpha + beta), (2,)),
    "histogram": (_histogram, range(3, 10**6, 2)),
    STANDARD_HISTOGRAM: (_standard_histogram, range(3, 10**6, 2)),
    "add": (lambda *args: math.fsum(args), _MANY),
    "mul": (lambda *args: math.prod(args), _MANY),
    "sub": (lambda *args: reduce(operator.sub, args), _MANY),
    "div": (lambda *args: reduce(operator.truediv, args), _MANY),
    "mean": (lambda *args: math.fsum(args) / len(args), _MANY),
    "min": (lambda *args: min(args), _MANY),
    "max": (lambda *args: max(args), _MANY),
    "and": (lambda *args: all(args), _MANY),
    "or": (lambda *args: any(args), _MANY),
    "not": (operator.not_, (1,)),
    "neg": (operator.neg, (1,)),
    "abs": (abs, (1,)),
    "pi": (lambda: math.pi, (0,)),
    "mod": (math.fmod, (2,)),
    "pow": (math.pow, (2,)),
    "ite": (lambda test, yes, no: yes if test else no, (3,)),
    "switch": (
        lambda *args: next((args[i + 1] for i in range(0, len(args) - 1, 2) if args[i]), args[-1]),
        range(1, 10**6, 2),
    ),
    **{
        name: (getattr(operator, op), (2,))
        for name, op in {"eq": "eq", "df": "ne", "lt": "lt", "gt": "gt", "leq": "le", "geq": "ge"}.items()
    },
    **{name: (getattr(math, name), (1,)) for name in ("exp", "log", "log10", "sqrt", "ceil", "floor")},
    **{name: (getattr(math, name), (1,)) for base in ("sin", "cos", "tan") for name in (base, f"a{base}", f"{base}h")},
}


def values_at(expression: Expression, times: Floats) -> Floats:
    """NaN where an argument is out of range."""
    known: dict[int, Any] = {}  # parameters are shared, so a plain walk could take exponential time

    def value(part: Expression) -> Any:
        if not isinstance(part, Call):
            return times if isinstance(part, Name) else float(part)
        if id(part) not in known:
            known[id(part)] = _applied(part.op, [value(each) for each in part.args])
        return known[id(part)]

    return np.broadcast_to(value(expression), times.shape)


def _applied(op: str, args: list[Any]) -> Any:
    """Each argument is a number, or an array of them by time."""
    varying = [place for place, each in enumerate(args) if isinstance(each, np.ndarray)]
    try:
        if not varying:
            return float(FUNCTIONS[op][0](*args))
        if op == "periodic-test" and varying == [len(args) - 1]:
            with np.errstate(all="ignore"):
                return PeriodicTest.of(args[:-1]).unavailability(args[-1])
    except (ArithmeticError, ValueError):
        return math.nan
    return np.array([_applied(op, row) for row in np.column_stack(np.broadcast_arrays(*args)).tolist()])


def value_at(expression: Expression, time: float) -> float:
    return float(values_at(expression, np.array([time]))[0])


def chances_at(event: Component, times: Floats) -> Floats:
    assert event.chance is not None
    chances = values_at(event.chance, times)
    for place in np.flatnonzero(~((chances >= 0) & (chances <= 1))):
        check_chance(event, chances[place], times[place])
    return chances


def check_chance(event: Component, chance: float, time: float) -> None:
    if not 0 <= chance <= 1:
        cause = "has an argument out of range" if math.isnan(chance) else f"comes to {chance:g}"
        raise event.refusal("", f"the probability of `{event.name}` {cause} at {time:g} hours. Make it 0 to 1.")


def breaks_of(expression: Expression, end: float, most: int) -> Floats:
    """Times before the `end` at which it is known to jump or bend. Of a series, no more than `most` are given."""
    found, seen, waiting = [np.zeros(0)], set[int](), [expression]
    while waiting:
        if not isinstance(part := waiting.pop(), Call) or id(part) in seen:
            continue
        seen.add(id(part))
        waiting += part.args
        constants = [float(each) for each in part.args if not isinstance(each, Name | Call)]
        if TIME not in part.args or len(constants) != len(part.args) - 1:
            continue
        if part.op == "periodic-test" and part.args[-1] == TIME:
            test = PeriodicTest.of(constants)
            starts = _series(test.first_test, test.period, end, most)
            found += [starts + offset for offset in test.breaks_in_a_period()]
        elif part.op == "mod" and constants[0] > 0:
            found.append(_series(0, constants[0], end, most))
        elif part.op in ("weibull", "lt", "gt", "leq", "geq", "min", "max"):
            found.append(np.array(constants[-1:]))
    return np.concatenate(found)


def _series(first: float, period: float, end: float, most: int) -> Floats:
    return first + period * np.arange(math.ceil(min((end - first) / period, most)), dtype=float)
