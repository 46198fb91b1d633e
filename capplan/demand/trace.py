"""The load over time, as a spec keeps it for autoscalers and the simulator."""

from collections.abc import Collection
from copy import copy
from dataclasses import replace
from fractions import Fraction
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from capplan.arrays import Floats, Ints

if TYPE_CHECKING:
    from capplan.demand.moments import Moments

_RELATIVE_TICKS = 10**12
_MOMENTS_KEPT = 3


class Steps(NamedTuple):
    """Spans of time in which neither the load changes, nor the load that was each delay before it."""

    milliseconds: Ints
    sample: Ints
    earlier: dict[Fraction, Ints]  # the sample, by the delay in seconds


class Trace:
    """A traffic file's loads, oldest first. Specs that differ only in this are equal.

    If it `is_timed`, each weight is the seconds that its load lasts; otherwise the weights are only relative.
    """

    def __init__(self, loads: Floats, unit: Fraction, weights: Floats, *, is_timed: bool, gaps: int = 0) -> None:
        self.loads = loads
        self.unit = unit  # multiplies the loads, and is kept apart so that it stays exact
        self.weights = weights
        self.is_timed = is_timed
        self.gaps = gaps  # in the record, which are closed up
        self._moments: dict[frozenset[Fraction], Moments] = {}  # shared with its multiples

    def times(self, factor: Fraction) -> "Trace":
        multiple = copy(self)
        multiple.unit *= factor
        return multiple

    def steps(self, delays: Collection[Fraction]) -> Steps:
        """It must be timed. Each sample holds until the next, and the first has held for ever."""
        lengths = np.rint(self.weights * 1000).astype(np.int64).clip(min=1)
        starts = lengths.cumsum() - lengths
        end = int(lengths.sum())
        shifts = {delay: min(round(delay * 1000), end) for delay in delays}
        changes = np.sort(np.concatenate([starts + shift for shift in {0, *shifts.values()}]), kind="stable")
        changes = changes[(changes < end) & (np.diff(changes, prepend=-1) > 0)]

        def sample_at(times: Ints) -> Ints:
            return np.asarray((np.searchsorted(starts, times, side="right") - 1).clip(min=0))

        earlier = {delay: sample_at(changes - shift) for delay, shift in shifts.items()}
        return Steps(np.diff(changes, append=end), sample_at(changes), earlier)

    def moments(self, delays: frozenset[Fraction]) -> "Moments":
        if delays not in self._moments:
            if len(self._moments) == _MOMENTS_KEPT:
                self._moments.popitem()
            self._moments[delays] = self._moments_of(delays)
        return replace(self._moments[delays], unit=self.unit)

    def _moments_of(self, delays: frozenset[Fraction]) -> "Moments":
        from capplan.demand.moments import Moments

        loads, rank = np.unique(self.loads, return_inverse=True)
        if self.is_timed:
            ticks, sample, earlier = self.steps(delays)
            return Moments.of_steps(loads, rank[sample], {delay: rank[each] for delay, each in earlier.items()}, ticks)
        weights = self.weights
        if (weights % 1).any() or weights.sum() > _RELATIVE_TICKS:
            weights = np.rint(weights / weights.sum() * _RELATIVE_TICKS).clip(min=1)
        return Moments.of_steps(loads, rank, {}, weights.astype(np.int64))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Trace)

    def __hash__(self) -> int:
        return 0
