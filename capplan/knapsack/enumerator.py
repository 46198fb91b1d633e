"""The exact enumerator: dynamic programming over the groups, which keeps the undominated partial choices.

That is the method of Nemhauser and Ullmann (1969). Partial choices are also dropped when their reduced costs pass a
gap above the Lagrangian bound. Where one group's large step keeps that bound low, the problem is first split on it.
"""

from typing import NamedTuple

import numpy as np

from capplan.arrays import Floats, Ints, expand_ranges, run_starts
from capplan.knapsack.dominance import undominated
from capplan.knapsack.problem import NEAR_TIE, Knapsack, Prices, worst_tiebreak
from capplan.watch import Watch

_PAIRS_AT_ONCE = 1_000_000
# Comparing states in three or more columns takes quadratic time.
_MOST_COMPARED = 6_000
_NEAR_TIES_KEPT = 8
_SUMMING_ERROR = 1e-10  # of reduced costs, which a choice on the edge of the gap must not be lost to
_WORTH_THINNING = 96
_WORTH_SPLITTING = 200_000  # pairs tried
_CROWDED = 8  # items within the gap, for each group


class TooMuchWork(Exception):
    """The enumeration passed the work that it was allowed."""


class Trail(NamedTuple):
    """How each state of one stage came about."""

    before: "Trail | None"
    parent: Ints
    item: Ints  # a row of items for each state, in the opening

    def items(self, states: Ints) -> Ints:
        """The items that these states picked, a row for each, in the order of the stages."""
        picked = []
        trail: Trail | None = self
        while trail is not None:
            picked.append(trail.item[states])
            states = trail.parent[states]
            trail = trail.before
        return np.column_stack(picked[::-1])


def best_choices(problem: Knapsack, top: int, watch: Watch, work: float = np.inf) -> list[Ints]:
    """Every choice within a gap of the Lagrangian bound is covered; the gap widens until enough are found."""
    if not (trimmed := problem.trimmed()):
        return []
    problem, items, _ = trimmed
    prices = problem.prices
    widest = min(problem.caps[0], np.maximum.reduceat(problem.values[:, 0], problem.starts).sum()) - prices.bound
    if widest < -prices.error:
        return []
    steps = prices.reduced[prices.reduced > prices.error]
    rank = min(len(steps) - 1, 12 + top)
    gap = min(widest, np.partition(steps, rank)[rank]) if len(steps) else widest
    sweep = _Sweep(problem, prices, top, watch, work)
    while True:
        choices = sweep.within(gap)
        last = problem.values[choices[top - 1], 0].sum() - prices.bound if len(choices) >= top else np.inf
        if last <= gap + prices.error or gap >= widest:
            return [items[choice] for choice in choices]
        gap = min(widest, last, max(3 * gap, widest * 1e-9))
        is_crowded = np.count_nonzero(prices.reduced <= gap) > _CROWDED * len(problem.starts)
        if (is_crowded or sweep.work_done > _WORTH_SPLITTING) and (halves := _halves(problem, gap / 2)):
            choices = _best_of_halves(problem, halves, top, watch, work - sweep.work_done)
            return [items[choice] for choice in choices]


def _halves(problem: Knapsack, least_gain: float) -> list[Ints]:
    """The items on each side of the step that the linear relaxation takes in part, the more promising side first.

    There are none unless that raises the bound by so much. A tier with few ways to build it, at very different costs,
    would otherwise leave a gap in which every other tier's choices fit.
    """
    objective = problem.values[:, 0]
    is_priced_best = problem.prices.reduced <= 1e-3 * least_gain
    dearest = np.maximum.reduceat(np.where(is_priced_best, objective, -np.inf), problem.starts)
    cheapest = np.minimum.reduceat(np.where(is_priced_best, objective, np.inf), problem.starts)
    group = int((dearest - cheapest).argmax())
    if dearest[group] - cheapest[group] <= least_gain:
        return []
    is_cheap = objective < (dearest[group] + cheapest[group]) / 2
    halves = [np.flatnonzero((problem.group != group) | side) for side in (is_cheap, ~is_cheap)]
    bounds = [problem.among(half).least_objective() for half in halves]
    if min(bounds) - problem.prices.bound < least_gain:
        return []
    return [halves[side] for side in np.argsort(bounds)]


