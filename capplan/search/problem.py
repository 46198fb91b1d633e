"""The problem that one table of candidates poses: a row from each group, within the caps, of the least rank."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from capplan.arrays import Ints
from capplan.evaluation.evaluator import Evaluator
from capplan.search.bounds.loss import Box, LossConstraint, without_rounding
from capplan.search.candidates.space import Space
from capplan.search.objective import Objective, Rank
from capplan.system.targets import ShareTarget

if TYPE_CHECKING:
    from capplan.search.bounds.latency import LatencyBound


class Region(NamedTuple):
    """The designs made of these rows of the table, whose total hazards lie in a box for each constraint.

    The constraints are the problem's own, and then one for each latency, which holds in this region alone.
    """

    rows: Ints
    constraints: tuple[LossConstraint, ...]
    boxes: tuple[Box, ...]


class Problem:
    """A *choice* is an array with one row of the table for each group.

    Of the targets on requests, only those that are given as `bounded` are constraints.
    """

    def __init__(
        self, evaluator: Evaluator, space: Space, objective: Objective, bounded: Sequence[ShareTarget]
    ) -> None:
        targets = evaluator.system.targets
        self.unbounded = {target.key: target for target in targets.requests if target not in bounded}
        self.table = space.table
        self.groups = space.groups
        self.spending_caps = space.spending.caps
        self.objective = objective
        # Ties in availability go to the cheaper design, so they must be seen as ties.
        down = without_rounding(self.table.down) if evaluator.system.objective == "availability" else self.table.down
        cap = float(targets.availability.allowed) if targets.availability else math.inf
        self.unavailability = LossConstraint.merged(down, space.weights, cap)
        self.constraints: tuple[LossConstraint, ...] = (self.unavailability,)  # which comes first, as it is ranked
        self.latencies: list[LatencyBound] = []
        # Each share target, with its `least_missed` as a loss over the table.
        self.least_missed: list[tuple[ShareTarget, LossConstraint]] = []
        if targets.availability:
            self.least_missed.append((targets.availability, self.unavailability))
        if bounded:
            self._add_request_targets(bounded, space)

    def _add_request_targets(self, targets: Sequence[ShareTarget], space: Space) -> None:
        from capplan.search.bounds.requests import request_bound

        responses = space.response_table()
        for target in targets:
            bound = request_bound(target, responses)
            self.least_missed.append((target, bound.least_missed))
            if bound.latency:
                self.latencies.append(bound.latency)
            else:
                self.constraints += (bound.least_missed,)

    def whole_region(self, *, stand_ins: bool = True) -> Region:
        rows = np.flatnonzero(~self.table.stand_in | stand_ins)
        return self._region(rows, tuple(constraint.whole_box() for constraint in self.constraints))

    def _region(self, rows: Ints, boxes: tuple[Box, ...]) -> Region:
        of_latencies = tuple(latency.constraint(rows) for latency in self.latencies)
        return Region(rows, self.constraints + of_latencies, boxes + tuple(each.whole_box() for each in of_latencies))

    def split_for_latency(self, region: Region, choice: Ints) -> list[Region] | None:
        """Parts of a region whose latency bounds fit this design better; None if it meets those targets."""
        own = len(self.constraints)
        for latency, constraint in zip(self.latencies, region.constraints[own:], strict=True):
            if not latency.is_met(choice):
                parts = latency.split(region.rows, choice, constraint)
                return [self._region(rows, region.boxes[:own]) for rows in parts]
        return None

    def rank(self, choice: Ints) -> Rank:
        unavailability = self.unavailability.loss(self.unavailability.totals(choice))
        return self.objective.rank(self.table.spend[choice].sum(axis=0), unavailability)

    def is_within(self, choice: Ints, constraints: tuple[LossConstraint, ...]) -> bool:
        """Whether it keeps the caps on spending, and these constraints."""
        is_affordable = (self.table.spend[choice].sum(axis=0) <= self.spending_caps).all()
        return bool(is_affordable) and all(each.allows(each.loss(each.totals(choice))) for each in constraints)
