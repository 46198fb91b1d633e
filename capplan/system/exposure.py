"""How the causes hit one tier.

Those that tiers share make the scenarios. One that hits this tier alone is independent of every other tier, so it is
averaged out of the tier's chances (the law of total probability), and adds no scenario.
"""

from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import cached_property
from math import inf, prod
from typing import NamedTuple

import numpy as np

from capplan.arithmetic import Arithmetic, Real
from capplan.arrays import Floats
from capplan.system.cause import Cause
from capplan.system.impact import Effect, Impact
from capplan.system.standing import Standing
from capplan.system.tier import Tier


class Event:
    """One or more causes that have the same effects. It is on while any of them is."""

    def __init__(self, causes: Sequence[Cause]) -> None:
        self.causes = tuple(causes)
        self.availability = prod((cause.availability for cause in causes[1:]), start=causes[0].availability)

    @property
    def starts_an_hour(self) -> Fraction:
        """While it is off. Every cause must have an `mttf`."""
        return sum((1 / cause.mttf for cause in self.causes if cause.mttf), Fraction(0))


def outage_weights(events: Iterable[Event]) -> list[Fraction]:
    """The share of the time in each outage. Bit i of an outage's number says whether event i is on."""
    weights = [Fraction(1)]
    for event in events:
        weights = [each * event.availability for each in weights] + [
            each * (1 - event.availability) for each in weights
        ]
    return weights


class Hit(NamedTuple):
    """The effect on a tier of the event that is this `bit` in the number of an impact."""

    bit: int
    effect: Effect


class Exposure:
    """There is an *impact* for each set of events that are on: the `shared` ones, and in higher bits the tier's `own`.

    The `hits` are in the order of their causes.
    """

    def __init__(self, tier: Tier, shared: int, own: Sequence[Event], hits: Sequence[Hit]) -> None:
        self.outages: int = 1 << shared
        self.own = tuple(own)
        self.hits = tuple(hits)
        self._own_weights = outage_weights(own)
        self.own_weights: Floats = np.array(self._own_weights, dtype=float)  # of each set of its own events
        self._hours = np.array([float(hit.effect.hours or inf) for hit in hits])
        self._options = list(tier.options)
        self.impacts = _impacts(tier.period, shared + len(own), hits)
        self._standings: dict[tuple[bool, ...], list[Standing]] = {}
        self._option_sets = [hit.effect.options for hit in hits if hit.effect.options is not None]

    def is_like(self, other: "Exposure") -> bool:
        """Whether a deployment has the same chances in every scenario of both."""
        return (self.outages, self.hits, self._own_weights) == (other.outages, other.hits, other._own_weights)

    @property
    def treats_options_alike(self) -> bool:
        return not self._option_sets

    def standings(self, option: str) -> list[Standing]:
        """By impact. Options that are hit alike get the very same list."""
        is_named = tuple(option in options for options in self._option_sets)
        if is_named not in self._standings:
            self._standings[is_named] = [impact.on(option) for impact in self.impacts]
        return self._standings[is_named]

    def best_standings(self) -> list[Standing]:
        """By impact, what no option or mix does better than."""
        if self.treats_options_alike:
            return self.standings("")
        one_of_each = {id(self.standings(option)): option for option in self._options}.values()
        return [impact.at_best(one_of_each) for impact in self.impacts]

    def weights(self, by_outage: Floats) -> Floats:
        """The share of the time in each impact, from that in each outage."""
        return np.outer(self.own_weights, by_outage).ravel()

    def shares_failing_over(self, failover: float) -> Floats:
        """By hit, the share of its time that a failover of so many hours takes."""
        return np.asarray(np.minimum(failover / self._hours, 1))

    def any_of(self, by_hit: Floats) -> Floats:
        """By impact, the chance of any of some independent things, each of which can happen while its hit is on."""
        with np.errstate(divide="ignore"):
            return np.asarray(-np.expm1(self._is_on @ np.log1p(-by_hit).clip(min=-1e4)))

    @cached_property
    def _is_on(self) -> Floats:
        """By impact and hit."""
        bits = np.array([hit.bit for hit in self.hits], dtype=np.int64)
        return (np.arange(len(self.impacts))[:, None] >> bits & 1).astype(float)

    def averaged(self, by_impact: Floats, axis: int = 0) -> Floats:
        """Chances by outage. Only differences are weighted, so that a chance which never varies stays as it is."""
        if not self.own:
            return by_impact
        shape = list(by_impact.shape)
        shape[axis] //= len(self.own_weights)
        by_own = by_impact.reshape(prod(shape[:axis]), len(self.own_weights), prod(shape[axis:]))
        mean = by_own[:, 0] + self.own_weights @ (by_own - by_own[:, :1])
        return np.asarray(np.minimum(np.maximum(mean, 0), 1).reshape(shape))

    def averaged_rows(self, by_impact: list[list[Real]], arithmetic: Arithmetic) -> list[list[Real]]:
        """The same in the `arithmetic`, which must be in force. Rows that are one object are worked out once."""
        if not self.own:
            return by_impact
        weights = [arithmetic.of(weight) for weight in self._own_weights]
        known: dict[tuple[int, ...], list[Real]] = {}
        by_outage = []
        for outage in range(self.outages):
            rows = by_impact[outage :: self.outages]
            key = tuple(map(id, rows))
            if key not in known:
                mean = base = rows[0]
                for weight, row in zip(weights, rows, strict=True):
                    if row is not base:
                        mean = [so_far + weight * (own - first) for so_far, own, first in zip(mean, row, base)]  # noqa: B905
                known[key] = mean
            by_outage.append(known[key])
        return by_outage


def _impacts(period: int, bits: int, hits: Sequence[Hit]) -> list[Impact]:
    """Those that differ only in events which miss the tier are one object."""
    by_number = {0: Impact.none(period)}
    for bit, effect in hits:
        by_number |= {number | 1 << bit: impact.with_effect(effect) for number, impact in by_number.items()}
    hit_bits = sum(1 << hit.bit for hit in hits)
    return [by_number[number & hit_bits] for number in range(1 << bits)]
