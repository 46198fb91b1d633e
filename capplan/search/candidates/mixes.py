"""Candidates that combine options in one tier, listed up to a cost that rises as the search asks."""

import math
from fractions import Fraction

import numpy as np

from capplan.arrays import Flags, Floats, Ints
from capplan.errors import Stopped
from capplan.knapsack.dominance import undominated
from capplan.search import binomial
from capplan.search.bounds import independent
from capplan.search.bounds.least_load import least_load
from capplan.search.bounds.sizing import common_denominator, needs_of, standing_in_mixes, throughput_covering
from capplan.search.candidates.catalogue import Catalogue
from capplan.search.candidates.count_ranges import CountRanges
from capplan.search.candidates.mix_chances import mixes_down
from capplan.search.candidates.mix_listing import ROUNDING, MixListing, Requirement, TooManyMixes, all_mixes
from capplan.search.candidates.table import MAX_CELLS, MIXED, Candidates
from capplan.system.deployment import Deployment
from capplan.system.scenarios import Scenarios
from capplan.system.system import System
from capplan.system.tier_models.independent import IndependentUnits
from capplan.watch import Watch

MAX_MIXES = 2_000_000
_ALL_AT_ONCE = 2_000
_LEAST_GROWTH = 300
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
        self._listing = MixListing(self._spend, self._caps, self._most_units, self._requirements(system))
        self._cheapest = self._listing.least_cost()
        self._dearest = min(self._caps[0], self._most_units * self._costs.max() if self._costs.any() else 0)
        has_none = len(options) < 2 or self._fewest_units > self._most_units or self._cheapest == math.inf
        # Every mix that costs up to this is in `_counts`, with its chances in `_down`.
        self._listed_up_to = math.inf if has_none else self._cheapest * (1 - ROUNDING) - ROUNDING
        self._counts: Ints = np.zeros((0, len(options)), dtype=np.int64)
        self._down: Floats = np.zeros((0, len(scenarios)))

    def _scaled(self, demand: Fraction) -> int:
        return math.ceil(self._tier.capacity_needed(demand) * self._scale)

    def _fewest_useful_units(self) -> int:
        """It passes the most units where no number will do."""
        tier = self._tier
        fewest = max(tier.count.min, 2, tier.needed(0) if self._is_essential else 0)
        for bound in self._bounds:
            fewest = int(max(fewest, min(bound.fewest_units(), self._most_units + 1)))
        return -(-fewest // tier.count.step) * tier.count.step

    def _requirements(self, system: System) -> list[Requirement]:
        sizes = np.array(self._sizes, dtype=float)
        for_target = least_load(system) if self._is_essential else Fraction(0)
        carried = max([for_target, *(bound.demand_carried() for bound in self._bounds)])
        requirements = [
            Requirement(sizes, float(self._scaled(carried))),
            Requirement(np.ones(len(sizes)), float(self._fewest_units)),
            *(Requirement(covering.shares(), 1.0) for covering in self._coverings),
        ]
        # A binomial's median is no more than its mean, rounded up. So a mix whose mean capacity is short by more
        # than a unit of each option is down at least 2^-options of the time that the load is this high.
        time_at_or_above = sum(share for load, share in system.demand.distinct_levels if load >= for_target)
        if self._is_essential and time_at_or_above / 2 ** len(sizes) > (system.targets.unavailability or 1):
            mean_sizes = sizes * (1 - self._unit_down).clip(min=1e-15)
            requirements.append(Requirement(mean_sizes, max(float(self._scaled(for_target)) - sizes.sum(), 0)))
        return requirements

    def deployment(self, mix: int) -> Deployment:
        return Deployment.without_zeros(self._tier, self._options, self._counts[mix].tolist())

    def start(self, watch: Watch) -> None:
        """List them all, if there are few."""
        if self._listed_up_to == math.inf or self._most_units >= 100:
            return
        options = len(self._options)
        most = int(self._most_units)
        if math.comb(most + options, options) <= _ALL_AT_ONCE:
            counts = all_mixes(options, self._fewest_units, most)
            self._add(counts[(counts @ self._spend <= self._caps).all(axis=1)], math.inf, watch)

    def grow(self, watch: Watch) -> None:
        """Raise the cost until the list has doubled."""
        cost = max(self._listed_up_to, self._cheapest)
        least_step = self._costs[self._costs > 0].min(initial=math.inf) / 2
        enough = max(2 * len(self._counts), _LEAST_GROWTH)
        counts = None
        while counts is None or (cost < math.inf and len(counts) < enough):
            watch.check()
            higher = cost + max(least_step, 0.1 * (cost - self._cheapest))
            higher = math.inf if higher >= self._dearest else higher
            try:
                counts = self._list_up_to(higher, watch)
            except Stopped:
                if counts is None:
                    raise
                break
            cost = higher
        self._add(counts[counts @ self._costs > self._listed_up_to], cost, watch)

    def _list_up_to(self, cost: float, watch: Watch) -> Ints:
        options = len(self._options)  # each one copies the whole list, which then takes a pass in each scenario
        limit = min(MAX_MIXES, MAX_CELLS // max(options, options**2 // 20, len(self._scenarios)))
        try:
            return self._listing.up_to(cost, limit, watch)
        except TooManyMixes:
            raise Stopped(
                f"`{self._tier.name}` has more than {limit:,} mixes to compare; "
                "give it fewer options or a lower `count.max`"
            ) from None

    def _add(self, counts: Ints, listed_up_to: float, watch: Watch) -> None:
        counts = counts[self._keeps_coverings(counts)]
        for bound in self._bounds:
            counts = counts[bound.mixes_keep(self._places, counts)]
        down = [self._down]
        for start in range(0, len(counts), _ROWS_AT_ONCE):
            if start:
                watch.check()
            down.append(self._down_of(counts[start : start + _ROWS_AT_ONCE]))
        self._counts = np.concatenate([self._counts, counts])
        self._down = np.concatenate(down)
        self._listed_up_to = listed_up_to

    def _keeps_coverings(self, counts: Ints) -> Flags:
        kept = np.ones(len(counts), dtype=bool)
        for covering in self._coverings:
            kept &= counts @ covering.as_array() >= covering.required
        return kept

    def _down_of(self, counts: Ints) -> Floats:
        standings = self._scenarios.standings(self._tier)
        needs = needs_of(self._tier, counts.sum(axis=1))
        down = {
            standing: mixes_down(standing_in_mixes(counts, standing), needs, self._unit_down, self._sizes, self._loads)
            for standing in set(standings)
        }
        return np.concatenate([down[standing] for standing in standings], axis=1)

    def candidates(self) -> Candidates:
        spend = self._counts @ self._spend
        down = self._down
        if self._listed_up_to < math.inf:
            spend = np.vstack([spend, self._least_unlisted_spend()])
            down = np.vstack([down, self._least_unlisted_down()])
        mix = np.arange(len(spend))
        return Candidates(
            group=np.full(len(spend), self._number),
            option=np.full(len(spend), MIXED),
            count=mix,
            last=mix,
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
