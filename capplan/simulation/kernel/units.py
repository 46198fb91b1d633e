"""What follows when a unit fails or is repaired: crews, spares, coverage and pauses."""

import math
from typing import Any

from capplan.simulation.kernel import layout as L
from capplan.simulation.kernel.clocks import begin, retime, schedule
from capplan.simulation.kernel.machines import rerun

_UNHANDLED = 0.3  # the least chance that a failure is unhandled, while biasing


def any_unit(clocks: Any, group: Any, least_role: int, among: int, random: Any) -> int:
    """One of the `among` units that are up and have at least this role."""
    skipped = int(random.random() * among)
    for number in range(group.first, group.end):
        skipped -= least_role <= clocks[number].role <= L.SPARE
        if skipped < 0:
            return number
    return L.NONE


def job(state: L.State, shop: Any, role: int, random: Any) -> int:
    """The waiting job that is next, or the one being served that is first to be displaced."""
    clocks, groups = state.clocks, state.groups
    best, best_rank = L.NONE, math.inf
    for number in range(shop.first, shop.end):
        unit = clocks[number]
        if unit.role == role and groups[unit.owner].repair != L.NONE:
            rank = unit.stamp if shop.order == L.FIRST_COME else random.random()
            if shop.order == L.PRIORITY:
                rank += 2 * (unit.owner if role == L.WAITING else -unit.owner) + (unit.done == 0 and role == L.WAITING)
            if rank < best_rank:
                best, best_rank = number, rank
    return best


def change_unit(rules: L.Rules, state: L.State, number: int, now: float, random: Any) -> None:
    """A unit fails, or its repair ends."""
    clocks, groups, shops, values, _, _, _ = state
    unit = clocks[number]
    group = groups[unit.owner]
    shop = shops[group.shop]
    step, other, other_role = 1 if unit.role == L.SERVED else -1, L.NONE, L.WAITING
    values[unit.slot] += step
    group.up, shop.down = group.up + step, shop.down - step
    if step > 0:
        role = L.ACTIVE if group.active < group.wanted else L.SPARE
        group.active, shop.busy = group.active + (role == L.ACTIVE), shop.busy - 1
    else:
        group.active -= unit.role == L.ACTIVE
        role = L.SERVED if group.repair != L.NONE and shop.busy < shop.crews else L.WAITING
        shop.busy += role == L.SERVED
        if role == L.WAITING and shop.order == L.PRIORITY and group.repair != L.NONE:
            other = job(state, shop, L.SERVED, random)
            role, other = (L.SERVED, other) if clocks[other].owner > unit.owner else (role, L.NONE)
    begin(rules, state, number, role, now, random)
    if step > 0 and shop.down > shop.busy:
        other, other_role = job(state, shop, L.WAITING, random), L.SERVED
        shop.busy += other != L.NONE
    if other != L.NONE:
        clocks[other].role = other_role
        retime(state, other, now)


def call_spares(state: L.State, group: Any, now: float, random: Any) -> None:
    while group.active < min(group.wanted, group.up):
        number = any_unit(state.clocks, group, L.SPARE, group.up - group.active, random)
        state.clocks[number].role, group.active = L.ACTIVE, group.active + 1
        retime(state, number, now)


def unit_event(rules: L.Rules, state: L.State, number: int, now: float, is_boosted: bool, random: Any) -> Any:
    """With all that follows from it at once. Returns the likelihood ratio of its choices."""
    clocks, groups, shops, values, due, first, _ = state
    group, ratio = groups[clocks[number].owner], 1.0
    shop = shops[group.shop]
    can_spread = clocks[number].role == L.ACTIVE or (clocks[number].role == L.SPARE and not group.harmless_spares)
    while number != L.NONE:
        change_unit(rules, state, number, now, random)
        number, pause = L.NONE, shop.failover
        if can_spread and group.up and group.coverage < 1:
            chance = 1 - group.coverage
            tried = max(chance, _UNHANDLED) if is_boosted else chance
            is_unhandled = random.random() < tried
            ratio = chance / tried if is_unhandled else group.coverage / (1 - tried)
            pause = shop.recovery if is_unhandled else pause
            if is_unhandled and not pause:
                number = any_unit(clocks, group, L.ACTIVE, group.up, random)
        if can_spread and group.up and pause:
            values[clocks[shop.pause].slot] = 1
            schedule(due, first, shop.pause, now + pause * random.standard_exponential())
            retime_shop(state, shop, now)
        can_spread = False
    call_spares(state, group, now, random)
    return ratio


def retime_shop(state: L.State, shop: Any, now: float) -> None:
    for number in range(shop.first, shop.end):
        retime(state, number, now)


def start_failovers(rules: L.Rules, state: L.State, number: int, now: float, random: Any) -> None:
    """A cause has just come on. Lots are drawn for where each shard's active units are."""
    clocks, groups, shops, values, due, first, _ = state
    group = groups[clocks[number].owner]
    started = L.NONE
    for place in range(group.triggers, group.triggers_end):
        trigger = rules.triggers[place]
        if trigger.shop == started or not is_hit(trigger, random):
            continue
        started = trigger.shop
        shop = shops[started]
        leaves = len(due) // 2
        end = now + shop.failover * random.standard_exponential() if shop.failover else due[leaves + number]
        slot = clocks[shop.pause].slot
        schedule(due, first, shop.pause, max(end, due[leaves + shop.pause]) if values[slot] else end)
        values[slot] = 1
        rerun(rules, values, shop.programs, shop.programs_end)


def is_hit(trigger: Any, random: Any) -> bool:
    for _ in range(trigger.shards):
        for drawn in range(trigger.active):
            if random.random() * (trigger.units - drawn) < trigger.taken:
                return True
    return False
