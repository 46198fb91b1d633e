"""The knapsack that bounds a region of the search, with a line in place of each loss."""

import math

import numpy as np

from capplan.arrays import Floats, Ints, run_starts
from capplan.knapsack.problem import NEAR_TIE, Knapsack
from capplan.search.bounds.loss import LOST_HAZARD, TOLERANCE, Line
from capplan.search.objective import Rank
from capplan.search.problem import Problem
from capplan.search.region import Region

_TIGHTENINGS = 6
# A line that understates a loss by less than this share of it is not worth a split.
_FITTED = 1e-10
# What a split is worth more, where it is for a constraint that the design breaks.
_URGENCY = 1e6


class Relaxation:
    """Its `knapsack` has the region's rows as items. No objective above the `cutoff` is of use."""

    def __init__(self, problem: Problem, region: Region, lines: tuple[Line, ...], cutoff: float) -> None:
        self.region = region
        self._lines = lines
        objective = problem.objective
        group = problem.table.group[region.rows]
        starts = run_starts(group)
        # Each line is a constant, and a loss for each row above its group's least.
        losses = []
        constants = []
        most_scenarios_varying = 0
        for constraint, line in zip(region.constraints, lines, strict=True):
            hazards = constraint.hazards[region.rows]
            least = np.minimum.reduceat(hazards, starts)
            hazards -= least[group]
            losses.append(hazards @ line.slopes)
            constants.append(line.base + line.slopes @ (least.sum(axis=0) - line.origin))
            varying = int(np.count_nonzero(hazards.any(axis=0) & (line.slopes > 0)))
            most_scenarios_varying = max(most_scenarios_varying, varying)
        # One scenario's secant ends at the cap and orders designs as its loss does.
        is_ordered_alike = objective.is_spending_alone or objective.is_unavailability_alone
        self.is_exact = most_scenarios_varying <= 1 and is_ordered_alike and region.is_whole

        totals = np.column_stack([problem.table.spend[region.rows], *losses])
        offsets = np.append(np.zeros(len(problem.spending_caps)), constants)
        weights, caps = _knapsack_columns(problem, region, cutoff)
        self._offsets = offsets @ weights
        self.knapsack = Knapsack(group, totals @ weights, caps - self._offsets)

    def choice(self, items: Ints) -> Ints:
        return self.region.rows[items]

    def rank(self, items: Ints) -> Rank:
        """By the lines."""
        return Rank(*(self.knapsack.values[items, :2].sum(axis=0) + self._offsets[:2]).tolist())

    def bound(self) -> float:
        """The Lagrangian lower bound on the objective, without solving the knapsack."""
        return self.knapsack.least_objective() + float(self._offsets[0])

    def within_cutoff(self) -> Region | None:
        """The part of the region that designs within the cutoff could use.

        Their reduced costs total no more than the gap between the cutoff and the bound. That rules out rows
        (reduced-cost fixing), and limits how far each total hazard can move (optimality-based bound tightening).
        """
        trimmed = self.knapsack.trimmed()
        if not trimmed:
            return None
        knapsack, items, _ = trimmed
        prices = knapsack.prices
        gap = knapsack.caps[0] - prices.bound + prices.error
        if gap < 0:
            return None
        is_near = prices.reduced <= gap
        rows = self.choice(items[is_near])
        starts = run_starts(knapsack.group[is_near])
        share_of_gap = prices.reduced[is_near] / max(gap, 1e-300)
        pairs = zip(self.region.constraints, self.region.boxes, strict=True)
        boxes = tuple(constraint.within_gap(box, rows, starts, share_of_gap) for constraint, box in pairs)
        return self.region._replace(rows=rows, boxes=boxes)

    def split(self, choice: Ints) -> list[Region]:
        """Two regions whose lines fit this design better; none if it is fitted already."""
        rows, constraints, boxes, *_ = self.region
        worst = _FITTED
        chosen = None
        for index, (constraint, line, box) in enumerate(zip(constraints, self._lines, boxes, strict=True)):
            totals = constraint.totals(choice)
            loss = constraint.loss(totals)
            is_ranked = index == 0
            if constraint.allows(loss) and not is_ranked:
                continue
            can_split = (box.low < totals) & (totals < box.high * (1 + TOLERANCE)) & (box.low < LOST_HAZARD)
            shortfall = np.where(can_split, constraint.shortfall(line, totals), 0)
            misfit = shortfall.clip(min=0).sum() / max(loss, 1e-300)
            if misfit > _FITTED and not constraint.allows(loss):
                misfit *= _URGENCY
            if misfit > worst:
                worst = misfit
                chosen = (index, int(shortfall.argmax()), totals)
        if chosen is None:
            return []
        index, scenario, totals = chosen
        halves = constraints[index].halves(boxes[index], scenario, totals[scenario], rows)
        return [self.region._replace(boxes=(*boxes[:index], half, *boxes[index + 1 :])) for half in halves]


