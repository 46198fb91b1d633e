"""Every option of every tier, as arrays, so that a thousand tiers cost little more than one."""

from collections.abc import Iterator
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from capplan.arrays import Flags, Floats, Ints, expand_ranges, split_by_runs
from capplan.limits import MAX_UNITS
from capplan.search.bounds.sizing import SizingBound, sizing_bounds
from capplan.search.candidates.spending import Spending
from capplan.system.deployment import Deployment
from capplan.system.exposure import Exposure
from capplan.system.option import Option
from capplan.system.scenarios import Scenarios
from capplan.system.standing import Standing
from capplan.system.system import System
from capplan.system.tier_models.independent import IndependentUnits

# Counts are cut down to this, so that they fit in arrays. Any count past the limit is as good as another.
BEYOND_REACH = 10 * MAX_UNITS
_UNSHARDED = range(1, 2)
_MOST_TABULATED = 1_000_000


class HitAlike:
    """Options of which every impact leaves the same `standings`."""

    def __init__(self, exposure: Exposure, standings: list[Standing]) -> None:
        self.exposure = exposure
        self.standings = standings
        numbers = {standing: number for number, standing in enumerate(dict.fromkeys(standings))}
        self._distinct = list(numbers)
        self._number_by_impact = [numbers[standing] for standing in standings]
        self._by_count: Ints = np.zeros((0, len(standings)), dtype=np.int64)

    def units_standing(self, count: Ints) -> Ints:
        """By row and impact. Of shards, it is for the first."""
        return np.stack([standing.units(count) for standing in self._distinct], axis=1)[:, self._number_by_impact]

    def units_standing_by_table(self, count: Ints) -> Ints:
        """The same, for when it is asked about the same counts again and again."""
        if count.max(initial=0) >= len(self._by_count):
            if count.max(initial=0) * len(self.standings) > _MOST_TABULATED:
                return self.units_standing(count)
            self._by_count = self.units_standing(np.arange(2 * count.max(initial=0) + 50))
        return self._by_count.take(count, axis=0)

    @cached_property
    def chance_lost(self) -> Floats:
        """By outage, that no unit stands, whatever their number."""
        return self.exposure.averaged(np.array([standing.is_lost for standing in self.standings], dtype=float))

    @cached_property
    def worst_loss(self) -> tuple[float, int]:
        """With (k + the second) × the first units, k stand in every outage that spares any."""
        spared = [standing for standing in self._distinct if not standing.is_lost]
        factor = max(float(standing.period / standing.share_not_taken) for standing in spared)
        return factor, max(sum(take.units + 1 for take in standing.takes) for standing in spared)


