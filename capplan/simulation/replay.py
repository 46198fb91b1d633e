"""A system's load over time, as the simulator follows it."""

import math
from collections.abc import Collection
from fractions import Fraction
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from capplan import phrases
from capplan.arrays import Floats, Ints, run_starts
from capplan.demand.levels import rounded_up, shares_of
from capplan.demand.trace import Trace
from capplan.simulation.kernel import layout as L
from capplan.system.demand import Demand, Level
from capplan.system.deployment import Allocation, Deployment
from capplan.system.option import Option

if TYPE_CHECKING:
    from capplan.system.scaling import Scaling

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

    @property
    def varies(self) -> bool:
        return len(self.cycle.loads) > 1 or len(self.cycle.inputs) > 0


def load_carried(deployment: Deployment, option: Option) -> float:
    """The demand that is carried by one unit in each shard."""
    tier = deployment.tier
    if option.throughput is None or not tier.load_factor:
        return NO_LIMIT
    carried = deployment.shards * option.throughput * tier.max_utilisation / tier.load_factor
    return max(float(min(carried, Fraction(NO_LIMIT))), 1e-300)


def steady_cycle() -> L.LoadCycle:
    """For a model, whose `up` is 1 or 0."""
    return cycle_of(np.array([0.5]), np.zeros(1, np.int64), np.array([_DAY]))


def replay_of(demand: Demand, allocation: Allocation) -> Replay:
    if any(deployment.scaling for deployment in allocation.values()) and len(demand.distinct_levels) > 1:
        return _with_autoscalers(demand, allocation)
    trace = demand.trace
    levels = demand.levels
    if trace:
        levels, order = _levels_that_matter(trace, _capacities(allocation))
        if trace.is_timed:
            loads = np.array([float(level.load) for level in levels])
            return Replay(cycle_of(loads, order, trace.weights / 3600), levels, _account(demand))
    seen = Demand(levels).distinct_levels
    hours = np.array([float(level.share) * _DAY for level in reversed(seen)])
    cycle = cycle_of(np.array([float(level.load) for level in seen]), np.arange(len(seen))[::-1], hours)
    return Replay(cycle, levels, _account(demand) if len(seen) > 1 else "")


def _account(demand: Demand) -> str:
    trace = demand.trace
    if trace and trace.is_timed:
        length = phrases.duration(float(trace.weights.sum()))
        return f"The load replays the {length} of the traffic file from a random start, and goes round at the end."
    why = ", since the traffic file does not say how long its samples last" if trace else ""
    return f"The load goes through its levels once a day{why}."


def load_steps(demand: Demand, delays: Collection[Fraction]) -> tuple[Floats, Floats, dict[Fraction, Floats]]:
    """The hours that each step lasts, its load, and the load each delay before. Levels make a day, highest first."""
    trace = demand.trace
    if trace and trace.is_timed:
        steps = trace.steps(delays)
        loads = trace.loads * float(trace.unit)
        earlier = {delay: loads[sample] for delay, sample in steps.earlier.items()}
        return steps.milliseconds / 3.6e6, loads[steps.sample], earlier
    loads, shares = np.array(demand.distinct_levels, dtype=float).T
    if trace:
        loads, shares = trace.loads * float(trace.unit), trace.weights / trace.weights.sum()
    highest_first = np.argsort(-loads, kind="stable")
    return shares[highest_first] * _DAY, loads[highest_first], dict.fromkeys(delays, loads[highest_first])


def _with_autoscalers(demand: Demand, allocation: Allocation) -> Replay:
    """Each scaler is run on the load. The plant has yet to say when it is down with every unit up."""
    scalings = [deployment.scaling for deployment in allocation.values() if deployment.scaling]
    hours, loads, seen = load_steps(demand, {each.delay for each in scalings})
    inputs = np.column_stack([loads, *(units_run(each, seen[each.delay]) for each in scalings)])
    capacities = _capacities(allocation)
    bands = loads if capacities is None else np.searchsorted(capacities, loads, side="right")
    changes = np.flatnonzero(np.diff(np.c_[bands, inputs[:, 1:]], axis=0, prepend=-1).any(axis=1))
    cycle = steady_cycle()._replace(
        inputs=np.vstack([inputs[changes], [-1, *inputs[:, 1:].max(axis=0)]]),
        input_starts=np.append(0, np.add.reduceat(hours, changes).cumsum()),
    )
    return Replay(cycle, demand.levels, f"{_account(demand)} Each autoscaler is run on it.")


def units_run(scaling: "Scaling", seen: Floats) -> Floats:
    """By the rule of a Kubernetes autoscaler."""
    tier = scaling.tier
    each = (scaling.option.throughput or Fraction(NO_LIMIT)) * scaling.policy.target
    asked = np.ceil(seen * float(tier.load_factor / each) / TIE)
    return np.asarray(np.minimum(np.maximum(asked, scaling.policy.min), tier.count.max or np.inf))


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


def cycle_of(loads: Floats, order: Ints, hours: Floats) -> L.LoadCycle:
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
    return L.LoadCycle(loads, np.append(0, hours.cumsum()), level, table, block_size, np.zeros((0, 0)), np.zeros(0))
