"""What designs are ranked by."""

from collections.abc import Callable
from decimal import Context
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from capplan.arithmetic import Real
from capplan.arrays import Floats
from capplan.evaluation.evaluator import Evaluator
from capplan.search.candidates.spending import Spending
from capplan.system.deployment import Allocation, total_spent

# Digits to which designs are ranked in the end; the evaluator's last few are rounding.
_RANKING = Context(prec=32)


class Rank(NamedTuple):
    """The least comes first."""

    objective: float
    tiebreak: float


class Objective:
    """`weights` and `tiebreak` are on (the columns of `Spending`, then the unavailability).

    A resource that is `minimised` takes the place of the system's own objective.
    """

    def __init__(self, evaluator: Evaluator, spending: Spending, minimised: str | None) -> None:
        system = evaluator.system
        self._evaluator = evaluator
        self._exact: Callable[[Allocation, Fraction, Real], tuple[Real, Real]]
        columns = np.eye(len(spending.columns) + 1)
        cost = columns[0]
        unavailability = columns[-1]
        if minimised is not None:
            column = spending.columns.index(minimised)
            self.weights: Floats = columns[column]
            self.tiebreak: Floats = cost
            self._scale = spending.scales[column]
            self._exact = lambda allocation, cost, _: (total_spent(allocation, minimised), cost)
        elif system.objective == "availability":
            self.weights = unavailability
            self.tiebreak = cost
            self._scale = 1
            self._exact = lambda _, cost, down: (down, cost)
        else:
            price = (system.downtime_cost if system.objective == "total_cost" else None) or 0
            self.weights = cost + float(price * spending.scales[0]) * unavailability
            self.tiebreak = unavailability
            self._scale = spending.scales[0]
            self._exact = lambda _, cost, down: (cost + price * Fraction(down), down)

    @property
    def is_spending_alone(self) -> bool:
        return not self.weights[-1]

    @property
    def is_unavailability_alone(self) -> bool:
        return not self.weights[:-1].any()

    @property
    def breaks_ties_by_unavailability(self) -> bool:
        """Whether it is a sum of money alone, in which ties are exact and go to the more available design."""
        return self.is_spending_alone and bool(self.tiebreak[-1])

    def rank(self, spend: Floats, unavailability: float) -> Rank:
        totals = np.append(spend, unavailability)
        return Rank(float(self.weights @ totals), float(self.tiebreak @ totals))

    def exact_rank(self, allocation: Allocation) -> tuple[Real, Real]:
        """By the evaluator's figures."""
        down = _RANKING.plus(self._evaluator.unavailability(allocation))
        return self._exact(allocation, total_spent(allocation), down)

    def in_own_units(self, amount: float) -> float:
        return amount * self._scale

    def in_users_units(self, objective: float) -> float:
        """As an unavailability, money or an amount of the resource."""
        return objective / self._scale
