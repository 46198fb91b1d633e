"""Every option of every tier, as arrays, so that a thousand tiers cost little more than one."""

from collections.abc import Iterator
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from capplan.arrays import Flags, Floats, Ints, expand_ranges
from capplan.limits import MAX_UNITS
from capplan.search.bounds.sizing import SizingBound, sizing_bounds
from capplan.search.candidates.spending import Spending
from capplan.system.deployment import Deployment
from capplan.system.scenarios import Scenarios
from capplan.system.standing import Standing
from capplan.system.system import System
from capplan.system.tier_models.independent import IndependentUnits

# Counts are cut down to this, so that they fit in arrays. Any count past the limit is as good as another.
BEYOND_REACH = 10 * MAX_UNITS


class Catalogue:
    """Tiers and options are numbered in the system's order. Arrays are by option, unless they say otherwise."""

    def __init__(self, system: System, scenarios: Scenarios, minimised: str | None = None) -> None:
        self.scenarios = scenarios
        self.tiers = list(system.tiers.values())
        self.options = [option for tier in self.tiers for option in tier.options.values()]
        self.tier, self.place_in_tier = expand_ranges(np.array([len(tier.options) for tier in self.tiers]))
        self.first_of_tier = np.flatnonzero(self.place_in_tier == 0)
        ratios = (option.availability.as_integer_ratio() for option in self.options)
        self.unit_down = np.array([(whole - up) / whole for up, whole in ratios])
        self.spending = Spending(system.targets.caps, self.options, minimised)
        self.is_essential_by_tier = np.array([system.flow.is_essential(name) for name in system.tiers])
        self.is_independent: Flags = self.by_option(
            [type(system.tier_models[name]) is IndependentUnits for name in system.tiers]
        )
        self.fixed_need: Ints = self.by_option([tier.needed(0) for tier in self.tiers])
        self.units_by_load = np.stack([self.units_for(load) for load in scenarios.loads], axis=1)
        self.sizing_bounds: dict[int, list[SizingBound]] = {
            number: sizing_bounds(system, tier)
            for number, tier in enumerate(self.tiers)
            if tier.name in system.targets.sizing_rules
        }
        self._tiers_hit_alike: dict[int, tuple[list[int], list[Standing]]] = {}
        for number, tier in enumerate(self.tiers):
            standings = scenarios.standings(tier)
            self._tiers_hit_alike.setdefault(id(standings), ([], standings))[0].append(number)

    def options_of(self, tier: int) -> range:
        first = self.first_of_tier[tier]
        return range(first, first + len(self.tiers[tier].options))

    def by_option(self, by_tier: ArrayLike) -> NDArray[Any]:
        return np.asarray(by_tier)[self.tier]

    def deployment(self, option: int, count: int) -> Deployment:
        tier = self.tiers[self.tier[option]]
        return Deployment(tier, (self.options[option],), (count,)) if count else Deployment(tier, (), ())

    @cached_property
    def service_seconds(self) -> Floats:
        return np.array([option.service_seconds for option in self.options])

    @cached_property
    def _units_per_demand(self) -> NDArray[Any]:
        """Numerators and denominators, as Python's own integers, which are exact and far faster than fractions."""
        ratios = []
        for tier in self.tiers:
            needed = tier.capacity_needed(Fraction(1))
            for option in tier.options.values():
                served = option.throughput
                ratios.append(
                    (needed.numerator * served.denominator, needed.denominator * served.numerator) if served else (0, 1)
                )
        return np.array(ratios, dtype=object).T

    def units_for(self, demand: Fraction) -> Ints:
        """The fewest units of each option that carry the demand."""
        if not demand:
            return np.zeros(len(self.options), dtype=np.int64)
        numerators, denominators = self._units_per_demand
        units = -(numerators * -demand.numerator // (denominators * demand.denominator))
        return np.asarray(np.minimum(units, BEYOND_REACH), dtype=np.int64)

    def _rows_hit_alike(self, option: Ints) -> Iterator[tuple[Flags | slice, list[Standing]]]:
        """Groups of rows, each with what stands of their tiers in each outage."""
        for tiers, standings in self._tiers_hit_alike.values():
            yield slice(None) if len(tiers) == len(self.tiers) else np.isin(self.tier[option], tiers), standings

    def units_standing(self, option: Ints, count: Ints) -> Ints:
        """By row and outage."""
        left = np.empty((len(option), len(self.scenarios.outages)), dtype=np.int64)
        for rows, standings in self._rows_hit_alike(option):
            by_standing = {standing: standing.units(count[rows]) for standing in set(standings)}
            left[rows] = np.stack([by_standing[standing] for standing in standings], axis=1)
        return left

    def is_lost(self, option: Ints) -> Flags:
        """By row and outage, whether no unit stands, whatever their number."""
        is_lost = np.empty((len(option), len(self.scenarios.outages)), dtype=bool)
        for rows, standings in self._rows_hit_alike(option):
            is_lost[rows] = [standing.is_lost for standing in standings]
        return is_lost
