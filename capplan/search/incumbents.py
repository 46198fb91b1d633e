"""The best designs found so far, and how good any design could be. They outlast each table of candidates."""

import math
from bisect import insort
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from capplan.arrays import Ints
from capplan.search.bounds.loss import TOLERANCE
from capplan.search.objective import Objective, Rank
from capplan.system.deployment import Allocation

if TYPE_CHECKING:
    from capplan.search.greedy import Sketch

_TOO_CLOSE = 10 * TOLERANCE
_NO_RANK = Rank(math.inf, math.inf)


class Incumbent(NamedTuple):
    rank: Rank
    choice: Ints  # in the table that it was found in
    allocation: Allocation | None  # None if it has a stand-in


class GoodEnough(Exception):
    """A design was found that beats the objective which was asked about."""


class RankingCutShort(Exception):
    """The least cost is proven, and the designs that tie with it or follow it take too long to rank."""


class Incumbents:
    def __init__(self, objective: Objective, top: int) -> None:
        self.top = top
        self.to_beat = math.inf  # where this is set, any design below it ends the search
        self.takes_any = False  # or whether any design at all does
        self.most_ties = math.inf  # regions to search that can only tie with the best in the objective
        self.seconds_to_rank = math.inf  # once the least cost is proven, unless that proof took longer
        self._proven_after: float | None = None  # seconds
        self.verdicts: dict[bytes, bool] = {}  # whether each real design that was tried meets the targets
        self.last_greedy: Sketch | None = None
        self._objective = objective
        self._found: list[Incumbent] = []
        self._bound = 0.0

    def add(self, incumbent: Incumbent) -> None:
        insort(self._found, incumbent, key=lambda each: each.rank)
        if incumbent.allocation and (self.takes_any or incumbent.rank.objective < self.to_beat < math.inf):
            raise GoodEnough

    def _rank_at(self, place: int) -> Rank:
        return self._found[place].rank if place < len(self._found) else _NO_RANK

    @property
    def cutoff(self) -> Rank:
        """What a design must beat to be among the best."""
        return min(self._rank_at(self.top - 1), Rank(self.to_beat, math.inf))

    def may_rank(self, rank: Rank) -> bool:
        """Whether a design is among the best so far, or too close to the last of them to tell."""
        cutoff = self.cutoff
        if self._objective.is_spending_alone and rank.objective == cutoff.objective:
            return rank.tiebreak <= cutoff.tiebreak * (1 + _TOO_CLOSE)
        return rank.objective <= cutoff.objective * (1 + _TOO_CLOSE)

    @property
    def best_real_objective(self) -> float | None:
        return next((each.rank.objective for each in self._found if each.allocation), None)

    @property
    def bound(self) -> float:
        """No design's objective is below this."""
        return min(self._bound, self._rank_at(0).objective)

    def raise_bound(self, least_unseen: float) -> None:
        """No design that is yet to be seen has an objective below this."""
        self._bound = max(self._bound, min(least_unseen, self._rank_at(0).objective))

    def check_ranking_time(self, seconds_spent: float) -> None:
        """Raises `RankingCutShort`."""
        if not (self._objective.is_spending_alone and self.bound == self.best_real_objective):
            return
        if self._proven_after is None:
            self._proven_after = seconds_spent
        if seconds_spent - self._proven_after > max(self.seconds_to_rank, self._proven_after):
            self.drop_stand_ins()
            raise RankingCutShort

    def close_gap(self) -> None:
        """No design that is yet to be seen can beat the best."""
        if self._found:
            self.raise_bound(math.inf)

    def has_stand_in_below(self, objective: float) -> bool:
        """Among the best."""
        return any(each.allocation is None and each.rank.objective <= objective for each in self._found[: self.top])

    def drop_stand_ins(self) -> Ints:
        """Keep only real designs. Returns the rows of those among the best that were not."""
        choices = [each.choice for each in self._found[: self.top] if each.allocation is None]
        self._found = [each for each in self._found if each.allocation is not None]
        return np.concatenate([np.zeros(0, dtype=np.int64), *choices])

    def designs(self) -> list[Allocation]:
        """The best, with near ties ranked by the evaluator's figures."""
        close = [each.allocation for each in self._found if each.allocation and self.may_rank(each.rank)]
        return sorted(close, key=self._objective.exact_rank)[: self.top] if len(close) > 1 else close
