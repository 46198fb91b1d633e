"""The chance that a tier is down, for many mixes of its options at once.

The joint distribution of a *tally* of (units, their total size) is a convolution of binomials, built one option at
a time and capped where more no longer matters. A small tier tallies the units that are up, and a fleet those that
have failed, whichever has the fewer values. The last option is a binomial tail.

Mixes share one list of states where they use the options alike. Where each has a few of many options, each has its own.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from capplan.arrays import Floats, Ints, expand_ranges, run_starts, split_by_runs
from capplan.search import binomial

_CELLS_AT_ONCE = 1_000_000
FEW_STATES = 100


class _Caps(NamedTuple):
    """What is tallied, and the values past which more makes no difference."""

    of_failures: bool
    units: int
    size: int


class _Tally(NamedTuple):
    chances: Floats  # by prefix and state
    prefix: Ints  # by mix: neighbours that agree on the options so far share their chances
    units: Ints  # by state, as is `size`
    size: NDArray[Any]


def mixes_down(counts: Ints, need: Ints, downs: Floats, sizes: list[int], loads: list[int]) -> Floats:
    """By mix and load, P(fewer than `need` of its units are up, or their sizes total less than the load)."""
    if need.max() == 1 and min(sizes) >= max(loads):  # any one unit will do
        _, log_down = binomial.logs(downs)
        return np.repeat(np.exp(counts @ log_down)[:, None], len(loads), axis=1)
    most_units = int(counts.sum(axis=1).max()) + 2
    size_of = np.array(sizes, dtype=np.int64 if max(*sizes, *loads) * most_units**2 < 2**61 else object)
    # Where carrying the least load takes enough units anyway, they need not be counted.
    need = np.where(need > -(-min(loads) // max(sizes)), need, 0)
    states_apart = np.sort(counts + 1.0, axis=1)[:, :-1].prod(axis=1)
    states_shared = min((counts.max(axis=0) + 1.0)[:-1].prod(), max(max(loads), 1) * (need.max() + 1.0))
    if size_of.dtype != object and 4 * states_apart.mean() < states_shared > FEW_STATES:
        is_small = states_apart <= _CELLS_AT_ONCE / 10
        if is_small.any():
            return _mostly_apart(counts, need, downs, sizes, loads, np.where(is_small, states_apart, 0))
    caps = _caps(counts, need, size_of, loads)
    if caps is None:
        return np.ones((len(counts), len(loads)))
    tally = _tally(counts[:, :-1], downs, size_of, caps)
    if tally is None:
        halves = (slice(len(counts) // 2), slice(len(counts) // 2, None))
        return np.concatenate([mixes_down(counts[half], need[half], downs, sizes, loads) for half in halves])
    result = np.zeros((len(counts), len(loads)))
    if not len(tally.units):  # the other options are always enough
        return result
    rows_at_once = max(1, _CELLS_AT_ONCE // len(tally.units))
    for start in range(0, len(counts), rows_at_once):
        rows = slice(start, start + rows_at_once)
        units_up = tally.units
        size_up = tally.size
        if caps.of_failures:
            units_up = counts[rows, :-1].sum(axis=1)[:, None] - tally.units
            size_up = (counts[rows, :-1] @ size_of[:-1])[:, None] - tally.size
        # The units of the last option that must be up.
        for_need = np.where(need[rows, None] > 0, need[rows, None] - units_up, 0)
        for index, load in enumerate(loads):
            for_load = np.clip(-((size_up - load) // sizes[-1]), 0, most_units).astype(np.int64) if load else 0
            short = _fewer_up(np.maximum(for_need, for_load), counts[rows, -1], downs[-1], caps.of_failures)
            result[rows, index] = np.einsum("ij,ij->i", tally.chances[tally.prefix[rows]], short)
    return np.minimum(result, 1)


def _mostly_apart(
    counts: Ints, need: Ints, downs: Floats, sizes: list[int], loads: list[int], states: Floats
) -> Floats:
    """Those that have some `states` are tallied apart, a batch at a time."""
    result = np.empty((len(counts), len(loads)))
    if len(large := np.flatnonzero(states == 0)):
        result[large] = mixes_down(counts[large], need[large], downs, sizes, loads)
    small = np.flatnonzero(states)
    batch = (states[small] + counts[small].max(axis=1)).cumsum() // (_CELLS_AT_ONCE / 5)
    for rows in split_by_runs(small, batch):
        result[rows] = _each_apart(counts[rows], need[rows], downs, np.array(sizes), loads)
    return result


def _each_apart(counts: Ints, need: Ints, downs: Floats, sizes: Ints, loads: list[int]) -> Floats:
    """With a list of states for each mix. Its most numerous option is the binomial tail."""
    mixes = np.arange(len(counts))
    last = counts.argmax(axis=1)
    last_count = counts[mixes, last]
    others = counts.copy()
    others[mixes, last] = 0
    log_up, log_down = binomial.logs(downs)
    mix = mixes
    units = np.zeros(len(mix), dtype=np.int64)
    size = np.zeros(len(mix), dtype=np.int64)
    chances = np.ones(len(mix))
    for option, column in enumerate(others.T):
        table = binomial.exactly(column, int(column.max()), log_up[option], log_down[option])
        parent, up = expand_ranges(column[mix] + 1)
        mix = mix[parent]
        units = units[parent] + up
        size = size[parent] + up * sizes[option]
        chances = chances[parent] * table[mix, up]
    # By mix, the chances that fewer than 0, 1, ... of the last option's units are up.
    fewer = np.zeros((len(counts), last_count.max() + 2))
    exactly = binomial.exactly(last_count, int(last_count.max()), log_up[last, None], log_down[last, None])
    np.cumsum(exactly, axis=1, out=fewer[:, 1:])
    fewer[np.arange(fewer.shape[1]) > last_count[:, None]] = 1
    for_need = np.maximum(need[mix] - units, 0)
    last_size = sizes[last][mix]
    row_start = mix * fewer.shape[1]
    starts = run_starts(mix)
    result = np.empty((len(counts), len(loads)))
    for index, load in enumerate(loads):
        wanted = np.minimum(np.maximum(-((size - load) // last_size), for_need), fewer.shape[1] - 1)
        result[:, index] = np.add.reduceat(chances * fewer.take(row_start + wanted), starts)
    # Rounding must not leave a mix that is short of units a chance of being up.
    is_short = (counts @ sizes)[:, None] < np.array(loads)
    return np.where(is_short | (counts.sum(axis=1) < need)[:, None], 1, np.minimum(result, 1))


def _caps(counts: Ints, need: Ints, sizes: NDArray[Any], loads: list[int]) -> _Caps | None:
    """None if every mix is down even with all of its units up."""
    has_load = max(loads) > 0
    spare_units = int((counts.sum(axis=1) - need).max()) if need.any() else -1
    spare_size = int((counts @ sizes).max()) - min(loads) if has_load else -1
    of_failures = spare_size < max(loads) if has_load else spare_units < need.max()
    if not of_failures:
        return _Caps(False, int(need.max()), max(loads))
    if (need.any() and spare_units < 0) or (has_load and spare_size < 0):
        return None
    return _Caps(True, spare_units + 1, spare_size + 1)


def _tally(counts: Ints, downs: Floats, sizes: NDArray[Any], caps: _Caps) -> _Tally | None:
    """None if these mixes are too many to hold at once."""
    units = np.zeros(1, dtype=sizes.dtype)
    size = np.zeros(1, dtype=sizes.dtype)
    chances = np.ones((1, 1))
    prefix = np.zeros(len(counts), dtype=np.int64)
    for column, down, unit_size in zip(counts.T, downs, sizes, strict=False):
        is_new = np.concatenate(([True], (prefix[1:] != prefix[:-1]) | (column[1:] != column[:-1])))
        last_step = min(int(column.max()), max(caps.units, -(-caps.size // int(unit_size))))
        steps = np.arange(last_step + 1).astype(sizes.dtype)[:, None]
        # Each state is one number, so that equal ones can be found by sorting.
        keys = np.minimum(size + steps * unit_size, caps.size) * (caps.units + 1)
        keys += np.minimum(units + steps, caps.units)
        states, state_after = np.unique(keys, return_inverse=True)
        if max(len(states), last_step) * np.count_nonzero(is_new) > 10 * _CELLS_AT_ONCE and len(counts) > 1:
            return None
        step_chances = _step_chances(column[is_new], last_step, down, caps.of_failures)
        before = chances[prefix[is_new]].T
        after = np.zeros((len(states), len(step_chances)))
        for step, targets in enumerate(state_after.reshape(keys.shape)):
            np.add.at(after, targets, before * step_chances[:, step])
        units = states % (caps.units + 1)
        size = states // (caps.units + 1)
        may_be_down = (units < caps.units) | (size < caps.size) | caps.of_failures
        chances = after[may_be_down].T
        units = units[may_be_down]
        size = size[may_be_down]
        prefix = np.cumsum(is_new) - 1
    return _Tally(np.ascontiguousarray(chances), prefix, units.astype(np.int64), size)


def _step_chances(units: Ints, last: int, down: float, of_failures: bool) -> Floats:
    """The chances that an option adds 0 to `last` units to the tally; `last` failures stand for any more."""
    distinct, which = np.unique(units, return_inverse=True)
    log_up, log_down = binomial.logs(np.array(down))
    if of_failures:
        chances = binomial.exactly(distinct, last, log_down, log_up)
        chances[:, last] = binomial.fewer_up(distinct - last + 1, distinct, np.array(down))
    else:
        chances = binomial.exactly(distinct, last, log_up, log_down)
    return chances[which]


def _fewer_up(need: Ints, units: Ints, down: float, of_failures: bool) -> Floats:
    """`binomial.fewer_up` for each row's units, from a table, since few of its arguments differ."""
    distinct, which = np.unique(units, return_inverse=True)
    column = np.clip(need, 0, units[:, None] + 1)
    if of_failures:  # needs are then near the count, so the table goes by the failures that are too many
        column = units[:, None] + 1 - column
    columns = np.arange(column.max() + 1)
    needs = distinct[:, None] + 1 - columns if of_failures else columns
    return np.asarray(binomial.fewer_up(needs, distinct[:, None], np.array(down))[which[:, None], column])