class Catalogue:
    """Tiers and options are numbered in the system's order. Arrays are by option, unless they say otherwise.

    Where a design may choose a tier's `shards`, its options are listed once for each number of them. A count is
    then that of one shard.
    """

    def __init__(self, system: System, scenarios: Scenarios, minimised: str | None = None) -> None:
        self.scenarios = scenarios
        self.tiers = list(system.tiers.values())
        self.options: list[Option] = []
        self.sizing_bounds: dict[range, list[SizingBound]] = {}  # by the options that have one number of shards
        shards: list[int] = []
        sizes = []
        for tier in self.tiers:
            sizes.append(len(tier.options) * len(tier.shards or _UNSHARDED))
            for number in tier.shards or _UNSHARDED:
                if tier.name in system.targets.sizing_rules:
                    options = range(len(shards), len(shards) + len(tier.options))
                    self.sizing_bounds[options] = sizing_bounds(system, tier, number)
                self.options += tier.options.values()
                shards += [number] * len(tier.options)
        self.shards: Ints = np.array(shards)
        self.tier, self.place_in_tier = expand_ranges(np.array(sizes))
        self.first_of_tier = np.flatnonzero(self.place_in_tier == 0)
        self._sizes = sizes
        ratios = (option.availability.as_integer_ratio() for option in self.options)
        self.unit_down = np.array([(whole - up) / whole for up, whole in ratios])
        ticks = int(system.demand.moments.ticks.sum()) if system.autoscaled else 1
        self.spending = Spending(system.targets.caps, self.options, minimised, ticks)
        self.spending.per_unit *= self.shards[:, None]
        self.is_essential_by_tier = np.array([system.flow.is_essential(name) for name in system.tiers])
        self.is_independent: Flags = self.by_option(
            [type(system.tier_models[name]) is IndependentUnits for name in system.tiers]
        )
        self.is_in_bulk: Flags = self.is_independent & (self.shards == 1)  # whether the search has its own formulas
        self.fixed_need: Ints = self.by_option([tier.needed(0) for tier in self.tiers])
        self.most_serving: Ints = self.by_option([tier.active or BEYOND_REACH for tier in self.tiers])
        self.units_by_load = np.stack([self.units_for(load) for load in scenarios.least_loads], axis=1)
        # By option and load, whether any count carries it.
        self.can_carry: Flags = (self.units_by_load < BEYOND_REACH) | (self.most_serving == BEYOND_REACH)[:, None]
        self.units_for_most_load: Ints = np.maximum((self.units_by_load * self.can_carry).max(axis=1), self.fixed_need)
        self._classes, self.hit_class = self._hit_alike()

    def _hit_alike(self) -> tuple[list[HitAlike], Ints]:
        """The classes of options that the causes hit alike, and each option's."""
        if not self.scenarios.causes and not any(tier.zones for tier in self.tiers):
            exposure = self.scenarios.exposure(self.tiers[0])
            return [HitAlike(exposure, exposure.standings(""))], np.zeros_like(self.tier)
        numbers: dict[int, int] = {}
        classes: list[HitAlike] = []

        def number_of(exposure: Exposure, option: str) -> int:
            standings = exposure.standings(option)
            if id(standings) not in numbers:
                numbers[id(standings)] = len(classes)
                classes.append(HitAlike(exposure, standings))
            return numbers[id(standings)]

        by_option: list[int] = []
        for tier, size in zip(self.tiers, self._sizes, strict=True):
            exposure = self.scenarios.exposure(tier)
            names = [""] if exposure.treats_options_alike else tier.options
            by_option += [number_of(exposure, name) for name in names] * (size // len(names))
        return classes, np.array(by_option)

    def options_of(self, tier: int) -> range:
        first = self.first_of_tier[tier]
        return range(first, first + self._sizes[tier])

    def by_option(self, by_tier: ArrayLike) -> NDArray[Any]:
        return np.asarray(by_tier)[self.tier]

    def deployment(self, option: int, count: int) -> Deployment:
        tier = self.tiers[self.tier[option]]
        if not count:
            return Deployment(tier, (), ())
        return Deployment(tier, (self.options[option],), (count,), int(self.shards[option]))

    @cached_property
    def service_seconds(self) -> Floats:
        return np.array([option.service_seconds for option in self.options])

    @cached_property
    def _units_per_demand(self) -> NDArray[Any]:
        """Numerators and denominators, as Python's own integers, which are exact and far faster than fractions."""
        ratios = []
        for tier in self.tiers:
            needed = tier.capacity_needed(Fraction(1))
            throughputs = (option.throughput for option in tier.options.values())
            ratios += [
                (needed.numerator * served.denominator, needed.denominator * served.numerator) if served else (0, 1)
                for served in throughputs
            ] * len(tier.shards or _UNSHARDED)
        numerators, denominators = np.array(ratios, dtype=object).T
        return np.array([numerators, denominators * self.shards.astype(object)])

    def units_for(self, demand: Fraction) -> Ints:
        """The fewest units of each option that carry the demand; `BEYOND_REACH` if too few may serve."""
        if not demand:
            return np.zeros(len(self.options), dtype=np.int64)
        numerators, denominators = self._units_per_demand
        units = -(numerators * -demand.numerator // (denominators * demand.denominator))
        return np.asarray(np.where(units > self.most_serving, BEYOND_REACH, units), dtype=np.int64)

    def hit_alike(self, option: int) -> HitAlike:
        return self._classes[int(self.hit_class[option])]

    def rows_hit_alike(self, option: Ints) -> Iterator[tuple[Ints | slice, HitAlike]]:
        if len(self._classes) == 1:
            yield slice(None), self._classes[0]
        elif len(option):
            order = np.argsort(self.hit_class[option], kind="stable")
            for rows in split_by_runs(order, self.hit_class[option[order]]):
                yield rows, self.hit_alike(option[rows[0]])

    def units_to_leave(self, option: Ints, standing: Ints | Floats) -> Floats:
        """By row, a count of which every outage that spares any units spares that many."""
        factors, extras = np.array([each.worst_loss for each in self._classes]).T
        return np.asarray((standing + extras[self.hit_class[option]]) * factors[self.hit_class[option]])

    def down_at_any_count(self, option: Ints) -> Floats:
        """By row and scenario, the chance that no unit stands, or that too few may serve to carry the load."""
        is_lost = np.empty((len(option), len(self.scenarios.outages)))
        for rows, alike in self.rows_hit_alike(option):
            is_lost[rows] = alike.chance_lost
        down = np.where(self.can_carry[option, None], is_lost[:, :, None], 1.0)
        return down.reshape(len(option), len(self.scenarios))
