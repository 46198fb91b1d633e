"""Integrals of functions that are cheap on whole arrays of times, which scipy's `quad` asks for one by one."""

from collections.abc import Callable, Iterable

import numpy as np

from capplan.arrays import Floats
from capplan.errors import Stopped

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(10)
_TOLERANCE = 1e-12
_MOST_HALVINGS, _MOST_SPANS = 400, 400_000
_WHOLE_OF_TIME = np.append(0, 2.0 ** np.arange(-40, 72, 2))


def integrals(function: Callable[[Floats], Floats], edges: Floats) -> Floats:
    """Of a function that is not negative, from the first edge to each. Spans are halved until that changes nothing."""

    def rule(low: Floats, high: Floats) -> Floats:
        times = low[:, None] + (high - low)[:, None] * (_NODES + 1) / 2
        return np.asarray(function(times.ravel()).reshape(times.shape) @ _WEIGHTS * (high - low) / 2)

    low, high, owner = edges[:-1], edges[1:], np.arange(len(edges) - 1)
    whole, totals = rule(low, high), np.zeros(len(owner))
    for _ in range(_MOST_HALVINGS):
        middle = (low + high) / 2
        left, right = rule(np.append(low, middle), np.append(middle, high)).reshape(2, -1)
        so_far = np.cumsum(totals + np.bincount(owner, left + right, len(totals)))
        with np.errstate(invalid="ignore"):
            is_open = np.abs(left + right - whole) > _TOLERANCE * so_far[owner]
        totals += np.bincount(owner[~is_open], (left + right)[~is_open], len(totals))
        if not is_open.any():
            return np.append(0, totals.cumsum())
        low, high = np.append(low[is_open], middle[is_open]), np.append(middle[is_open], high[is_open])
        whole, owner = np.append(left[is_open], right[is_open]), np.tile(owner[is_open], 2)
        if len(owner) > _MOST_SPANS:
            break
    raise Stopped("an integral over time did not converge; check for a rate that is infinite or swings fast")


def mean_life(survival: Callable[[Floats], Floats], breaks: Iterable[float]) -> float | None:
    """The integral of a survival function, which may jump or bend at the `breaks`. None if it is infinite."""
    ends = _WHOLE_OF_TIME[1:]
    areas = survival(ends) * ends  # each is a lower bound on the mean
    if areas[-1] > 1e-13 * areas.max():
        return None
    matter = np.flatnonzero(areas > 1e-16 * areas.max())
    if not len(matter):
        return 0.0
    # The first span is long, so that the tolerance of every span is a share of the whole.
    edges = np.concatenate([[0], ends[np.argmax(areas > 1e-4 * areas.max()) : matter[-1] + 2]])
    edges = np.unique([*edges, *(time for time in breaks if time < edges[-1])])
    return float(integrals(survival, edges)[-1])
