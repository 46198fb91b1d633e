"""A system as the simulator takes it: units in shops, machines of commands, and values worked out from them."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from capplan.arrays import Floats
from capplan.models.commands.rules import Command, Variable, postfix
from capplan.models.distributions import Distribution
from capplan.models.nets.densities import Density
from capplan.models.schedules import Schedule
from capplan.reading.expressions import Expression, Name, names_in, substituted
from capplan.simulation.kernel import layout as L
from capplan.simulation.tables import hazard_table

# What takes the place of a command's constant rate.
Timing = Schedule | Density | None

MAX_CLOCKS = 200_000
TOO_MANY_UNITS = f"it has more than the limit of {MAX_CLOCKS:,} units or commands to simulate. Model groups of units."


class TooManyUnits(Exception):
    pass


class Units(NamedTuple):
    """Like units. Each is counted, while it is up, in its slot."""

    slots: Sequence[Name]
    life: Distribution | None
    repair: Distribution | None = None
    active: int | None = None
    standby: float = 1.0
    coverage: float = 1.0
    fixed: float = 0.0
    harmless_spares: bool = False


class Strike(NamedTuple):
    """In each of so many `shards`, `taken` of the `units` are lost, and `active` of them were serving."""

    shards: int
    units: int
    taken: int
    active: int


class Plant(NamedTuple):
    """It is up while the load of its `cycle` is below the value in slot `up`.

    `settling` is a time after which the start is forgotten, and `pace` roughly its units' events an hour.
    """

    rules: L.Rules
    cycle: L.LoadCycle
    new: L.State
    up: int
    rewards: dict[str, int]
    programs: int
    is_memoryless: bool  # so that each return home is a new start
    is_renewed: bool  # so that it has a long run
    has_machines: bool
    settling: float
    pace: float


class Builder:
    def __init__(self) -> None:
        self._values: list[float] = []
        self._rows: dict[np.dtype[Any], list[dict[str, float]]] = {
            each: [] for each in (L.CLOCK, L.GROUP, L.SHOP, L.MACHINE_RULES, L.COMMAND, L.UPDATE, L.LAW)
        }
        self._starts, self._steps = [0], list[tuple[int, float]]()
        self._definitions: dict[int, int] = {}
        self._readers: dict[int, list[int]] = {}
        self._owners: list[tuple[dict[str, float], list[int]]] = []
        self._tables: list[Floats] = [np.zeros((0, 2))]
        self._laws: dict[object, tuple[int, float]] = {}
        self._is_memoryless = self._is_renewed = True
        self._settling = self._pace = 0.0
        self._group_of: dict[int, int] = {}  # by the slot of its units
        self._triggers: dict[int, list[tuple[int, ...]]] = {}  # by group

    def _add(self, kind: np.dtype[Any], /, **fields: float) -> int:
        self._rows[kind].append(fields)
        if len(self._rows[kind]) > MAX_CLOCKS:
            raise TooManyUnits
        return len(self._rows[kind]) - 1

    def slot(self, value: float = 0) -> Name:
        self._values.append(value)
        return Name(str(len(self._values) - 1))

    def _program(self, expression: Expression) -> int:
        self._steps.extend(postfix(expression, {name: int(name) for name in names_in(expression)}))
        self._starts.append(len(self._steps))
        return len(self._starts) - 2

    def define(self, expression: Expression, names: Mapping[str, Expression] | None = None) -> Name:
        """A slot that keeps the value of an expression over earlier slots, or over what `names` stand for."""
        expression, slot = substituted(expression, names or {}), self.slot()
        self._definitions[int(slot.name)] = self._program(expression)
        for name in set(names_in(expression)):
            self._readers.setdefault(int(name), []).append(int(slot.name))
        return slot

    def _law(self, source: Distribution | Timing) -> tuple[int, float]:
        """Its number, and a time that it hardly ever lasts beyond."""
        if source is None:
            return L.NONE, 0.0
        # A density's text has its meaning only within its own model.
        if (key := id(source) if isinstance(source, Density) else repr(source)) not in self._laws:
            if not isinstance(source, Distribution) or not source.has_inverse:
                table, first = hazard_table(source), sum(map(len, self._tables))
                self._tables.append(table)
                law, longest = (
                    self._add(L.LAW, kind=L.TABLE, first=first, end=first + len(table)),
                    float(np.interp(12, table[:, 1], table[:, 0])),
                )
            else:
                shape, scale = source.shape_and_scale if source.is_plain_weibull else (1.0, source.mean_hours())
                kind = L.FIXED if source.value else L.EXPONENTIAL if shape == 1 else L.WEIBULL
                law, longest = (
                    self._add(L.LAW, kind=kind, scale=scale, shape=shape),
                    scale * (1 if source.value else 12 ** (1 / shape)),
                )
            self._laws[key] = law, float(longest)
        return self._laws[key]

    def shop(
        self,
        groups: Iterable[Units],
        crews: int | None = None,
        order: int = L.FIRST_COME,
        running: Name | None = None,
        pause: Name | None = None,
        failover: float = 0,
        recovery: float = 0,
    ) -> None:
        shop, first, slots = len(self._rows[L.SHOP]), len(self._rows[L.CLOCK]), set[int]()
        load = lives = repairs = 0.0
        for units in groups:
            (life, longest_life), (repair, longest_repair) = self._law(units.life), self._law(units.repair)
            start, count = len(self._rows[L.CLOCK]), len(units.slots)
            wanted = count if units.standby == 1 and not units.harmless_spares else min(units.active or count, count)
            group = self._add(
                L.GROUP,
                shop=shop,
                first=start,
                end=start + count,
                wanted=wanted,
                active=count * (wanted == count),
                up=count,
                life=life,
                repair=repair,
                standby=units.standby,
                coverage=units.coverage,
                fixed=units.fixed,
                harmless_spares=units.harmless_spares,
            )
            for slot in (int(each.name) for each in units.slots):
                self._add(L.CLOCK, kind=L.UNIT, owner=group, slot=slot, role=L.ACTIVE if wanted == count else L.SPARE)
                self._values[slot] += 1
                slots.add(slot)
                self._group_of[slot] = group
            wears = units.life is not None and not units.life.is_exponential
            self._is_memoryless &= units.life is not None and not wears
            self._is_renewed &= units.life is None or units.repair is not None
            self._pace += 24 * count / (longest_life + longest_repair) if units.life else 0
            load += count * longest_repair / longest_life if units.life else 0
            lives, repairs = max(lives, longest_life), max(repairs, longest_repair + 12 * max(failover, recovery))
            self._settling = max(self._settling, 3 * longest_life * wears)
        # A queue for crews that are mostly idle forgets its start within some repairs; a long one takes a life.
        settling = 2 * repairs + (0 if not crews else 6 * repairs if load < crews / 2 else lives)
        self._settling = max(self._settling, settling)
        end = len(self._rows[L.CLOCK])
        self._add(
            L.SHOP,
            first=first,
            end=end,
            crews=crews or MAX_CLOCKS,
            order=order,
            is_running=1,
            failover=failover,
            recovery=recovery,
            settling=settling,
            running=int(running.name) if running else L.NONE,
            pause=self._add(L.CLOCK, kind=L.PAUSE, owner=shop, slot=int(pause.name)) if pause else L.NONE,
        )
        self._owners.append((self._rows[L.SHOP][shop], [*slots, *([int(pause.name)] if pause else [])]))

    def failover(self, cause: Name, strikes: Iterable[Strike], hours: float) -> Name:
        """A slot that is 1 in the pause that follows when the `cause` fails, and a strike takes an active unit.

        With no `hours`, it lasts until the cause is repaired.
        """
        is_paused = self.slot()
        shop = len(self._rows[L.SHOP])
        self.shop([], pause=is_paused, failover=hours)
        self._settling = max(self._settling, 24 * hours)
        self._triggers.setdefault(self._group_of[int(cause.name)], []).extend((shop, *each) for each in strikes)
        return is_paused

    def machine(
        self, variables: Sequence[Variable], commands: Sequence[tuple[Command, Timing]]
    ) -> dict[str, Expression]:
        """Returns the slot of each variable."""
        slots, first = {each.name: self.slot(each.initial) for each in variables}, len(self._rows[L.COMMAND])
        by_name, numbers = {each.name: each for each in variables}, [int(slot.name) for slot in slots.values()]
        machine = len(self._rows[L.MACHINE_RULES])
        start = {each.name: each.initial for each in variables}
        for command, timing in sorted(commands, key=lambda each: -each[0].priority):
            updates = len(self._rows[L.UPDATE])
            for name, value in command.updates.items():
                self._add(
                    L.UPDATE,
                    slot=int(slots[name].name),
                    program=self._program(substituted(value, slots)),
                    low=by_name[name].low,
                    high=by_name[name].high,
                )
            guard, rate = (self._program(substituted(each, slots)) for each in (command.guard, command.rate))
            delay = L.NONE
            if isinstance(timing, Density):
                delay = self._add(L.CLOCK, kind=L.DELAY, owner=machine, chosen=len(self._rows[L.COMMAND]))
                self._is_memoryless &= not substituted(command.guard, start)
            elif timing:
                self._is_memoryless = self._is_renewed = False
            self._add(
                L.COMMAND,
                guard=guard,
                rate=rate,
                priority=command.priority,
                law=self._law(timing)[0],
                delay=delay,
                updates=updates,
                updates_end=len(self._rows[L.UPDATE]),
            )
        self._add(
            L.MACHINE_RULES,
            clock=self._add(L.CLOCK, kind=L.MACHINE, owner=machine),
            first=first,
            end=len(self._rows[L.COMMAND]),
            variables=min(numbers, default=0),
            variables_end=max(numbers, default=-1) + 1,
        )
        self._owners.append((self._rows[L.MACHINE_RULES][machine], numbers))
        return dict(slots)

    def _affected(self, slots: list[int]) -> list[int]:
        found, waiting = set[int](), list(slots)
        while waiting:
            new = set(self._readers.get(waiting.pop(), ())) - found
            found |= new
            waiting += new
        return sorted(found)

    def plant(self, up: Name, rewards: Mapping[str, Name], cycle: L.LoadCycle) -> Plant:
        reruns = list(self._definitions.items())
        for row, slots in self._owners:
            row["programs"] = len(reruns)
            reruns += [(slot, self._definitions[slot]) for slot in self._affected(slots)]
            row["programs_end"] = len(reruns)
        triggers: list[tuple[int, ...]] = []
        for group, own in self._triggers.items():
            self._rows[L.GROUP][group].update(triggers=len(triggers), triggers_end=len(triggers) + len(own))
            triggers += own
        clocks, groups, shops, machines, commands, updates, laws = (
            np.array([tuple(row.get(name, 0) for name in kind.names or ()) for row in rows], dtype=kind)
            for kind, rows in self._rows.items()
        )
        code, numbers = np.array(self._steps, dtype=float).reshape(-1, 2).T
        programs = np.array(self._starts), code.astype(np.int64), numbers.copy(), np.zeros(2000)
        rules = L.Rules(
            laws,
            np.concatenate(self._tables),
            *programs,
            np.array(reruns, dtype=np.int64).reshape(-1, 2),
            machines,
            commands,
            updates,
            np.zeros(len(updates)),
            np.array(triggers, dtype=L.TRIGGER),
        )
        nodes = 2 << max(len(clocks) - 1, 0).bit_length()
        new = L.State(
            clocks,
            groups,
            shops,
            np.array(self._values, dtype=float),
            np.full(nodes, math.inf),
            np.zeros(nodes, dtype=np.int64),
            np.zeros(len(commands)),
        )
        earned = {name: int(slot.name) for name, slot in rewards.items()}
        return Plant(
            rules,
            cycle,
            new,
            int(up.name),
            earned,
            len(self._definitions),
            self._is_memoryless,
            self._is_renewed,
            bool(len(machines)),
            self._settling,
            self._pace,
        )
