"""The multiple-choice multidimensional knapsack problem that both methods solve, and its Lagrangian bound."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from capplan.arrays import Floats, Ints, run_starts
from capplan.knapsack.duals import best_prices

# Values this close, in relative terms, may be equal but for rounding.
NEAR_TIE = 1e-12


def worst_tiebreak(ranked: Floats) -> float:
    """Of the totals that tie with the last but for rounding, the greatest tiebreak. A choice that ties too
    and is below this may be owed a place among them."""
    return float(ranked[ranked[:, 0] * (1 + NEAR_TIE) >= ranked[-1, 0], 1].max())


class Prices(NamedTuple):
    """Any choice's objective is `bound` + its items' `reduced` costs + `per_row` · its unused capacity."""

    per_row: Floats
    bound: float
    reduced: Floats
    error: float  # how far rounding may have moved that identity


@dataclass(frozen=True)
class Knapsack:
    """Pick one item of each group, with the least total of column 0, keeping each column within its cap.

    Ties go to the least total of column 1. Items are sorted by group, and no group is empty.
    """

    group: Ints
    values: Floats
    caps: Floats

    @cached_property
    def starts(self) -> Ints:
        return run_starts(self.group)

    def cheapest(self, scores: Floats) -> tuple[Ints, Floats]:
        """The first item with the least score in each group, and each item's score above that."""
        above = scores - np.minimum.reduceat(scores, self.starts)[self.group]
        ties = np.flatnonzero(above == 0)
        return ties[run_starts(self.group[ties])], above

    def among(self, items: Ints) -> "Knapsack":
        """With only these items, of which each group must have some."""
        return Knapsack(self.group[items], self.values[items], self.caps)

    def least_objective(self) -> float:
        """The Lagrangian lower bound. It is infinite if no choice can fit."""
        trimmed = self.trimmed()
        if not trimmed:
            return np.inf
        problem, _, taken_off = trimmed
        return float(max(problem.prices.bound - problem.prices.error, 0) + taken_off[0])

    def trimmed(self) -> tuple["Knapsack", Ints, Floats] | None:
        """The same problem without items that cannot fit, and with each group's least values taken off.

        Taking them off keeps small differences from drowning in a large constant. Returns the problem, the
        items kept and the totals taken off; None if nothing fits.
        """
        items = np.arange(len(self.group))
        problem = self
        taken = np.zeros(len(self.caps))
        for _ in range(10):
            least = np.minimum.reduceat(problem.values, problem.starts)
            values = problem.values - least[problem.group]
            caps = problem.caps - least.sum(axis=0)
            taken = taken + least.sum(axis=0)
            fits = np.ones(len(values), dtype=bool)
            for column, cap in enumerate(caps):
                fits &= values[:, column] <= cap
            if fits.all():
                return Knapsack(problem.group, values, caps), items, taken
            problem = Knapsack(problem.group[fits], values[fits], caps)
            items = items[fits]
            if not len(items) or len(problem.starts) < len(self.starts):
                return None
        return problem, items, taken

    @cached_property
    def prices(self) -> Prices:
        """Prices from the linear relaxation. The bound holds for any prices, so they need not be exact."""
        most = np.maximum.reduceat(self.values, self.starts).sum(axis=0)
        binding = 1 + np.flatnonzero(most[1:] > self.caps[1:])
        per_row = np.zeros(len(self.caps))
        objective = np.ascontiguousarray(self.values[:, 0])
        if len(binding):
            scales = np.maximum(np.abs(self.caps[binding]), 1e-300 + most[binding] * 1e-200)
            size = float(most[0]) or 1.0
            rows = np.ascontiguousarray((self.values[:, binding] / scales).T)
            cheapest = partial(self._cheapest_at, objective / size, rows)
            with np.errstate(over="ignore"):
                found = best_prices(cheapest, self.caps[binding] / scales) * size / scales
            per_row[binding] = np.minimum(found, 1e280 / np.maximum(most[binding], 1))
        scores = objective + self.values @ per_row
        picked, reduced = self.cheapest(scores)
        paid = scores[picked].sum()
        credit = per_row[binding] @ self.caps[binding]
        return Prices(per_row, paid - credit, reduced, 10 * NEAR_TIE * (abs(paid) + abs(credit)))

    def _cheapest_at(self, objective: Floats, rows: Floats, prices: Floats) -> tuple[float, Floats]:
        picked, _ = self.cheapest(objective + prices @ rows)
        return float(objective[picked].sum()), rows[:, picked].sum(axis=1)

    def priced_choices(self) -> Iterator[Ints]:
        """Quick guesses: the cheapest choice at ever higher prices, until one fits."""
        if trimmed := self.trimmed():
            problem, items, _ = trimmed
            charges = problem.values @ problem.prices.per_row
            for markup in np.geomspace(1e-3, 1e4, 30):
                choice, _ = problem.cheapest(problem.values[:, 0] + (1 + markup) * charges)
                if (problem.values[choice].sum(axis=0) <= problem.caps).all():
                    yield items[choice]
                    return
