"""How long the load is more than a system can carry, in many spells at once."""

import numpy as np

from capplan.arrays import Floats, Ints
from capplan.simulation.kernel import layout as L


def hours_above(cycle: L.LoadCycle, carried: Floats, start: Floats, length: Floats) -> Floats:
    """For each spell, the hours in which the load is not below what is `carried`. The cycle first began at 0."""
    levels = np.searchsorted(cycle.loads, carried)
    hours = np.where(levels == 0, length, 0.0)
    for level in np.unique(levels[(levels > 0) & (levels < len(cycle.loads))]).tolist():
        own = np.flatnonzero(levels == level)
        rounds, times = np.divmod(np.stack([start[own], start[own] + length[own]]), cycle.starts[-1])
        by_start, by_end = _hours_above_by(cycle, level, times.ravel()).reshape(2, -1)
        found = (rounds[1] - rounds[0]) * cycle.hours_before[level, -1] + by_end - by_start
        hours[own] = np.where(found > 1e-12 * cycle.starts[-1], found, 0)  # what is left of rounding is no downtime
    return hours


def _hours_above_by(cycle: L.LoadCycle, level: int, times: Floats) -> Floats:
    """The hours at this level or above, from the start of the cycle until each time."""
    last = len(cycle.level) - 1
    step = (np.searchsorted(cycle.starts, times, "right") - 1).clip(0, last)
    block, place = np.divmod(step, cycle.block_size)
    # The table has whole blocks. Those that the times fall in are added up step by step, once each.
    is_used = np.bincount(block) > 0
    steps: Ints = (np.flatnonzero(is_used)[:, None] * cycle.block_size + np.arange(cycle.block_size)).clip(max=last)
    lengths = (cycle.starts[steps + 1] - cycle.starts[steps]) * (cycle.level[steps] >= level)
    in_block = (lengths.cumsum(axis=1) - lengths)[is_used.cumsum()[block] - 1, place]
    in_step = (times - cycle.starts[step]) * (cycle.level[step] >= level)
    return np.asarray(cycle.hours_before[level, block] + in_block + in_step)
