"""The demand as autoscalers meet it. A *moment* is a load, with the earlier load that each scaler is acting on.

Loads are held by *rank*, their place among the distinct loads. *Edges* cut the ranks into *bands*: band `j` has the
ranks from `edges[j - 1]` to just below `edges[j]`. Time is in whole *ticks*, so that sums of it are exact.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from capplan.arrays import Floats, Ints, numbered, sums_by

NO_EDGES: Ints = np.zeros(0, dtype=np.int64)

_MOST_EXACT = 2**53
_MOST_TICKS = 10**14


class Seen(NamedTuple):
    """The loads that one scaler ever sees, and the ticks for which it sees less than each. The last is all ticks."""

    ranks: Ints
    ticks_below: Floats


@dataclass(frozen=True, eq=False)
class Moments:
    """No two are alike, and they are in order of load."""

    loads: Floats  # by rank, before the `unit`
    unit: Fraction
    load: Ints
    earlier: Mapping[Fraction, Ints]  # by the delay, in seconds
    ticks: Floats
    written: Sequence[Fraction] = ()  # the `loads` exactly, where they are not the decimals of a file
    _seen: dict[Fraction, Seen] = field(default_factory=dict)

    @staticmethod
    def of_levels(loads: Sequence[Fraction], shares: Sequence[Fraction]) -> "Moments":
        total = min(math.lcm(*(share.denominator for share in shares)), _MOST_TICKS)
        ticks = np.array([max(round(share * total), 1) for share in shares], dtype=float)
        return Moments(np.array(loads, dtype=float), Fraction(1), np.arange(len(loads)), {}, ticks, loads)

    @staticmethod
    def of_steps(loads: Floats, load: Ints, earlier: Mapping[Fraction, Ints], ticks: Ints) -> "Moments":
        steps = Moments(loads, Fraction(1), load, earlier, (ticks // np.gcd.reduce(ticks)).astype(float))
        return steps.merged(*numbered(load, *earlier.values()))

    def __len__(self) -> int:
        return len(self.load)

    @cached_property
    def shares(self) -> Floats:
        return np.asarray(self.ticks / self.ticks.sum())

    def exact_load(self, rank: int) -> Fraction:
        return (self.written[rank] if self.written else Fraction(repr(float(self.loads[rank])))) * self.unit

    def seen_after(self, delay: Fraction) -> Ints:
        return self.earlier[delay] if delay else self.load

    def ever_seen(self, delay: Fraction) -> Seen:
        if delay not in self._seen:
            ticks = sums_by(self.seen_after(delay), self.ticks)
            ranks = np.flatnonzero(ticks)
            self._seen[delay] = Seen(ranks, np.append(0, ticks[ranks].cumsum()))
        return self._seen[delay]

    def edges_at(self, limits: Iterable[Fraction]) -> Ints:
        """Band `j` then has the loads that the `j`th of these ascending limits is the first to reach."""
        return self._edges(np.array([min(limit / self.unit, 1e300) for limit in limits], dtype=float))

    def edges_of_units(self, each: Fraction | None, most: int) -> Ints:
        """Band `j` then has the loads that take `j` units, which `each` carry so much, up to the `most`."""
        if each is None:
            return NO_EDGES
        numerator, denominator = min(each / self.unit, Fraction(10**200)).as_integer_ratio()
        units = np.arange(min(math.ceil(self.exact_load(-1) / each), most))
        # One correctly rounded division, so that a load which ties with a capacity is carried.
        if max(numerator * (len(units) + 1), denominator) >= _MOST_EXACT:
            units = units.astype(object)
        return self._edges((units * numerator / denominator).astype(float))

    def _edges(self, limits: Floats) -> Ints:
        return np.searchsorted(self.loads, limits, side="right")

    def bands(self, edges: Ints, delay: Fraction = Fraction(0)) -> Ints:
        """By moment, of its load or of that which was so long before it."""
        ranks = self.seen_after(delay)
        if 8 * len(ranks) < len(self.loads):
            return np.searchsorted(edges, ranks, side="right")
        return np.repeat(np.arange(len(edges) + 1), np.diff(edges, prepend=0, append=len(self.loads)))[ranks]

    def coarsened(self, edges: Iterable[tuple[Fraction, Ints]]) -> "Moments":
        """With one moment standing for all that these edges, each for the load after a delay, do not tell apart."""
        return self.merged(*self.alike_within(edges))

    def alike_within(self, edges: Iterable[tuple[Fraction, Ints]]) -> tuple[Ints, Ints]:
        """One moment of each set that is alike, and the number of each moment's set."""
        by_delay: dict[Fraction, list[Ints]] = {Fraction(0): [NO_EDGES]}
        for delay, own in edges:
            by_delay.setdefault(delay, []).append(own)
        return numbered(*(self.bands(np.unique(np.concatenate(own)), delay) for delay, own in by_delay.items()))

    def merged(self, kept: Ints, which: Ints) -> "Moments":
        earlier = {delay: ranks[kept] for delay, ranks in self.earlier.items()}
        return replace(self, load=self.load[kept], earlier=earlier, ticks=sums_by(which, self.ticks), _seen={})
