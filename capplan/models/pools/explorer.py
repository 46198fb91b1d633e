"""The explorer for pools, whose moves take several steps each. It works on a whole frontier at a time."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from capplan.arrays import Floats, Ints
from capplan.markov.chain import Rates, rates_from
from capplan.models.packing import Packing
from capplan.models.pools.state_set import StateSet
from capplan.watch import Watch

_VALUES_AT_ONCE = 400_000


class Moves(NamedTuple):
    """Transitions out of a frontier: each one's source (a column of the frontier), target key and rate."""

    source: Ints
    target: Ints
    rate: Floats


# From the keys and values of a frontier to the moves out of it.
Successors = Callable[[Ints, Ints], Iterable[Moves]]


class TooManyStates(Exception):
    def __init__(self, keys: Ints) -> None:
        self.keys = keys


class Explored(NamedTuple):
    """The starts have the first numbers, though not in the order given; `starts` holds each one's."""

    rates: Rates
    keys: Ints
    starts: Ints


def explore(packing: Packing, starts: Ints, successors: Successors, max_states: int, watch: Watch) -> Explored:
    """Every state that can be reached from the keys `starts`, breadth first."""
    states = StateSet(packing.words)
    first = states.number(starts)
    blocks: list[Rates] = []
    pending: list[tuple[Ints, Ints, Floats]] = []
    done = in_blocks = transitions = 0
    step = max(64, _VALUES_AT_ONCE // max(len(packing.word), 8))
    while done < states.count:
        keys = states.keys[:, done : done + step].copy()
        if moves := [each for each in successors(keys, packing.unpack(keys)) if len(each.source)]:
            source, target, rate = (np.concatenate(column, axis=-1) for column in zip(*moves, strict=True))
            pending.append((source + done, states.number(target), rate))
            transitions += len(rate)
        done += keys.shape[1]
        if packing.is_past_limit(states.count, transitions, max_states):
            raise TooManyStates(states.keys)
        if done - in_blocks >= step or done == states.count:
            blocks.append(_block(pending, in_blocks, done, states.count))
            pending, in_blocks = [], done
        watch.status = f"exploring: {states.count:,} states"
        watch.check()
    for block in blocks:
        block.resize(block.shape[0], states.count)
    return Explored(sparse.vstack(blocks, format="csr"), states.keys.copy(), first)


def _block(moves: list[tuple[Ints, Ints, Floats]], first: int, end: int, states: int) -> Rates:
    """The rows from `first` to `end`. Compressing as it goes keeps the peak of memory low."""
    if not moves:
        return sparse.csr_array((end - first, states))
    source, target, rate = map(np.concatenate, zip(*moves, strict=True))
    return rates_from(source, target, rate, states, rows=range(first, end))
