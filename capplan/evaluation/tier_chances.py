"""A whole tier's chances, from those that its model gives for one shard with some units standing.

Shards fail independently of each other, given the causes that are on. A cause that takes an active unit also pauses
the tier for its failover, which is independent of all else.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cached_property, reduce
from math import prod
from typing import NamedTuple

import numpy as np

from capplan.arithmetic import WORKING, Arithmetic, Real, any_of, either
from capplan.arrays import Floats, Ints
from capplan.evaluation.failovers import chance_of_hit, share_failing_over
from capplan.system.deployment import Deployment, UnitsLeft
from capplan.system.impact import Effect, Impact
from capplan.system.scenarios import Scenarios
from capplan.system.system import System

# How many shards have each number of units left.
_Shards = tuple[tuple[UnitsLeft, int], ...]
# For each of some things, such as loads, a chance. Those that are the same are mostly one object.
Row = list[Real]


class Usable(NamedTuple):
    """Distributions of the usable units that a request finds."""

    units: Ints  # ascending
    chances: Floats  # by distribution, level of demand and number of units; one level may stand for them all
    by_outage: Ints  # the distribution of each


class TierChances:
    """The `arithmetic` that a method takes must be in force."""

    def __init__(self, system: System, scenarios: Scenarios, deployment: Deployment) -> None:
        self._model = system.model_of(deployment)
        self._deployment = deployment
        self._exposure = scenarios.exposure(deployment.tier)
        self._peak = system.peak
        self._starts = [1] if deployment.shards == 1 else deployment.shards_by_start()
        self._failover = self._model.failover_in_outages(deployment)
        self._pauses: dict[tuple[int, int | None], Fraction] = {}

    @property
    def has_failovers(self) -> bool:
        """Whether any cause pauses it."""
        return bool(self._failover and self._exposure.hits)

    def _shards(self, impact: Impact) -> _Shards:
        if len(self._starts) == 1:
            return ((self._deployment.units_left(impact), self._starts[0]),)
        shards: Counter[UnitsLeft] = Counter()
        for start, count in enumerate(self._starts):
            shards[self._deployment.units_left(impact, start)] += count
        return tuple(sorted(shards.items()))

    def _by_impact(self, row_of: Callable[[Impact], Row]) -> list[Row]:
        rows = {impact: row_of(impact) for impact in dict.fromkeys(self._exposure.impacts)}
        return [rows[impact] for impact in self._exposure.impacts]

    # Failovers.

    def hit_chance(self, effect: Effect, start: int | None = None) -> Fraction:
        """That the effect brings on a failover, in one shard or in any."""
        active = self._deployment.tier.active
        if not (self._failover and active and effect.hours):
            return Fraction(0)
        return chance_of_hit(self._deployment, effect, active, start)

    def pause_chance(self, effect: Effect, start: int | None = None) -> Fraction:
        """That such a failover is under way, at a random moment of the effect."""
        key = (id(effect), start)
        if key not in self._pauses:
            self._pauses[key] = self.hit_chance(effect, start) * share_failing_over(self._failover, effect.hours)
        return self._pauses[key]

    def _paused(self, impact: Impact, arithmetic: Arithmetic, start: int | None = None) -> Real:
        paused = arithmetic.zero
        for effect in impact.effects if self._failover else ():
            paused += (1 - paused) * arithmetic.of(self.pause_chance(effect, start))
        return paused

    # Time down.

    def down_without_failovers(self, loads: Sequence[Fraction], arithmetic: Arithmetic) -> list[Row]:
        """By impact and load."""
        in_one_shard: dict[UnitsLeft, Row] = {}
        in_any_shard: dict[_Shards, Row] = {}

        def in_any(left: UnitsLeft, shards: int) -> Row:
            if left not in in_one_shard:
                in_one_shard[left] = self._model.chances_down(self._deployment, left, loads, self._peak, arithmetic)
            row = in_one_shard[left]
            return row if shards == 1 else _mapped(lambda chance: any_of(chance, shards), row)

        def down(impact: Impact) -> Row:
            shards = self._shards(impact)
            if shards not in in_any_shard:
                in_any_shard[shards] = reduce(either, [in_any(*each) for each in shards])
            return in_any_shard[shards]

        return self._by_impact(down)

    def down_by_impact(self, loads: Sequence[Fraction], arithmetic: Arithmetic) -> list[Row]:
        rows = self.down_without_failovers(loads, arithmetic)
        if not self._failover:
            return rows
        unpaused = dict(zip(self._exposure.impacts, rows, strict=True))

        def down(impact: Impact) -> Row:
            row = unpaused[impact]
            if row[0] == 1:
                return row
            paused = self._paused(impact, arithmetic)
            return _mapped(lambda chance: chance + (1 - chance) * paused, row)

        return self._by_impact(down)

    def down(self, loads: Sequence[Fraction], arithmetic: Arithmetic) -> list[Real]:
        """By outage and then load."""
        if len(self._exposure.impacts) == 1 == self._deployment.shards:  # as in most of a thousand tiers
            return self._model.chances_down(
                self._deployment, self._deployment.units_left(), loads, self._peak, arithmetic
            )
        rows = self._exposure.averaged_rows(self.down_by_impact(loads, arithmetic), arithmetic)
        return [chance for row in rows for chance in row]

    def failure_rates(self, load: Fraction) -> list[Row]:
        """By impact, a row of one: how many times an hour its own units take it down. `WORKING` must be in force."""
        lefts = {left for impact in set(self._exposure.impacts) for left, _ in self._shards(impact)}
        rates = {left: self._model.outage_rate(self._deployment, left, load, self._peak) for left in lefts}
        if self._deployment.shards == 1 and not self._failover:
            return self._by_impact(lambda impact: [rates[self._deployment.units_left(impact)]])
        ups = {
            left: 1 - self._model.chances_down(self._deployment, left, [load], self._peak, WORKING)[0] for left in lefts
        }

        def rate(impact: Impact) -> Row:
            shards = self._shards(impact)
            if not all(ups[left] for left, _ in shards):
                return [WORKING.zero]
            all_up = prod(ups[left] ** count for left, count in shards) * (1 - self._paused(impact, WORKING))
            return [all_up * sum(count * rates[left] / ups[left] for left, count in shards)]

        return self._by_impact(rate)

    # Requests, each of which meets one shard.

    @cached_property
    def _shares_by_start(self) -> list[Fraction]:
        return [Fraction(count, self._deployment.shards) for count in self._starts]

    def too_few_units(self, arithmetic: Arithmetic) -> list[Real]:
        """By outage, the share of the requests that is lost whatever the load."""
        known: dict[UnitsLeft, Real] = {}

        def lost(impact: Impact) -> Row:
            total = arithmetic.zero
            for start, share in enumerate(self._shares_by_start):
                left = self._deployment.units_left(impact, start)
                if left not in known:
                    known[left] = self._model.chance_of_too_few(self._deployment, left, self._peak, arithmetic)
                total += arithmetic.of(share) * (
                    known[left] + (1 - known[left]) * self._paused(impact, arithmetic, start)
                )
            return [min(total, arithmetic.one)]

        return [row[0] for row in self._exposure.averaged_rows(self._by_impact(lost), arithmetic)]

    def _ways_met(self, impact: Impact) -> tuple[tuple[UnitsLeft, float], ...]:
        """For each start, what is left of such a shard, and the chance that a cause has it paused."""
        with WORKING.in_force():
            return tuple(
                (self._deployment.units_left(impact, start), float(self._paused(impact, WORKING, start)))
                for start in range(len(self._starts))
            )

    def usable_distributions(self) -> tuple[list[Floats], Ints]:
        """The distinct distributions of the usable units that a request finds, and the number of each outage's."""
        exposure = self._exposure
        ways = {impact: self._ways_met(impact) for impact in set(exposure.impacts)}
        lefts = {left for each in ways.values() for left, _ in each}
        by_left = {left: self._model.usable_distribution(self._deployment, left, self._peak) for left in lefts}
        own_weights = exposure.own_weights.tolist()
        numbers: dict[object, int] = {}
        distinct: list[Floats] = []
        by_outage = []
        for outage in range(exposure.outages):
            met = tuple(ways[impact] for impact in exposure.impacts[outage :: exposure.outages])
            if met not in numbers:
                numbers[met] = len(distinct)
                chances = np.zeros(max(len(by_left[left]) for each in met for left, _ in each))
                for weight, by_start in zip(own_weights, met, strict=True):
                    for share, (left, paused) in zip(map(float, self._shares_by_start), by_start, strict=True):
                        chances[: len(by_left[left])] += weight * share * (1 - paused) * by_left[left]
                        chances[0] += weight * share * paused
                distinct.append(chances)
            by_outage.append(numbers[met])
        return distinct, np.array(by_outage)

    def share_paused(self, outage_weights: Floats) -> float:
        """The share of the requests that meets a pause of any kind."""
        paused = self._model.pause_chance(self._deployment, self._peak)
        if not self._failover:
            return paused
        by_impact = np.array([[each for _, each in self._ways_met(impact)] for impact in self._exposure.impacts])
        by_cause = self._exposure.weights(outage_weights) @ by_impact @ np.array(self._shares_by_start, dtype=float)
        return float(paused + (1 - paused) * by_cause)


def _mapped(function: Callable[[Real], Real], row: Row) -> Row:
    """Most loads need the same units, so a row has long runs of one chance."""
    mapped: Row = []
    for place, chance in enumerate(row):
        mapped.append(mapped[-1] if place and chance == row[place - 1] else function(chance))
    return mapped
