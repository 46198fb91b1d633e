"""A plant's groups of like units, and how long each must run before the period starts."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from capplan.arrays import Flags, Floats, Ints
from capplan.simulation.bulk.laws import Law
from capplan.simulation.kernel import layout as L
from capplan.simulation.plant import Plant

_FORGOTTEN = 12  # mean times, after which a start is forgotten
_LIVES_TO_MIX = 3  # of each unit, after which ages are those that standby and spreading failures lead to


class Outages(NamedTuple):
    """Spells in which a unit is down, in no order. Hours count from the start of the run's warm-up, without pauses."""

    run: Ints
    unit: Ints
    start: Floats
    end: Floats
    may_pause: Flags

    def at(self, places: Ints) -> "Outages":
        return Outages(
            self.run[places], self.unit[places], self.start[places], self.end[places], self.may_pause[places]
        )


def joined(parts: list[Outages]) -> Outages:
    return Outages(*(np.concatenate(column) for column in zip(*parts, strict=True)))


class Failover(NamedTuple):
    """A pause that is kept in the `slot`. With no `hours`, it lasts as long as the outage that brought it on."""

    slot: int
    hours: float
    triggers: Any


@dataclass(frozen=True, eq=False)
class Fleet:
    """A group, with the rules of its shop. `slots` has each unit's, and `wanted` units are active."""

    slots: Ints
    life: Law
    repair: Law
    crews: int
    wanted: int
    standby: float
    coverage: float
    failover: float
    recovery: float
    pause_slot: int | None
    queue_settling: float
    harmless_spares: bool
    failovers: tuple[Failover, ...]  # that its failure brings on in other fleets

    @property
    def units(self) -> int:
        return len(self.slots)

    @property
    def ageing(self) -> float:
        """The number of active units that would age as fast as all its units do."""
        return self.wanted + self.standby * (self.units - self.wanted)

    @property
    def spread(self) -> float:
        """The chance that a failure takes a second unit down."""
        return 0.0 if self.recovery or self.units == 1 else 1 - self.coverage

    @property
    def is_coupled(self) -> bool:
        """Whether units change each other's course. A pause does not, since it stops them all alike."""
        return self.crews < self.units or self.wanted < self.units or self.spread > 0

    @property
    def warm_up(self) -> float:
        """A run starts in the long-run state of independent units, so only what they lack has to settle."""
        hours = 0.0
        if self.is_coupled:
            hours = self.queue_settling
        elif self.pause_slot is not None:
            hours = _FORGOTTEN * (self.repair.mean + max(self.failover, self.recovery))
        for failover in self.failovers:
            hours = max(hours, _FORGOTTEN * (failover.hours or self.repair.mean))
        if not self.life.is_exponential and (self.wanted < self.units or self.spread):
            hours = max(hours, _LIVES_TO_MIX * self.life.mean * self.units / self.ageing)
        return hours

    def failures(self, hours: float) -> float:
        """Roughly how many a run has, with its warm-up."""
        rate = min(self.ageing * (1 + self.spread) / self.life.mean, self.units / (self.life.mean + self.repair.mean))
        return min(rate, self.crews / self.repair.mean) * (self.warm_up + hours)


def fleets_of(plant: Plant) -> list[Fleet]:
    """For the plant of a design. A model's may have machines, and shops whose groups depend on each other."""
    laws = [Law(record, plant.rules.table) for record in plant.rules.laws]
    fleets = [_fleet(plant, group, laws) for group in plant.new.groups]
    groups_in_shop = np.bincount(plant.new.groups["shop"])[plant.new.groups["shop"]]
    shops = plant.new.shops[plant.new.groups["shop"]]
    is_shared = (groups_in_shop > 1) & ((shops["crews"] < shops["end"] - shops["first"]) | (shops["pause"] != L.NONE))
    if plant.has_machines or is_shared.any() or (shops["running"] != L.NONE).any():
        raise NotImplementedError("only groups of units that are apart from each other can be sampled in bulk")
    return fleets


def _fleet(plant: Plant, group: Any, laws: list[Law]) -> Fleet:
    new = plant.new
    shop = new.shops[group["shop"]]
    slots = new.clocks["slot"][group["first"] : group["end"]].copy()
    return Fleet(
        slots=slots,
        life=laws[group["life"]],
        repair=laws[group["repair"]],
        crews=min(int(shop["crews"]), len(slots)),
        wanted=int(group["wanted"]),
        standby=float(group["standby"]),
        coverage=float(group["coverage"]),
        failover=float(shop["failover"]),
        recovery=float(shop["recovery"]),
        pause_slot=None if shop["pause"] == L.NONE else int(new.clocks["slot"][shop["pause"]]),
        queue_settling=float(shop["settling"]),
        harmless_spares=bool(group["harmless_spares"]),
        failovers=tuple(_failovers(new, plant.rules.triggers[group["triggers"] : group["triggers_end"]])),
    )


def _failovers(new: L.State, triggers: Any) -> Iterator[Failover]:
    for number in np.unique(triggers["shop"]):
        shop = new.shops[number]
        slot = int(new.clocks["slot"][shop["pause"]])
        yield Failover(slot, float(shop["failover"]), triggers[triggers["shop"] == number])
