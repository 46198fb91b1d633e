"""Steps of guarded commands, and the values that are worked out from the state."""

import math
from typing import Any

from capplan.models.commands.kernel import run
from capplan.simulation.kernel import layout as L
from capplan.simulation.kernel.biasing import FORCED
from capplan.simulation.kernel.clocks import age_at, hazard_by, schedule

_TIE_BREAK = 1e-9  # of two equal delays, each ends first half of the time


def value(rules: L.Rules, program: int, values: Any) -> Any:
    return run(program, rules.starts, rules.code, rules.numbers, values, rules.stack)


def rerun(rules: L.Rules, values: Any, first: int, end: int) -> None:
    for place in range(first, end):
        values[rules.reruns[place, 0]] = value(rules, rules.reruns[place, 1], values)


def time_delay(rules: L.Rules, state: L.State, command: Any, now: float, random: Any) -> None:
    """A delay starts when its command is enabled, and is forgotten when it no longer is (enabling memory)."""
    is_running = state.due[len(state.due) // 2 + command.delay] < math.inf
    if not value(rules, command.guard, state.values):
        if is_running:
            schedule(state.due, state.first, command.delay, math.inf)
    elif not is_running:
        delay = age_at(rules.laws[command.law], random.standard_exponential(), rules.table)
        schedule(state.due, state.first, command.delay, now + delay * (1 - _TIE_BREAK * random.random()))


def arm(rules: L.Rules, state: L.State, machine: Any, now: float, random: Any) -> bool:
    """Work out a machine's rates, and when it next steps. Returns whether they make sense."""
    values, rates, commands = state.values, state.rates, rules.commands
    clock = state.clocks[machine.clock]
    total, priority, when = 0.0, 0, math.inf
    clock.chosen, clock.role = L.NONE, 0
    for place in range(machine.first, machine.end):
        command, rates[place] = commands[place], 0.0
        if command.delay != L.NONE:
            time_delay(rules, state, command, now, random)
            continue
        if command.priority < priority or not value(rules, command.guard, values):
            continue
        if command.law != L.NONE:
            law = rules.laws[command.law]
            time = age_at(law, hazard_by(law, now, rules.table) + random.standard_exponential(), rules.table)
            when, clock.chosen = (time, place) if time < when else (when, clock.chosen)
            continue
        rates[place] = value(rules, command.rate, values)
        if not 0 <= rates[place] < math.inf:
            return False
        total, priority = total + rates[place], command.priority if rates[place] else priority
        clock.role += rates[place] > 0
    time = now if priority else now + random.standard_exponential() / total
    clock.work, clock.speed = total, total * (not priority and when == math.inf)
    clock.chosen = L.NONE if time <= when else clock.chosen
    schedule(state.due, state.first, machine.clock, min(time, when))
    return True


def machine_event(rules: L.Rules, state: L.State, number: int, is_boosted: bool, random: Any) -> Any:
    """Returns the likelihood ratio of its choice; NaN if an update leaves its range."""
    clock, values, rates, updates, fresh = state.clocks[number], state.values, state.rates, rules.updates, rules.fresh
    machine, chosen, ratio, even = rules.machines[clock.owner], clock.chosen, 1.0, FORCED * is_boosted
    left = random.random() if chosen == L.NONE else -1.0
    for place in range(machine.first, machine.end):
        if left >= 0 and rates[place]:
            tried = (1 - even) * rates[place] / clock.work + even / clock.role
            chosen, ratio, left = place, rates[place] / clock.work / tried, left - tried
    command = rules.commands[chosen]
    if clock.kind == L.DELAY:
        schedule(state.due, state.first, number, math.inf)
    for place in range(command.updates, command.updates_end):
        fresh[place] = value(rules, updates[place].program, values)
        if not updates[place].low <= fresh[place] <= updates[place].high or fresh[place] % 1:
            return math.nan
    for place in range(command.updates, command.updates_end):
        values[updates[place].slot] = fresh[place]
    return ratio
