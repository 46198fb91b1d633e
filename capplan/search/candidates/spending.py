"""Cost and resources as whole numbers, so that their sums and ties are exact in doubles."""

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from capplan.arrays import Floats
from capplan.system.option import Option
from capplan.system.targets import SpendingCap

_MOST_EXACT = 2**53
_SUM_ERROR = 1e-12


class Spending:
    """Column 0 is cost, and the rest are resources. Each column is scaled by its common denominator."""

    def __init__(
        self, caps: Sequence[SpendingCap], options: Sequence[Option], minimised: str | None = None, ticks: int = 1
    ) -> None:
        """There is a column for each resource that is capped, and for one that is to be `minimised`.

        A unit that runs on demand is paid for some of the `ticks` of time, so the cost of each is a whole number too.
        """
        limits = {cap.resource: cap.limit for cap in caps}
        self.columns = list(dict.fromkeys([None, *limits, minimised]))
        self.scales: list[int] = []
        self.per_unit = np.empty((len(options), len(self.columns)))
        self.caps = np.full(len(self.columns), np.inf)
        for column, resource in enumerate(self.columns):
            amounts = (each.cost if resource is None else each.uses.get(resource, 0) for each in options)
            ratios = [amount.as_integer_ratio() for amount in amounts]
            scale = math.lcm(*{denominator for _, denominator in ratios})
            if resource is None and ticks > 1:
                scale = (
                    math.lcm(scale, *(each.on_demand_cost.denominator for each in options if each.on_demand_cost))
                    * ticks
                )
            is_whole = scale < _MOST_EXACT
            scale = scale if is_whole else 1
            self.scales.append(scale)
            self.per_unit[:, column] = [numerator * scale / denominator for numerator, denominator in ratios]
            if resource in limits:
                self.caps[column] = _scaled_cap(limits[resource] * scale, is_whole)

    def affordable(self) -> Floats:
        """The most units of each option that the caps allow; infinite where none applies."""
        with np.errstate(divide="ignore", invalid="ignore"):
            most = np.where(self.per_unit > 0, np.floor(self.caps / self.per_unit), np.inf)
        return np.asarray(most.min(axis=1))


def _scaled_cap(cap: Fraction, is_whole: bool) -> float:
    if is_whole and cap < _MOST_EXACT:
        return math.floor(cap)
    return float(cap) * (1 + _SUM_ERROR)  # the evaluator turns down what this lets through
