"""Which counts of which options to list, at first and after each answer. Only speed depends on it."""

import math
from typing import NamedTuple

import numpy as np

from capplan.arrays import Floats, Ints
from capplan.errors import Stopped
from capplan.limits import MAX_UNITS
from capplan.search.candidates.catalogue import Catalogue
from capplan.search.candidates.count_ranges import CountRanges
from capplan.search.candidates.table import ENDLESS, MIXED, Candidates
from capplan.system.system import System

# With no target to go by, the first list is long enough to reach this.
_USUAL_UNAVAILABILITY = 1e-7
# A table of this many cells (candidates × scenarios) takes less time than a second answer would.
SMALL_TABLE = 60_000
_CELLS_OF_A_SHARDED_ROW = 100  # that take as long to work out
_CELLS_A_ROUND = 1_000_000
MOST_LISTED_OF_A_STRETCH = 12
_RUNGS = 4


class Stretches(NamedTuple):
    """Each is `length` counts of an option, a step apart from the `first` on, of which so many are to be `listed`."""

    option: Ints
    first: Ints
    length: Ints
    listed: Ints


class ListingPlan:
    def __init__(self, system: System, catalogue: Catalogue, ranges: CountRanges, top: int) -> None:
        self._catalogue = catalogue
        self._ranges = ranges
        self._price = catalogue.spending.per_unit[:, 0]
        self._gaps_picked = np.zeros(len(catalogue.tiers), dtype=np.int64)  # rounds, by tier
        self._has_latencies = bool(system.targets.latencies)
        allowed = min(filter(None, (each.allowed for each in system.targets.shares)), default=_USUAL_UNAVAILABILITY)
        self._aim = float(allowed) / len(catalogue.tiers)
        self._runners_up = min(top, 20) * ranges.step + 1
        self._for_peak = catalogue.units_for_most_load
        self._likely_end = self._with_spares(np.maximum(self._for_peak, ranges.first)) + self._runners_up
        ends = self._likely_end
        if catalogue.scenarios.causes:
            ends = np.maximum(ends, 1.5 * self._with_spares(self._for_peak) + self._runners_up)
        self._generous_end = ends
        self._everything = self._stretches(np.arange(len(ends)), ranges.first, ends, MAX_UNITS)
        cells = np.maximum(len(catalogue.scenarios), (catalogue.shards > 1) * _CELLS_OF_A_SHARDED_ROW)
        self.opens_all = int(self._everything.listed @ cells) <= SMALL_TABLE

    def _with_spares(self, needed: Ints) -> Floats:
        """About the units with which a tier that needs so many is down no more than its share of the target."""
        down = np.clip(self._catalogue.unit_down, 1e-300, 0.9)
        depth = -math.log(min(max(self._aim, 1e-300), 1))
        # The mean number down, a normal tail above it, and the spares that one unit alone would need.
        spares = (needed * down + np.sqrt(2 * (needed - 1) * down * depth)) / (1 - down) - depth / np.log(down)
        for_majority = np.maximum(needed, 2 * spares) + 2
        return np.asarray(np.where(self._ranges.needs_majority, for_majority, needed + spares))

    def _stretches(self, option: Ints, first: Ints, end: Floats | Ints, most_listed: int | Ints) -> Stretches:
        ranges = self._ranges
        last = np.minimum(np.minimum(end, ranges.last[option]), MAX_UNITS).astype(np.int64)
        length = np.maximum((last - first) // ranges.step[option] + 1, 0)
        listed = np.where(ranges.is_more_better[option], np.minimum(length, most_listed), length)
        return Stretches(option, first, length, listed)

    def _most_listed(self, stretches: int) -> int:
        affordable = _CELLS_A_ROUND // (max(stretches, 1) * len(self._catalogue.scenarios))
        return min(max(affordable, 2), MOST_LISTED_OF_A_STRETCH)

    def opening(self) -> Stretches:
        """In a large table, each tier is listed as far as its likely cost, and most options stay unopened."""
        if self.opens_all:
            return self._everything
        catalogue = self._catalogue
        ranges = self._ranges
        likely_cost = np.where(ranges.first <= ranges.last, self._likely_end * self._price, np.inf)
        horizon = catalogue.by_option(np.minimum.reduceat(likely_cost, catalogue.first_of_tier))
        ends = np.minimum(self._likely_end, self._units_for(horizon))
        opened = np.flatnonzero(ends >= ranges.first)
        most_listed = self._most_listed(len(opened))
        # Counts that cannot carry the peak are seldom of use, so they are a stretch apart.
        short = self._stretches(opened, ranges.first[opened], np.minimum(ends, self._for_peak - 1)[opened], most_listed)
        starts = ranges.first.copy()
        starts[opened] += short.length * ranges.step[opened]
        near = self._stretches(opened, starts[opened], ends[opened], most_listed)
        # A few ample counts of each tier's best option make sure that some design meets the targets early on.
        best = [np.lexsort((likely_cost, catalogue.tier))[catalogue.first_of_tier]]
        if self._has_latencies:
            best.append(np.lexsort((likely_cost, catalogue.service_seconds, catalogue.tier))[catalogue.first_of_tier])
        ample = np.unique(best)
        ample = ample[ranges.is_more_better[ample]]
        starts[opened] += near.length * ranges.step[opened]
        with_spares = self._with_spares(self._for_peak) + 2
        ample_ends = np.maximum(catalogue.units_to_leave(np.arange(len(starts)), with_spares), 2 * with_spares)
        return _joined(short, near, self._stretches(ample, starts[ample], ample_ends[ample], _RUNGS))

    def _units_for(self, money: Floats) -> Floats:
        """By option. A hair is added, so that the count which set a horizon is within it."""
        units = np.full(len(money), np.inf)
        np.divide(money * (1 + 1e-12), self._price, out=units, where=self._price > 0)
        return units

    def after(self, picked: Candidates, gaps: Candidates, tail_starts: Ints) -> Stretches:
        is_gap = (picked.last != ENDLESS) & (picked.option != MIXED)
        gaps = gaps.take(self._rivals(picked.take(is_gap), gaps))
        ends = self._ends_of_tails(picked.take(~is_gap), tail_starts)
        grown = np.flatnonzero(ends >= tail_starts)
        most_listed = self._most_listed(len(gaps) + len(grown))
        if self.opens_all and (ends - tail_starts)[grown].sum() * len(self._catalogue.scenarios) <= SMALL_TABLE:
            most_listed = max(most_listed, int((ends - tail_starts).max()) + 1)
        return _joined(
            self._stretches(gaps.option, gaps.count, gaps.last - 1, most_listed + 1),
            self._stretches(grown, tail_starts[grown], ends[grown], most_listed),
        )

    def _rivals(self, picked: Candidates, gaps: Candidates) -> Ints:
        """The gaps near a picked one in cost, that are down little more. They include the picked ones.

        Near reaches twice as far each time that a tier is picked, lest its gaps be picked one after the other.
        """
        down = gaps.down @ self._catalogue.scenarios.weights()
        least_cost = gaps.spend[:, 0]
        most_cost = gaps.last * self._price[gaps.option]
        is_rival = np.zeros(len(gaps), dtype=bool)
        for row, tier in enumerate(picked.group.tolist()):
            low = picked.spend[row, 0]
            high = picked.last[row] * self._price[picked.option[row]]
            reach = (high - low) * (2.0 ** min(self._gaps_picked[tier], 30) - 1)
            is_near = (gaps.group == tier) & (least_cost <= high + reach) & (most_cost >= low - reach)
            is_picked = (gaps.option == picked.option[row]) & (gaps.count == picked.count[row])
            is_rival |= is_near & (down <= 1.5 * down[is_picked].max())
        self._gaps_picked[picked.group] += 1
        return np.flatnonzero(is_rival)

    def _ends_of_tails(self, picked: Candidates, starts: Ints) -> Floats:
        """By option. A picked tail doubles its list, and the cost that its tier is listed to above the least."""
        catalogue = self._catalogue
        ranges = self._ranges
        doubled = np.maximum(2 * starts - ranges.first + ranges.step, self._likely_end)
        least_cost = np.where(ranges.first <= ranges.last, ranges.first * self._price, np.inf)
        least_cost = np.minimum.reduceat(least_cost, catalogue.first_of_tier)
        horizon = np.full(len(catalogue.tiers), -np.inf)
        cost = picked.spend[:, 0]
        np.maximum.at(horizon, picked.group, cost + np.maximum(cost - least_cost[picked.group], 0))
        own = picked.option[picked.option != MIXED]
        for option in own[starts[own] > MAX_UNITS]:
            name = catalogue.tiers[catalogue.tier[option]].name
            raise Stopped(f"`{name}` may need more than the limit of {MAX_UNITS:,} units")
        np.maximum.at(horizon, catalogue.tier[own], (starts + self._runners_up)[own] * self._price[own])
        horizon = catalogue.by_option(horizon)
        ends = np.minimum(self._units_for(np.maximum(horizon, 0)), np.where(ranges.is_more_better, 4, 1) * doubled)
        ends[horizon < 0] = 0
        ends[own] = np.maximum(ends[own], doubled[own])
        return np.asarray(ends)

    def likely_counts(self, stand_ins: Candidates, most_cost: Floats, tail_starts: Ints) -> Stretches:
        """Every count of these gaps, and of their tiers' tails as far as the cost and a generous count."""
        is_tail = stand_ins.last == ENDLESS
        gaps = stand_ins.take(~is_tail)
        horizon = np.full(len(self._catalogue.tiers), -1.0)
        np.maximum.at(horizon, stand_ins.group[is_tail], most_cost[is_tail])
        horizon = self._catalogue.by_option(horizon)
        grown = np.flatnonzero(horizon >= 0)
        ends = np.minimum(self._units_for(horizon), self._generous_end)
        return _joined(
            self._stretches(gaps.option, gaps.count, gaps.last - 1, MAX_UNITS),
            self._stretches(grown, tail_starts[grown], ends[grown], MAX_UNITS),
        )


def _joined(*parts: Stretches) -> Stretches:
    return Stretches(*map(np.concatenate, zip(*parts, strict=True)))
