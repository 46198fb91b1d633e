"""The mixes of a tier that are listed, up to a cost that rises as the search asks, and wait for their exact chances.

Those take long. Until the search picks one, a waiting mix is a stand-in with a quick bound.
"""

import math
from collections.abc import Callable

import numpy as np

from capplan.arrays import Flags, Floats, Ints
from capplan.errors import Stopped
from capplan.knapsack.dominance import undominated
from capplan.search.candidates.mix_listing import ROUNDING, MixListing, TooManyMixes
from capplan.search.candidates.mix_requirements import CapacityNeeds
from capplan.search.candidates.table import MAX_CELLS
from capplan.watch import Watch

MAX_MIXES = 6_000_000
_STEP = 0.15  # of the cost above the least. The mixes grow with a high power of that.


class MixQueue:
    """`spend` is by option. No mix costs more than the `dearest`. At a limit of size it raises `TooManyMixes`."""

    def __init__(
        self,
        listing: MixListing,
        needs: CapacityNeeds,
        keeps_rules: Callable[[Ints], Flags],
        spend: Floats,
        dearest: float,
    ) -> None:
        self._listing = listing
        self._needs = needs
        self._keeps_rules = keeps_rules
        self._spend = spend
        self._costs = spend[:, 0]
        self._dearest = dearest
        self._cheapest = listing.least_cost()
        # Every useful mix that costs up to this is waiting, or has been taken.
        self.listed_up_to = self._cheapest * (1 - ROUNDING) - ROUNDING
        self._waiting: Ints = np.zeros((0, len(spend)), dtype=np.int64)  # cheapest first
        self._shortfalls = needs.shortfalls(self._waiting)
        self._unbeaten: Ints = np.zeros(0, dtype=np.int64)  # their stand-ins stand for the others too

    def __len__(self) -> int:
        return len(self._waiting)

    def stand_ins(self) -> tuple[Floats, Floats]:
        """The spending, and the chances of being down, of rows that stand for all that wait."""
        return self._waiting[self._unbeaten] @ self._spend, self._needs.least_down(self._shortfalls[self._unbeaten])

    def take(self, cheapest: int) -> Ints:
        """Those that have stand-ins, and so many of the cheapest."""
        is_taken = np.arange(len(self)) < cheapest
        is_taken[self._unbeaten] = True
        taken = self._waiting[is_taken]
        self._waiting = self._waiting[~is_taken]
        self._shortfalls = self._shortfalls[~is_taken]
        self._unbeaten = self._unbeaten_among(np.arange(len(self)))
        return taken

    def list_more(self, more: int, watch: Watch) -> None:
        """Raise the cost until so many more are waiting. It is stopped only if it has found none."""
        before = len(self)
        least_step = self._costs[self._costs > 0].min(initial=math.inf) / 16
        while len(self) < before + more and self.listed_up_to < math.inf:
            cost = max(self.listed_up_to, self._cheapest)
            cost += max(least_step, _STEP * (cost - self._cheapest))
            try:
                self._list_up_to(math.inf if cost >= self._dearest else cost, watch)
            except (Stopped, TooManyMixes):
                if len(self) == before:
                    raise
                break
        self._unbeaten = self._unbeaten_among(np.append(self._unbeaten, np.arange(before, len(self))))

    def _unbeaten_among(self, rows: Ints) -> Ints:
        return rows[undominated(np.c_[self._waiting[rows] @ self._spend, self._shortfalls[rows]])]

    def _list_up_to(self, cost: float, watch: Watch) -> None:
        options = len(self._spend)
        most_waiting = MAX_CELLS // 4 // (options + self._shortfalls.shape[1])
        found = [self._waiting]
        shortfalls = [self._shortfalls]
        for batch in self._listing.up_to(cost, min(MAX_MIXES, MAX_CELLS // options), watch):
            counts = batch[batch @ self._costs > self.listed_up_to]
            counts = counts[self._keeps_rules(counts)]
            own = self._needs.shortfalls(counts)
            may_meet_target = own[:, 0] < np.inf
            found.append(counts[may_meet_target])
            shortfalls.append(own[may_meet_target])
            if sum(map(len, found)) > most_waiting:
                raise TooManyMixes
        waiting = np.concatenate(found)
        order = np.argsort(waiting @ self._costs, kind="stable")
        self._waiting = waiting[order]
        self._shortfalls = np.concatenate(shortfalls)[order]
        self.listed_up_to = cost
