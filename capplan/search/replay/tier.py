"""Envelopes and sums over some of one tier's rows, among the moments that this tier alone tells apart."""

from typing import Any, NamedTuple

import numpy as np

from capplan.arrays import Floats, Ints, adding_by
from capplan.demand.moments import Moments
from capplan.queueing.paths.memory import Memory
from capplan.search.candidates.replayed_rows import Family, ReplayedRows

_MOST_TABULATED = 12_000_000  # rows × moments × outages, in all tiers


class Envelope(NamedTuple):
    """The least and the most chance of being down, by moment and outage."""

    least: Floats
    most: Floats


class ReplayedTier:
    """`own` are its rows of the table. `place_of` gives each of the system's moments its place among the tier's."""

    def __init__(
        self, rows: ReplayedRows, own: Ints, moments: Moments, outages: Ints, memory: Memory, tiers: int
    ) -> None:
        kept, place_of = moments.alike_within(rows.edges(own))
        self.place_of = place_of.astype(np.min_scalar_type(len(kept)))
        self._moments = moments.merged(kept, place_of)
        self._rows = rows
        self._first = own[0]
        self._outages = outages
        self._memory = memory
        is_small = len(own) * len(kept) * len(outages) <= _MOST_TABULATED // tiers
        self._tabulated = self._tabulate(own) if is_small else None

    def __len__(self) -> int:
        return len(self._moments)

    def _tabulate(self, own: Ints) -> Floats:
        """By row, moment and outage. Where the moments are few, this is far quicker than going family by family."""
        down = np.empty((len(own), len(self), len(self._outages)))
        for family, members, places in self._rows.families(own):
            states, by_moment = family.states(self._moments)
            for member, place in zip(members.tolist(), places.tolist(), strict=True):
                down[place] = family.down(member, states)[:, self._outages].take(by_moment, axis=0)
        return down

    def _states(self, family: Family) -> tuple[Ints, Any]:
        states: tuple[Ints, Any] | None = self._memory.recall(family)
        if states is None:
            distinct, by_moment = family.states(self._moments)
            states = (distinct, by_moment.astype(np.min_scalar_type(distinct.shape[-1])))
            self._memory.remember(family, states[1].nbytes // 8 + distinct.size, states)
        return states

    def envelope(self, rows: Ints) -> Envelope:
        envelope: Envelope | None = self._memory.recall(rows.tobytes())
        if envelope is None:
            envelope = self._envelope(rows)
            self._memory.remember(rows.tobytes(), 2 * envelope.least.size, envelope)
        return envelope

    def _envelope(self, rows: Ints) -> Envelope:
        if self._tabulated is not None:
            down = self._tabulated[rows - self._first]
            return Envelope(down.min(axis=0), down.max(axis=0))
        # The least and minus the most go side by side, so that one minimum serves for both.
        width = len(self._outages)
        both = np.full((len(self), 2 * width), np.inf)
        for family, members, _ in self._rows.families(rows):
            states, by_moment = self._states(family)
            extremes = {members[0], members[-1]} if family.is_more_better else members
            down = np.array([family.down(member, states)[:, self._outages] for member in extremes])
            by_state = np.concatenate([down.min(axis=0), -down.max(axis=0)], axis=1)
            np.minimum(both, by_state.take(by_moment, axis=0), out=both)
        return Envelope(both[:, :width].copy(), -both[:, width:])

    def sums(self, rows: Ints, weights: Floats) -> Floats:
        """By row and set of weights, the weighted sum of its chances. `weights` is by moment, set and outage."""
        if self._tabulated is not None:
            by_cell = weights.transpose(0, 2, 1).reshape(-1, weights.shape[1])
            return np.asarray(self._tabulated[rows - self._first].reshape(len(rows), -1) @ by_cell)
        sums = np.empty((len(rows), weights.shape[1]))
        for family, members, places in self._rows.families(rows):
            states, by_moment = self._states(family)
            by_state = adding_by(by_moment, states.shape[-1]) @ weights.reshape(len(self), -1)
            sums[places] = family.sums(members, states, self._outages, by_state.reshape(-1, *weights.shape[1:]))
        return sums
