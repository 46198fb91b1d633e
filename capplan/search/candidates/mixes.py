"""Candidates that combine options in one tier, listed up to a cost that rises as the search asks.

A mix's exact chances take long. So a listed mix waits, as a stand-in with a quick bound, until the search picks it.
"""

import math
from fractions import Fraction

import numpy as np

from capplan.arrays import Flags, Floats, Ints
from capplan.errors import Stopped
from capplan.knapsack.dominance import undominated
from capplan.search import binomial
from capplan.search.bounds import independent
from capplan.search.bounds.sizing import common_denominator, needs_of, standing_in_mixes, throughput_covering
from capplan.search.candidates.catalogue import Catalogue
from capplan.search.candidates.count_ranges import CountRanges
from capplan.search.candidates.mix_chances import mixes_down
from capplan.search.candidates.mix_listing import ROUNDING, MixListing, Requirement, TooManyMixes, all_mixes
from capplan.search.candidates.mix_requirements import CapacityNeeds
from capplan.search.candidates.table import ENDLESS, MAX_CELLS, MIXED, Candidates
from capplan.system.deployment import Deployment
from capplan.system.scenarios import Scenarios
from capplan.system.system import System
from capplan.system.tier_models.independent import IndependentUnits
from capplan.watch import Watch

MAX_MIXES = 6_000_000
ALL_AT_ONCE = 2_000
LEAST_GROWTH = 24
_STEP = 0.15  # of the cost above the least. The mixes grow with a high power of that.
_ROWS_AT_ONCE = 10_000


