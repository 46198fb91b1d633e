"""The regions of a search over a demand that is replayed. Each has bounds on availability fitted to its rows."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from capplan.arrays import Floats, Ints, run_starts
from capplan.evaluation.evaluator import Evaluator
from capplan.search.bounds.loss import TOLERANCE, LossConstraint
from capplan.search.candidates.space import Space
from capplan.search.region import Region, ReplayFit
from capplan.search.replay.bound import ReplayBound
from capplan.system.flow import Flow

# A bound holds for any part of its region, so it is kept until no more than this share of its rows is left.
_WORTH_FITTING = 0.6


class Replay:
    """`caps` has the flow and the cap of each constraint on availability, by its place. The system's is the 0th."""

    def __init__(
        self, evaluator: Evaluator, space: Space, price: Floats, caps: Mapping[int, tuple[Flow, float]]
    ) -> None:
        system = evaluator.system
        self._group = space.table.group
        self._groups = space.groups
        self._spend = np.c_[price, space.table.spend]
        self._spending_caps = space.spending.caps
        self._caps = caps
        allowed = min((float(each.allowed) for each in system.targets.shares), default=0)
        self._bound = ReplayBound(
            space.replayed_rows(), space.table, evaluator.scenarios, system.demand.moments, allowed
        )
        self._latest: Region | None = None

    def unavailability(self, choice: Ints, place: int = 0) -> float:
        """Most designs come from the region that was tightened last."""
        latest = self._latest
        wider = latest.fit.coarsened if latest and latest.fit and np.isin(choice, latest.rows).all() else None
        return self._bound.unavailability(choice, self._caps[place][0], wider)

    def missed(self, choice: Ints) -> int | None:
        """The place of a constraint that the design breaks, though no bound may show it."""
        for place, (_, cap) in self._caps.items():
            if cap < 1 and self.unavailability(choice, place) > cap * (1 + TOLERANCE):
                return place
        return None

    def tightened(self, region: Region, cutoff: float) -> Region:
        """With its bounds, and without the rows that cannot fit."""
        self._latest = self._tightened(region, cutoff)
        return self._latest

    def _tightened(self, region: Region, cutoff: float) -> Region:
        rows = self._affordable(region.rows, cutoff)
        if not len(rows) or (region.fit and len(rows) > _WORTH_FITTING * region.fit.rows > 0):
            return region._replace(rows=rows)
        coarsened = self._bound.for_rows(rows, region.fit.coarsened if region.fit else None)
        constraints = list(region.constraints)
        boxes = list(region.boxes)
        bounds = {}
        for place, (flow, _) in self._caps.items():
            if len(rows):
                bounds[place] = self._bound.linear(rows, coarsened, flow, constraints[place].cap)
                constraints[place] = bounds[place].constraint
                boxes[place] = constraints[place].whole_box()
                rows = self._affordable(bounds[place].rows, cutoff)
        return Region(rows, tuple(constraints), tuple(boxes), False, ReplayFit(coarsened, bounds, len(rows)))

    def _affordable(self, rows: Ints, cutoff: float) -> Ints:
        """With every other tier at its cheapest. None if some tier has no row."""
        group = self._group[rows]
        if not len(rows) or len(starts := run_starts(group)) < self._groups:
            return rows[:0]
        least = np.minimum.reduceat(self._spend[rows], starts)
        caps = np.append(cutoff, self._spending_caps) * (1 + TOLERANCE)
        kept = rows[(self._spend[rows] - least[group] + least.sum(axis=0) <= caps).all(axis=1)]
        return kept if len(kept) == len(rows) else self._affordable(kept, cutoff)

    def stricter(self, region: Region, share: float) -> Region:
        """With this share of what its bounds leave out counted. At 1, tiers are taken never to be down together."""
        assert region.fit
        constraints = list(region.constraints)
        for place, bound in region.fit.bounds.items():
            added = LossConstraint.linear(share * bound.left_out, math.inf).hazards
            constraints[place] = replace(constraints[place], hazards=constraints[place].hazards + added)
        boxes = tuple(each.whole_box() for each in constraints)
        return region._replace(constraints=tuple(constraints), boxes=boxes)

    def split(self, region: Region, choice: Ints, place: int = 0) -> list[Region]:
        """Parts of a region whose bounds fit this design better; none if it is the only design."""
        fit = region.fit
        assert fit
        parts = self._bound.split(region.rows, fit.coarsened, self._caps[place][0], fit.bounds[place].left_out, choice)
        fits = (fit._replace(rows=0), fit)
        return [region._replace(rows=rows, fit=own) for rows, own in zip(parts, fits, strict=False)][::-1]
