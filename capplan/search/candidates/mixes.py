"""Candidates that combine options in one tier: all of them if they are few, and otherwise as the search asks."""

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
from capplan.search.candidates.mix_queue import MixQueue
from capplan.search.candidates.mix_requirements import CapacityNeeds
from capplan.search.candidates.table import ENDLESS, MAX_CELLS, MIXED, Candidates
from capplan.system.deployment import Deployment
from capplan.system.scenarios import Scenarios
from capplan.system.standing import Standing
from capplan.system.system import System
from capplan.system.tier_models.independent import IndependentUnits
from capplan.watch import Watch

ALL_AT_ONCE = 2_000
LEAST_GROWTH = 24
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
        self._system = system
        self._tier = tier
        self._scenarios = scenarios
        self._exposure = scenarios.exposure(tier)
        self._bounds = catalogue.sizing_bounds.get(catalogue.options_of(number), [])
        self._is_essential = system.flow.is_essential(tier.name)
        self._scale = common_denominator([option.throughput for option in tier.options.values()])
        self._loads = [self._scaled(load) for load in scenarios.least_loads]

        sizes = throughput_covering(tier, tier.capacity_needed(system.peak))
        coverings = [covering for bound in self._bounds if (covering := bound.covering())]
        options = np.array(catalogue.options_of(number))
        self._places: Ints = np.arange(len(options))  # in the tier, of the options that are worth mixing
        # An option can be left out if swapping it for a better one never hurts. With a longer period it can: the swap
        # moves other units to where other outages hit them. So it can where causes take only some units.
        is_all_or_none = tier.period == 1 and all(hit.effect.takes_all for hit in self._exposure.hits)
        if is_all_or_none and all(bound.is_monotone for bound in self._bounds):
            more_is_better = [np.array(sizes.amounts, dtype=float), *(covering.shares() for covering in coverings)]
            less_is_better = np.c_[catalogue.spending.per_unit[options], catalogue.unit_down[options]]
            self._places = np.sort(undominated(np.c_[less_is_better, -np.transpose(more_is_better)], top))
        options = options[self._places]
        self._options = [catalogue.options[option] for option in options]
        by_option = [self._exposure.standings(option.name) for option in self._options]
        self._standings: list[tuple[Standing, ...]] = list(zip(*by_option, strict=True))  # by impact and option
        self._sizes = sizes.among(self._places).amounts
        self._coverings = [covering.among(self._places) for covering in coverings]
        self._unit_down = catalogue.unit_down[options]
        self._spend = catalogue.spending.per_unit[options]
        self._costs = self._spend[:, 0]
        self._caps = catalogue.spending.caps

        self._most_units = min(tier.count.max or math.inf, ranges.most_in_a_mix[options].sum())
        self._fewest_units = self._fewest_useful_units()
        self._counts: Ints = np.zeros((0, len(options)), dtype=np.int64)
        self._down: Floats = np.zeros((0, len(scenarios)))
        self._queue: MixQueue | None = None  # of the useful mixes that are not in `_counts`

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
        options = len(self._options)
        if options < 2 or self._fewest_units > self._most_units:
            return
        if self._most_units < 100 and math.comb(int(self._most_units) + options, options) <= ALL_AT_ONCE:
            counts = all_mixes(options, self._fewest_units, int(self._most_units))
            counts = counts[(counts @ self._spend <= self._caps).all(axis=1)]
            self._add(counts[self._keeps_rules(counts)], watch)
            return
        sizes = np.array(self._sizes, dtype=float)
        needs = CapacityNeeds(
            self._system, self._scenarios, self._tier, sizes, self._scale, self._unit_down, self._standings
        )
        requirements = [
            Requirement(np.ones(options), float(self._fewest_units)),
            *(Requirement(covering.shares(), 1.0) for covering in self._coverings),
            *needs.requirements(self._bounds),
        ]
        listing = MixListing(self._spend, self._caps, self._most_units, requirements, needs.seeds(self._bounds))
        dearest = min(self._caps[0], self._most_units * self._costs.max() if self._costs.any() else 0)
        self._queue = MixQueue(listing, needs, self._keeps_rules, self._spend, dearest)

    def list_more(self, watch: Watch) -> None:
        """Double the list."""
        assert self._queue is not None
        try:
            self._queue.list_more(max(len(self._counts) + len(self._queue), LEAST_GROWTH), watch)
        except TooManyMixes:
            raise self._too_many() from None
        if not len(self._counts):
            self.evaluate_more(watch)

    def evaluate_more(self, watch: Watch) -> None:
        """Work out the chances of the waiting mixes that have stand-ins, and of the cheapest."""
        assert self._queue is not None
        has_load = self._loads[-1] > 0  # without which the quick bound tells no mixes apart
        taken = self._queue.take(max(len(self._counts) // (8 if has_load else 1), LEAST_GROWTH))
        self._add(np.unique(taken, axis=0), watch)  # in this order, neighbours share their work

    def _too_many(self) -> Stopped:
        return Stopped(
            f"the mixes of `{self._tier.name}` passed the limit on how many are compared; "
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
            raise self._too_many()
        down = [self._down]
        for start in range(0, len(counts), _ROWS_AT_ONCE):
            if start:
                watch.check()
            down.append(self._down_of(counts[start : start + _ROWS_AT_ONCE]))
        self._counts = np.concatenate([self._counts, counts])
        self._down = np.concatenate(down)

    def _down_of(self, counts: Ints) -> Floats:
        needs = needs_of(self._tier, counts.sum(axis=1))
        down = {
            standing: mixes_down(standing_in_mixes(counts, standing), needs, self._unit_down, self._sizes, self._loads)
            for standing in set(self._standings)
        }
        by_impact = np.concatenate([down[standing] for standing in self._standings], axis=1)
        return self._exposure.averaged(by_impact, axis=1)

    def candidates(self) -> Candidates:
        spend = self._counts @ self._spend
        down = self._down
        listed_up_to = math.inf
        if self._queue is not None:
            listed_up_to = self._queue.listed_up_to
            spend, down = map(np.vstack, zip((spend, down), self._queue.stand_ins(), strict=True))
        last = np.arange(len(spend))
        if listed_up_to < math.inf:
            spend = np.vstack([spend, self._least_unlisted_spend(listed_up_to)])
            down = np.vstack([down, self._least_unlisted_down(listed_up_to)])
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

    def _least_unlisted_spend(self, listed_up_to: float) -> Floats:
        least = self._fewest_units * self._spend.min(axis=0)
        is_priced = self._costs > 0
        if is_priced.any():
            for_the_money = self._spend[is_priced] / self._costs[is_priced, None]
            least = np.maximum(least, listed_up_to * for_the_money.min(axis=0))
        return np.asarray(np.floor(least))

    def _least_unlisted_down(self, listed_up_to: float) -> Floats:
        """No unlisted mix does better than units with the best traits of all the options."""
        tier = self._tier
        standings = self._exposure.best_standings()
        unit_down = self._unit_down.min()
        fewest = max(self._fewest_units, int(listed_up_to / max(self._costs.max(), ROUNDING)))
        fewest = -(-fewest // tier.count.step) * tier.count.step
        at_any_count = independent.least_down(fewest, tier.count.step, unit_down, tier.needs_majority, standings)
        if self._most_units == math.inf:
            return np.repeat(self._exposure.averaged(at_any_count), len(self._loads))
        needs = [min(max(tier.needed(fewest), -(-load // max(self._sizes))), 2**62) for load in self._loads]
        most_left = [[standing.units(int(self._most_units))] for standing in standings]
        with_most_units = binomial.fewer_up(np.array(needs), np.array(most_left), np.array(unit_down))
        return self._exposure.averaged(np.maximum(at_any_count[:, None], with_most_units)).ravel()
