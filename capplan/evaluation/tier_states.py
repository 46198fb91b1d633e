"""A tier's chances where its count varies, or its load varies within a level.

It goes through *states*: a stage of its scaler, with a band of loads that all take the same units to carry. In each
state it is a fixed deployment at a fixed load.
"""

from collections.abc import Callable
from fractions import Fraction
from functools import cache, cached_property

import numpy as np

from capplan.arithmetic import WORKING, Arithmetic, Real
from capplan.arrays import Floats, Ints, numbered, split_by_runs
from capplan.demand.moments import NO_EDGES, Moments
from capplan.evaluation.tier_chances import Row, TierChances
from capplan.system.deployment import Deployment
from capplan.system.scenarios import Scenarios
from capplan.system.standing import Standing
from capplan.system.system import System


def _capacities(deployment: Deployment, peak: Fraction) -> list[Fraction]:
    """Every demand below the peak that some of its units just carry."""
    tier = deployment.tier
    sums = {Fraction(0)}
    for option, count in deployment.items():
        if each := tier.demand_per_unit(option, tier.max_utilisation * deployment.shards):
            multiples = [each * units for units in range(min(count, peak // each) + 1)]
            sums = {total for so_far in sums for more in multiples if (total := so_far + more) < peak}
    return sorted(sums)


class TierStates:
    def __init__(self, system: System, scenarios: Scenarios, deployment: Deployment) -> None:
        demand = self._demand = system.demand
        self._deployment = deployment
        self._exposure = scenarios.exposure(deployment.tier)
        self._stages = [stage for stage, _ in deployment.stages(system.peak)]
        self._chances = [TierChances(system, scenarios, stage) for stage in self._stages]
        moments = demand.moments
        if demand.is_replayed:
            self._band_loads = [*_capacities(deployment, system.peak), system.peak]
        else:
            self._band_loads = [moments.exact_load(rank) for rank in range(len(moments.loads))]
        self.load_edges = moments.edges_at(self._band_loads[:-1])
        self._seen_edges = deployment.scaling.edges if deployment.scaling else NO_EDGES
        self._delay = deployment.scaling.delay if deployment.scaling else Fraction(0)
        if demand.is_replayed:
            moments = moments.coarsened([*self.edges, (Fraction(0), demand.level_edges)])
        # By moment.
        self._level = demand.level_of(moments)
        self._share_of_level = moments.ticks / np.bincount(self._level, moments.ticks)[self._level]
        keys = self._keys_of(moments)
        one_of_each, self._state = numbered(keys)
        self._keys = keys[one_of_each]
        self._stage_of, self._band_of = np.divmod(self._keys, len(self._band_loads))  # by state

    @property
    def edges(self) -> list[tuple[Fraction, Ints]]:
        """All that tell its states apart, each with its delay."""
        return [(Fraction(0), self.load_edges), (self._delay, self._seen_edges)]

    def _keys_of(self, moments: Moments) -> Ints:
        return moments.bands(self._seen_edges, self._delay) * len(self._band_loads) + moments.bands(self.load_edges)

    def state_of(self, moments: Moments) -> Ints:
        return np.searchsorted(self._keys, self._keys_of(moments))

    @cached_property
    def _loads_by_stage(self) -> list[list[Fraction]]:
        by_stage = split_by_runs(self._band_of, self._stage_of)
        return [[self._band_loads[each] for each in bands.tolist()] for bands in by_stage]

    def _by_state(self, chances: Callable[[TierChances, list[Fraction]], list[Row]]) -> Floats:
        """By impact and state."""
        if self._deployment.scaling and self._demand.is_replayed:
            return self._of_independent_units()
        with WORKING.in_force():
            by_stage = map(chances, self._chances, self._loads_by_stage)
            return np.concatenate([_as_floats(rows) for rows in by_stage], axis=1)

    def _of_independent_units(self) -> Floats:
        """In doubles, since a large fleet has tens of thousands of states. Only such units can be scaled."""
        from scipy.special import betainc

        (option,) = self._deployment.options
        by_stage = zip(self._stages, self._loads_by_stage, strict=True)
        needs = np.array([min(need, stage.units + 1) for stage, loads in by_stage for need in stage.needs_at(loads)])
        counts = np.array([stage.units for stage in self._stages])[self._stage_of]

        @cache
        def down(standing: Standing) -> Floats:
            # A binomial tail is a regularised incomplete beta function.
            spares = standing.units(counts) - needs
            return np.where(spares < 0, 1, betainc(spares.clip(min=0) + 1, needs, float(1 - option.availability)))

        return np.array([down(standing) for standing in self._exposure.standings(option.name)])

    def _by_level(self, by_state: Floats) -> Floats:
        """The mean over each level's moments, in each row."""
        return np.array([np.bincount(self._level, row[self._state] * self._share_of_level) for row in by_state]).clip(
            max=1
        )

    @cached_property
    def down_by_state(self) -> Floats:
        """By outage and state."""
        return self._exposure.averaged(self._by_state(lambda stage, loads: stage.down_by_impact(loads, WORKING)))

    def down_at_ranks(self, ranks: Ints) -> Floats:
        """By outage and load, for a fixed count."""
        return self.down_by_state[:, np.searchsorted(self._keys, np.searchsorted(self.load_edges, ranks, side="right"))]

    def down(self, arithmetic: Arithmetic) -> list[Real]:
        """By scenario. The `arithmetic` must be in force."""
        if self._demand.is_replayed:
            return arithmetic.of_doubles(self._by_level(self.down_by_state).ravel().tolist())
        by_outage: list[Row] = [[] for _ in range(self._exposure.outages)]
        for chances, loads in zip(self._chances, self._loads_by_stage, strict=True):
            down = chances.down(loads, arithmetic)
            for outage, row in enumerate(by_outage):
                row += down[outage * len(loads) : (outage + 1) * len(loads)]
        return [row[state] for row in by_outage for state in self._state.tolist()]

    def down_without_failovers(self) -> Floats:
        """By impact and level."""
        return self._by_level(self._by_state(lambda stage, loads: stage.down_without_failovers(loads, WORKING)))

    def down_for_units(self) -> Floats:
        """By level, with no outage: the chance of being down if its units had only the lowest load to carry.

        It is none where they have their `need` but cannot carry even that, since the load is then what is too much.
        """
        lowest = self._demand.least_loads[0]
        by_stage = []
        for chances, stage in zip(self._chances, self._stages, strict=True):
            with WORKING.in_force():
                down = float(chances.down_without_failovers([lowest], WORKING)[0][0])
            by_stage.append(0.0 if down == 1 and stage.spare_units(Fraction(0)) >= 0 else down)
        return np.asarray(self._by_level(np.array([by_stage])[:, self._stage_of])[0])


def _as_floats(rows: list[Row]) -> Floats:
    """Most rows are one object."""
    known = {key: np.array(row, dtype=float) for key, row in {id(row): row for row in rows}.items()}
    return np.array([known[id(row)] for row in rows])
