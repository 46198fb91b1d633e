"""The problem that one table of candidates poses: a row from each group, within the caps, of the least rank."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from capplan.arrays import Flags, Floats, Ints, run_starts
from capplan.evaluation.evaluator import Evaluator
from capplan.search.bounds import separable
from capplan.search.bounds.loss import Box, LossConstraint, without_rounding
from capplan.search.candidates.space import Space
from capplan.search.objective import Objective, Rank
from capplan.search.region import Region
from capplan.system.flow import Flow, Series, StructureFunction
from capplan.system.system import System
from capplan.system.targets import AvailabilityTarget, ShareTarget, SuccessTarget
from capplan.watch import Watch

if TYPE_CHECKING:
    from capplan.search.bounds.latency import LatencyBound
    from capplan.search.cuts import Cuts
    from capplan.search.monotone import MonotoneTarget, PathKnowledge
    from capplan.search.replaying import Replay


def has_product_bounds(system: System) -> bool:
    """Whether every request passes once through every tier, with exponential times. Its latency is then bounded too."""
    options = (option for tier in system.tiers.values() for option in tier.options.values())
    return not system.named_requests and not any(option.service_time for option in options)


def is_settled_by_table(system: System) -> bool:
    """Whether a candidate's spending and its chances in the scenarios are all that there is to know of it."""
    return not (system.targets.requests or system.demand.is_replayed)