def _knapsack_columns(problem: Problem, region: Region, cutoff: float) -> tuple[Floats, Floats]:
    """Each column of the knapsack as weights on the totals (spending, then each loss), and the column's cap.

    The objective and the tiebreak come first. Each capped total that is not one of those follows.
    """
    objective = problem.objective
    ranks = np.pad([objective.weights, objective.tiebreak], ((0, 0), (0, len(region.constraints) - 1)))
    columns = list(ranks)
    column_caps = [cutoff * (1 + (NEAR_TIE if objective.is_spending_alone else TOLERANCE)), np.inf]
    caps = np.append(problem.spending_caps, [each.cap * (1 + TOLERANCE) for each in region.constraints])
    for total, cap in zip(np.eye(len(caps)), caps, strict=True):
        same = np.flatnonzero((ranks == total).all(axis=1))
        if len(same):
            column_caps[same[0]] = min(column_caps[same[0]], cap)
        elif cap < np.inf:
            columns.append(total)
            column_caps.append(cap)
    return np.transpose(columns), np.array(column_caps)


def secant_relaxation(problem: Problem, region: Region, cutoff: float) -> Relaxation | None:
    """With lines that understate each loss, over what could still match the cutoff; None if nothing could."""
    for _ in range(_TIGHTENINGS):
        tighter = narrowed(problem, region, cutoff)
        if not tighter:
            return None
        region = tighter
        lines = tuple(constraint.secant(box) for constraint, box in zip(region.constraints, region.boxes, strict=True))
        relaxation = Relaxation(problem, region, lines, cutoff)
        if relaxation.is_exact or cutoff == math.inf:
            break
        smaller = relaxation.within_cutoff()
        if not smaller:
            return None
        if len(smaller.rows) > 0.9 * len(region.rows) and _misfit(smaller) >= 0.7 * _misfit(region):
            break
        region = smaller
    return relaxation


def _misfit(region: Region) -> float:
    pairs = zip(region.constraints, region.boxes, strict=True)
    return sum(constraint.misfits(box).sum() / min(constraint.cap or 1, 1) for constraint, box in pairs)


def tangent_restriction(problem: Problem, region: Region, choice: Ints, cutoff: float) -> Relaxation:
    """With lines that overstate each loss and touch it at this design, so that its solutions keep the constraints."""
    lines = tuple(constraint.tangent(constraint.totals(choice)) for constraint in region.constraints)
    return Relaxation(problem, region, lines, cutoff)


def narrowed(problem: Problem, region: Region, cutoff: float) -> Region | None:
    """Bound tightening: the rows narrow the boxes, and the boxes rule out rows, in turn."""
    rows = region.rows
    boxes = list(region.boxes)
    for _ in range(_TIGHTENINGS):
        if not _has_every_group(problem, rows):
            return None
        group = problem.table.group[rows]
        starts = run_starts(group)
        fits = np.ones(len(rows), dtype=bool)
        for index, constraint in enumerate(region.constraints):
            hazards = constraint.hazards[rows]
            least = np.minimum.reduceat(hazards, starts)
            most = np.maximum.reduceat(hazards, starts)
            cap = constraint.cap
            if index == 0:  # the unavailability, which may be part of the objective
                cap = min(cap, _affordable_unavailability(problem, rows, starts, cutoff))
            box = constraint.narrowed(boxes[index], least.sum(axis=0), most.sum(axis=0), cap)
            if not box:
                return None
            boxes[index] = box
            # A row fits if it is in the box with every other group at its least.
            fits &= (hazards <= (least + box.high * (1 + TOLERANCE) - least.sum(axis=0))[group]).all(axis=1)
        if fits.all():
            return region._replace(rows=rows, boxes=tuple(boxes))
        rows = rows[fits]
    return region._replace(rows=rows, boxes=tuple(boxes)) if _has_every_group(problem, rows) else None


def _has_every_group(problem: Problem, rows: Ints) -> bool:
    return bool(len(rows)) and len(run_starts(problem.table.group[rows])) == problem.groups


def _affordable_unavailability(problem: Problem, rows: Ints, starts: Ints, cutoff: float) -> float:
    """The most that leaves the objective within the cutoff."""
    weights = problem.objective.weights
    if problem.objective.is_spending_alone or cutoff == math.inf:
        return math.inf
    least_spent = np.minimum.reduceat(problem.table.spend[rows], starts).sum(axis=0) @ weights[:-1]
    return float((cutoff * (1 + NEAR_TIE) - least_spent) / weights[-1])