def _best_of_halves(problem: Knapsack, halves: list[Ints], top: int, watch: Watch, work: float) -> list[Ints]:
    choices: list[Ints] = []
    caps = problem.caps.copy()
    for half in halves:
        part = Knapsack(problem.group[half], problem.values[half], caps.copy())
        choices += [half[choice] for choice in best_choices(part, top, watch, work)]
        if choices:
            totals = np.array([problem.values[choice, :2].sum(axis=0) for choice in choices])
            best = _ranked(totals, top)
            choices = [choices[place] for place in best]
            if len(best) >= top:
                caps[0] = min(caps[0], totals[best[top - 1], 0] * (1 + NEAR_TIE))
    return choices


def _opening(problem: Knapsack, reduced: Floats, groups: Ints, gap: float) -> tuple[Ints, Ints]:
    """The groups in a new order, and every way to settle the first few of them, as a row of items each.

    Where leaving a group's best item costs over half the gap, only one such group can do so. All of them
    together then take a single step.
    """
    best, _ = problem.cheapest(reduced)
    others = reduced.copy()
    others[best] = np.inf
    counts = np.bincount(problem.group)[groups] - 1
    is_early = np.minimum.reduceat(others, problem.starts)[groups] > gap / 2
    is_early &= np.cumsum(np.where(is_early, counts, 0)) < _WORTH_THINNING
    is_early[-1] = False  # the last stage does the ranking
    early = groups[is_early]
    column, step = expand_ranges(counts[is_early])
    changed = problem.starts[early][column] + step
    opening = np.tile(best[early], (len(column) + 1, 1))
    opening[np.arange(1, len(opening)), column] = changed + (changed >= best[early][column])
    return np.concatenate([early, groups[~is_early]]), opening


