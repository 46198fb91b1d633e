"""The counts of each option that are worth considering at all."""

import math

import numpy as np

from capplan.arrays import Flags, Floats, Ints
from capplan.limits import MAX_UNITS
from capplan.search.bounds.least_load import least_load, least_load_served, may_never_be_up
from capplan.search.bounds.loss import TOLERANCE
from capplan.search.candidates.capacity import missed_for_capacity, shares_exposed
from capplan.search.candidates.catalogue import BEYOND_REACH, Catalogue
from capplan.system.sizing_rules import RequiredResource
from capplan.system.system import System
from capplan.system.targets import ShareTarget
from capplan.system.tier import Tier


class CountRanges:
    """On its own, an option may have `first`, `first` + `step`, ... units, up to `last`, which may be infinite.

    Raises `InputError` if a tier cannot be built within the limit on units.
    """

    def __init__(self, system: System, catalogue: Catalogue) -> None:
        tiers = catalogue.tiers
        self._catalogue = catalogue
        self.step: Ints = catalogue.by_option([tier.count.step for tier in tiers])
        self.needs_majority: Flags = catalogue.by_option([tier.needs_majority for tier in tiers])
        self.fixed_need = catalogue.fixed_need
        # Whether one more unit never does harm, in any scenario.
        self.is_more_better: Flags = catalogue.is_independent & ~self.needs_majority
        least = catalogue.by_option([tier.count.min for tier in tiers])
        most = catalogue.by_option([tier.count.max or np.inf for tier in tiers])
        load = least_load_served(system) if may_never_be_up(system) else least_load(system)
        to_be_up = np.maximum(self.fixed_need, catalogue.units_for(load))
        # Where the system can do without a tier, too few units to be up may still be the cheapest choice.
        is_essential = catalogue.by_option(catalogue.is_essential_by_tier)
        self.first: Ints = np.maximum(least, np.where(is_essential, to_be_up, 1))
        self.first = np.maximum(self.first, catalogue.by_option([tier.replicas or 1 for tier in tiers]))
        self.last: Floats = np.minimum(most, catalogue.spending.affordable())
        self.last[(self.first >= BEYOND_REACH) & (catalogue.most_serving < BEYOND_REACH)] = 0  # too few may serve
        self.most_in_a_mix: Floats = self.last.copy()
        # No units at all is a candidate apart, since it has no rule to keep. It goes with the tier's first option.
        self.may_be_empty: Flags = ~is_essential & (least == 0) & (catalogue.place_in_tier == 0)
        self._keep_sizing_rules()
        for number, tier in enumerate(tiers if system.autoscaled else ()):
            self._keep_to_steady_policies(system, tier, catalogue.options_of(number))
        self.first = -(-self.first // self.step) * self.step
        self._refuse_too_many_units(system)
        # With no causes, carrying the `least_load` has settled the availability target already.
        for target in system.targets.shares if catalogue.scenarios.causes else system.targets.requests:
            exposed = catalogue.by_option(shares_exposed(target, system))
            self._start_within(target, exposed, np.flatnonzero((exposed > 0) & (self.first <= self.last)))

    def need(self, option: Ints, count: Ints) -> Ints:
        """By row, the units that must be usable whatever the load."""
        return np.where(self.needs_majority[option], count // 2 + 1, self.fixed_need[option])

    def _start_within(self, target: ShareTarget, exposed: Floats, options: Ints) -> None:
        """Start each option, by bisection, where units that never failed would meet the target."""
        catalogue = self._catalogue
        least_missed = missed_for_capacity(target, catalogue)

        def misses(option: Ints, count: Ints) -> Flags:
            return exposed[option] * least_missed(option, count) > float(target.allowed) * (1 + TOLERANCE)

        options = options[misses(options, self.first[options])]
        is_limited = ~catalogue.can_carry[options, -1]  # by the units that may be active
        of_use = np.where(is_limited, catalogue.most_serving[options], 0)
        ample = catalogue.units_to_leave(options, np.maximum(catalogue.units_for_most_load[options] + 1, of_use))
        enough = np.ceil(np.minimum(ample, BEYOND_REACH)).astype(np.int64)
        can_meet = ~misses(options, enough)
        self.last[options[is_limited & ~can_meet & (ample < BEYOND_REACH)]] = 0
        options = options[can_meet]
        enough = enough[can_meet]
        too_few = self.first[options]
        while (enough - too_few > 1).any():
            middle = (too_few + enough) // 2
            is_too_few = misses(options, middle)
            too_few = np.where(is_too_few, middle, too_few)
            enough = np.where(is_too_few, enough, middle)
        step = self.step[options]
        self.first[options] = -(-np.minimum(enough, BEYOND_REACH) // step) * step

    def _keep_to_steady_policies(self, system: System, tier: Tier, options: range) -> None:
        """An autoscaler keeps a count fixed if its `min` is all that the peak calls for. `Policies` has the rest."""
        scaler = tier.autoscaler
        if scaler is None:
            return
        peak = system.demand.peak_seen(scaler.delay)
        for option in options:
            each = tier.demand_per_unit(self._catalogue.options[option], scaler.targets[0])
            for_peak = math.ceil(peak / each) if each else 0
            self.first[option] = max(self.first[option], min(for_peak, tier.count.max or BEYOND_REACH))
        if scaler.min:
            self.last[options] = 0

    def _keep_sizing_rules(self) -> None:
        catalogue = self._catalogue
        for options, bounds in catalogue.sizing_bounds.items():
            for bound in bounds:
                self.last[options] = np.minimum(self.last[options], bound.most_units())
                if bound.fewest_units() == math.inf:
                    self.most_in_a_mix[options] = 0
                for option in options:
                    fewest = bound.fewest_units_of(catalogue.options[option])
                    if fewest == math.inf:
                        self.last[option] = 0
                    else:
                        self.first[option] = max(self.first[option], min(fewest, BEYOND_REACH))

    def _refuse_too_many_units(self, system: System) -> None:
        catalogue = self._catalogue
        for number in catalogue.tier[(self.first > MAX_UNITS) & np.isinf(self.last)]:
            tier = catalogue.tiers[number]
            options = catalogue.options_of(number)
            if self.first[options].min() > MAX_UNITS and not self.may_be_empty[options].any():
                cause = f"`{tier.name}` takes more than the limit of {MAX_UNITS:,} units."
                keys = "`throughput`"
                if any(isinstance(rule, RequiredResource) for rule in system.targets.rules_of(tier.name)):
                    keys += " and `requires`"
                raise tier.place.refusal("", f"{cause} Check its {keys}, or model groups of units.")

    def is_unbounded(self) -> Flags:
        """Whether nothing limits the units of each option."""
        may_mix = self._catalogue.by_option([tier.may_mix for tier in self._catalogue.tiers])
        return np.asarray(np.isinf(np.where(may_mix, self.most_in_a_mix, self.last)))
