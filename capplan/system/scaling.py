"""A count that follows the load, by the rule of a Kubernetes autoscaler, and what it costs.

units = min(count.max, max(min, ceil(tier's load / (throughput × target))))
"""

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from capplan.arrays import Floats, Ints, run_starts
from capplan.limits import MAX_UNITS
from capplan.system.demand import Demand
from capplan.system.option import Option
from capplan.system.tier import Policy, Tier


class Stage(NamedTuple):
    """One count that the scaler reaches, the share of the time at it, and the highest load that it is chosen for."""

    units: int
    share: Fraction
    demand: Fraction


@dataclass(frozen=True)
class Scaling:
    """One option of a tier under one policy, over a demand."""

    tier: Tier
    option: Option
    policy: Policy
    demand: Demand

    @property
    def delay(self) -> Fraction:
        return self.tier.delay

    @property
    def _fewest(self) -> int:
        return min(self.policy.min, self.tier.count.max or MAX_UNITS)

    @cached_property
    def _edges_asked(self) -> Ints:
        """Band `j` has the loads for which it asks for `j` units, before its `min`."""
        each = self.tier.demand_per_unit(self.option, self.policy.target)
        return self.demand.moments.edges_of_units(each, self.tier.count.max or MAX_UNITS)

    def units_after(self, delay: Fraction) -> Ints:
        """By moment, were it so late."""
        return self.demand.moments.bands(self._edges_asked, delay).clip(min=self._fewest)

    @cached_property
    def _staircase(self) -> tuple[Ints, Ints]:
        """Each count, and where it starts among the loads that are ever seen."""
        moments = self.demand.moments
        edges = self._edges_asked
        ranks = moments.ever_seen(self.delay).ranks
        starts = np.unique(np.append(0, np.searchsorted(ranks, edges)))
        starts = starts[starts < len(ranks)]
        units = np.searchsorted(edges, ranks[starts], side="right").clip(min=self._fewest)
        changes = run_starts(units)
        return units[changes], starts[changes]

    @cached_property
    def edges(self) -> Ints:
        """Band `j` of the loads that the scaler sees is stage `j`."""
        return np.asarray(self.demand.moments.ever_seen(self.delay).ranks[self._staircase[1][1:]])

    @cached_property
    def stages(self) -> list[Stage]:
        """The smallest first."""
        moments = self.demand.moments
        ranks, ticks_below = moments.ever_seen(self.delay)
        units, starts = self._staircase
        ends = np.append(starts[1:], len(ranks))
        ticks = (ticks_below[ends] - ticks_below[starts]).tolist()
        total = int(ticks_below[-1])
        return [
            Stage(count, Fraction(int(own), total), moments.exact_load(top))
            for count, own, top in zip(units.tolist(), ticks, ranks[ends - 1].tolist(), strict=True)
        ]

    @cached_property
    def shares_by_level(self) -> Floats:
        """By level of demand, the share of its time in each stage."""
        moments = self.demand.moments
        stages = len(self.stages)
        place = self.demand.level_of(moments) * stages + moments.bands(self.edges, self.delay)
        ticks = np.bincount(place, moments.ticks, len(self.demand.distinct_levels) * stages).reshape(-1, stages)
        return np.asarray(ticks / ticks.sum(axis=1, keepdims=True))

    @cached_property
    def mean_units(self) -> Fraction:
        return sum((stage.units * stage.share for stage in self.stages), Fraction(0))

    @cached_property
    def committed_units(self) -> int:
        """A unit is worth committing to if it runs for more than committed / on-demand of the time.

        That is the critical fractile of the newsvendor problem.
        """
        on_demand = self.option.on_demand_cost
        running = Fraction(0)
        for stage in reversed(self.stages):
            running += stage.share
            if on_demand and running * on_demand > self.option.cost:
                return stage.units
        return 0

    @cached_property
    def cost(self) -> Fraction:
        """The mean over time."""
        committed = self.committed_units
        uncommitted = sum(stage.share * max(stage.units - committed, 0) for stage in self.stages)
        return committed * self.option.cost + uncommitted * (self.option.on_demand_cost or self.option.cost)
