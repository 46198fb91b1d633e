"""What every useful mix of a tier must add up to. The tighter these are, the fewer mixes have to be listed."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import cache, lru_cache

import numpy as np

from capplan.arrays import Flags, Floats, Ints, tail_sums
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
_FEW_FAILURES = 3
_FEW_LEVELS = 5
_NEGLIGIBLE = 1e-4  # of the downtime that is allowed
MOST_REMAINDERS = 70_000


@lru_cache(maxsize=2)
def _remainders(period: int, options: int) -> tuple[Ints, Flags]:
    """Every row of counts below the period; and by position, row and option, whether a unit is dealt there."""
    counts = np.indices((period,) * options).reshape(options, -1).T
    dealt_before = counts.cumsum(axis=1) - counts
    return counts, np.array([(position - dealt_before) % period < counts for position in range(period)])


class CapacityNeeds:
    """`sizes` are the options' throughputs, on a `scale`. One that has no limit has the size of the peak.

    `standings` is by impact and option.
    """

    def __init__(
        self,
        system: System,
        scenarios: Scenarios,
        tier: Tier,
        sizes: Floats,
        scale: int,
        unit_down: Floats,
        standings: list[tuple[Standing, ...]],
    ) -> None:
        self._system = system
        self._tier = tier
        self._sizes = sizes
        self._scale = scale
        self._unit_down = unit_down
        self._loads = np.array([self._scaled(load) for load in scenarios.least_loads])
        self._shares = np.array(scenarios.shares, dtype=float)
        self._time_above = tail_sums(self._shares)  # by the number of levels carried
        self._tries_remainders = bool(self._loads[-1]) and 1 < tier.period ** len(sizes) <= MOST_REMAINDERS
        self._is_essential = system.flow.is_essential(tier.name)
        allowed = system.targets.unavailability
        self._allowed = float(allowed) if allowed and self._is_essential and self._loads[-1] else None
        self._exposure = scenarios.exposure(tier)
        # The share of the time in which each option has a standing, and in which a pattern is the best of any option.
        self._time_with: dict[tuple[Standing, ...], float] = defaultdict(float)
        self._outages: dict[Standing, float] = defaultdict(float)
        weights = self._exposure.weights(scenarios.outage_weights()).tolist()
        for weight, by_option, best in zip(weights, standings, self._exposure.best_standings(), strict=True):
            self._time_with[by_option] += weight
            self._outages[Standing(best.pattern)] += weight
        self._column_by_impact = list(map(list(self._time_with).index, standings))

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
        yield from self._to_bear_incidents()
        if len(self._outages) > 1 and not self._tries_remainders:
            yield Requirement(sizes, least_capacity(self._outages, self._loads, self._shares, sizes, self._allowed))

    def _to_bear_incidents(self) -> Iterator[Requirement]:
        """What is left when causes take some options, or a share of each, must carry the levels too long to miss."""
        assert self._allowed is not None
        time_with: dict[tuple[float, ...], float] = defaultdict(float)
        for standings, weight in self._time_with.items():
            time_with[tuple(0 if each.is_lost else float(each.share_not_taken) for each in standings)] += weight
        for shares, weight in time_with.items():
            levels = np.flatnonzero(weight * self._time_above[:-1] > self._allowed * (1 + TOLERANCE))
            if len(levels) and min(shares) < 1 and any(shares) and self._loads[levels[-1]]:
                yield Requirement(self._sizes * np.maximum(shares, 1e-15), self._loads[levels[-1]] * (1 - TOLERANCE))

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

        @cache
        def too_likely(option: int, standing: int) -> int:
            chances = binomial.fewer_up(standing - failures + 1, np.array(standing), self._unit_down[option])
            return int((chances > chance_allowed).sum())

        def reserve(option: int, counts: Ints) -> Floats:
            standing, which = np.unique(counts // outages[0].period * outages[0].per_period, return_inverse=True)
            # More units only need more in reserve, so large counts are rounded down to a few.
            rounded = (each if each < 32 else 1 << (each.bit_length() - 1) for each in standing.tolist())
            return np.asarray(np.array([too_likely(option, each) for each in rounded])[which] / share_standing)

        yield Requirement(self._sizes, self._loads[levels[-1]] / share_standing, reserve)

    def seeds(self, bounds: Sequence[SizingBound]) -> Seeds:
        """A whole round of an option's units adds as much to each zone. So the remainders of a mix's counts settle how
        uneven its zones are, and with that the capacity that it needs."""
        sizes = self._sizes
        period = self._tier.period
        if not self._tries_remainders:
            return Seeds(np.zeros((1, len(sizes)), dtype=np.int64), 1, sizes, np.zeros(1))
        remainders, by_position = _remainders(period, len(sizes))
        in_each_position = np.einsum("pmo,o->mp", by_position, sizes)
        survived = [each for bound in bounds for each in bound.outages_survived()]
        left = {each: in_each_position @ np.array(each.pattern, dtype=float) for each in {*self._outages, *survived}}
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

    def shortfalls(self, counts: Ints) -> Floats:
        """By mix and standing, a quick lower bound on being down: first the number of levels that it cannot carry,
        then a chance of failing at each of the next few. A mix that misses the target even so is infinitely short.

        A mix that has no more in any column is down no more, by this bound, at any level.
        """
        shortfalls = np.zeros((len(counts), len(self._time_with), 1 + _FEW_LEVELS))
        down = np.zeros(len(counts))
        rows = np.arange(len(counts))
        allowed = (self._allowed or 2) * (1 + TOLERANCE)
        for column, (standing, weight) in enumerate(self._time_with.items()):
            left = standing_in_mixes(counts[rows], standing)
            capacity = left @ self._sizes * (1 + TOLERANCE)
            carried = np.searchsorted(self._loads, capacity, side="right")
            shortfalls[rows, column, 0] = len(self._loads) - carried
            down[rows] += weight * self._time_above[carried]
            # Chances too small to matter are left at zero, so that they do not tell mixes apart.
            negligible = _NEGLIGIBLE * (self._allowed or 0) / (weight * self._shares.max() + 1e-300)
            fails = np.minimum(left @ self._unit_down, 1)
            for depth in range(1, 1 + _FEW_LEVELS):
                level = np.maximum(carried - depth, 0)
                mixes = np.flatnonzero((fails > negligible) & (carried >= depth) & (self._loads[level] > 0))
                at_most = fails[mixes]
                fails = np.zeros(len(rows))
                if not len(mixes):
                    break
                own = np.minimum(self._least_failing(left[mixes], capacity[mixes] - self._loads[level[mixes]]), at_most)
                fails[mixes] = np.where(own > negligible, own, 0)
                shortfalls[rows, column, depth] = fails
                down[rows] += weight * self._shares[level] * fails
            rows = rows[down[rows] <= allowed]
        shortfalls[down > allowed] = np.inf
        return shortfalls.reshape(len(counts), len(self._time_with) * (1 + _FEW_LEVELS))

    def _least_failing(self, counts: Ints, spare: Floats) -> Floats:
        """By mix, the chance that some one option has just enough failures to lose more than is spare."""
        log_up, log_down = binomial.logs(self._unit_down)
        too_many = np.floor(spare[:, None] / self._sizes) + 1
        mix, option = np.nonzero(too_many <= np.minimum(counts, _FEW_FAILURES))
        units = counts[mix, option]
        failures = too_many[mix, option]
        chances = np.exp(failures * log_down[option] + (units - failures) * log_up[option])
        for failure in range(_FEW_FAILURES):
            chances *= np.where(failure < failures, (units - failure) / (failure + 1), 1)
        return np.asarray(
            -np.expm1(np.bincount(mix, np.log1p(-np.minimum(chances, 0.5)), len(counts))) * (1 - TOLERANCE)
        )

    def least_down(self, shortfalls: Floats) -> Floats:
        """By mix and scenario, the chances of being down that these stand for."""
        levels = len(self._loads)
        by_impact = shortfalls.reshape(len(shortfalls), len(self._time_with), 1 + _FEW_LEVELS)[
            :, self._column_by_impact
        ]
        depth = levels - by_impact[:, :, :1].astype(np.int64) - np.arange(levels)
        fails = np.take_along_axis(by_impact, np.clip(depth, 0, _FEW_LEVELS), axis=2)
        down = np.where(depth <= 0, 1, np.where(depth <= _FEW_LEVELS, fails, 0))
        return self._exposure.averaged(down, axis=1).reshape(len(shortfalls), self._exposure.outages * levels)
