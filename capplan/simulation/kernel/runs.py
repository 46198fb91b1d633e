"""Runs, from their start to their end, and the sums of their figures.

*Home* is the state with every unit up. With `biased`, the run itself is left alone, and each time that it is at home a
copy is sent out under failure biasing until it is home again. The copies' weighted failures replace the run's own.
"""

import math
from typing import Any

import numpy as np

from capplan.models.commands.kernel import HELPERS as PROGRAM_HELPERS
from capplan.simulation.kernel import layout as L
from capplan.simulation.kernel.biasing import appeal, chance_by, force, redraw, rival_of
from capplan.simulation.kernel.clocks import age_at, begin, hazard_by, looked_up, retime, schedule
from capplan.simulation.kernel.loads import count_below, hours_above, hours_above_by, hours_down_by_step, share_above
from capplan.simulation.kernel.machines import arm, machine_event, rerun, time_delay, value
from capplan.simulation.kernel.units import (
    any_unit,
    call_spares,
    change_unit,
    is_hit,
    job,
    retime_shop,
    start_failovers,
    unit_event,
)

_HEAVIEST = 1000.0  # biasing stops at this weight, which keeps the variance finite


def copy(source: L.State, target: L.State) -> None:
    for place in range(len(source.clocks)):
        target.clocks[place] = source.clocks[place]
    for place in range(len(source.groups)):
        target.groups[place] = source.groups[place]
    for place in range(len(source.shops)):
        target.shops[place] = source.shops[place]
    for place in range(len(source.values)):
        target.values[place] = source.values[place]
    for place in range(len(source.due)):
        target.due[place], target.first[place] = source.due[place], source.first[place]
    for place in range(len(source.rates)):
        target.rates[place] = source.rates[place]


def start(rules: L.Rules, state: L.State, now: float, biased: bool, random: Any) -> Any:
    """Set a new system going. Returns the likelihood ratio of the chances that are settled at the start."""
    clocks, groups, ratio = state.clocks, state.groups, 1.0
    for group in groups:
        if group.life == L.NONE:
            tried = max(group.fixed, min(0.5, 2 / len(groups))) if biased and group.fixed else group.fixed
            has_failed = random.random() < tried
            ratio *= group.fixed / tried if has_failed else (1 - group.fixed) / (1 - tried)
            state.values[clocks[group.first].slot] = not has_failed
            continue
        for number in range(group.first, group.end):
            begin(rules, state, number, clocks[number].role, now, random)
            if now < 0 and rules.laws[group.life].kind != L.EXPONENTIAL:  # so that units do not wear out in step
                clocks[number].done = clocks[number].work * random.random() if clocks[number].work < math.inf else 0.0
                retime(state, number, now)
        call_spares(state, group, now, random)
    return ratio


def is_home(rules: L.Rules, state: L.State, new: L.State) -> bool:
    for shop in state.shops:
        if shop.down or (shop.pause != L.NONE and state.values[state.clocks[shop.pause].slot]):
            return False
    for machine in rules.machines:
        for slot in range(machine.variables, machine.variables_end):
            if state.values[slot] != new.values[slot]:
                return False
    return True


