"""The joint chain of independent components."""

import math
from collections.abc import Callable, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from capplan.arrays import Flags
from capplan.errors import Declined
from capplan.logic.structure import Structure
from capplan.markov.chain import Chain
from capplan.models.behaviours import Behaviour

# From 1 or 0 for each part that is up or not, with a row for each part and a column for each state.
UpTest = Callable[[NDArray[np.int8]], Flags]

_QUICKLY_SOLVED = 1024
_QUICKLY_BUILT = 2**16


class JointLimits(NamedTuple):
    """The most `states` to solve. Until a first failure only the up states count, so there may be more in all."""

    states: int
    states_in_all: int

    @staticmethod
    def within(max_states: int, *, everything: bool) -> "JointLimits":
        if everything:
            return JointLimits(max_states, max_states)
        return JointLimits(min(_QUICKLY_SOLVED, max_states), min(_QUICKLY_BUILT, max_states))


def too_large(most_states: int) -> Declined:
    return Declined(
        f"the joint chain of the components has over {most_states:,} states, so try --all-measures or "
        "`capplan simulate`"
    )


def up_test(structure: Structure) -> UpTest:
    return lambda up: structure.chances(1 - up, up)[1] > 0


def joint_chain(parts: Sequence[Behaviour], is_up: UpTest, most_states: int) -> Chain:
    """Raises `Declined`."""
    chains: list[Chain] = []
    for part in parts:
        chains.append(part.chain(most_states))
        if math.prod(map(len, chains)) > most_states:
            raise too_large(most_states)
    rates = reduce(
        lambda slow, fast: sparse.kronsum(fast, slow, format="csr"),
        [each.rates for each in chains],
        sparse.csr_array((1, 1)),
    )
    rates.eliminate_zeros()
    states = np.unravel_index(np.arange(rates.shape[0]), [*map(len, chains), 1])
    up = np.array([np.asarray(each.up)[own] for each, own in zip(chains, states, strict=False)], dtype=np.int8).reshape(
        len(chains), rates.shape[0]
    )
    initial = reduce(lambda slow, fast: np.outer(slow, fast).ravel(), [np.ones(1), *(each.initial for each in chains)])
    return Chain(rates, np.asarray(initial, dtype=float), is_up(up))
