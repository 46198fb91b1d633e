"""What a call meets in a candidate, or at best in any of several, for the bounds that follow a request's steps."""

from collections.abc import Iterable
from functools import reduce
from typing import NamedTuple

import numpy as np

from capplan.arrays import Flags, Floats, Ints
from capplan.queueing.paths.calls import BestOfCalls, CallModel, QueuedCalls
from capplan.search.candidates.catalogue import Catalogue
from capplan.search.candidates.table import ENDLESS, POLICY
from capplan.search.candidates.usable_units import RowKey, UsableUnits, queues_of_option

# Some candidates of one tier, without those that another is sure to be as good as.
Envelope = frozenset[RowKey]


class _States(NamedTuple):
    units: Ints  # ascending; too few to serve count as none
    chances: Floats  # by outage, level and number of units


class CandidateCalls:
    """It remembers its models, so that the interpreter knows them again in every table."""

    def __init__(self, catalogue: Catalogue, is_more_better: Flags, usable: UsableUnits) -> None:
        self._catalogue = catalogue
        self._is_more_better = is_more_better.tolist()
        self._usable = usable
        self._queued: dict[Envelope, QueuedCalls] = {}
        self._best_of: dict[Envelope, CallModel] = {}

    def envelope(self, keys: Iterable[RowKey]) -> Envelope:
        kept = set()
        sizes: dict[int, list[tuple[int, int]]] = {}
        for option, count in keys:
            if self._is_more_better[option]:
                sizes.setdefault(option, []).append(_size(count))
            else:
                kept.add((option, count))
        for option, own in sizes.items():
            most = -1
            for place, least in sorted(own, reverse=True):
                if least > most:
                    kept.add((option, -1 if least == ENDLESS else place * POLICY + least))
                    most = least
        return frozenset(kept)

    def is_within(self, keys: Iterable[RowKey], envelope: Envelope) -> list[bool]:
        """Whether each row is sure to be no better than the envelope."""
        largest: dict[int, list[tuple[int, int]]] = {}
        for option, count in envelope:
            if self._is_more_better[option]:
                largest.setdefault(option, []).append(_size(count))

        def is_within(option: int, count: int) -> bool:
            place, least = _size(count)
            return any(place <= other and least <= most for other, most in largest.get(option, ()))

        return [key in envelope or not key[1] or is_within(*key) for key in keys]

    def model(self, envelope: Envelope) -> CallModel:
        if envelope not in self._best_of:
            by_option: dict[int, list[RowKey]] = {}
            for key in sorted(envelope):
                by_option.setdefault(key[0], []).append(key)
            members = [self.of_one_option(frozenset(keys)) for keys in by_option.values()]
            self._best_of[envelope] = BestOfCalls(members) if len(members) > 1 else members[0]
        return self._best_of[envelope]

    def of_one_option(self, envelope: Envelope) -> QueuedCalls:
        if envelope not in self._queued:
            option, _ = min(envelope)
            units, chances = _most_units([self._states(*key) for key in envelope])
            services = queues_of_option(self._catalogue, option, units).only_where(units > 0)
            self._queued[envelope] = QueuedCalls(chances, services, self._catalogue.options[option].service_time)
        return self._queued[envelope]

    def _states(self, option: int, count: int) -> _States:
        units, chances, by_outage = self._usable.of(option, count)
        return _States(units, chances[by_outage])


def _size(count: int) -> tuple[int, int]:
    """The place of its target, and its least count. More of either never means fewer units at any load."""
    return (ENDLESS, ENDLESS) if count < 0 else divmod(count, POLICY)


def _most_units(members: list[_States]) -> _States:
    """The least distribution that stochastically dominates them all."""
    if len(members) == 1:
        return members[0]
    every = np.unique(np.concatenate([member.units for member in members]))
    at_most = [
        member.chances.cumsum(axis=2)[:, :, np.searchsorted(member.units, every, side="right") - 1]
        for member in members
    ]
    return _States(every, np.diff(reduce(np.minimum, at_most), axis=2, prepend=0))
