"""The time to a structure's first failure, from groups of its components that are solved apart.

Two components of a coherent structure are in one group if minimal cut sets link them. The structure is then a series
of its groups, which are independent, so it lasts until t just when each does: R(t) is the product of theirs.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from capplan.arrays import Flags, Floats
from capplan.errors import Declined
from capplan.logic.cut_sets import CutSets
from capplan.logic.structure import Structure
from capplan.markov.chain import Chain
from capplan.models.behaviours import Behaviour, Chained, Course
from capplan.models.structures.joint import JointLimits, UpTest, joint_chain, too_large, up_test
from capplan.watch import Watch

_MOST_CUT_SETS = 50_000


class Series:
    """A repaired component is a factor by itself, or in the joint chain of its group. Raises `Declined`."""

    def __init__(self, structure: Structure, parts: Sequence[Behaviour], limits: JointLimits, watch: Watch) -> None:
        self._structure = structure
        self._parts = parts
        self._limits = limits
        self._watch = watch
        self._unrepaired: list[int] = []  # the components of groups that need no chain
        self._chains: dict[object, Behaviour] = {}
        self._factors: list[Behaviour] = []
        groups = _groups(structure, watch) if structure.is_monotone else None
        self.count = len(groups) if groups else 1
        if groups is None:
            self._factors.append(self._chained(parts, up_test(structure)))
        for members, cut_sets in groups or []:
            if len(members) == 1:
                self._factors.append(parts[members[0]])
            elif any(parts[each].is_mended for each in members):
                self._factors.append(self._chained([parts[each] for each in members], _has_none_of(cut_sets)))
            else:
                self._unrepaired += members

    def _chained(self, parts: Sequence[Behaviour], is_up: UpTest) -> Behaviour:
        """Groups that are alike share their solution."""
        self._watch.check()
        chain = joint_chain(parts, is_up, self._limits.states_in_all)
        assert chain.up is not None
        if chain.up.sum() > self._limits.states:
            raise too_large(self._limits.states)
        if (key := _fingerprint(chain)) not in self._chains:
            self._chains[key] = Chained(chain, self._watch, everything=True)
        return self._chains[key]

    @property
    def only_chain(self) -> Chain | None:
        """Where one chain is all that there is to it."""
        if self.count == 1 and self._factors and isinstance(self._factors[0], Chained):
            return self._factors[0].chain(self._limits.states_in_all)
        return None

    def check_far_times(self) -> None:
        for factor in self._factors:
            factor.check_far_times()

    def course(self, times: Floats) -> Course:
        distinct = {id(each): each for each in self._factors}
        solved = {key: each.until_failure(times) for key, each in distinct.items()}
        failed, survived, density = self._unrepaired_course(times)
        for each in (solved[id(factor)] for factor in self._factors):
            # Nothing is subtracted, so a small chance of failure keeps its digits.
            failed = failed + survived * each.down
            with np.errstate(invalid="ignore"):
                density = density * each.up + survived * each.failing
            survived = survived * each.up
        return Course(failed.clip(max=1), survived, density)

    def _unrepaired_course(self, times: Floats) -> Course:
        """That of the whole structure, if no other component were to fail."""
        if not self._unrepaired:
            return Course(np.zeros(len(times)), np.ones(len(times)), np.zeros(len(times)))
        down, up, failing = courses = np.zeros((3, len(self._parts), len(times)))
        up[:] = 1
        for each in self._unrepaired:
            courses[:, each] = self._parts[each].course(times)
        with np.errstate(invalid="ignore"):
            return Course(*self._structure.chances(down, up), (self._structure.slopes(down, up) * failing).sum(axis=0))


def _groups(structure: Structure, watch: Watch) -> list[tuple[list[int], list[list[int]]]] | None:
    """The members of each, and its cut sets by their places among those. None if it cannot be split."""
    try:
        family = CutSets(structure, watch)
    except Declined:
        return None
    if not 0 < family.count() <= _MOST_CUT_SETS:
        return None
    cut_sets = family.likeliest(np.full(structure.events, 0.5), _MOST_CUT_SETS)
    if not all(cut_sets):  # it is always down
        return None
    pairs = np.array([(each[0], other) for each in cut_sets for other in each])
    links = sparse.csr_array((np.ones(len(pairs)), (pairs[:, 0], pairs[:, 1])), shape=(structure.events,) * 2)
    labels = connected_components(links, directed=False)[1]
    by_group: dict[int, list[tuple[int, ...]]] = {}
    for each in cut_sets:
        by_group.setdefault(labels[each[0]], []).append(each)
    groups = []
    for own in by_group.values():
        members = sorted({event for each in own for event in each})
        place = {event: index for index, event in enumerate(members)}
        groups.append((members, [[place[event] for event in each] for each in own]))
    return groups


def _has_none_of(cut_sets: Sequence[Sequence[int]]) -> UpTest:
    def is_up(up: NDArray[np.int8]) -> Flags:
        found = np.ones(up.shape[1], dtype=bool)
        for each in cut_sets:
            found &= up[list(each)].any(axis=0)
        return found

    return is_up


def _fingerprint(chain: Chain) -> tuple[bytes, ...]:
    rates = chain.rates
    return tuple(
        np.asarray(each).tobytes() for each in (rates.data, rates.indices, rates.indptr, chain.initial, chain.up)
    )
