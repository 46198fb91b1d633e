"""What every useful mix of a tier must add up to. The tighter these are, the fewer mixes have to be listed."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from fractions import Fraction

import numpy as np

from capplan.arrays import Flags, Floats, Ints
from capplan.search import binomial
from capplan.search.bounds.least_capacity import least_capacity
from capplan.search.bounds.least_load import least_load
from capplan.search.bounds.loss import TOLERANCE
from capplan.search.bounds.sizing import SizingBound, standing_in_mixes
from capplan.search.candidates.mix_listing import Requirement, Seeds
from capplan.system.scenarios import Scenarios
from capplan.system.standing import Standing
from capplan.system.system import System
from capplan.system.tier import Tier

_MOST_FAILURES = 12
_FEW_FAILURES = 4
_MOST_REMAINDERS = 70_000


class CapacityNeeds:
    """`sizes` are the options' throughputs, on a `scale`. One that has no limit has the size of the peak."""

    def __init__(
        self, system: System, scenarios: Scenarios, tier: Tier, sizes: Floats, scale: int, unit_down: Floats
    ) -> None:
        self._system = system
        self._tier = tier
        self._sizes = sizes
        self._scale = scale
        self._unit_down = unit_down
        self._loads = np.array([self._scaled(load) for load in scenarios.loads])
        self._shares = np.array(scenarios.shares, dtype=float)
        self._time_above = np.append(self._shares[::-1].cumsum()[::-1], 0)  # by the number of levels carried
        self._tries_remainders = bool(self._loads[-1]) and 1 < tier.period ** len(sizes) <= _MOST_REMAINDERS
        self._is_essential = system.flow.is_essential(tier.name)
        allowed = system.targets.unavailability
        self._allowed = float(allowed) if allowed and self._is_essential and self._loads[-1] else None
        self._outages: dict[Standing, float] = defaultdict(float)
        for outage, standing in zip(scenarios.outages, scenarios.standings(tier), strict=True):
            self._outages[standing] += float(outage.weight)

    def _scaled(self, demand: Fraction) -> float:
        return float(self._tier.capacity_needed(demand) * self._scale)

    def requirements(self, bounds: Sequence[SizingBound]) -> Iterator[Requirement]:
        sizes = self._sizes
        for bound in bounds:
            if carried := self._scaled(bound.demand_carried()):
                yield Requirement(sizes, carried, bound.units_in_reserve)
        if not self._is_essential:
            return
        load = self._scaled(least_load(self._system))
        yield Requirement(sizes, load)
        if self._allowed is None or not load:
            return
        # A binomial's median is no more than its mean, rounded up. So a mix whose mean capacity is short by more
        # than a unit of each option is down at least 2^-options of the time that the load is this high.
        if self._shares[self._loads >= load].sum() * 0.5 ** len(sizes) > self._allowed:
            yield Requirement(sizes * (1 - self._unit_down).clip(min=1e-15), max(load - sizes.sum(), 0))
        for per_period in {standing.per_period for standing in self._outages} - {0}:
            yield from self._to_bear_failures([each for each in self._outages if each.per_period == per_period])
        if len(self._outages) > 1 and not self._tries_remainders:
            yield Requirement(sizes, least_capacity(self._outages, self._loads, self._shares, sizes, self._allowed))

    def _to_bear_failures(self, outages: list[Standing]) -> Iterator[Requirement]:
        """Each of these outages must carry some level of demand, even after the failures that are too likely there."""
        assert self._allowed is not None
        # The system is down no less with more causes on, so with none the whole of the time counts.
        time_in_each = 1.0 if outages[0].is_whole else min(self._outages[each] for each in outages)
        time_at_or_above = time_in_each * self._time_above[:-1]
        levels = np.flatnonzero(time_at_or_above > self._allowed * (1 + TOLERANCE))
        if not len(levels):
            return
        chance_allowed = self._allowed * (1 + TOLERANCE) / time_at_or_above[levels[-1]]
        share_standing = np.mean([each.pattern for each in outages], axis=0).max()
        failures = np.arange(1, _MOST_FAILURES + 1)

        def reserve(option: int, counts: Ints) -> Floats:
            standing, which = np.unique(counts // outages[0].period * outages[0].per_period, return_inverse=True)
            chances = binomial.fewer_up(standing[:, None] - failures + 1, standing[:, None], self._unit_down[option])
            return np.asarray((chances > chance_allowed).sum(axis=1)[which] / share_standing)

        yield Requirement(self._sizes, self._loads[levels[-1]] / share_standing, reserve)

    def seeds(self, bounds: Sequence[SizingBound]) -> Seeds:
        """A whole round of an option's units adds as much to each zone. So the remainders of a mix's counts settle how
        uneven its zones are, and with that the capacity that it needs."""
        sizes = self._sizes
        period = self._tier.period
        if not self._tries_remainders:
            return Seeds(np.zeros((1, len(sizes)), dtype=np.int64), 1, sizes, np.zeros(1))
        remainders = np.indices((period,) * len(sizes)).reshape(len(sizes), -1).T
        survived = [each for bound in bounds for each in bound.outages_survived()]
        left = {each: standing_in_mixes(remainders, each) @ sizes for each in {*self._outages, *survived}}
        # The capacity that the whole rounds add to each zone.
        in_rounds = np.zeros(len(remainders))
        for standing in survived:
            in_rounds = np.maximum(in_rounds, (self._loads[-1] - left[standing]) / max(standing.per_period, 1))

        def misses(rows: Ints, in_each_zone: Floats) -> Flags:
            capacities = ((each, left[each][rows] + each.per_period * in_each_zone) for each in self._outages)
            down = sum(self._outages[each] * self._time_above[self._levels_carried(own)] for each, own in capacities)
            return np.asarray(down > (self._allowed or 1) * (1 + TOLERANCE))

        rows = np.flatnonzero(misses(np.arange(len(remainders)), in_rounds))
        too_little = in_rounds[rows]
        step = self._loads[-1] / 2
        while len(rows) and step > 0.01 * sizes.min():
            too_little += step * misses(rows, too_little + step)
            step /= 2
        in_rounds[rows] = too_little
        return Seeds(remainders, period, sizes, remainders @ sizes + period * in_rounds)

    def _levels_carried(self, capacity: Floats) -> Ints:
        return np.searchsorted(self._loads, capacity * (1 + TOLERANCE), side="right")

    def may_meet_target(self, counts: Ints) -> Flags:
        """By the levels that each outage leaves a mix short of, and by one option's failures at the next level down."""
        if self._allowed is None:
            return np.ones(len(counts), dtype=bool)
        log_up, log_down = binomial.logs(self._unit_down)
        down = np.zeros(len(counts))
        rows = np.arange(len(counts))
        for standing, weight in self._outages.items():
            left = standing_in_mixes(counts[rows], standing)
            capacity = left @ self._sizes
            carried = self._levels_carried(capacity)
            highest = np.maximum(carried - 1, 0)
            spare = np.maximum(capacity * (1 + TOLERANCE) - self._loads[highest], 0)
            too_many = np.floor(spare[:, None] / self._sizes) + 1
            # The chance of just that many failures, for as many as are worth counting.
            ways = np.ones(left.shape)
            for failure in range(_FEW_FAILURES):
                ways *= np.where(failure < too_many, np.maximum(left - failure, 0) / (failure + 1), 1)
            chances = ways * np.exp(too_many * log_down + np.maximum(left - too_many, 0) * log_up)
            fails = np.where(too_many <= _FEW_FAILURES, np.minimum(chances, 1), 0)
            with np.errstate(divide="ignore"):
                any_fails = -np.expm1(np.log1p(-fails).sum(axis=1))
            down[rows] += weight * (self._time_above[carried] + (carried > 0) * self._shares[highest] * any_fails)
            rows = rows[down[rows] <= self._allowed * (1 + TOLERANCE)]
        return down <= self._allowed * (1 + TOLERANCE)
