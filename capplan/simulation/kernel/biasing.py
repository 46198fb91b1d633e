"""Forcing failures, and the likelihood ratio that undoes it."""

import math
from typing import Any

from capplan.simulation.kernel import layout as L
from capplan.simulation.kernel.clocks import age_at, hazard_by, retime, schedule

FORCED = 0.5  # the chance that a biased step is forced


def force(rules: L.Rules, state: L.State, now: float, until: float, random: Any) -> Any:
    """Draw every life anew, given its age, and perhaps force one to end before anything else happens.

    Returns the likelihood ratio against that mixture of ways to draw.
    """
    clocks, groups, shops, _, due, first, _ = state
    leaves, total, forced = len(due) // 2, 0.0, L.NONE
    for clock in clocks:
        clock.appeal = appeal(clock, groups, shops)
        total += clock.appeal
    left = random.random() * total / FORCED
    for number in range(len(clocks)):
        if clocks[number].appeal:
            forced, left = number if 0 <= left < clocks[number].appeal else forced, left - clocks[number].appeal
            redraw(rules, state, number, now, random.standard_exponential())
    if forced != L.NONE:
        chance = chance_by(rules, state, forced, now, min(rival_of(due, forced), until))
        if chance:
            redraw(rules, state, forced, now, -math.log1p(-random.random() * chance))
    tried = 1 - FORCED * (total > 0)
    for number in range(len(clocks)):
        if clocks[number].appeal:
            deadline = min(rival_of(due, number) if number == first[1] else due[1], until)
            chance, share = chance_by(rules, state, number, now, deadline), FORCED * clocks[number].appeal / total
            tried += share if not chance else share / chance if due[leaves + number] <= deadline else 0.0
    return 1 / tried


def appeal(clock: Any, groups: Any, shops: Any) -> Any:
    """Each group is as likely to be forced as another, but one whose shop already has a unit down is likelier."""
    if not clock.speed or (clock.kind == L.UNIT and clock.role >= L.WAITING):
        return 0.0
    if clock.kind == L.MACHINE:
        return 1.0
    return (len(shops) if shops[groups[clock.owner].shop].down else 1.0) / groups[clock.owner].up


def rival_of(due: Any, number: int) -> Any:
    """When the first of the other clocks is due."""
    node, time = len(due) // 2 + number, math.inf
    while node > 1:
        time, node = min(time, due[node ^ 1]), node >> 1
    return time


def redraw(rules: L.Rules, state: L.State, number: int, now: float, hazard: float) -> None:
    """Have a life end once it has met so much more hazard."""
    clock = state.clocks[number]
    if clock.kind == L.MACHINE:
        schedule(state.due, state.first, number, now + hazard / clock.speed)
        return
    law = rules.laws[state.groups[clock.owner].life]
    clock.done = 0.0 if law.kind == L.EXPONENTIAL else clock.done + clock.speed * (now - clock.since)
    clock.since, clock.work = now, age_at(law, hazard_by(law, clock.done, rules.table) + hazard, rules.table)
    retime(state, number, now)


def chance_by(rules: L.Rules, state: L.State, number: int, now: float, deadline: float) -> Any:
    """That a life which has just been redrawn ends by then."""
    clock = state.clocks[number]
    ageing = clock.speed * (deadline - now)
    if clock.kind == L.MACHINE or ageing == math.inf:
        return -math.expm1(-ageing)
    law = rules.laws[state.groups[clock.owner].life]
    if law.kind == L.FIXED:
        return 0.0
    return -math.expm1(hazard_by(law, clock.done, rules.table) - hazard_by(law, clock.done + ageing, rules.table))