class Problem:
    """A *choice* is an array with one row of the table for each group.

    Of the targets on requests, only those that are given as `bounded` are constraints. What is a product over the
    tiers goes into the knapsack, and what is only monotone into the `cuts`. Where the demand is replayed, the table's
    chances of being down are only bounds, and the `replay` has the true ones.
    """

    def __init__(
        self,
        evaluator: Evaluator,
        space: Space,
        objective: Objective,
        bounded: Sequence[ShareTarget],
        paths: "Callable[[], PathKnowledge]",
        watch: Watch,
    ) -> None:
        system = self._system = evaluator.system
        targets = system.targets
        self.unbounded = {target.key: target for target in targets.requests if target not in bounded}
        self.table = space.table
        self.groups = space.groups
        self.spending_caps = space.spending.caps
        self.objective = objective
        self.price: Floats = self.table.spend @ objective.weights[:-1]  # each row's part of the objective
        self._weights = space.weights

        # Ties in availability go to the cheaper design, so they must be seen as ties.
        self._down = without_rounding(self.table.down) if system.objective == "availability" else self.table.down
        flow = system.flow
        self._structure = flow if isinstance(flow, StructureFunction) and not space.has_parts else None
        cap = float(targets.availability.allowed) if targets.availability else math.inf
        down = self._down if space.has_parts else self._down_where_essential(flow)
        self.unavailability = (LossConstraint.of if self._structure else LossConstraint.merged)(
            down, self._weights, cap
        )
        self.constraints: tuple[LossConstraint, ...] = (self.unavailability,)  # which comes first, as it is ranked
        self.latencies: list[LatencyBound] = []
        # Each share target whose `least_missed` is a loss over the table, with that loss.
        self.least_missed: list[tuple[ShareTarget, LossConstraint]] = []
        self._monotone: list[MonotoneTarget] = []
        self._flows = {0: flow}  # of each constraint on availability, by its place

        if targets.availability:
            self._add_availability(targets.availability, self.unavailability, is_product=not self._structure)
        if bounded and has_product_bounds(system):
            self._add_series_targets(bounded, space)
        else:
            for target in bounded:
                self._add_request_target(target, paths, watch)
        self.replay: Replay | None = None
        if system.demand.is_replayed:
            from capplan.search import replaying

            caps = {place: (flow, self.constraints[place].cap) for place, flow in self._flows.items()}
            self.replay = replaying.Replay(evaluator, space, self.price, caps)
        self.cuts: Cuts | None = None
        if self._monotone:
            from capplan.search import cuts

            self.cuts = cuts.Cuts(self.table, self.groups, self.price, self._monotone, watch)

    def _down_where_essential(self, flow: Flow) -> Floats:
        is_essential = np.array([flow.is_essential(name) for name in flow.tiers])
        return self._down if is_essential.all() else self._down * is_essential[self.table.group, None]

    def _add_availability(self, target: ShareTarget, loss: LossConstraint, *, is_product: bool) -> None:
        flow = self._system.flow_for(target.request)
        if is_product:
            self.least_missed.append((target, loss))
        elif isinstance(flow, StructureFunction):
            from capplan.search.monotone import StructureTarget

            self._monotone.append(StructureTarget(target, flow, self.table, self._weights))

    def _add_series_targets(self, targets: Sequence[ShareTarget], space: Space) -> None:
        from capplan.search.bounds.requests import request_bound

        responses = space.response_table()
        for target in targets:
            bound = request_bound(target, responses)
            self.least_missed.append((target, bound.least_missed))
            if bound.latency:
                self.latencies.append(bound.latency)
            else:
                self.constraints += (bound.least_missed,)

    def _add_request_target(self, target: ShareTarget, paths: "Callable[[], PathKnowledge]", watch: Watch) -> None:
        from capplan.search.monotone import PathTarget

        system = self._system
        if isinstance(target, AvailabilityTarget):
            flow = system.flow_for(target.request)
            loss = LossConstraint.merged(self._down_where_essential(flow), self._weights, float(target.allowed))
            self._flows[len(self.constraints)] = flow
            self.constraints += (loss,)
            self._add_availability(target, loss, is_product=isinstance(flow, Series))
            return
        if isinstance(target, SuccessTarget):
            loss = paths().least_lost(target, self.table, watch)
            self.constraints += (loss,)
            if all(separable.is_product(kind.steps) for _, kind in system.mix_of(target.request)):
                self.least_missed.append((target, loss))
                return
        self._monotone.append(PathTarget(target, system, self.table, paths()))

    def whole_region(self, *, stand_ins: bool = True) -> Region:
        rows = np.flatnonzero(~self.table.stand_in | stand_ins)
        region = self._region(rows, tuple(constraint.whole_box() for constraint in self.constraints))
        return region._replace(is_whole=not (self._structure or self.replay))

    def _region(self, rows: Ints, boxes: tuple[Box, ...]) -> Region:
        of_latencies = tuple(latency.constraint(rows) for latency in self.latencies)
        return Region(rows, self.constraints + of_latencies, boxes + tuple(each.whole_box() for each in of_latencies))

    def _with_a_way_round(self) -> Flags:
        """By tier."""
        flow = self._system.flow
        return np.array([flow.is_relevant(name) and not flow.is_essential(name) for name in flow.tiers])

    def tightened(self, region: Region, cutoff: float) -> Region:
        """With the tiers that have a way round them counted, each at the best that it can be in the region."""
        if self.replay:
            return self.replay.tightened(region, cutoff)
        group = self.table.group[region.rows]
        if region.is_whole or not self._structure or not len(group) or len(starts := run_starts(group)) < self.groups:
            return region
        has_way_round = self._with_a_way_round()
        best = np.minimum.reduceat(self._down[region.rows], starts) * has_way_round[:, None]
        down, _ = self._structure.structure.chances(best, 1 - best)
        hazards = self.unavailability.hazards.copy()
        hazards[self.table.group == 0] += LossConstraint.of(down, self._weights, 1).hazards
        counted = replace(region.constraints[0], hazards=hazards)
        is_settled = bool((np.diff(starts, append=len(group))[has_way_round] == 1).all())
        boxes = (counted.whole_box(), *region.boxes[1:])
        return Region(region.rows, (counted, *region.constraints[1:]), boxes, is_settled)

    def halves(self, region: Region) -> list[Region]:
        """Of one that is not whole: the cheaper rows and the dearer, of the tier with a way round that has most."""
        rows = region.rows
        group = self.table.group[rows]
        own = rows[group == (np.bincount(group) * self._with_a_way_round()).argmax()]
        if len(own) == 1:
            return [region]  # which `tightened` then makes whole
        parts = np.array_split(own[np.argsort(self.table.spend[own, 0], kind="stable")], 2)
        return [region._replace(rows=np.setdiff1d(rows, part)) for part in parts]

    def split_for_latency(self, region: Region, choice: Ints) -> list[Region] | None:
        """Parts of a region whose latency bounds fit this design better; None if it meets those targets."""
        own = len(self.constraints)
        for latency, constraint in zip(self.latencies, region.constraints[own:], strict=True):
            if not latency.is_met(choice):
                parts = latency.split(region.rows, choice, constraint)
                return [self._region(rows, region.boxes[:own]) for rows in parts]
        return None

    def rank(self, choice: Ints) -> Rank:
        if self.replay:
            unavailability = self.replay.unavailability(choice)
        elif self._structure:
            down = self._down[choice]
            unavailability = float(self._structure.structure.chances(down, 1 - down)[0] @ self._weights)
        else:
            unavailability = self.unavailability.loss(self.unavailability.totals(choice))
        return self.objective.rank(self.table.spend[choice].sum(axis=0), unavailability)

    def is_within(self, choice: Ints, constraints: tuple[LossConstraint, ...]) -> bool:
        """Whether it keeps the caps on spending, and these constraints."""
        is_affordable = (self.table.spend[choice].sum(axis=0) <= self.spending_caps).all()
        return bool(is_affordable) and all(each.allows(each.loss(each.totals(choice))) for each in constraints)