class Mixes:
    """The mixes of two or more options in one tier, whose units are independent.

    Throughputs and loads are scaled to whole numbers, so that a load which ties with a capacity is carried.
    """

    def __init__(
        self, system: System, scenarios: Scenarios, catalogue: Catalogue, ranges: CountRanges, number: int, top: int
    ) -> None:
        tier = catalogue.tiers[number]
        if type(system.tier_models[tier.name]) is not IndependentUnits:
            raise NotImplementedError("only independent units can be mixed; reading should have refused the spec")
        self._number = number
        self._tier = tier
        self._scenarios = scenarios
        self._bounds = catalogue.sizing_bounds.get(number, [])
        self._is_essential = system.flow.is_essential(tier.name)
        self._scale = common_denominator([option.throughput for option in tier.options.values()])
        self._loads = [self._scaled(load) for load in scenarios.loads]

        sizes = throughput_covering(tier, tier.capacity_needed(system.peak))
        coverings = [covering for bound in self._bounds if (covering := bound.covering())]
        options = np.array(catalogue.options_of(number))
        self._places: Ints = np.arange(len(options))  # in the tier, of the options that are worth mixing
        # An option can be left out if swapping it for a better one never hurts. With a longer period it can: the swap
        # moves other units to where other outages hit them.
        if tier.period == 1 and all(bound.is_monotone for bound in self._bounds):
            more_is_better = [np.array(sizes.amounts, dtype=float), *(covering.shares() for covering in coverings)]
            less_is_better = np.c_[catalogue.spending.per_unit[options], catalogue.unit_down[options]]
            self._places = np.sort(undominated(np.c_[less_is_better, -np.transpose(more_is_better)], top))
        options = options[self._places]
        self._options = [catalogue.options[option] for option in options]
        self._sizes = sizes.among(self._places).amounts
        self._coverings = [covering.among(self._places) for covering in coverings]
        self._unit_down = catalogue.unit_down[options]
        self._spend = catalogue.spending.per_unit[options]
        self._costs = self._spend[:, 0]
        self._caps = catalogue.spending.caps

        self._most_units = min(tier.count.max or math.inf, ranges.most_in_a_mix[options].sum())
        self._fewest_units = self._fewest_useful_units()
        sizes_as_floats = np.array(self._sizes, dtype=float)
        self._needs = CapacityNeeds(system, scenarios, tier, sizes_as_floats, self._scale, self._unit_down)
        requirements = [
            Requirement(np.ones(len(options)), float(self._fewest_units)),
            *(Requirement(covering.shares(), 1.0) for covering in self._coverings),
            *self._needs.requirements(self._bounds),
        ]
        self._listing = MixListing(
            self._spend, self._caps, self._most_units, requirements, self._needs.seeds(self._bounds)
        )
        self._cheapest = self._listing.least_cost()
        self._dearest = min(self._caps[0], self._most_units * self._costs.max() if self._costs.any() else 0)
        has_none = len(options) < 2 or self._fewest_units > self._most_units or self._cheapest == math.inf
        # Every useful mix that costs up to this is in `_counts`, with its chances in `_down`, or else `_waiting`.
        self._listed_up_to = math.inf if has_none else self._cheapest * (1 - ROUNDING) - ROUNDING
        self._counts: Ints = np.zeros((0, len(options)), dtype=np.int64)
        self._down: Floats = np.zeros((0, len(scenarios)))
        self._waiting = self._counts  # cheapest first
        self._shortfalls = self._needs.shortfalls(self._waiting)
        self._unbeaten: Ints = np.zeros(0, dtype=np.int64)  # of those waiting. Their stand-ins stand for the rest too.

    def _scaled(self, demand: Fraction) -> int:
        return math.ceil(self._tier.capacity_needed(demand) * self._scale)

    def _fewest_useful_units(self) -> int:
        """It passes the most units where no number will do."""
        tier = self._tier
        fewest = max(tier.count.min, 2, tier.needed(0) if self._is_essential else 0)
        for bound in self._bounds:
            fewest = int(max(fewest, min(bound.fewest_units(), self._most_units + 1)))
        return -(-fewest // tier.count.step) * tier.count.step

    def deployment(self, mix: int) -> Deployment:
        return Deployment.without_zeros(self._tier, self._options, self._counts[mix].tolist())

    def start(self, watch: Watch) -> None:
        """List them all, if there are few."""
        if self._listed_up_to == math.inf or self._most_units >= 100:
            return
        options = len(self._options)
        most = int(self._most_units)
        if math.comb(most + options, options) <= ALL_AT_ONCE:
            counts = all_mixes(options, self._fewest_units, most)
            counts = counts[(counts @ self._spend <= self._caps).all(axis=1)]
            self._add(counts[self._keeps_rules(counts)], watch)
            self._listed_up_to = math.inf

    def list_more(self, watch: Watch) -> None:
        """Raise the cost until the list has doubled."""
        listed = len(self._waiting)
        wanted = listed + max(len(self._counts) + listed, LEAST_GROWTH)
        least_step = self._costs[self._costs > 0].min(initial=math.inf) / 16
        while len(self._waiting) < wanted and self._listed_up_to < math.inf:
            cost = max(self._listed_up_to, self._cheapest)
            cost += max(least_step, _STEP * (cost - self._cheapest))
            try:
                self._list_up_to(math.inf if cost >= self._dearest else cost, watch)
            except Stopped:
                if len(self._waiting) == listed:
                    raise
                break
        self._unbeaten = self._unbeaten_among(np.append(self._unbeaten, np.arange(listed, len(self._waiting))))
        if not len(self._counts):
            self.evaluate_more(watch)

    def evaluate_more(self, watch: Watch) -> None:
        """Work out the chances of the waiting mixes that have stand-ins, and of the cheapest."""
        has_load = self._loads[-1] > 0  # without which the shortfalls tell no mixes apart
        is_next = np.arange(len(self._waiting)) < max(len(self._counts) // (8 if has_load else 1), LEAST_GROWTH)
        is_next[self._unbeaten] = True
        self._add(np.unique(self._waiting[is_next], axis=0), watch)  # in this order, neighbours share their work
        self._waiting = self._waiting[~is_next]
        self._shortfalls = self._shortfalls[~is_next]
        self._unbeaten = self._unbeaten_among(np.arange(len(self._waiting)))

    def _unbeaten_among(self, rows: Ints) -> Ints:
        return rows[undominated(np.c_[self._waiting[rows] @ self._spend, self._shortfalls[rows]])]

    def _list_up_to(self, cost: float, watch: Watch) -> None:
        limit = min(MAX_MIXES, MAX_CELLS // len(self._options))
        most_waiting = MAX_CELLS // 4 // (len(self._options) + self._shortfalls.shape[1])
        found = [self._waiting]
        shortfalls = [self._shortfalls]
        try:
            for batch in self._listing.up_to(cost, limit, watch):
                counts = batch[batch @ self._costs > self._listed_up_to]
                counts = counts[self._keeps_rules(counts)]
                own = self._needs.shortfalls(counts)
                found.append(counts[own[:, 0] < np.inf])
                shortfalls.append(own[own[:, 0] < np.inf])
                if sum(map(len, found)) > most_waiting:
                    raise self._too_many(most_waiting)
        except TooManyMixes:
            raise self._too_many(limit) from None
        waiting = np.concatenate(found)
        order = np.argsort(waiting @ self._costs, kind="stable")
        self._waiting = waiting[order]
        self._shortfalls = np.concatenate(shortfalls)[order]
        self._listed_up_to = cost

    def _too_many(self, limit: int) -> Stopped:
        return Stopped(
            f"`{self._tier.name}` has more than {limit:,} mixes to compare; "
            "give it fewer options or a lower `count.max`"
        )

    def _keeps_rules(self, counts: Ints) -> Flags:
        kept = np.ones(len(counts), dtype=bool)
        for covering in self._coverings:
            kept &= counts @ covering.as_array() >= covering.required
        for bound in self._bounds:
            kept[kept] = bound.mixes_keep(self._places, counts[kept])
        return kept

    def _add(self, counts: Ints, watch: Watch) -> None:
        if (len(self._counts) + len(counts)) * len(self._scenarios) > MAX_CELLS:
            raise self._too_many(MAX_CELLS // len(self._scenarios))
        down = [self._down]
        for start in range(0, len(counts), _ROWS_AT_ONCE):
            if start:
                watch.check()
            down.append(self._down_of(counts[start : start + _ROWS_AT_ONCE]))
        self._counts = np.concatenate([self._counts, counts])
        self._down = np.concatenate(down)

    def _down_of(self, counts: Ints) -> Floats:
        standings = self._scenarios.standings(self._tier)
        needs = needs_of(self._tier, counts.sum(axis=1))
        down = {
            standing: mixes_down(standing_in_mixes(counts, standing), needs, self._unit_down, self._sizes, self._loads)
            for standing in set(standings)
        }
        return np.concatenate([down[standing] for standing in standings], axis=1)

    def candidates(self) -> Candidates:
        spend = np.vstack([self._counts, self._waiting[self._unbeaten]]) @ self._spend
        down = np.vstack([self._down, self._needs.least_down(self._shortfalls[self._unbeaten])])
        last = np.arange(len(spend))
        if self._listed_up_to < math.inf:
            spend = np.vstack([spend, self._least_unlisted_spend()])
            down = np.vstack([down, self._least_unlisted_down()])
            last = np.append(last, ENDLESS)
        mix = np.arange(len(spend))
        return Candidates(
            group=np.full(len(spend), self._number),
            option=np.full(len(spend), MIXED),
            count=mix,
            last=last,
            stand_in=mix >= len(self._counts),
            spend=spend,
            down=down,
        )

    def _least_unlisted_spend(self) -> Floats:
        least = self._fewest_units * self._spend.min(axis=0)
        is_priced = self._costs > 0
        if is_priced.any():
            for_the_money = self._spend[is_priced] / self._costs[is_priced, None]
            least = np.maximum(least, self._listed_up_to * for_the_money.min(axis=0))
        return np.asarray(np.floor(least))

    def _least_unlisted_down(self) -> Floats:
        """No unlisted mix does better than units with the best traits of all the options."""
        tier = self._tier
        standings = self._scenarios.standings(tier)
        unit_down = self._unit_down.min()
        fewest = max(self._fewest_units, int(self._listed_up_to / max(self._costs.max(), ROUNDING)))
        fewest = -(-fewest // tier.count.step) * tier.count.step
        at_any_count = independent.least_down(fewest, tier.count.step, unit_down, tier.needs_majority, standings)
        if self._most_units == math.inf:
            return np.repeat(at_any_count, len(self._loads))
        needs = [min(max(tier.needed(fewest), -(-load // max(self._sizes))), 2**62) for load in self._loads]
        most_left = [[standing.units(int(self._most_units))] for standing in standings]
        with_most_units = binomial.fewer_up(np.array(needs), np.array(most_left), np.array(unit_down))
        return np.maximum(at_any_count[:, None], with_most_units).ravel()
