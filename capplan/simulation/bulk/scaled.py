"""The downtime of a plant that has autoscalers. Their steps are gone through only while some unit is down."""

import numpy as np

from capplan.arrays import Floats, Ints, expand_ranges, sums_by
from capplan.simulation.bulk.histories import TICKS_A_RUN, Histories, merged
from capplan.simulation.bulk.loads import hours_above
from capplan.simulation.kernel import layout as L


def hours_down(histories: Histories, cycle: L.LoadCycle, hours: float, phases: Floats) -> Floats:
    """By run, each of which lasts so many `hours` from its phase of the cycle."""
    runs = len(phases)
    tick = hours / TICKS_A_RUN
    starts, ends = (
        np.sort(np.concatenate([np.zeros(0, np.int64), *(each[side] for each in histories.spells)])) for side in (0, 1)
    )
    # Between two of these ticks, no unit changes.
    changes = merged([starts, ends, np.arange(runs + 1) * TICKS_A_RUN])
    is_home = (np.searchsorted(starts, changes, "right") == np.searchsorted(ends, changes, "right"))[:-1]
    run, into_run = np.divmod(changes[:-1], TICKS_A_RUN)
    start = phases[run] + into_run * tick
    length = np.diff(changes) * tick
    at_home = hours_above(cycle, np.full(is_home.sum(), L.CARRIED_AT_HOME), start[is_home], length[is_home])

    first = _step_at(cycle, start)
    spell, place = expand_ranges(np.where(is_home, 1, _step_at(cycle, start + length) - first + 1))
    rounds, step = np.divmod(first[spell] + place, len(cycle.input_starts) - 1)
    into_spell = (rounds * cycle.input_starts[-1] + cycle.input_starts[step] - start[spell]).clip(min=0) * (place > 0)
    ticks = np.minimum(changes[spell] + (into_spell / tick).astype(np.int64), changes[spell + 1])
    lasts = np.diff(ticks, append=changes[-1])
    ticks, lasts, spell, step = (each[lasts > 0] for each in (ticks, lasts, spell, step))
    histories.add_inputs(ticks, cycle.inputs[step])
    up = histories.of_up()
    is_down = (up.values[np.searchsorted(up.ticks, ticks, "right") - 1] == 0) & ~is_home[spell]
    return sums_by(run[is_home], at_home, runs) + sums_by(run[spell[is_down]], lasts[is_down] * tick, runs)


def _step_at(cycle: L.LoadCycle, times: Floats) -> Ints:
    """Counted on through the rounds of the cycle."""
    steps = len(cycle.input_starts) - 1
    rounds, into_round = np.divmod(times, cycle.input_starts[-1])
    return np.asarray(rounds.astype(np.int64) * steps + np.searchsorted(cycle.input_starts, into_round, "right") - 1)
