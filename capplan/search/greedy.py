"""A good design without a proof, for monotone targets: buy what helps most for its price, then shed what is spare."""

import heapq
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from capplan.arrays import Floats, Ints, split_by_runs
from capplan.search.bounds.loss import LossConstraint
from capplan.search.candidates.table import Candidates
from capplan.search.cuts import Cuts
from capplan.search.monotone import MonotoneTarget
from capplan.watch import Watch

_NEARBY = 3  # rows of a tier that are tried at one step, before any that are further
_MARGINS = (1.001, 1.004, 1.015, 1.06, 1.25)  # by which a rough figure must be within its target


class Sketch(NamedTuple):
    """Of a design, by tier. It says where to start again in the next table, whose rows are numbered anew."""

    options: Ints
    prices: Floats


class _RunningLoss:
    """One design differs from the last in a tier or two, so its totals are updated rather than added up."""

    def __init__(self, constraint: LossConstraint) -> None:
        self._constraint = constraint
        self._last: tuple[Ints, Floats] | None = None

    def over(self, choice: Ints) -> float:
        constraint = self._constraint
        before, totals = self._last or (choice, constraint.totals(choice))
        changed = choice != before
        totals = np.maximum(totals + constraint.totals(choice[changed]) - constraint.totals(before[changed]), 0)
        self._last = (choice, totals)
        return math.log(max(constraint.loss(totals) / (constraint.cap or 1e-300), 1))


class Greedy:
    def __init__(
        self, table: Candidates, rows: Ints, price: Floats, losses: Sequence[LossConstraint], cuts: Cuts, watch: Watch
    ) -> None:
        self._price = price
        self._option = table.option
        self._losses = [_RunningLoss(loss) for loss in losses if loss.cap < math.inf]
        self._cuts = cuts
        self._margin = _MARGINS[0]
        self._watch = watch
        in_order = rows[np.lexsort((table.stand_in[rows], price[rows], table.group[rows]))]
        self._rows_of = [each.tolist() for each in split_by_runs(in_order, table.group[in_order])]
        self._targets_of = [[each for each in cuts.targets if tier in each.tiers] for tier in range(len(self._rows_of))]

    def _over(self, target: MonotoneTarget, choice: Ints) -> float:
        self._watch.check()
        missed = target.roughly_missed(self._cuts.corner_of(target, choice))
        return math.log(max(missed * self._margin / float(target.target.allowed), 1))

    def _over_losses(self, choice: Ints) -> float:
        return sum(each.over(choice) for each in self._losses)

    def _is_within(self, choice: Ints, targets: Sequence[MonotoneTarget]) -> bool:
        return not self._over_losses(choice) and not any(self._over(target, choice) for target in targets)

    @staticmethod
    def _with(choice: Ints, tier: int, row: int) -> Ints:
        changed = choice.copy()
        changed[tier] = row
        return changed

    def _best_step(self, choice: Ints, tier: int) -> tuple[float, int]:
        """The most that a dearer row of the tier gains for its price, and that row."""
        missed = [target for target in self._targets_of[tier] if self._over(target, choice)]

        def over(design: Ints) -> float:
            return self._over_losses(design) + sum(self._over(target, design) for target in missed)

        now = over(choice)
        dearer = self._rows_of[tier][self._rows_of[tier].index(choice[tier]) + 1 :]
        best = (0.0, -1)
        step = 0
        while now and step < len(dearer) and (step < _NEARBY or not best[0]):
            row = dearer[step]
            gain = now - over(self._with(choice, tier, row))
            if gain > 1e-9 * now:
                best = max(best, (gain / max(self._price[row] - self._price[choice[tier]], 1e-300), row))
            step += max(step // 2, 1)
        return best

    def _bought(self, choice: Ints, kept: int = -1) -> Ints | None:
        """Within every target, with the tier that is `kept` as it is. A gain is worked out anew only when it leads."""
        tiers = [tier for tier in range(len(choice)) if tier != kept]
        waiting: list[tuple[float, int]] = []
        is_stuck = False
        while not self._is_within(choice, self._cuts.targets):
            if not waiting:
                if is_stuck:
                    return None
                waiting = [(-math.inf, tier) for tier in tiers]
                is_stuck = True
            if waiting:
                _, tier = heapq.heappop(waiting)
                gain, row = self._best_step(choice, tier)
                if gain and (not waiting or gain >= -waiting[0][0]):
                    choice = self._with(choice, tier, row)
                    is_stuck = False
                if gain:
                    heapq.heappush(waiting, (-gain, tier))
        return choice

    def _cheaper(self, choice: Ints, tier: int) -> Iterator[Ints]:
        """The next row down, of each of a few options."""
        rows = self._rows_of[tier]
        place = rows.index(choice[tier])
        by_option = {self._option[row]: row for row in rows[max(place - _NEARBY, 0) : place]}
        return (self._with(choice, tier, row) for row in reversed(by_option.values()))

    def _shed(self, choice: Ints, tiers: Iterable[int]) -> Ints:
        for tier in sorted(tiers, key=lambda tier: -self._price[choice[tier]]):
            targets = self._targets_of[tier]
            while (
                less := next((x for x in self._cheaper(choice, tier) if self._is_within(x, targets)), None)
            ) is not None:
                choice = less
        return choice

    def _relieved_by(self, tiers: Ints) -> set[int]:
        """The tiers that share a target with any of these."""
        return {other for tier in tiers for target in self._targets_of[tier] for other in target.tiers}

    def sketch(self, choice: Ints) -> Sketch:
        return Sketch(self._option[choice], self._price[choice])

    def like(self, sketch: Sketch) -> Ints:
        """In each tier, the cheapest row of that option that costs as much."""
        return np.array(
            [
                next((row for row in rows if self._option[row] == option and self._price[row] >= price), rows[0])
                for rows, option, price in zip(self._rows_of, *sketch, strict=True)
            ]
        )

    def _first(self, start: Ints, offer: Callable[[Ints], bool]) -> Ints | None:
        """Where a design is turned down, the rough figures were too hopeful, and need a wider margin."""
        for margin in _MARGINS:
            self._margin = margin
            bought = self._bought(start)
            if bought is None:
                bought = np.array([rows[-1] for rows in self._rows_of])
                if not self._is_within(bought, self._cuts.targets):
                    break
            start = self._shed(bought, range(len(bought)))
            if offer(start):
                return start
        return None

    def designs(self, start: Ints, offer: Callable[[Ints], bool]) -> Iterator[Ints]:
        """Ever cheaper ones that `offer` takes. Each after the first gives up some of one tier for more of others."""
        best = self._first(start, offer)
        if best is None:
            return
        yield best
        untried = list(range(len(best)))
        while untried:
            tier = untried.pop()
            less = next(self._cheaper(best, tier), None)
            other = None if less is None else self._bought(less, kept=tier)
            if other is None:
                continue
            other = self._shed(other, self._relieved_by(np.flatnonzero(self._price[other] > self._price[best])))
            if self._price[other].sum() < self._price[best].sum() and offer(other):
                best = other
                untried.append(tier)
                yield best

    def dearer(self, choice: Ints) -> Iterator[Ints]:
        """With the next row of one tier, the cheapest first. They are likely runners-up."""
        steps = [
            self._with(choice, tier, row)
            for tier, rows in enumerate(self._rows_of)
            for row in rows[rows.index(choice[tier]) + 1 :][:_NEARBY]
        ]
        return iter(sorted(steps, key=lambda each: self._price[each].sum()))
