"""The points of the frontier within one window of cost, for tiers in series.

A point must be down less than the last one before the window. That rules out most candidates of each tier, and so
leaves little money to choose with. The rest are merged a tier at a time. A partial design is kept only if, for some
amount of money, the best that the later tiers could be would improve on the points known at that cost.
"""

import math
from typing import NamedTuple

import numpy as np

from capplan.arrays import Floats, Ints, run_starts
from capplan.knapsack.dominance import undominated
from capplan.knapsack.enumerator import TooMuchWork, Trail
from capplan.search.bounds.loss import TOLERANCE
from capplan.search.problem import Problem
from capplan.watch import Watch

# A design that gains less than this share of the last point's unavailability is no new point.
LEAST_STEP = 100 * TOLERANCE
_MOST_CELLS = 8_000_000  # partial designs × scenarios, at one tier
_CELLS_AT_ONCE = 500_000
_BUCKETS = 128


class _Points(NamedTuple):
    """Designs of some tiers: their spending above the least, and their chances of being down above the least."""

    spend: Floats
    down: Floats

    def take(self, rows: Ints | slice) -> "_Points":
        return _Points(self.spend[rows], self.down[rows])


class Window:
    """It runs from the `start`, or later if no design that is down as little as `to_beat` can cost so little."""

    def __init__(self, problem: Problem, start: float, width: float, to_beat: float) -> None:
        self._problem = problem
        self._to_beat = to_beat
        self._cost = problem.table.spend[:, 0]
        self.end = math.inf
        self.rows = self._narrowed(np.arange(len(problem.table)))
        self.is_past_the_end = not len(self.rows)
        if self.is_past_the_end:
            return
        start = max(start, self._least(self.rows).sum())
        dearest = np.maximum.reduceat(self._cost[self.rows], self._starts(self.rows)).sum()
        self.is_past_the_end = start > dearest
        scale = start or self._cost[self._cost > 0].min(initial=1)
        narrowest = scale * 1e-4
        self.is_narrowest = 0 < width <= narrowest
        self.width = max(width or scale / 100, narrowest)
        self.end = start + self.width
        self.rows = self._narrowed(self.rows)

    def _caps(self) -> Floats:
        """Those on spending, with the cost held to the window's end."""
        caps = self._problem.spending_caps
        return np.append(min(self.end, caps[0]), caps[1:])

    def _starts(self, rows: Ints) -> Ints:
        return run_starts(self._problem.table.group[rows])

    def _least(self, rows: Ints) -> Floats:
        """By group, the least cost."""
        return np.asarray(np.minimum.reduceat(self._cost[rows], self._starts(rows)))

    def _narrowed(self, rows: Ints) -> Ints:
        """Those that fit with every other tier at its cheapest, and with every other at its best."""
        problem = self._problem
        table = problem.table
        constraint = problem.unavailability
        caps = self._caps()
        while len(rows) and len(starts := self._starts(rows)) == problem.groups:
            group = table.group[rows]
            least = np.minimum.reduceat(table.spend[rows], starts)
            fits = (table.spend[rows] + (least.sum(axis=0) - least)[group] <= caps).all(axis=1)
            if fits.all():
                best = np.minimum.reduceat(constraint.hazards[rows], starts)
                totals = constraint.hazards[rows] - best[group] + best.sum(axis=0)
                fits = -np.expm1(-totals) @ constraint.weights <= self._to_beat
            if fits.all():
                return rows
            rows = rows[fits]
        return rows[:0]

    def most_cost(self, rows: Ints, widths: float) -> Floats:
        """For each row, the most that its tier could cost in this window, were it so many times as wide."""
        least = self._least(self.rows)
        return np.asarray((least + self.end + (widths - 1) * self.width - least.sum())[self._problem.table.group[rows]])

    def frontier(self, watch: Watch) -> tuple[Ints, float]:
        """The choices in order of cost, and the share that they took of the work allowed. Raises `TooMuchWork`."""
        problem = self._problem
        rows = self.rows
        if not len(rows):
            return np.zeros((0, problem.groups), dtype=np.int64), 0
        constraint = problem.unavailability
        starts = self._starts(rows)
        group = problem.table.group[rows]
        best = np.minimum.reduceat(constraint.hazards[rows], starts)
        least = np.minimum.reduceat(problem.table.spend[rows], starts)
        down = -np.expm1(best[group] - constraint.hazards[rows])
        weights = constraint.weights * np.exp(-best.sum(axis=0))
        # Scenarios in which the candidates hardly differ are left out.
        matters = weights * np.maximum.reduceat(down, starts).sum(axis=0) > 1e-11 * self._to_beat / len(weights)
        points = _Points(problem.table.spend[rows] - least[group], down[:, matters])
        caps = self._caps() - least.sum(axis=0)
        floor = constraint.loss(best.sum(axis=0))
        tiers = [own[undominated(np.c_[points.take(own)])] for own in np.split(np.arange(len(rows)), starts[1:])]
        tiers.sort(key=len)
        merger = _Merger([points.take(own) for own in tiers], weights[matters], caps, floor, self._to_beat, watch)
        picks = merger.frontier()
        choices = np.column_stack([rows[own[picks[:, place]]] for place, own in enumerate(tiers)])
        return np.sort(choices, axis=1), merger.most_cells / _MOST_CELLS


