"""A system's load over time, as the simulator follows it."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from capplan import phrases
from capplan.arrays import Floats, Ints, run_starts
from capplan.demand.levels import rounded_up, shares_of
from capplan.demand.trace import Trace
from capplan.simulation.kernel import layout as L
from capplan.system.demand import Demand, Level
from capplan.system.deployment import Allocation, Deployment
from capplan.system.option import Option

# A unit's load is raised by this, so that a load which ties with a capacity is carried despite rounding.
TIE = 1 + 1e-14
NO_LIMIT = 1e200

_DAY = 24.0
_MOST_LEVELS = 1024
_MOST_BLOCKS = 2048
_MOST_CAPACITIES = 200_000


class Replay(NamedTuple):
    """`levels` are the loads that the `cycle` goes through. `account` says so in a sentence, if they vary."""

    cycle: L.LoadCycle
    levels: tuple[Level, ...]
    account: str


def load_carried(deployment: Deployment, option: Option) -> float:
    """The demand that is carried by one unit in each shard."""
    tier = deployment.tier
    if option.throughput is None or not tier.load_factor:
        return NO_LIMIT
    carried = deployment.shards * option.throughput * tier.max_utilisation / tier.load_factor
    return max(float(min(carried, Fraction(NO_LIMIT))), 1e-300)


def steady_cycle() -> L.LoadCycle:
    """For a model, whose `up` is 1 or 0."""
    return _cycle(np.array([0.5]), np.zeros(1, np.int64), np.array([_DAY]))


def replay_of(demand: Demand, allocation: Allocation) -> Replay:
    trace = demand.trace
    levels = demand.levels
    if trace:
        levels, order = _levels_that_matter(trace, _capacities(allocation))
        if trace.is_timed:
            length = phrases.duration(float(trace.weights.sum()))
            account = (
                f"The load replays the {length} of the traffic file from a random start, and goes round at the end."
            )
            loads = np.array([float(level.load) for level in levels])
            return Replay(_cycle(loads, order, trace.weights / 3600), levels, account)
    seen = Demand(levels).distinct_levels
    hours = np.array([float(level.share) * _DAY for level in reversed(seen)])
    cycle = _cycle(np.array([float(level.load) for level in seen]), np.arange(len(seen))[::-1], hours)
    why = ", since the traffic file does not say how long its samples last" if trace else ""
    account = f"The load goes through its levels once a day{why}." if len(seen) > 1 else ""
    return Replay(cycle, levels, account)


def _capacities(allocation: Allocation) -> Floats | None:
    """Every demand that some tier can just carry, with some of its units up. None if there are too many."""
    found = []
    for deployment in allocation.values():
        if math.prod(count + 1 for count in deployment.counts) > _MOST_CAPACITIES:
            return None
        sums = np.zeros(1)
        for option, count in deployment.items():
            sums = np.add.outer(sums, np.arange(count + 1) * load_carried(deployment, option)).ravel()
        found.append(sums)
    return np.unique(np.concatenate(found)) * TIE


def _levels_that_matter(trace: Trace, capacities: Floats | None) -> tuple[tuple[Level, ...], Ints]:
    """Loads between the same two capacities are alike to this design, so the highest stands for them all.

    Also gives the level of each sample.
    """
    tops = np.unique(trace.loads)
    if capacities is not None:
        band = np.searchsorted(capacities, tops * float(trace.unit))
        tops = tops[np.append(band[1:] != band[:-1], True)]
    if len(tops) > _MOST_LEVELS:
        tops = np.array(rounded_up(tops, np.ones(len(tops)), _MOST_LEVELS).loads)
    order = np.searchsorted(tops, trace.loads)
    levels = tuple(
        Level(Fraction(repr(load)) * trace.unit, share)
        for load, share in zip(tops.tolist(), shares_of(order, trace.weights), strict=True)
    )
    return levels, order


def _cycle(loads: Floats, order: Ints, hours: Floats) -> L.LoadCycle:
    """Step i lasts `hours[i]`, at `loads[order[i]]`."""
    starts = run_starts(order)
    level = np.ascontiguousarray(order[starts])
    hours = np.add.reduceat(hours, starts)
    block_size = -(-len(level) // _MOST_BLOCKS)
    blocks = len(level) // block_size + 2
    # Hours by level and block, summed over the blocks before, and then over the levels at or above.
    table = np.zeros((len(loads), blocks))
    np.add.at(table, (level, np.arange(len(level)) // block_size + 1), hours)
    table = np.ascontiguousarray(table.cumsum(axis=1)[::-1].cumsum(axis=0)[::-1])
    return L.LoadCycle(loads, np.append(0, hours.cumsum()), level, table, block_size)
