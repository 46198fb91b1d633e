"""A design's time down over a demand that is replayed. Tiers are short in the same spikes, so they are combined
moment by moment, and only then averaged.
"""

from collections.abc import Mapping
from fractions import Fraction

import numpy as np

from capplan.arrays import Floats
from capplan.evaluation.tier_states import TierStates
from capplan.system.flow import Flow
from capplan.system.scenarios import Scenarios
from capplan.system.system import System

_CELLS_AT_ONCE = 4_000_000  # tiers × outages × moments


class ReplayedDesign:
    """A tier that has no `states` is flawless."""

    def __init__(self, system: System, scenarios: Scenarios, states: Mapping[str, TierStates]) -> None:
        demand = system.demand
        self._system = system
        self._scenarios = scenarios
        self._states = states
        edges = (each for tier in states.values() for each in tier.edges)
        self._moments = demand.moments.coarsened([(Fraction(0), demand.level_edges), *edges])
        self._level = demand.level_of(self._moments)
        self._state_of = {name: tier.state_of(self._moments) for name, tier in states.items()}

    def _tier_down(self, name: str, outages: slice) -> Floats:
        if name in self._states:
            return self._states[name].down_by_state[outages][:, self._state_of[name]]
        exposure = self._scenarios.exposure(self._system.tiers[name])
        is_lost = np.array([standing.is_lost for standing in exposure.best_standings()], dtype=float)
        return np.repeat(exposure.averaged(is_lost)[outages, None], len(self._moments), axis=1)

    def time_down(self, flow: Flow) -> Floats:
        """By outage and level, as a share of all of that outage's time."""
        moments = self._moments
        count = len(self._scenarios.outages)
        at_once = max(_CELLS_AT_ONCE // (len(moments) * len(flow.tiers)), 1)
        rows = []
        for start in range(0, count, at_once):
            some = slice(start, min(start + at_once, count))
            shape = (some.stop - some.start, len(moments))
            down = flow.chances_down_in_bulk(lambda name: self._tier_down(name, some), shape)  # noqa: B023
            rows += [np.bincount(self._level, row * moments.shares) for row in down]
        return np.array(rows)
