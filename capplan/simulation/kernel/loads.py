"""How long the load is more than a system can carry."""

from typing import Any

from capplan.simulation.kernel import layout as L
from capplan.simulation.kernel.machines import rerun


def count_below(ascending: Any, value: float) -> int:
    low = 0
    high = len(ascending)
    while low < high:
        middle = (low + high) // 2
        if ascending[middle] < value:
            low = middle + 1
        else:
            high = middle
    return low


def share_above(cycle: L.LoadCycle, carried: float) -> Any:
    """The share of the cycle in which the load is not below what is `carried`."""
    level = count_below(cycle.loads, carried)
    return cycle.hours_before[level, -1] / cycle.hours_before[0, -1] if level < len(cycle.loads) else 0.0


def hours_above(cycle: L.LoadCycle, carried: float, start: float, end: float) -> Any:
    """The same in hours, between two times since the cycle first began."""
    level = count_below(cycle.loads, carried)
    if level == 0:
        return end - start
    rounds_before = start // cycle.starts[-1]
    rounds = end // cycle.starts[-1]
    hours = (rounds - rounds_before) * cycle.hours_before[level, -1]
    hours += hours_above_by(cycle, level, end - rounds * cycle.starts[-1])
    hours -= hours_above_by(cycle, level, start - rounds_before * cycle.starts[-1])
    return hours if hours > 1e-12 * cycle.starts[-1] else 0.0  # what is left of rounding is no downtime


def hours_down_by_step(
    rules: L.Rules, cycle: L.LoadCycle, values: Any, up: int, programs: int, start: float, end: float, counts: Any
) -> Any:
    """With autoscalers, between two times in which no unit changes."""
    starts = cycle.input_starts
    length = end - start
    time = start % starts[-1]
    step = min(max(count_below(starts, time) - 1, 0), len(starts) - 2)
    hours = 0.0
    while True:
        row = step if length > 0 else len(starts) - 1
        for slot in range(cycle.inputs.shape[1]):
            values[slot] = cycle.inputs[row, slot]
        rerun(rules, values, 0, programs)
        if length <= 0:
            return hours
        span = min(starts[step + 1] - time, length)
        hours += span * (values[up] == 0)
        length -= span
        counts[L.EVENTS] += 1
        step = (step + 1) % (len(starts) - 1)
        time = starts[step]


def hours_above_by(cycle: L.LoadCycle, level: int, time: float) -> Any:
    """The hours at this level or above, from the start of the cycle until `time`."""
    step = min(max(count_below(cycle.starts, time) - 1, 0), len(cycle.level) - 1)
    block = step // cycle.block_size
    hours = cycle.hours_before[level, block]
    for earlier in range(block * cycle.block_size, step + 1):
        if cycle.level[earlier] >= level:
            hours += min(cycle.starts[earlier + 1], time) - cycle.starts[earlier]
    return hours
