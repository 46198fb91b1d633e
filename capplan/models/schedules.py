"""Rates that depend on time: in steps, as an expression in `t`, or both."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Annotated

import numpy as np

from capplan.arrays import Floats
from capplan.errors import InputError, Problem
from capplan.models.failure_rates import RATE_UNITS, as_hourly_rate
from capplan.models.fields import ModelReading, finite
from capplan.models.quadrature import integrals
from capplan.reading.expressions import Call, Expression, Name, as_written, value_of
from capplan.reading.fields import ReadBy, read_hours
from capplan.reading.quantities import read_hourly_rate
from capplan.reading.yaml_tree import folded

_STEPS = "steps are like `[{until: 100, rate: 0.01}, {rate: 0.001}]`: `until` rises, and only the last has none."


@dataclass(frozen=True)
class Schedule:
    """`rates[i]` holds until `ends[i]`, and the last for ever."""

    ends: tuple[float, ...]
    rates: tuple[Expression, ...]
    file: str
    line: int

    def __str__(self) -> str:
        steps = [f"{as_written(rate)} until {end:g} h" for rate, end in zip(self.rates, self.ends, strict=False)]
        return ", then ".join([*steps, as_written(self.rates[-1])]) + ", per hour"

    @property
    def is_stepped(self) -> bool:
        return not any(isinstance(rate, Name | Call) for rate in self.rates)

    @property
    def breaks(self) -> list[float]:
        """Times at which it is known to jump."""
        return sorted({*self.ends, *(time for rate in self.rates for time in _thresholds(rate) if time > 0)})

    @property
    def period(self) -> float:
        """The shortest time with which it is known to repeat."""
        return min((time for rate in self.rates for time in _periods(rate) if time > 0), default=math.inf)

    def at(self, times: Floats) -> Floats:
        step, rates = np.searchsorted(self.ends, times, side="right"), np.empty(len(times))
        for index in np.unique(step):
            rates[step == index] = value_of(self.rates[index], {"t": times[step == index]})
        if len(wrong := np.flatnonzero(~(rates >= 0))):
            cause = f"the rate is {rates[wrong[0]]:g} at t = {times[wrong[0]]:g}."
            raise InputError(
                [Problem(self.file, self.line, f"{cause} Keep it at zero or more, as with `max(0, ...)`.")]
            )
        return rates

    def cumulative(self, times: Floats) -> Floats:
        edges, place = np.unique(np.concatenate([times, [0], self.breaks]), return_inverse=True)
        if self.is_stepped or len(edges) == 1:
            return np.append(0, (self.at(edges[:-1]) * np.diff(edges)).cumsum())[place[: len(times)]]
        with np.errstate(over="ignore"):
            return integrals(self.at, edges)[place[: len(times)]]


def _thresholds(rate: Expression) -> Iterator[float]:
    if isinstance(rate, Call):
        if rate.op in ("<", "<=", ">", ">=") and Name("t") in rate.args:
            yield from (float(each) for each in rate.args if not isinstance(each, Name | Call))
        for each in rate.args:
            yield from _thresholds(each)


def _periods(rate: Expression) -> Iterator[float]:
    if isinstance(rate, Call):
        if rate.op == "mod" and not isinstance(rate.args[1], Name | Call):
            yield float(rate.args[1])
        for each in rate.args:
            yield from _periods(each)


def _rate(value: object, reading: ModelReading) -> Expression:
    rate = reading.quantity(value, read_hourly_rate, ["t"])
    if not isinstance(rate, Name | Call) and finite(rate) < 0:
        raise ValueError(f"it comes to {float(rate):g}, but must be at least 0.")
    return rate


def read_timed_rate(value: object, reading: ModelReading) -> Schedule | float:
    line = getattr(value, "line", 1)
    if not isinstance(value, list):
        rate = _rate(value, reading)
        return Schedule((), (rate,), reading.file, line) if isinstance(rate, Name | Call) else float(rate)
    steps = [{folded(key): each for key, each in step.items()} if isinstance(step, dict) else {} for step in value]
    for step in steps:
        for key in step.keys() & RATE_UNITS.keys():
            if "rate" not in step:
                step["rate"] = as_hourly_rate(key, step.pop(key), reading)
    if not steps or [set(step) for step in steps] != [{"until", "rate"}] * (len(steps) - 1) + [{"rate"}]:
        raise ValueError(_STEPS)
    ends = [float(reading.number(step["until"], read_hours)) for step in steps[:-1]]
    if any(before >= after for before, after in pairwise([0, *ends, math.inf])):
        raise ValueError(_STEPS)
    return Schedule(tuple(ends), tuple(_rate(step["rate"], reading) for step in steps), reading.file, line)


TimedRate = Annotated[Schedule | float, ReadBy(read_timed_rate, with_reading=True)]
MaybeTimedRate = Annotated[Schedule | float | None, ReadBy(read_timed_rate, with_reading=True)]
