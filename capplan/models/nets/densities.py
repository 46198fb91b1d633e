"""A general transition's delay, given by its probability density in `x`, as GreatSPN writes it.

The named densities, and the order of their arguments, are those of GreatSPN's alphaFactory.
"""

import math
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from capplan.arrays import Floats
from capplan.errors import Stopped
from capplan.models.quadrature import integrals
from capplan.reading.expressions import Expression, Name, call, value_of

AGE = Name("x")
# By name in lower case, the number of arguments.
DENSITY_FUNCTIONS = {"i": 1, "r": 2, "uniform": 2, "triangular": 2, "erlang": 2, "truncatedexp": 2, "pareto": 2}

_AGES = np.geomspace(1e-9, 1e15, 7000)
_STEPS_BETWEEN_BREAKS = 1000
_MOST_BREAKS = 200
_NEGLIGIBLE = 1e-12
_CERTAIN = 1e9  # as a cumulative hazard


@dataclass(frozen=True)
class Density:
    """`hazards` has times and the cumulative hazard at each. A time with an impulse has two rows."""

    text: str
    hazards: Floats = field(repr=False, compare=False)

    def __str__(self) -> str:
        return self.text


class DensityDraft:
    """Writes named densities out as formulas. An impulse becomes a name, in which the formula is linear."""

    def __init__(self) -> None:
        self._impulses: dict[float, str] = {}
        self._breaks = {0.0}

    def formula(self, function: str, args: list[float]) -> Expression:
        """Raises `ValueError`."""
        match function, args:
            case "i", [time] if time > 0:
                return self._impulse(time)
            case "r", [low, high] if 0 <= low < high:
                return self._between(low, high)
            case "uniform", [low, high] if 0 <= low < high:
                return call("/", self._between(low, high), high - low)
            case "triangular", [low, high] if 0 <= low < high:
                half = (high - low) / 2
                height = call("+", half, call("negative", call("abs", call("+", AGE, -low - half))))
                self._breaks.add(low + half)
                return call("*", self._between(low, high), height, 1 / half**2)
            case "erlang", [rate, phases] if rate > 0 and 1 <= phases <= 1000 and phases % 1 == 0:
                scale = phases * math.log(rate) - math.lgamma(phases)
                return call("exp", call("+", scale, call("*", phases - 1, call("log", AGE)), call("*", -rate, AGE)))
            case "truncatedexp", [rate, end] if rate > 0 and end > 0:
                before = call("*", rate, call("exp", call("*", -rate, AGE)), self._between(0, end))
                return call("+", before, call("*", math.exp(-rate * end), self._impulse(end)))
            case "pareto", [scale, shape] if scale > 0 and shape > 0:
                self._breaks.add(scale)
                tail = call("*", shape / scale, call("pow", call("/", scale, AGE), shape + 1))
                return call("if", call(">=", AGE, scale), tail, 0)
        raise ValueError(
            "a density has an argument out of range. They are `I[time]`, `Uniform[low, high]`, `Triangular[low, high]`,"
            " `R[low, high]`, `Erlang[rate, phases]`, `TruncatedExp[rate, end]` and `Pareto[scale, shape]`."
        )

    def _impulse(self, time: float) -> Name:
        self._breaks.add(time)
        return Name(self._impulses.setdefault(time, f"impulse at {time!r}"))

    def _between(self, low: float, high: float) -> Expression:
        self._breaks |= {low, high}
        return call("if", call("and", call("<", low, AGE), call("<=", AGE, high)), 1, 0)

    def finished(self, text: str, formula: Expression) -> Density:
        """Raises `ValueError`."""
        if len(self._breaks) > _MOST_BREAKS:
            raise ValueError(f"the density has more than the limit of {_MOST_BREAKS} pieces. Use fewer.")
        breaks = sorted(self._breaks)
        even = [np.linspace(low, high, _STEPS_BETWEEN_BREAKS) for low, high in pairwise(breaks)]
        times = np.unique(np.concatenate([breaks, _AGES, *even]))
        try:
            smooth = integrals(lambda ages: self._values(formula, ages), times)
        except Stopped:
            raise ValueError("the density cannot be integrated. Keep it finite.") from None
        jumps = np.zeros(len(times))
        for time, name in self._impulses.items():
            at = np.array([time])
            jumps[np.searchsorted(times, time)] = (self._values(formula, at, name) - self._values(formula, at))[0]
        after = smooth + jumps.cumsum()
        if jumps.min() < 0 or not abs(after[-1] - 1) <= 1e-3:
            raise ValueError(
                f"it is a probability density in `x`, whose area must be 1, and is {after[-1]:.4g}. "
                "For a fixed delay of 6, write `I[6]`; for one from 4 to 8, `Uniform[4, 8]`."
            )
        rows = np.unique(np.column_stack([np.tile(times, 2), np.append(after - jumps, after) / after[-1]]), axis=0)
        rows = rows[: np.argmax(rows[:, 1] >= 1 - _NEGLIGIBLE) + 1]
        hazards = np.maximum.accumulate(-np.log1p(-rows[:-1, 1]))
        return Density(text, np.column_stack([rows[:, 0], np.append(hazards, _CERTAIN)]))

    def _values(self, formula: Expression, ages: Floats, impulse: str | None = None) -> Floats:
        names = {AGE.name: ages, **{name: float(name == impulse) for name in self._impulses.values()}}
        values = np.broadcast_to(value_of(formula, names), ages.shape)
        values = np.where(np.isnan(values), 0.0, values)  # a factor overflowed where another is 0
        if values.min() < -_NEGLIGIBLE:
            raise ValueError(f"the density is negative at x = {ages[values.argmin()]:g}. Correct it.")
        return values.clip(min=0)
