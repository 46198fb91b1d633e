"""Whether some candidates of a structure's tiers can still be part of a design that is within the cutoffs."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from capplan.arrays import Flags, Floats, Ints
from capplan.search.bounds.loss import TOLERANCE
from capplan.search.candidates.conditioning import Conditioning
from capplan.search.candidates.envelopes import Context, Envelopes
from capplan.search.candidates.modules import Part
from capplan.search.candidates.space import Cutoffs


class TierRows(NamedTuple):
    rows: Ints  # of the tiers' table
    spend: Floats
    down: Floats  # in the tier's shared scenarios

    def take(self, which: Ints | Flags) -> "TierRows":
        return TierRows(self.rows[which], self.spend[which], self.down[which])


class Prospects:
    """Spending is given as `extra`: what is above the least that the same tiers could have."""

    def __init__(
        self, whole: Part, tiers: list[TierRows], conditioning: Conditioning, cutoffs: Cutoffs, buckets: int
    ) -> None:
        self.tiers = tiers
        self._cutoffs = cutoffs
        least_by_tier = np.array([tier.spend.min(axis=0) for tier in tiers])
        self.extra = [tier.spend - least for tier, least in zip(tiers, least_by_tier, strict=True)]
        self._least = least_by_tier.sum(axis=0)
        self.slack = slack_of(tiers, cutoffs)
        extra_cost = [each[:, 0] for each in self.extra]
        self.envelopes = Envelopes(conditioning, extra_cost, [tier.down for tier in tiers], self.slack, buckets)
        self._least_unavailability = self.envelopes.of(whole) @ conditioning.level_shares  # by money
        self.contexts = self.envelopes.contexts(whole)

    def least_objective(self) -> float:
        """Of these designs that are within the cutoffs."""
        weights = self._cutoffs.weights
        down = self._least_unavailability
        money = np.linspace(0, self.slack, len(down)) if len(down) > 1 else 0
        objectives = self._least @ weights[:-1] + money * weights[0] + down * weights[-1]
        is_within = down <= self._cutoffs.unavailability * (1 + 2 * TOLERANCE)
        return float(objectives[is_within].min(initial=math.inf) * (1 - TOLERANCE))

    def is_affordable(self, extra: Floats) -> Flags:
        is_within_caps = (extra + self._least <= self._cutoffs.spending).all(axis=-1)
        return np.asarray(is_within_caps & (extra[..., 0] <= self.slack))

    def is_promising(self, extra: Floats, down: Floats, context: Context) -> Flags:
        """Of those that are affordable."""
        cutoffs = self._cutoffs
        unavailability = context.unavailability(down, self.envelopes.money_left(extra[:, 0]))
        objective = (extra + self._least) @ cutoffs.weights[:-1] + unavailability * cutoffs.weights[-1]
        eased = 1 + 2 * TOLERANCE
        return np.asarray((unavailability <= cutoffs.unavailability * eased) & (objective <= cutoffs.objective * eased))

    @cached_property
    def promising(self) -> list[TierRows]:
        found = []
        for number, (tier, extra) in enumerate(zip(self.tiers, self.extra, strict=True)):
            rows = np.flatnonzero(self.is_affordable(extra))
            found.append(tier.take(rows[self.is_promising(extra[rows], tier.down[rows], self.contexts[number])]))
        return found


def slack_of(tiers: list[TierRows], cutoffs: Cutoffs) -> float:
    """The most that a design may cost above the cheapest."""
    cost_weight = cutoffs.weights[0]
    dearest = min(cutoffs.spending[0], cutoffs.objective / cost_weight if cost_weight else math.inf)
    return float(max(dearest * (1 + TOLERANCE) - sum(tier.spend[:, 0].min() for tier in tiers), 1e-300))