class _Merger:
    """A loss is the `floor` and what the chances add to it."""

    def __init__(
        self, tiers: list[_Points], weights: Floats, caps: Floats, floor: float, to_beat: float, watch: Watch
    ) -> None:
        self._tiers = tiers
        self._weights = weights
        self._caps = caps
        self._floor = floor
        self._watch = watch
        self._bucket = max(caps[0], 1e-300) / _BUCKETS
        self._later = self._envelopes()
        # By bucket of cost, the loss that a design must be within to be a new point.
        self._to_beat = np.append(np.full(_BUCKETS + 1, to_beat), np.full(_BUCKETS + 1, -np.inf))
        self.most_cells = 0

    def _buckets(self, points: _Points) -> Ints:
        return (points.spend[:, 0] / self._bucket * (1 - 1e-12)).astype(np.int64)

    def _envelopes(self) -> list[tuple[Ints, Floats]]:
        """For the tiers after each: amounts of money, in buckets, and chances that no design of them is below."""
        best = np.zeros((_BUCKETS + 1, len(self._weights)))
        envelopes = []
        for tier in reversed(self._tiers):
            money = np.flatnonzero(np.append(True, (best[1:] < best[:-1]).any(axis=1)))
            envelopes.append((money, best[money]))
            later = best
            best = np.ones_like(later)
            for spent, down in zip(self._buckets(tier).tolist(), tier.down, strict=True):
                np.minimum(best[spent:], down + (1 - down) * later[: _BUCKETS + 1 - spent], out=best[spent:])
        return envelopes[::-1]

    def frontier(self) -> Ints:
        """A row for each point, with its place in each tier's list."""
        drafted, cost, loss = self._merged(is_draft=True)
        for own_cost, own_loss in zip(cost.tolist(), loss.tolist(), strict=True):
            dearer = slice(math.ceil(own_cost / self._bucket), _BUCKETS + 1)
            self._to_beat[dearer] = np.minimum(self._to_beat[dearer], own_loss * (1 - TOLERANCE))
        others, other_cost, other_loss = self._merged(is_draft=False)
        loss = np.append(loss, other_loss)
        points = []
        to_beat = math.inf
        for point in undominated(np.c_[np.append(cost, other_cost), loss]).tolist():
            if loss[point] <= to_beat:
                points.append(point)
                to_beat = loss[point] * (1 - LEAST_STEP)
        return np.concatenate([drafted, others])[points]

    def _merged(self, *, is_draft: bool) -> tuple[Ints, Floats, Floats]:
        """Whole designs, with their costs and losses. A draft keeps only the partial ones that look best."""
        states = _Points(np.zeros((1, len(self._caps))), np.zeros((1, len(self._weights))))
        trail = None
        for tier, later in zip(self._tiers, self._later, strict=True):
            if len(states.spend) * len(tier.spend) > 4 * _MOST_CELLS:
                raise TooMuchWork
            parent, item = np.nonzero((states.spend[:, None] + tier.spend <= self._caps).all(axis=2))
            self.most_cells = max(self.most_cells, len(parent) * (len(self._weights) + len(later[0])) // 4)
            if self.most_cells > _MOST_CELLS:
                raise TooMuchWork
            at_once = max(1, _CELLS_AT_ONCE // (len(self._weights) + len(later[0])))
            losses = []
            for start in range(0, max(len(parent), 1), at_once):
                self._watch.check()
                some = slice(start, start + at_once)
                losses.append(self._least_losses(_in_series(states.take(parent[some]), tier.take(item[some])), *later))
            loss, middling = np.concatenate(losses, axis=1)
            kept = np.flatnonzero(loss < np.inf)
            if is_draft or tier is self._tiers[-1]:
                cost = states.spend[parent[kept], 0] + tier.spend[item[kept], 0]
                kept = kept[np.union1d(*(undominated(np.c_[cost, each[kept]], 2) for each in (loss, middling)))]
            if len(kept) * len(self._weights) > _MOST_CELLS:
                raise TooMuchWork
            states = _in_series(states.take(parent[kept]), tier.take(item[kept]))
            trail = Trail(trail, parent[kept], item[kept])
        assert trail is not None
        return trail.items(np.arange(len(kept))), states.spend[:, 0], loss[kept]

    def _least_losses(self, states: _Points, money: Ints, later_down: Floats) -> Floats:
        """Two rows: each state's least loss with which it could be a new point, or infinity; and a middling loss."""
        own = self._floor + states.down @ self._weights
        loss = own[:, None] + ((1 - states.down) * self._weights) @ later_down.T
        is_new = loss <= self._to_beat[self._buckets(states)[:, None] + money]
        return np.array([np.where(is_new, loss, np.inf).min(axis=1), loss[:, len(money) // 3]])


def _in_series(first: _Points, second: _Points) -> _Points:
    return _Points(first.spend + second.spend, first.down + (1 - first.down) * second.down)
