"""Listing the mixes of some options: the whole-number points that keep a few linear constraints."""

import math
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from capplan.arrays import Flags, Floats, Ints, expand_ranges
from capplan.watch import Watch

ROUNDING = 1e-9
_CELLS_AT_ONCE = 500_000


class TooManyMixes(Exception):
    pass


class Requirement(NamedTuple):
    """Every useful mix gains `total` or more, where one unit of each option has `gains`.

    Given an option and counts of it, `reserve` says how many more units' worth of that option such a mix must gain.
    """

    gains: Floats
    total: float
    reserve: Callable[[int, Ints], Floats] | None = None


class Seeds(NamedTuple):
    """Every mix is one row of `counts` plus multiples of the `step`, and its `sizes` total that row's `capacity`."""

    counts: Ints
    step: int
    sizes: Floats
    capacity: Floats


class _Partial(NamedTuple):
    """Mixes whose options before the `next` are settled. The rest have their seed's counts."""

    next: int
    counts: Ints
    totals: Floats  # by mix and requirement, with the reserves so far

    def take(self, rows: Ints | Flags | slice) -> "_Partial":
        return _Partial(self.next, self.counts[rows], self.totals[rows])


class _Supply(NamedTuple):
    """Something that units use up, money or room in the count, and the most gain that later options get from it."""

    left: Floats  # by partial mix
    taken_by_unit: float
    best_later_yield: float


class MixListing:
    """`spend` is by option and column of `Spending`. A mix is a row of counts, at least two of which are not zero."""

    def __init__(
        self, spend: Floats, caps: Floats, most_units: float, requirements: list[Requirement], seeds: Seeds
    ) -> None:
        # The largest units go first, since they set the reserves and have the fewest counts to try.
        self._order = np.argsort(-seeds.sizes, kind="stable")
        self._spend = spend[self._order]
        self._costs = self._spend[:, 0]
        self._caps = caps
        self._most_units = most_units
        self._step = seeds.step
        self._requirements = [*requirements, Requirement(seeds.sizes, 0.0)]
        self._gains = np.array([each.gains[self._order] for each in self._requirements])
        totals = np.tile([each.total for each in self._requirements], (len(seeds.counts), 1))
        totals[:, -1] = seeds.capacity
        self._seeds = _Partial(0, seeds.counts[:, self._order], totals)
        # No mix costs less than meeting each requirement with the option that is best value for it.
        best_prices = [(self._costs[gains > 0] / gains[gains > 0]).min(initial=1e300) for gains in self._gains]
        lacking = np.maximum(totals * (1 - ROUNDING) - self._seeds.counts @ self._gains.T, 0)
        with np.errstate(over="ignore"):
            self._least_by_seed = self._seeds.counts @ self._costs + (lacking * best_prices).max(axis=1)

    def least_cost(self) -> float:
        least = float(self._least_by_seed.min())
        return least if least < 1e290 else math.inf

    def up_to(self, cost: float, limit: int, watch: Watch) -> Iterator[Ints]:
        """In batches, every mix that costs no more, built an option at a time and depth first.

        Raises `TooManyMixes` once more than the limit have been tried, whole or partial.
        """
        options = len(self._costs)
        caps = np.append(min(cost, self._caps[0]), self._caps[1:]) * (1 + ROUNDING)
        waiting = [self._seeds.take(self._least_by_seed <= caps[0])]
        while waiting:
            watch.check()
            mixes = waiting.pop()
            if mixes.next == options:
                counts = mixes.counts[
                    (np.count_nonzero(mixes.counts, axis=1) > 1) & (mixes.counts @ self._costs <= cost)
                ]
                yield counts[:, np.argsort(self._order)]
                continue
            low, high = self._range_of(mixes, caps)
            lengths = np.maximum(high - low + 1, 0)
            if lengths.sum() > limit:
                raise TooManyMixes
            if lengths.sum() * options > _CELLS_AT_ONCE and len(lengths) > 1:
                waiting += [mixes.take(slice(len(lengths) // 2)), mixes.take(slice(len(lengths) // 2, None))]
            elif lengths.any():
                limit -= int(lengths.sum())
                parent, steps = expand_ranges(lengths.astype(np.int64))
                waiting.append(self._extended(mixes.take(parent), low[parent].astype(np.int64) + steps))

    def _extended(self, mixes: _Partial, steps: Ints) -> _Partial:
        option, counts, totals = mixes
        counts[:, option] += steps * self._step
        for column, (gains, total, reserve) in enumerate(self._requirements):
            if reserve:
                place = int(self._order[option])
                totals[:, column] = np.maximum(
                    totals[:, column], total + gains[place] * reserve(place, counts[:, option])
                )
        return _Partial(option + 1, counts, totals)

    def _range_of(self, mixes: _Partial, caps: Floats) -> tuple[Floats, Floats]:
        """For each partial mix, the steps of the next option after which the later ones can still complete it."""
        option = mixes.next
        counts = mixes.counts.astype(float)
        spending_left = caps - counts @ self._spend
        units_left = self._most_units - counts.sum(axis=1)
        is_spent = self._spend[option] > 0
        affordable = np.min(spending_left[:, is_spent] / self._spend[option, is_spent], axis=1, initial=math.inf)
        low = np.zeros(len(counts))
        high = np.where((spending_left >= 0).all(axis=1), np.minimum(affordable, units_left), -1)
        later_costs = self._costs[option + 1 :]
        for gains, total in zip(self._gains, mixes.totals.T, strict=True):
            lacking = total * (1 - ROUNDING) - counts @ gains
            later_gains = gains[option + 1 :]
            supplies = [_Supply(units_left, 1.0, later_gains.max(initial=0))]
            if later_costs.all():
                best_value = (later_gains / later_costs).max(initial=0)
                supplies.append(_Supply(spending_left[:, 0], self._costs[option], best_value))
            for left, taken, best_yield in supplies:
                if best_yield and not np.isfinite(left).all():
                    continue
                # With n units of this option, gain × n + best_yield × (left - taken × n) must cover what is lacking.
                short = lacking - (best_yield * left if best_yield else 0)
                net_gain = gains[option] - best_yield * taken
                if abs(net_gain) <= ROUNDING * gains[option]:
                    high = np.where(short > ROUNDING * total, -1, high)
                elif net_gain > 0:
                    low = np.maximum(low, short / net_gain)
                else:
                    high = np.minimum(high, short / net_gain)
        return np.ceil(low / self._step), np.floor(high / self._step)


@lru_cache(maxsize=64)
def all_mixes(options: int, fewest: int, most: int) -> Ints:
    """Every mix with so many units in all."""
    counts = np.zeros((1, 0), dtype=np.int64)
    for _ in range(options):
        parent, count = expand_ranges(most - counts.sum(axis=1) + 1)
        counts = np.c_[counts[parent], count]
    return np.asarray(counts[(np.count_nonzero(counts, axis=1) > 1) & (counts.sum(axis=1) >= fewest)])
