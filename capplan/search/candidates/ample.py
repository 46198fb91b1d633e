"""Designs with room to spare, for a search that is stopped before it has found any."""

from collections.abc import Iterator

import numpy as np

from capplan.arrays import Floats, Ints, run_starts
from capplan.search.candidates.table import Candidates

# Of the unavailability that is allowed, what all tiers together may add to their least.
_SHARES_ALLOWED = (1, 0.1, 1e-3, 0)


def ample_choices(tiers: Candidates, weights: Floats, allowed: float, slowness: Floats | None) -> Iterator[Ints]:
    """Ever dearer ones, with a real row of each tier. With each row's `slowness`, the fastest options are tried too."""
    down = tiers.down @ weights
    cost = tiers.spend[:, 0]
    count = len(run_starts(tiers.group))
    for slow in (np.zeros(len(tiers)), slowness):
        if slow is None:
            return
        rows = np.flatnonzero(~tiers.stand_in)
        if not len(rows) or len(run_starts(tiers.group[rows])) < count:
            return
        rows = rows[_above_least(slow[rows], tiers.group[rows]) == 0]
        group = tiers.group[rows]
        starts = run_starts(group)
        excess = _above_least(down[rows], group)
        for share in _SHARES_ALLOWED:
            yield rows[np.lexsort((cost[rows], excess > share * allowed / count, group))[starts]]
        yield rows[np.lexsort((-cost[rows], excess > 0, group))[starts]]


def _above_least(values: Floats, group: Ints) -> Floats:
    starts = run_starts(group)
    return np.asarray(values - np.repeat(np.minimum.reduceat(values, starts), np.diff(starts, append=len(group))))
