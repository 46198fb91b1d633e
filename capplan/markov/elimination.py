"""Stationary distributions by direct methods that never subtract, so every entry keeps its digits."""

import numpy as np
from numpy.lib.stride_tricks import as_strided

from capplan.arrays import Floats
from capplan.markov.chain import Rates, sources
from capplan.watch import Watch

_SMALLEST_EXIT = 1e-290
_RESCALE_ABOVE = 1e8


def birth_death(rates: Rates) -> Floats:
    """π[k+1] / π[k] = birth[k] / death[k+1]. Logs are summed outwards from the mode, where they are small."""
    births, deaths = rates.diagonal(1), rates.diagonal(-1)
    steps = np.log(births) - np.log(deaths)
    in_range = np.abs(steps) < 700  # where the ratio itself can be held, it keeps more digits
    steps[in_range] = np.log(births[in_range] / deaths[in_range])
    mode = int(np.concatenate(([0], steps.cumsum())).argmax())
    weights = np.exp(np.concatenate((-steps[:mode][::-1].cumsum()[::-1], [0], steps[mode:].cumsum())))
    return np.asarray(weights / weights.sum())


def bandwidth(rates: Rates) -> int:
    """The longest jump between states other than state 0."""
    jumps = sources(rates)
    jumps -= rates.indices
    jumps[: rates.indptr[1]] = 0
    return int(np.abs(jumps, out=jumps).max(initial=1, where=rates.indices > 0))


def eliminate(rates: Rates, watch: Watch) -> Floats:
    """The method of Grassmann, Taksar and Heyman (1985), for an irreducible chain.

    States are removed from the last to the second, and the paths through each are added to the rates among
    the rest. That stays within the band, so it takes states × band² steps. State 0 is held apart, and may
    lead anywhere and be reached from anywhere.
    """
    count, band = rates.shape[0], bandwidth(rates)
    # Rows overlap in memory so that only the band is stored; entries outside it are never touched.
    stride = min(2 * band, count)
    store = np.zeros(count * (stride + 1))
    matrix = as_strided(store, (count, count), (stride * store.itemsize, store.itemsize))
    source, target = sources(rates), rates.indices
    inner = (source > 0) & (target > 0)
    matrix[source[inner], target[inner]] = rates.data[inner]
    from_first, to_first = rates[[0]].toarray()[0], rates[:, [0]].toarray()[:, 0]
    exits = np.ones(count)
    for state in range(count - 1, 0, -1):
        near = slice(max(1, state - band), state)
        exits[state] = max(matrix[state, near].sum() + to_first[state], _SMALLEST_EXIT)
        onward, into = matrix[state, near] / exits[state], matrix[near, state]
        matrix[near, near] += into[:, None] * onward
        to_first[near] += into * (to_first[state] / exits[state])
        from_first[near] += from_first[state] * onward
        if not state % 256:
            watch.status = f"eliminating states: {state:,} left"
            watch.check()
    weights, scale, first = np.zeros(count), np.zeros(count, dtype=np.int64), 1.0
    for state in range(1, count):
        near = slice(max(1, state - band), state)
        inflow = first * from_first[state] + weights[near] @ matrix[near, state]
        if inflow > _RESCALE_ABOVE * exits[state]:
            # Only the weights still in use are scaled now; `scale` records what the earlier ones owe.
            power = int(np.frexp(inflow)[1] - np.frexp(exits[state])[1])
            weights[near] = np.ldexp(weights[near], -power)
            first, inflow = np.ldexp([first, inflow], -power).tolist()
            scale[near.start - 1] += power
        weights[state] = inflow / exits[state]
    weights = np.ldexp(weights, -np.minimum(scale[::-1].cumsum()[::-1], 5000))
    weights[0] = first
    return np.asarray(weights / weights.sum())
