"""When each life or repair ends, and which ends first."""

import math
from typing import Any

from capplan.simulation.kernel import layout as L


def hazard_by(law: Any, age: float, table: Any) -> Any:
    if law.kind == L.FIXED:
        return 0.0 if age < law.scale else math.inf
    if law.kind == L.TABLE:
        return looked_up(table, law, 0, age)
    return age / law.scale if law.kind == L.EXPONENTIAL else (age / law.scale) ** law.shape


def age_at(law: Any, hazard: float, table: Any) -> Any:
    if law.kind == L.EXPONENTIAL:
        return hazard * law.scale
    if law.kind == L.TABLE:
        return looked_up(table, law, 1, hazard)
    return law.scale if law.kind == L.FIXED else law.scale * hazard ** (1 / law.shape)


def looked_up(table: Any, law: Any, column: int, value: float) -> Any:
    """Linear between rows, and on past the last."""
    low, high = law.first, law.end - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if table[middle, column] <= value else (low, middle)
    if table[high, column] == table[low, column]:
        return math.inf
    share = (value - table[low, column]) / (table[high, column] - table[low, column])
    return table[low, 1 - column] + share * (table[high, 1 - column] - table[low, 1 - column])


def schedule(due: Any, first: Any, clock: int, time: float) -> None:
    """A tournament: node 1 of `first` is the clock that is due first."""
    node = len(due) // 2 + clock
    due[node], first[node] = time, clock
    while node > 1:
        winner = node if due[node] <= due[node ^ 1] else node ^ 1
        node >>= 1
        due[node], first[node] = due[winner], first[winner]


def retime(state: L.State, number: int, now: float) -> None:
    """Bring a unit's clock up to date, and set it going at the speed that its role gives it."""
    clocks, groups, shops, values, due, first, _ = state
    unit = clocks[number]
    group = groups[unit.owner]
    shop = shops[group.shop]
    unit.done, unit.since = unit.done + unit.speed * (now - unit.since), now
    unit.speed = 1.0 if unit.role == L.ACTIVE or unit.role == L.SERVED else group.standby * (unit.role == L.SPARE)
    if (unit.role < L.WAITING and not shop.is_running) or (shop.pause != L.NONE and values[clocks[shop.pause].slot]):
        unit.speed = 0.0
    schedule(due, first, number, now + max(unit.work - unit.done, 0.0) / unit.speed if unit.speed else math.inf)


def begin(rules: L.Rules, state: L.State, number: int, role: int, now: float, random: Any) -> None:
    """Start a unit on a new life or a new repair."""
    unit = state.clocks[number]
    group = state.groups[unit.owner]
    law = group.life if role < L.WAITING else group.repair
    unit.work = math.inf if law == L.NONE else age_at(rules.laws[law], random.standard_exponential(), rules.table)
    unit.role, unit.done, unit.since, unit.stamp = role, 0.0, now, now
    retime(state, number, now)
