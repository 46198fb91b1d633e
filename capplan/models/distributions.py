"""Distributions of lives and repair times."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Self

import numpy as np

from capplan import phrases
from capplan.arrays import Floats
from capplan.models.failure_rates import WithFailureRate
from capplan.models.fields import (
    Hours,
    MaybeCount,
    MaybeHours,
    MaybePositive,
    ModelReading,
    Number,
    PositiveRate,
    Share,
)
from capplan.models.quadrature import mean_life
from capplan.models.schedules import MaybeTimedRate, Schedule
from capplan.reading.fields import ReadBy
from capplan.reading.records import one_of
from capplan.reading.yaml_tree import Block

MAX_PHASES = 1_000
# The sets of keys that each type may be given by.
_KEYS: dict[str, list[tuple[str, ...]]] = {
    "exponential": [("rate",), ("mean",)],
    "erlang": [("phases", "rate"), ("phases", "mean")],
    "hyperexponential": [("rates", "weights")],
    "phase_type": [("initial", "generator")],
    "weibull": [("shape", "scale"), ("shape", "mean"), ("alpha", "beta")],
    "gamma": [("shape", "scale"), ("shape", "mean")],
    "lognormal": [("mean", "sigma")],
    "fixed": [("value",)],
    "hazard": [("rate",)],
}
_MOST_GAMMA_PHASES = 100
_read_type = one_of(*_KEYS, deterministic="fixed", constant="fixed")


@dataclass(frozen=True)
class Phases:
    """A phase-type distribution: the chance of starting in each phase, and the rates between and out of them."""

    initial: Floats
    moves: Floats
    exits: Floats

    def __len__(self) -> int:
        return len(self.exits)

    @staticmethod
    def exponential(rate: float) -> "Phases":
        return Phases(np.ones(1), np.zeros((1, 1)), np.array([rate]))


class Distribution(WithFailureRate):
    hints: ClassVar[dict[str, str]] = {
        "eta|theta|characteristiclife": "That is its `scale`, and goes with a `shape`.",
        "gamma|loc|threshold|offset|t0": "For the time before which a Weibull never ends, write `location`.",
    }

    type: Annotated[str, ReadBy(_read_type)]
    rate: MaybeTimedRate = None
    mean: MaybeHours = None
    phases: MaybeCount = None
    rates: tuple[PositiveRate, ...] = ()
    weights: tuple[Share, ...] = ()
    initial: tuple[Share, ...] = ()
    generator: tuple[tuple[Number, ...], ...] = ()
    shape: MaybePositive = None
    scale: MaybeHours = None
    location: Hours = 0.0
    alpha: MaybePositive = None
    beta: MaybePositive = None
    sigma: MaybePositive = None
    value: MaybeHours = None

    @staticmethod
    def exponential(mean: float) -> "Distribution":
        return Distribution.model_construct(type="exponential", mean=mean)

    @classmethod
    def arrange(cls, entries: Block, reading: ModelReading) -> Any:
        entries = super().arrange(entries, reading)
        try:
            kind = _read_type(entries.get("type"))
        except ValueError:
            return entries  # the field reports it
        optional = {"type", "location"} if kind == "weibull" else {"type"}
        if set(entries) - optional not in map(set, _KEYS[kind]):
            ways = ", or ".join(phrases.listing(f"`{key}`" for key in keys) for keys in _KEYS[kind])
            reading.note(entries, f"`type: {kind}` takes {ways}. Give just those.")
        return entries

    @classmethod
    def built(cls, entries: Any, validate: Callable[[Any], Self], reading: ModelReading) -> Self:
        made = validate(entries)
        if made.alpha and made.beta and made.alpha != 1 and not any(made.faults()):
            reading.warn(
                entries,
                f"`alpha` and `beta` are read as F = 1 − exp(−α t^β), which is a scale of "
                f"{made.shape_and_scale[1]:.4g} h. Fitting tools often call the scale `alpha`: for that, write "
                f"`shape: {made.beta:.12g}, scale: {made.alpha:.12g}`. Either way, `shape` and `scale` leave no doubt.",
            )
        return made

    def faults(self) -> Iterable[tuple[str, str]]:
        if self.rate == 0:
            yield "rate", "`rate` is 0, but must be above zero."
        if isinstance(self.rate, Schedule) and self.type != "hazard":
            yield "rate", "this `rate` depends on time. Use `type: hazard`, or a constant rate."
        if not 0.02 <= (shape := self.shape or self.beta or 1) <= 1000 or (self.sigma or 1) > 10:
            yield "type", "a shape must be from 0.02 to 1,000, and `sigma` at most 10. Correct it."
        elif self.alpha and abs(math.log10(self.alpha)) > 100 * shape:
            yield "alpha", "`alpha` and `beta` give a scale outside 1e-100 to 1e100 hours. Check them."
        if self.mean and self.location >= self.mean:
            yield "location", "`location` is a part of the `mean`, so it must be less. Correct one."
        for key, shares, other in (("weights", self.weights, self.rates), ("initial", self.initial, self.generator)):
            if key in self.place.keys and len(shares) != len(other):
                yield key, f"`{key}` has {len(shares)} values for {len(other)} phases. Give one for each."
            elif key in self.place.keys and abs(float(sum(shares)) - 1) > 1e-9:
                yield key, f"`{key}` totals {phrases.percent(sum(shares), 9)}. Make it total 100%."
        if self.phase_count > MAX_PHASES:
            yield "type", f"it has more than the limit of {MAX_PHASES:,} phases. Use fewer."
        elif self.generator and not self._is_proper_generator():
            yield (
                "generator",
                "`generator` must be square, with no negative rate off its diagonal, no row that totals above "
                "zero, and a way out from every phase. Correct it.",
            )

    def _is_proper_generator(self) -> bool:
        from capplan.markov.chain import rates_from, reachable  # with scipy, which no other distribution needs

        if any(len(row) != len(self.generator) for row in self.generator):
            return False
        phases = self.as_phases()
        moves, exits = phases.moves, phases.exits
        source, target = np.nonzero(moves)
        backwards = rates_from(target, source, moves[source, target], len(exits))
        return bool(moves.min() >= 0 and exits.min() >= 0 and reachable(backwards, exits > 0).all())

    @property
    def has_phases(self) -> bool:
        """Whether a chain can hold it exactly."""
        if self.type == "gamma":  # with a whole shape, it is an Erlang
            return self.shape_and_scale[0] % 1 == 0 and self.shape_and_scale[0] <= _MOST_GAMMA_PHASES
        return self.type not in ("weibull", "lognormal", "fixed") and not isinstance(self.rate, Schedule)

    @property
    def is_exponential(self) -> bool:
        return self.has_phases and self.phase_count == 1

    @property
    def phase_count(self) -> int:
        if self.type == "gamma" and self.has_phases:
            return int(self.shape_and_scale[0])
        return max(self.phases or 1, len(self.rates), len(self.generator))

    @property
    def is_plain_weibull(self) -> bool:
        return self.type == "weibull" and not self.location

    @property
    def has_inverse(self) -> bool:
        """Whether the age at which it has met a given hazard has a closed form."""
        return bool(self.value) or self.is_exponential or self.is_plain_weibull

    @property
    def shape_and_scale(self) -> tuple[float, float]:
        """Of a Weibull or a gamma."""
        shape = self.shape or self.beta or 1.0
        if self.mean:
            return shape, (self.mean - self.location) / self._mean_in_scales(shape)
        return shape, self.scale or (self.alpha or 1) ** (-1 / shape)

    def _mean_in_scales(self, shape: float) -> float:
        return shape if self.type == "gamma" else math.gamma(1 + 1 / shape)

    @property
    def breaks(self) -> list[float]:
        """Times about which its curves jump, or may change too sharply to be noticed."""
        shape, scale = self.shape_and_scale if self.type in ("weibull", "gamma") else (1.0, 1.0)
        if self.type == "weibull" and (shape > 10 or self.location):
            steps = (-30, -20, -15, -10, -7, -5, -3, 0, 2, 4)
            return [self.location, *(self.location + scale * math.exp(step / shape) for step in steps)]
        if self.type == "gamma" and shape > 100:
            return [scale * (shape + step * math.sqrt(shape)) for step in (-8, -3, 0, 3, 8)]
        if self.sigma and self.mean and self.sigma < 0.1:
            return [self.mean * math.exp(step * self.sigma) for step in (-8, -3, 0, 3, 8)]
        return self.rate.breaks if isinstance(self.rate, Schedule) else [self.value] if self.value else []

    def mean_hours(self) -> float:
        """Infinite where it may never end."""
        if given := self.mean or self.value:
            return given
        if self.type in ("weibull", "gamma"):
            shape, scale = self.shape_and_scale
            return self.location + scale * self._mean_in_scales(shape)
        if isinstance(schedule := self.rate, Schedule):
            return mean_life(lambda times: np.exp(-schedule.cumulative(times)), self.breaks) or math.inf
        if isinstance(self.rate, float):
            return (self.phases or 1) / self.rate
        phases = self.as_phases()
        leaving = np.diag(phases.moves.sum(axis=1) + phases.exits) - phases.moves
        return float(phases.initial @ np.linalg.solve(leaving, np.ones(len(phases))))

    def curves(self, times: Floats) -> tuple[Floats, Floats, Floats]:
        """The chances of having ended and of not, and the density. Not for several phases, which are a chain."""
        with np.errstate(all="ignore"):
            if self.value:
                ended = (times >= self.value).astype(float)
                return ended, 1 - ended, np.where(times == self.value, np.inf, 0)
            if self.sigma and self.mean:
                from scipy.special import ndtr

                z = np.log(times / self.mean) / self.sigma + self.sigma / 2
                return (
                    ndtr(z),
                    ndtr(-z),
                    np.nan_to_num(np.exp(-(z**2) / 2) / (times * self.sigma * math.sqrt(2 * math.pi))),
                )
            if self.type == "gamma":
                return _gamma_curves(*self.shape_and_scale, times)
            if isinstance(self.rate, Schedule):
                total, rate = self.rate.cumulative(times), self.rate.at(times)
            else:
                shape, scale = self.shape_and_scale if self.type == "weibull" else (1, self.mean_hours())
                ages = np.maximum(times - self.location, 0) / scale
                total = ages**shape
                rate = np.where(times < self.location, 0, shape / scale * ages ** (shape - 1))
            return -np.expm1(-total), np.exp(-total), np.where(total < 745, rate * np.exp(-total), 0)

    def as_phases(self) -> Phases:
        assert not isinstance(self.rate, Schedule)
        if self.generator:
            matrix = np.array(self.generator)
            exits = -matrix.sum(axis=1)
            exits[np.abs(exits) <= 1e-15 * np.abs(matrix).sum(axis=1)] = 0  # rounding in a row that totals zero
            return Phases(np.array(self.initial, dtype=float), matrix - np.diag(matrix.diagonal()), exits)
        if self.rates:
            return Phases(np.array(self.weights, dtype=float), np.zeros((len(self.rates),) * 2), np.array(self.rates))
        count = self.phase_count
        rate = self.rate or count / self.mean_hours()
        return Phases(np.eye(count)[0], rate * np.eye(count, k=1), rate * np.eye(count)[-1])


def _gamma_curves(shape: float, scale: float, times: Floats) -> tuple[Floats, Floats, Floats]:
    from scipy.special import gammainc, gammaincc, xlogy

    ages = times / scale
    density = np.exp(xlogy(shape - 1, ages) - ages - math.lgamma(shape)) / scale
    return gammainc(shape, ages), gammaincc(shape, ages), density
