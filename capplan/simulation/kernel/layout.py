"""The records that the simulator works on."""

from typing import Any, NamedTuple

import numpy as np


class LoadCycle(NamedTuple):
    """The load over time, which repeats. Step i runs from `starts[i]`, in hours, at `loads[level[i]]`.

    `loads` ascend. `hours_before[l, b]` is the time at level l or above in the first b × `block_size` steps.
    """

    loads: Any
    starts: Any
    level: Any
    hours_before: Any
    block_size: int
    # With autoscalers, the plant's first slots are *inputs*: the load, and each scaler's count. Row i holds from
    # `input_starts[i]`, and the last row is for when no time is meant. The levels then only say whether the system is
    # down with every unit up: it is at a load above `CARRIED_AT_HOME`.
    inputs: Any
    input_starts: Any


CARRIED_AT_HOME = 1.0


class Rules(NamedTuple):
    """What no run changes, but for `stack` and `fresh`, which are scratch space. `reruns` pairs slots with programs."""

    laws: Any
    table: Any
    starts: Any
    code: Any
    numbers: Any
    stack: Any
    reruns: Any
    machines: Any
    commands: Any
    updates: Any
    fresh: Any
    triggers: Any


class State(NamedTuple):
    """`due` and `first` are a tournament among the clocks, and `rates` are those of the commands."""

    clocks: Any
    groups: Any
    shops: Any
    values: Any
    due: Any
    first: Any
    rates: Any


def _record(whole: str = "", real: str = "") -> np.dtype[np.void]:
    return np.dtype([*((name, np.int64) for name in whole.split()), *((name, np.float64) for name in real.split())])


# A clock is a unit's life or repair, a shop's pause, a machine's next step, or the delay of its `chosen` command. It
# has `done` some of its `work` by the time `since`, and goes on at `speed`. `owner` is its group, shop or machine.
CLOCK = _record("kind owner slot role chosen", "work done since speed stamp appeal")
UNIT, PAUSE, MACHINE, DELAY = range(4)
ACTIVE, SPARE, WAITING, SERVED = range(4)

# Like units. One with a `fixed` chance is settled at the start, and never changes.
# With `harmless_spares`, only the failure of an active unit pauses the shop or spreads.
GROUP = _record(
    "shop first end wanted life repair active up harmless_spares triggers triggers_end", "standby coverage fixed"
)
# Groups that share crews. Units do not age unless the value in slot `running` is true.
# `programs` are rerun on a change. After the time `settling`, its repairs and its queue have forgotten their start.
SHOP = _record(
    "first end crews order running pause programs programs_end busy down is_running", "failover recovery settling"
)
FIRST_COME, RANDOM, PRIORITY = range(3)
# A group's failure takes `taken` of the `units` in each of so many `shards`. If one is among its shard's `active`
# units, the pause of the `shop` starts. It lasts for that shop's `failover` or, where that is 0, until the repair.
TRIGGER = _record("shop shards units taken active")
MACHINE_RULES = _record("clock first end variables variables_end programs programs_end")
# A command's `law` takes the place of its rate. It is that of a rate in time or, with a `delay` clock, of its delay.
COMMAND = _record("guard rate priority law delay updates updates_end")
UPDATE = _record("slot program", "low high")

# A law is a distribution. A table holds times and the cumulative hazards at them.
LAW = _record("kind first end", "scale shape")
EXPONENTIAL, WEIBULL, FIXED, TABLE = range(4)
NONE = -1

# What ends a run, besides its horizon.
AT_HORIZON, AT_HOME, AT_HOME_OR_FAILURE, AT_FAILURE = range(4)

# The figures of one run. After them come the rewards, and then PER_TIME figures for each time asked for.
TIME, DOWNTIME, FAILURES, FIRST_UP_TIME, FAILED, BREACHED, FIGURES = range(7)
FAILED_BY, DOWN_AT, DOWNTIME_BY, FAILURES_BY, PER_TIME = range(5)

# Counts over all runs.
RUNS, EVENTS, UNFINISHED, OUT_OF_RANGE, STARTS_DOWN, COPIES, OWN_EVENTS, COUNTS = range(8)

# Downtime in a period is tallied on a logarithmic scale, as a share of the period.
BINS, BINS_PER_E, LEAST_LOG = 4001, 200, -20.0
