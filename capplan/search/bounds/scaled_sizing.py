"""Pairs each sizing rule with a test of many counts at once, each at the load that an autoscaler chose it for."""

from fractions import Fraction
from functools import singledispatch
from typing import NamedTuple

import numpy as np

from capplan.arrays import Flags, Ints
from capplan.demand.moments import Moments
from capplan.limits import MAX_UNITS
from capplan.search.bounds.sizing import needs_of
from capplan.system.deployment import Deployment
from capplan.system.option import Option
from capplan.system.sizing_rules import PeakUtilisation, RequiredResource, SizingRule, Survival
from capplan.system.tier import Tier


class Stages(NamedTuple):
    """`counts` of one option, each with the rank of its load among the `moments`."""

    tier: Tier
    option: Option
    counts: Ints
    moments: Moments
    ranks: Ints

    def units_at(self, utilisation: Fraction) -> Ints:
        """The fewest that each load keeps within this share of their throughput."""
        edges = self.moments.edges_of_units(self.tier.demand_per_unit(self.option, utilisation), MAX_UNITS + 1)
        return np.searchsorted(edges, self.ranks, side="right")


@singledispatch
def is_kept(rule: SizingRule, stages: Stages) -> Flags:
    """This is right for any rule, and slow."""
    checks = (
        rule.check_tier(Deployment(stages.tier, (stages.option,), (count,)), stages.moments.exact_load(rank))
        for count, rank in zip(stages.counts.tolist(), stages.ranks.tolist(), strict=True)
    )
    return np.array([check is None or check.met for check in checks], dtype=bool)


@is_kept.register(RequiredResource)
def _resource(rule: RequiredResource, stages: Stages) -> Flags:
    each = stages.option.has[rule.resource]
    if not each:
        return np.full(len(stages.counts), not rule.required.amount)
    return stages.counts >= min(-(-rule.required.amount // each), MAX_UNITS + 1)


@is_kept.register(PeakUtilisation)
def _utilisation(rule: PeakUtilisation, stages: Stages) -> Flags:
    return stages.counts >= stages.units_at(rule.limit)


@is_kept.register(Survival)
def _survival(rule: Survival, stages: Stages) -> Flags:
    tier = stages.tier
    needed = np.maximum(needs_of(tier, stages.counts), stages.units_at(tier.max_utilisation))
    left = np.min([standing.units(stages.counts) for standing in rule.outages(tier)], axis=0)
    return np.asarray(left - rule.units >= needed)
