"""The load on a system, in requests a second."""

from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from capplan.arrays import Ints
from capplan.demand.growth import Growth
from capplan.demand.trace import Trace

if TYPE_CHECKING:
    from capplan.demand.moments import Moments


class Level(NamedTuple):
    """A load, and the share of the time spent at it."""

    load: Fraction
    share: Fraction


@dataclass(frozen=True, eq=False)
class Demand:
    """Rounding up what an autoscaler sees would add units. So a system that has one goes by the `moments`.

    Where they are few, each is a level. Otherwise it `is_replayed`: counts and time down are worked out moment by
    moment, and the levels serve only the queues.
    """

    levels: tuple[Level, ...]
    trace: Trace | None = None  # the samples that the levels were made from
    growth: Growth | None = None
    delays: frozenset[Fraction] = frozenset()  # of the autoscalers, in seconds; 0 for one that is instant
    most_moments_as_levels: int = 0

    @cached_property
    def peak(self) -> Fraction:
        return max(level.load for level in self.levels)

    @cached_property
    def _by_load(self) -> list[Level]:
        shares: dict[Fraction, Fraction] = {}
        for load, share in self.levels:
            shares[load] = shares.get(load, 0) + share
        return [Level(load, shares[load]) for load in sorted(shares) if shares[load]]

    @cached_property
    def distinct_levels(self) -> list[Level]:
        """The lowest first. A load has several only if scalers with a delay come to it from several others."""
        if not (self.delays and self.trace) or self.is_replayed:
            return self._by_load
        moments = self.moments
        total = int(moments.ticks.sum())
        pairs = zip(moments.load.tolist(), moments.ticks.tolist(), strict=True)
        return [Level(moments.exact_load(rank), Fraction(int(ticks), total)) for rank, ticks in pairs]

    @cached_property
    def moments(self) -> "Moments":
        from capplan.demand.moments import Moments

        if self.trace:
            return self.trace.moments(self.delays - {0})
        return Moments.of_levels([level.load for level in self._by_load], [level.share for level in self._by_load])

    @cached_property
    def is_replayed(self) -> bool:
        if not (self.delays and self.trace):
            return False
        levels = len(self._by_load)
        return len(self.moments.loads) > levels or len(self.moments) > max(self.most_moments_as_levels, levels)

    @cached_property
    def level_edges(self) -> Ints:
        """Between the levels of a demand that is replayed."""
        return self.moments.edges_at(level.load for level in self.distinct_levels[:-1])

    def level_of(self, moments: "Moments") -> Ints:
        """Of its own moments. If it is replayed, they may be coarsened within the `level_edges`."""
        return moments.bands(self.level_edges) if self.is_replayed else np.arange(len(moments))

    @cached_property
    def least_loads(self) -> list[Fraction]:
        """By level, the lowest load at which it judges whether a tier is down."""
        if not self.is_replayed:
            return [level.load for level in self.distinct_levels]
        return [self.moments.exact_load(rank) for rank in (0, *self.level_edges.tolist())]

    def share_above(self, load: Fraction) -> Fraction:
        """Of the time."""
        if not self.is_replayed:
            return sum((level.share for level in self.levels if level.load > load), Fraction(0))
        moments = self.moments
        return Fraction(float(moments.shares @ moments.bands(moments.edges_at([load]))))

    def peak_seen(self, delay: Fraction) -> Fraction:
        """By a scaler that is so late. It never sees the end of the file."""
        return self.moments.exact_load(self.moments.ever_seen(delay).ranks[-1]) if delay else self.peak

    def times(self, factor: Fraction) -> "Demand":
        levels = tuple(Level(load * factor, share) for load, share in self.levels)
        return replace(self, levels=levels, trace=self.trace and self.trace.times(factor))
