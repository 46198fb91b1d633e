"""The methods that solve a knapsack, by name."""

from typing import Literal

from capplan.arrays import Ints
from capplan.knapsack import enumerator
from capplan.knapsack.problem import Knapsack
from capplan.watch import Watch

MethodName = Literal["auto", "enumerate", "ilp"]

# About a second of enumeration, which is far more than most problems take.
_WORK_BEFORE_ILP = 3e7


class Solver:
    """`auto` enumerates, and turns to the ILP once a problem proves too much for that."""

    def __init__(self, method: MethodName) -> None:
        if method not in ("auto", "enumerate", "ilp"):
            raise ValueError(f"method is {method!r}; use 'auto', 'enumerate' or 'ilp'")
        self._work = _WORK_BEFORE_ILP if method == "auto" else float("inf")
        self.used: Literal["enumerate", "ilp"] = "ilp" if method == "ilp" else "enumerate"

    @property
    def is_quick(self) -> bool:
        """Whether many choices take it little longer than one. The ILP solves anew for each."""
        return self.used == "enumerate"

    def best_choices(self, problem: Knapsack, top: int, watch: Watch) -> list[Ints]:
        """The best choices in order, each as one item for each group.

        There are fewer than `top` only when there are no more. A few may follow that tie with the last
        but for rounding.
        """
        if self.used == "enumerate":
            try:
                return enumerator.best_choices(problem, top, watch, self._work * top)
            except enumerator.TooMuchWork:
                self.used = "ilp"
        from capplan.knapsack import ilp

        return ilp.best_choices(problem, top, watch)
