"""Puts the search's designs before the evaluator, and turns each rejection into a cut."""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from capplan.arithmetic import compare
from capplan.arrays import Ints
from capplan.evaluation.evaluator import Evaluator
from capplan.search.bounds.loss import CERTAIN_HAZARD, TOLERANCE, LossConstraint
from capplan.search.candidates.space import Space
from capplan.search.problem import Problem
from capplan.search.region import Region
from capplan.system.deployment import Allocation
from capplan.system.targets import ShareTarget

if TYPE_CHECKING:
    from capplan.search.cuts import Cuts

# A group that adds less than this share of what a target allows is left out of a near tie.
_NEGLIGIBLE = 1e-6
_NEAR_ON_A_GRID = 1e-3


class NeedsBound(Exception):
    """A design missed a target on requests that the problem leaves out."""

    def __init__(self, target: ShareTarget) -> None:
        self.target = target


class _Conflict(NamedTuple):
    """Groups whose candidates in one design pass a constraint's cap, whatever the other groups have."""

    constraint: LossConstraint
    groups: Ints


class Verifier:
    def __init__(self, evaluator: Evaluator, space: Space, problem: Problem) -> None:
        self._evaluator = evaluator
        self._space = space
        self._problem = problem

    def accepts(self, choice: Ints) -> bool:
        """Whether a design within the problem's constraints meets the targets; with stand-ins, whether it might."""
        problem = self._problem
        if problem.replay and problem.replay.missed(choice) is not None:
            return False
        if not all(latency.is_met(choice) for latency in problem.latencies):
            return False
        if problem.cuts and (problem.cuts.rules_out(choice) or self._cuts_off_a_tie(choice, problem.cuts)):
            return False
        if problem.table.stand_in[choice].any():
            return self._conflict(choice) is None
        # Along a call graph or a replay, shares are in doubles, in which enough spares round to no loss at all.
        if (self._evaluator.system.named_requests or problem.replay) and self._conflict(choice):
            return False
        missed = self._evaluator.first_miss(self._space.allocation(choice))
        if missed in problem.unbounded:
            raise NeedsBound(problem.unbounded[missed])
        if problem.cuts:
            for each in problem.cuts.targets:
                if each.target.key == missed:  # by too little for a cut to have been learnt
                    problem.cuts.exclude(choice, each.tiers)
        return missed is None

    def cut(self, region: Region, choice: Ints) -> Iterator[Region]:
        """The rest of a region, less this design and any that must fail as it does.

        It is a no-good cut (Balas and Jeroslow, 1972), as disjoint regions: the first of the conflict's groups is
        better, or it is not and the second is, and so on.
        """
        conflict = self._conflict(choice)
        rows = region.rows
        for group in conflict.groups if conflict else range(len(choice)):
            in_group = self._problem.table.group[rows] == group
            is_as_bad = rows == choice[group]
            if conflict and not self._problem.replay:
                hazards = conflict.constraint.hazards
                surely_worse = np.minimum(hazards[choice[group]] * (1 + TOLERANCE), CERTAIN_HAZARD)
                is_as_bad[in_group] |= (hazards[rows[in_group]] >= surely_worse).all(axis=1)
            if (in_group & ~is_as_bad).any():
                yield region._replace(rows=rows[~is_as_bad])
            rows = rows[is_as_bad | ~in_group]

    def _conflict(self, choice: Ints) -> _Conflict | None:
        """Behind a 99.99% firewall, endless designs come within rounding of 99.99%.

        Blaming the firewall alone cuts them all off at once.
        """
        is_real = self._space.has_real_tier(choice)
        for target, constraint in self._problem.least_missed:
            if constraint.loss(constraint.totals(choice)) < constraint.cap * (1 - _NEGLIGIBLE):
                continue
            added = -np.expm1(-constraint.hazards[choice]) @ constraint.weights - self._space.unavoidable_downtime()
            for is_blamed in (is_real & (added > _NEGLIGIBLE * constraint.cap), is_real):
                if self._is_hopeless(target, self._space.allocation(choice[is_blamed])):
                    return _Conflict(constraint, np.flatnonzero(is_blamed))
        return None

    def _cuts_off_a_tie(self, choice: Ints, cuts: "Cuts") -> bool:
        """As `_conflict`, for the targets that are no product."""
        for each in cuts.targets:
            allowed = float(each.target.allowed)
            if abs(each.roughly_missed(cuts.corner_of(each, choice)) - allowed) > _NEAR_ON_A_GRID * allowed:
                continue
            table = self._problem.table
            added = table.down[choice] @ self._space.weights - self._space.unavoidable_downtime()
            is_blamed = ~table.stand_in[choice] & (added > _NEAR_ON_A_GRID * allowed)
            flow = self._evaluator.system.flow_for(each.target.request)
            blamed = [tier for tier in each.tiers if is_blamed[tier] and flow.is_essential(flow.tiers[tier])]
            if self._is_hopeless(each.target, self._space.allocation(choice[blamed])):
                cuts.exclude(choice, blamed)
                return True
        return False

    def _is_hopeless(self, target: ShareTarget, some_tiers: Allocation) -> bool:
        sign = compare(partial(target.least_missed, self._evaluator, some_tiers), target.allowed)
        return sign > 0 or (sign == 0 and self._evaluator.is_better_than_any_completion(some_tiers, target.request))