class _Sweep:
    def __init__(self, problem: Knapsack, prices: Prices, top: int, watch: Watch, work: float) -> None:
        self._problem = problem
        self._prices = prices
        self._top = top
        self._watch = watch
        self._most_work = work
        self.work_done = 0.0

    def within(self, gap: float) -> list[Ints]:
        """The best choices whose reduced costs are within the gap. Some may have objectives beyond it."""
        whole = self._problem
        gap = gap * (1 + _SUMMING_ERROR) + 2 * self._prices.error
        near = np.flatnonzero(self._prices.reduced <= gap)
        if not (trimmed := whole.among(near).trimmed()):
            return []
        problem = trimmed[0]
        items = near[trimmed[1]]
        reduced = self._prices.reduced[items]
        is_open = np.diff(problem.starts, append=len(items)) > 1
        fixed = items[problem.starts]
        gap -= reduced[problem.starts[~is_open]].sum()
        if not is_open.any():
            return [fixed]
        # Groups with the least to choose between go first, which keeps the early stages small.
        second = np.minimum.reduceat(np.where(reduced > 0, reduced, np.inf), problem.starts)
        groups = np.flatnonzero(is_open)
        groups = groups[np.argsort(-second[groups], kind="stable")]
        groups, opening = _opening(problem, reduced, groups, gap)
        picked = self._best_of(problem, reduced, groups, opening, gap)
        choices = np.tile(fixed, (len(picked), 1))
        choices[:, groups] = items[picked]
        return list(choices)

    def _best_of(self, problem: Knapsack, reduced: Floats, groups: Ints, opening: Ints, gap: float) -> Ints:
        most = np.maximum.reduceat(problem.values, problem.starts)[groups]
        opened = opening.shape[1]
        ends = np.append(problem.starts[1:], len(problem.group))
        stages = [np.arange(problem.starts[group], ends[group]) for group in groups]
        # The columns that can decide anything, and then the reduced cost.
        columns = np.flatnonzero((np.arange(len(problem.caps)) < 2) | (most.sum(axis=0) > problem.caps))
        values = np.c_[problem.values[:, columns], reduced]
        caps = np.append(problem.caps[columns], gap)
        capped = np.flatnonzero(np.isfinite(caps[1:-1])) + 1
        prices = self._prices.per_row[columns[capped]]
        most_later = (most[::-1].cumsum(axis=0)[::-1] - most)[:, columns[capped]]
        totals = np.zeros((0, 2))
        picks = np.zeros((0, len(stages)), dtype=np.int64)
        waiting = [(opened, values[opening].sum(axis=1), Trail(None, np.arange(len(opening)), opening))]
        while waiting:
            depth, states, trail = waiting.pop()
            self._watch.check()
            stage = stages[depth]
            if len(stage) > _WORTH_THINNING:
                stage = stages[depth] = stage[self._survivors(values[stage])]
            if len(states) > 1 and len(states) * len(stage) > _PAIRS_AT_ONCE:
                for half in np.array_split(np.argsort(-states[:, -1]), 2):
                    waiting.append((depth, states[half], Trail(trail.before, trail.parent[half], trail.item[half])))
                continue
            self.work_done += len(states) * len(stage)
            if self.work_done > self._most_work:
                raise TooMuchWork
            parent, item = (states[:, -1, None] + reduced[stage] <= gap).nonzero()
            states = states.take(parent, axis=0) + values.take(stage[item], axis=0)
            # Capacity that the later groups cannot use up is paid for all the same.
            excess = states[:, -1].copy()
            fits = states[:, 0] <= caps[0]
            for column, price, later in zip(capped, prices, most_later[depth], strict=True):
                left = caps[column] - states[:, column]
                fits &= left >= 0
                excess += price * np.maximum(left - later, 0)
            (kept,) = (fits & (excess <= gap)).nonzero()
            if not len(kept):
                continue
            is_last = depth == len(stages) - 1
            if is_last or len(kept) > _WORTH_THINNING:
                kept = kept[_ranked(states[kept], self._top) if is_last else self._survivors(states[kept])]
            trail = Trail(trail, parent[kept], stage[item[kept]])
            if not is_last:
                waiting.append((depth + 1, states[kept], trail))
                continue
            totals = np.concatenate([totals, states[kept, :2]])
            picks = np.concatenate([picks, trail.items(np.arange(len(kept)))])
            best = _ranked(totals, self._top)
            totals = totals[best]
            picks = picks[best]
            if len(totals) >= self._top:
                caps[0] = min(caps[0], totals[self._top - 1, 0] * (1 + NEAR_TIE))
        return picks

    def _survivors(self, states: Floats) -> Ints:
        points = states[:, :-1]
        if points.shape[1] == 2 or len(points) <= _MOST_COMPARED:
            if points.shape[1] > 2:
                self.work_done += len(points) ** 2 / 200
            return undominated(points, self._top)
        # Too many to compare in pairs: keep the best of each set that differs in the objective alone.
        order = np.lexsort(points.T)
        same = np.concatenate(([False], (points[order[1:], 1:] == points[order[:-1], 1:]).all(axis=1)))
        run = np.cumsum(~same) - 1
        return np.asarray(order[np.arange(len(order)) - run_starts(run)[run] < self._top])


def _ranked(totals: Floats, top: int) -> Ints:
    """The best states in order, and any that only rounding may have put behind the last of them."""
    order = np.lexsort((totals[:, 1], totals[:, 0]))
    best = order[:top]
    rest = order[top:]
    objective = totals[best[-1], 0]
    tiebreak = worst_tiebreak(totals[best])
    near = rest[(totals[rest, 0] <= objective * (1 + NEAR_TIE)) & (totals[rest, 1] < tiebreak)]
    if len(near):
        near = near[undominated(totals[near, :2], top)]
    return np.concatenate([best, near[:_NEAR_TIES_KEPT]])
