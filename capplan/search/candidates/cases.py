"""Splits the designs of a structure into a few cases, each with few candidates and little money to spare.

Where any two of three regions will do, no one tier has to be large, and so nothing is ruled out. Once one tier is known
to be too small, the other regions must be large, and there is almost no money left to choose with.
"""

from collections import deque

import numpy as np

from capplan.arrays import tail_sums
from capplan.search.candidates.conditioning import Conditioning
from capplan.search.candidates.modules import Part
from capplan.search.candidates.prospects import Prospects, TierRows, slack_of
from capplan.search.candidates.space import Cutoffs
from capplan.watch import Watch

FEW_ROWS = 24
_CELLS = 10_000  # buckets × scenarios
_FEW_BUCKETS = 48
_MANY_BUCKETS = 400
_MOST_SPLITS = 40
# Shares of the spare money: the most that a pass may leave, and the least that a split must be about.
_WORTH_REPEATING = 0.6
_WORTH_SPLITTING = 0.5


class CaseSplitter:
    def __init__(self, whole: Part, conditioning: Conditioning, cutoffs: Cutoffs, watch: Watch) -> None:
        self._whole = whole
        self._conditioning = conditioning
        self._cutoffs = cutoffs
        self._watch = watch
        # The highest level of demand that the system cannot give up.
        is_needed = tail_sums(conditioning.level_shares)[:-1] > cutoffs.unavailability
        self._level = int(np.flatnonzero(is_needed).max(initial=-1)) % len(is_needed)

    def cases(self, tiers: list[TierRows]) -> list[Prospects]:
        buckets = min(max(_CELLS // max(tier.down.shape[1] for tier in tiers), _FEW_BUCKETS), _MANY_BUCKETS)
        waiting = deque(self._narrowed(tiers, 1))
        settled = []
        for _ in range(_MOST_SPLITS):
            if not waiting:
                break
            case = waiting.popleft()
            if halves := self._halves(case):
                waiting += [each for half in halves for each in self._narrowed(half, 1)]
            else:
                settled.append(case)
        cases = [*settled, *waiting]
        for fineness in sorted({_FEW_BUCKETS, buckets}) if len(cases) > 1 else [buckets]:
            cases = [each for case in cases for each in self._narrowed(case.promising, fineness)]
        return cases

    def _halves(self, case: Prospects) -> list[list[TierRows]]:
        """By whether one tier carries the load that the system must. None where little money hangs on that."""
        tiers = case.promising
        if max(len(tier.rows) for tier in tiers) <= FEW_ROWS:
            return []
        carries = [tier.down[:, self._level] < 1 for tier in tiers]
        price_of_carrying = np.zeros(len(tiers))
        for number, (tier, own) in enumerate(zip(tiers, carries, strict=True)):
            if_up, if_down = case.contexts[number]
            if own.any() and if_down[0, self._level] > if_up[0, self._level]:  # it can make a difference there
                price_of_carrying[number] = tier.spend[own, 0].min() - tier.spend[:, 0].min()
        if price_of_carrying.sum() <= _WORTH_SPLITTING * case.slack:
            return []
        dearest = int(np.argmax(price_of_carrying))
        sides = (carries[dearest], ~carries[dearest])
        return [[*tiers[:dearest], tiers[dearest].take(side), *tiers[dearest + 1 :]] for side in sides]

    def _narrowed(self, tiers: list[TierRows], buckets: int) -> list[Prospects]:
        """One case, or none if nothing is left. Ruling out a tier's cheap rows leaves less for the others, in turn."""
        while all(len(tier.rows) for tier in tiers):
            self._watch.check()
            case = Prospects(self._whole, tiers, self._conditioning, self._cutoffs, buckets)
            tiers = case.promising
            if (
                all(len(tier.rows) for tier in tiers)
                and slack_of(tiers, self._cutoffs) >= _WORTH_REPEATING * case.slack
            ):
                return [case]
        return []
