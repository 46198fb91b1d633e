"""Learns cuts from designs that miss a monotone target, and branches on them.

A *cut* marks some rows of each tier: no design of marked rows alone meets the targets. It is found by *lifting* a
design that misses, each tier to ever dearer rows, for as long as their envelopes still miss. This is logic-based
Benders decomposition, with unit propagation on the cuts in each region.
"""

from bisect import bisect_left
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from capplan.arrays import Flags, Floats, Ints, run_starts
from capplan.search.candidates.table import Candidates
from capplan.search.monotone import Corner, MonotoneTarget
from capplan.watch import Watch


class Branch(NamedTuple):
    least_price: float
    rows: Ints


class Cuts:
    """`price` is each row's part of the objective. Inside, rows go by their *place* in order of tier and price."""

    def __init__(
        self, table: Candidates, tiers: int, price: Floats, targets: Sequence[MonotoneTarget], watch: Watch
    ) -> None:
        self.targets = list(targets)
        self._watch = watch
        self._row_at = np.lexsort((table.stand_in, price, table.group))
        self._place_of = np.argsort(self._row_at)
        self._tier = table.group[self._row_at]
        self._price = price[self._row_at]
        self._ends = np.searchsorted(self._tier, np.arange(tiers + 1)).tolist()
        self._marked = np.zeros((len(table), 64), dtype=bool)  # by place and cut
        self._count = 0
        self._envelopes: dict[tuple[type, int, int], Hashable] = {}
        self._within: dict[tuple[int, Hashable], Flags] = {}
        for target in targets:
            for corner in target.missed_corners:
                self._add(target, corner)

    # Learning.

    def envelope_of(self, target: MonotoneTarget, place: int, up_to: int = -1) -> Hashable:
        """Of one row, and of its tier's rows as far as another place."""
        key = (type(target), place if place > up_to else up_to, up_to)
        if key not in self._envelopes:
            places = np.append(np.arange(self._ends[self._tier[place]], up_to + 1), place)
            self._envelopes[key] = target.envelope(self._row_at[places])
        return self._envelopes[key]

    def corner_of(self, target: MonotoneTarget, choice: Ints) -> Corner:
        return tuple(self.envelope_of(target, place) for place in self._place_of[choice[target.tiers]].tolist())

    def _new_cut(self) -> Flags:
        if self._count == self._marked.shape[1]:
            self._marked = np.concatenate([self._marked, np.zeros_like(self._marked)], axis=1)
        self._count += 1
        self._marked[:, self._count - 1] = True
        return self._marked[:, self._count - 1]

    def _add(self, target: MonotoneTarget, corner: Corner) -> None:
        cut = self._new_cut()
        for tier, envelope in zip(target.tiers, corner, strict=True):
            places = slice(*self._ends[tier : tier + 2])
            if (tier, envelope) not in self._within:
                self._within[tier, envelope] = target.is_within(self._row_at[places], envelope)
            cut[places] = self._within[tier, envelope]

    def _learn(self, target: MonotoneTarget, corner: Corner) -> None:
        target.missed_corners.append(corner)
        self._add(target, corner)

    def exclude(self, choice: Ints, tiers: Sequence[int]) -> None:
        """Every design that has the same rows in these tiers."""
        cut = self._new_cut()
        cut[np.isin(self._tier, tiers)] = False
        cut[self._place_of[choice]] = True

    def rules_out(self, choice: Ints, slack: float = np.inf) -> bool:
        """Whether the design misses a target. A new cut is lifted only to rows that cost up to `slack` more."""
        places = self._place_of[choice]
        if self._marked[places, : self._count].all(axis=0).any():
            return True
        for turn, target in enumerate(self.targets):
            self._watch.check()
            if target.is_missed(self.corner_of(target, choice)):
                self._learn(target, self._lifted(target, places[target.tiers].tolist(), slack))
                self.targets.insert(0, self.targets.pop(turn))  # it is the likeliest to be missed next
                return True
        return False

    def without_hopeless(self, rows: Ints) -> Ints:
        """Less each tier's cheapest rows, as far as they miss a target with every other tier at its best."""
        places = np.sort(self._place_of[rows])
        for target in self.targets:
            for tier in target.tiers:
                hopeless = self._hopeless(target, tier, places[self._tier[places] == tier].tolist())
                places = np.setdiff1d(places, hopeless, assume_unique=True)
        return np.sort(self._row_at[places])

    def _hopeless(self, target: MonotoneTarget, tier: int, places: list[int]) -> list[int]:
        def corner(up_to: int) -> Corner:
            reach = (up_to if each == tier else self._ends[each + 1] - 1 for each in target.tiers)
            return tuple(self.envelope_of(target, place, place) for place in reach)

        def may_meet(up_to: int) -> bool:
            self._watch.check()
            return not target.is_missed(corner(up_to))

        end = 1  # an exponential search, as few rows are hopeless
        while end <= len(places) and not may_meet(places[end - 1]):
            end *= 2
        missed = places[: bisect_left(places, True, end // 2, min(end - 1, len(places)), key=may_meet)]
        if missed and corner(missed[-1]) not in target.missed_corners:
            self._learn(target, corner(missed[-1]))
        return missed

    def _lifted(self, target: MonotoneTarget, places: list[int], slack: float) -> Corner:
        def misses(reach: list[int]) -> bool:
            self._watch.check()
            return target.is_missed(corner(reach))

        def corner(reach: list[int]) -> Corner:
            return tuple(self.envelope_of(target, *each) for each in zip(places, reach, strict=True))

        last = [self._ends[tier + 1] - 1 for tier in target.tiers]
        reach = [self._ends[tier] - 1 for tier in target.tiers]
        # First, whether one tier is to blame alone.
        for index in range(len(places)):
            trial = [*last[:index], reach[index], *last[index + 1 :]]
            if misses(trial):
                reach = trial
                break
        else:
            if misses(places):
                reach = list(places)

        strides = {index: 1 for index in range(len(places)) if reach[index] < last[index]}
        known_to_meet = [each + 1 for each in last]
        while strides:
            for index, stride in list(strides.items()):
                trial = list(reach)
                trial[index] = min(reach[index] + stride, (reach[index] + known_to_meet[index] + 1) // 2)
                if self._price[trial[index]] - self._price[places[index]] > slack:
                    known_to_meet[index] = trial[index]
                elif misses(trial):
                    reach = trial
                    strides[index] *= 2
                else:
                    known_to_meet[index] = trial[index]
                if known_to_meet[index] - reach[index] <= 1:
                    del strides[index]
        return corner(reach)

    # Branching.

    def branches(self, rows: Ints, cutoff: float) -> tuple[list[Branch], bool]:
        """What is left of a region whose price is within the cutoff, and whether its cheapest design passes."""
        places = np.sort(self._place_of[rows])
        while len(places) and len(starts := run_starts(self._tier[places])) == len(self._ends) - 1:
            cheapest = places[starts]
            least = float(self._price[cheapest].sum())
            extra = self._price[places] - self._price[cheapest][self._tier[places]]
            slack = cutoff - least
            if extra.max() > slack:
                places = places[extra <= slack]
                continue
            broken = np.flatnonzero(self._marked[cheapest, : self._count].all(axis=0))
            if not len(broken):
                if self.rules_out(self._row_at[cheapest], slack):
                    continue
                return [Branch(least, np.sort(self._row_at[places]))], True

            marked = self._marked[places[:, None], broken]
            ways_out = np.minimum.reduceat(np.where(marked, np.inf, extra[:, None]), starts)  # by tier and cut
            is_way = ways_out < np.inf
            ways = is_way.sum(axis=0)
            if ways.min() <= 1:
                if not ways.min():
                    break
                forced = ways == 1
                places = places[~(marked[:, forced] & is_way[:, forced][self._tier[places]]).any(axis=1)]
                continue
            cheapest_way = ways_out.min(axis=0)
            cut = np.lexsort((-np.where(is_way, ways_out, 0).sum(axis=0), ways))[0]
            floor = least + _added_by_all(cheapest_way, is_way)
            if floor > cutoff:
                break
            parts = self._parts(places, marked[:, cut], ways_out[:, cut])
            return [Branch(max(floor, least + added), own) for added, own in parts], False
        return [], False

    def split(self, rows: Ints, choice: Ints) -> list[Ints] | None:
        """Parts of a region that leave out this design, and all else that its cut does; None if it has no cut."""
        broken = np.flatnonzero(self._marked[self._place_of[choice], : self._count].all(axis=0))
        if not len(broken):
            return None
        places = np.sort(self._place_of[rows])
        marked = self._marked[places[:, None], broken]
        is_way = np.logical_or.reduceat(~marked, run_starts(self._tier[places]))
        cut = is_way.sum(axis=0).argmin()
        return [own for _, own in self._parts(places, marked[:, cut], np.where(is_way[:, cut], 0, np.inf))]

    def _parts(self, places: Ints, marked: Flags, ways_out: Floats) -> list[tuple[float, Ints]]:
        """One tier leaves the cut; or it does not, and the next does; and so on. Each comes with what that adds."""
        parts = []
        for tier in np.argsort(-ways_out, kind="stable")[np.isinf(ways_out).sum() :].tolist():
            in_tier = self._tier[places] == tier
            parts.append((float(ways_out[tier]), np.sort(self._row_at[places[~(in_tier & marked)]])))
            stays = marked | ~in_tier
            places = places[stays]
            marked = marked[stays]
        return parts


def _added_by_all(cheapest_way: Floats, is_way: Flags) -> float:
    """The least that leaving all these cuts adds to the price. Those that share no tier are paid for apart."""
    added = 0.0
    cheapest_way = cheapest_way.copy()
    while cheapest_way[cut := cheapest_way.argmax()] > 0:
        added += cheapest_way[cut]
        cheapest_way[is_way[is_way[:, cut]].any(axis=0)] = 0
    return added