def one_run(rules: L.Rules, cycle: L.LoadCycle, states: Any, task: Any, figures: Any, counts: Any, random: Any) -> None:
    new, state, saved = states
    ended = figures[L.TIME] * (not figures[L.FAILED])  # when the last run came home
    for place in range(len(figures)):
        figures[place] = 0
    clocks, groups, shops, values, due, first, _ = state
    warm_up, horizon, ending, biased, times, rewards, up, all_programs, longest_run, replays = task
    now = -warm_up
    events = 0
    is_scaled = len(cycle.inputs) > 0
    phase = cycle.starts[-1] * random.random() if warm_up or replays or is_scaled else 0.0
    peak = cycle.loads[-1]
    first_weight = weight = 1.0
    if ended and not biased and L.AT_HOME <= ending <= L.AT_HOME_OR_FAILURE:
        # Such runs are for systems with no memory, so the last one's clocks are as good as new.
        for clock in clocks:
            clock.since -= ended
        for node in range(len(due)):
            due[node] -= ended
    else:
        copy(new, state)
        first_weight = weight = start(rules, state, now, biased, random)
        rerun(rules, values, 0, all_programs)
        for machine in rules.machines:
            if not arm(rules, state, machine, now, random):
                counts[L.OUT_OF_RANGE] += 1
                return
    was_down, has_failed, is_copy, sends_copy, is_boosted = True, False, False, biased and not warm_up, False
    kept = now, was_down, has_failed
    while True:
        if sends_copy:
            copy(state, saved)
            counts[L.COPIES] += 1
            kept, is_copy, sends_copy, weight, is_boosted = (now, was_down, has_failed), True, False, first_weight, True
        is_boosted = is_boosted and is_copy and values[up] > 0 and 0 < weight < _HEAVIEST * first_weight
        if is_boosted and due[1] > now:
            weight *= force(rules, state, now, horizon, random)
        number = first[1]
        down = 0.0 if values[up] > peak else 1.0 if values[up] == 0 else share_above(cycle, values[up])
        if is_scaled:
            down = 0.5  # for some of the time, or none
        end = min(due[1], 0.0 if now < 0 else horizon)
        is_last = (now >= 0 and due[1] > horizon) or (end == math.inf)
        is_over = is_last
        if now >= 0 and (end > now or is_last):
            is_new = down > 0 and not has_failed
            is_over |= down > 0 and ending >= L.AT_HOME_OR_FAILURE
            if down > 0 and is_copy == biased:
                figures[L.FAILED] += weight * is_new
                figures[L.FAILURES] += weight * (not was_down)
                if is_scaled and is_home(rules, state, new):
                    figures[L.DOWNTIME] += weight * hours_above(cycle, L.CARRIED_AT_HOME, now + phase, end + phase)
                elif is_scaled:
                    hours = hours_down_by_step(rules, cycle, values, up, all_programs, now + phase, end + phase, counts)
                    figures[L.DOWNTIME] += weight * hours
                elif replays and down < 1:
                    figures[L.DOWNTIME] += weight * hours_above(cycle, values[up], now + phase, end + phase)
                elif ending <= L.AT_HOME and end < math.inf:  # in the long run, every phase is as likely
                    figures[L.DOWNTIME] += weight * down * (end - now)
                for place in range(len(times)):
                    if times[place] >= now:
                        at = L.FIGURES + len(rewards) + L.PER_TIME * place
                        figures[at + L.FAILED_BY] += weight * is_new
                        figures[at + L.FAILURES_BY] += weight * (not was_down)
                        figures[at + L.DOWN_AT] += weight * (times[place] < end or is_last)
                        figures[at + L.DOWNTIME_BY] += weight * (min(times[place], end) - now)
            counts[L.STARTS_DOWN] += down > 0 and not events
            was_down, has_failed = down > 0, has_failed or down > 0
            if end == math.inf and not (down > 0 and ending >= L.AT_HOME_OR_FAILURE):
                counts[L.UNFINISHED] += 1
                return
            if not is_copy and end < math.inf:
                figures[L.TIME] += end - now
                figures[L.FIRST_UP_TIME] += (end - now) * (not has_failed)
                for place in range(len(rewards)):
                    figures[L.FIGURES + place] += values[rewards[place]] * (end - now)
        if now < 0 and due[1] >= 0:
            now, sends_copy, was_down = 0.0, biased, down > 0
            continue
        if not is_over:
            now, events, clock = end, events + 1, clocks[number]
            counts[L.EVENTS] += 1
            counts[L.OWN_EVENTS] += now >= 0 and not is_copy
            if clock.kind == L.MACHINE or clock.kind == L.DELAY:
                machine = rules.machines[clock.owner]
                weight *= machine_event(rules, state, number, is_boosted, random)
                if weight != weight or not arm(rules, state, machine, now, random):
                    counts[L.OUT_OF_RANGE] += 1
                    return
                rerun(rules, values, machine.programs, machine.programs_end)
            else:
                shop = shops[groups[clock.owner].shop if clock.kind == L.UNIT else clock.owner]
                if clock.kind == L.UNIT:
                    weight *= unit_event(rules, state, number, now, is_boosted, random)
                    if clock.role >= L.WAITING and groups[clock.owner].triggers_end:
                        start_failovers(rules, state, number, now, random)
                else:
                    values[clock.slot] = 0
                    schedule(due, first, number, math.inf)
                rerun(rules, values, shop.programs, shop.programs_end)
                is_running = shop.running == L.NONE or values[shop.running] != 0
                if clock.kind == L.PAUSE or is_running != shop.is_running:
                    shop.is_running = is_running
                    retime_shop(state, shop, now)
            if events > longest_run:
                counts[L.UNFINISHED] += 1
                return
            if now >= 0 and (biased or L.AT_HOME <= ending <= L.AT_HOME_OR_FAILURE) and is_home(rules, state, new):
                is_over = is_copy or L.AT_HOME <= ending <= L.AT_HOME_OR_FAILURE
                sends_copy = not is_over
        if is_over and not is_copy:
            return
        if is_over:
            copy(saved, state)
            (now, was_down, has_failed), is_copy, weight = kept, False, first_weight


def simulate(
    rules: L.Rules,
    cycle: L.LoadCycle,
    states: Any,
    task: Any,
    runs: int,
    most_events: int,
    allowed: float,
    totals: Any,
    random: Any,
) -> None:
    """Adds up each figure, its square, and its products with the two that others are divided by."""
    figures, sums, counts, bins = totals
    while counts[L.RUNS] < runs and counts[L.EVENTS] + counts[L.RUNS] < most_events:
        one_run(rules, cycle, states, task, figures, counts, random)
        if counts[L.UNFINISHED] or counts[L.OUT_OF_RANGE]:
            return
        figures[L.BREACHED] = figures[L.DOWNTIME] > allowed
        counts[L.RUNS] += 1
        for place in range(len(figures)):
            sums[0, place] += figures[place]
            sums[1, place] += figures[place] ** 2
            sums[2, place] += figures[place] * figures[L.TIME]
            sums[3, place] += figures[place] * figures[L.FIRST_UP_TIME]
        if figures[L.DOWNTIME] > 0 and len(bins):
            steps = (math.log(figures[L.DOWNTIME] / figures[L.TIME]) - L.LEAST_LOG) * L.BINS_PER_E
            bins[min(max(int(np.ceil(steps)), 0), L.BINS - 1)] += 1


# Calls are slow, since each copies the headers of many arrays; but inlining everything would slow compiling.
INLINED: tuple[Any, ...] = (
    *PROGRAM_HELPERS,
    *(age_at, begin, hazard_by, retime, schedule),
    *(call_spares, change_unit, job, unit_event),
    *(rerun, value),
    *(appeal, chance_by, redraw, rival_of),
    *(copy, count_below, is_home, one_run, start),
)
CALLED = (
    looked_up,
    any_unit,
    retime_shop,
    start_failovers,
    is_hit,
    arm,
    time_delay,
    machine_event,
    force,
    share_above,
    hours_above,
    hours_above_by,
    hours_down_by_step,
)
