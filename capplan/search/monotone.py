"""Targets that are no product over the tiers, such as a latency along a call graph.

All that the search uses of them is that a better tier never does harm. So if a target is missed with each tier at the
*envelope* of some of its candidates, which is as good as any of them, it is missed by every design of those.
"""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterator, Sequence
from functools import cache, partial

import numpy as np

from capplan.arrays import Flags, Floats, Ints
from capplan.evaluation.path_model import estimates_of, is_missed
from capplan.queueing.paths.calls import CallModel, Instant
from capplan.queueing.paths.conditioning import Path
from capplan.queueing.paths.interpreter import Interpreter
from capplan.queueing.paths.measures import converged
from capplan.queueing.paths.response import PathResponse
from capplan.queueing.steps import Step, awaited, chance_lost
from capplan.search.bounds import separable
from capplan.search.bounds.loss import TOLERANCE, LossConstraint
from capplan.search.candidates.call_models import CandidateCalls, Envelope
from capplan.search.candidates.table import Candidates
from capplan.search.candidates.usable_units import row_keys
from capplan.system.flow import StructureFunction
from capplan.system.system import System
from capplan.system.targets import ShareTarget
from capplan.watch import Watch

# An envelope for each tier of a target.
Corner = tuple[Hashable, ...]


class MonotoneTarget(ABC):
    """One target over one table. `tiers` has the numbers of those that it depends on."""

    def __init__(self, target: ShareTarget, tiers: Sequence[int], missed_corners: list[Corner]) -> None:
        self.target = target
        self.tiers = list(tiers)
        self.missed_corners = missed_corners  # those that were learnt as cuts

    @abstractmethod
    def envelope(self, rows: Ints) -> Hashable:
        """Of some rows of one tier."""

    @abstractmethod
    def is_within(self, rows: Ints, envelope: Hashable) -> Flags:
        """Whether each row of that tier is sure to be no better."""

    @abstractmethod
    def is_missed(self, corner: Corner) -> bool:
        """False where it is too close to tell."""

    @abstractmethod
    def roughly_missed(self, corner: Corner) -> float:
        """The share that is missed, to steer by."""


class StructureTarget(MonotoneTarget):
    """An availability that has a way round some tier."""

    def __init__(self, target: ShareTarget, flow: StructureFunction, table: Candidates, weights: Floats) -> None:
        super().__init__(target, [number for number, name in enumerate(flow.tiers) if flow.is_relevant(name)], [])
        self._flow = flow
        self._down = table.down
        self._weights = weights

    def envelope(self, rows: Ints) -> bytes:
        return bytes(self._down[rows].min(axis=0).tobytes())

    def is_within(self, rows: Ints, envelope: Hashable) -> Flags:
        assert isinstance(envelope, bytes)
        return np.asarray((self._down[rows] >= np.frombuffer(envelope)).all(axis=1))

    def is_missed(self, corner: Corner) -> bool:
        return self.roughly_missed(corner) > float(self.target.allowed) * (1 + TOLERANCE)

    def roughly_missed(self, corner: Corner) -> float:
        down = np.zeros((len(self._flow.tiers), len(self._weights)))
        down[self.tiers] = [np.frombuffer(each) for each in corner if isinstance(each, bytes)]
        return float(self._flow.structure.chances(down, 1 - down)[0] @ self._weights)


class PathKnowledge:
    """What is learnt of the targets on success and latency. It outlasts each table, and serves searches that follow."""

    def __init__(self, system: System, weights: Floats, calls: CandidateCalls) -> None:
        self.calls = calls
        self._system = system
        self._interpreter = Interpreter(weights)
        self._path_of = cache(lambda request: Path(awaited(separable.monotone(request.steps))))
        self.missed_corners: dict[ShareTarget, list[Corner]] = {}
        self.is_missed = cache(lambda target, corner: bool(is_missed(target, self._at(target, corner))))
        self.roughly_missed = cache(lambda target, corner: next(estimates_of(target, self._at(target, corner))).value)
        self._tiers_of = cache(system.tiers_under)
        self._losses: dict[Hashable, Floats] = {}

    def _at(self, target: ShareTarget, corner: tuple[Envelope, ...]) -> PathResponse:
        return self.response(target, dict(zip(self._tiers_of(target), map(self.calls.model, corner), strict=True)))

    def response(self, target: ShareTarget, models: dict[str, CallModel]) -> PathResponse:
        paths = [(float(share), self._path_of(kind)) for share, kind in self._system.mix_of(target.request)]
        return PathResponse(self._interpreter, paths, models)

    def least_missed_by_tier(self, target: ShareTarget, table: Candidates) -> Iterator[tuple[str, float]]:
        """With that tier at its best, and the others perfect."""
        keys = row_keys(table)
        perfect = dict.fromkeys(self._tiers_of(target), Instant(np.zeros(len(self._interpreter.weights))))
        for number, name in enumerate(self._system.tiers):
            rows = np.flatnonzero(table.group == number)
            if name in perfect and not len(rows):
                yield name, 1.0
            elif name in perfect:
                best = self.calls.model(self.calls.envelope(keys[row] for row in rows))
                estimates = estimates_of(target, self.response(target, {**perfect, name: best}))
                yield name, max(converged(estimates), 0)

    def least_lost(self, target: ShareTarget, table: Candidates, watch: Watch) -> LossConstraint:
        """The `separable` part of the requests that fail, with a column for each kind in each scenario."""
        mix = self._system.mix_of(target.request)
        weights = self._interpreter.weights
        lost = np.zeros((len(table), len(mix), len(weights)))
        keys = row_keys(table)
        for number, name in enumerate(self._system.tiers):
            watch.check()
            for column, (_, kind) in enumerate(mix):
                steps = separable.own_steps(kind.steps, name)
                for row in np.flatnonzero(table.group == number) if steps.tiers else ():
                    if (steps, keys[row]) not in self._losses:
                        calls = self.calls.of_one_option(self.calls.envelope([keys[row]]))
                        self._losses[steps, keys[row]] = calls.mean_of(partial(_lost_in, steps, name))
                    lost[row, column] = self._losses[steps, keys[row]]
        by_column = np.outer([float(share) for share, _ in mix], weights).ravel()
        return LossConstraint.merged(lost.reshape(len(table), len(by_column)), by_column, float(target.allowed))


def _lost_in(steps: Step, tier: str, lost: Floats) -> Floats:
    return np.asarray(chance_lost(steps, {tier: lost}) + np.zeros_like(lost))


class PathTarget(MonotoneTarget):
    """A success or a latency."""

    def __init__(self, target: ShareTarget, system: System, table: Candidates, known: PathKnowledge) -> None:
        covered = set(system.tiers_under(target))
        tiers = [number for number, name in enumerate(system.tiers) if name in covered]
        super().__init__(target, tiers, known.missed_corners.setdefault(target, []))
        self._keys = row_keys(table)
        self._known = known

    def envelope(self, rows: Ints) -> Envelope:
        return self._known.calls.envelope(map(self._keys.__getitem__, rows.tolist()))

    def is_within(self, rows: Ints, envelope: Hashable) -> Flags:
        assert isinstance(envelope, frozenset)
        return np.array(self._known.calls.is_within(map(self._keys.__getitem__, rows.tolist()), envelope), dtype=bool)

    def is_missed(self, corner: Corner) -> bool:
        return self._known.is_missed(self.target, corner)

    def roughly_missed(self, corner: Corner) -> float:
        return float(self._known.roughly_missed(self.target, corner))
