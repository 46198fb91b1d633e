"""A pool as it is written."""

from collections.abc import Iterable
from fractions import Fraction
from typing import Annotated, Literal

from pydantic import Field

from capplan.errors import InputError
from capplan.markov.chain import Chain
from capplan.models.base import StateModel
from capplan.models.components import Failing
from capplan.models.distributions import Phases
from capplan.models.fields import Count, Formula, MaybeCount, Share, Standby
from capplan.reading.fields import ByName, Flag, Name, ReadBy
from capplan.reading.records import one_of
from capplan.watch import Watch


class Group(Failing):
    count: Count = 1
    active: MaybeCount = None
    standby: Standby = Fraction(1)
    coverage: Share = Fraction(1)

    def faults(self) -> Iterable[tuple[str, str]]:
        yield from super().faults()
        if sum(way is not None for way in (self.mttf, self.failure_rate, self.life)) != 1:
            yield "", f"`{self.name}` needs exactly one of `mttf`, `failure_rate` and `life`. Give one."
        if self.active and self.active > self.count:
            yield "active", f"`{self.name}` has {self.active} active of only {self.count} units. Lower `active`."
        if self.standby < 1 and self.active is None:
            yield "standby", f"`{self.name}` has no spares, as all its units are active. Add `active`."

    @property
    def life_phases(self) -> Phases:
        assert self.life_time
        return self.life_time.as_phases()

    @property
    def repair_phases(self) -> Phases | None:
        return self.repair_time.as_phases() if self.repair_time else None


class PoolModel(StateModel):
    groups: Annotated[dict[Name, Group], ByName] = Field(min_length=1)
    crews: MaybeCount = None
    order: Annotated[
        Literal["fcfs", "random", "priority"], ReadBy(one_of("fcfs", "random", "priority", fifo="fcfs"))
    ] = "fcfs"
    fail_while_down: Flag = True
    up: Formula
    rewards: dict[Name, Formula] = Field({})

    def faults(self) -> Iterable[tuple[str, str]]:
        yield from self.unknown_names("up", [self.up], self.groups)
        yield from self.unknown_names("rewards", self.rewards.values(), self.groups)
        for name in self.groups.keys() & self.parameters.keys():
            yield "groups", f"`{name}` is both a group and a parameter. Rename one."

    @property
    def has_phases(self) -> bool:
        """Whether a chain can hold its every distribution."""
        return all(each.has_phases for group in self.groups.values() for each in (group.life, group.repair) if each)

    def inexact(self) -> InputError:
        group, time = next(
            (g, each) for g in self.groups.values() for each in (g.life, g.repair) if each and not each.has_phases
        )
        cause = f"`{group.name}` has a {time.type} time, and no exact method takes that here."
        return time.refusal("", f"{cause} Estimate the measures with `capplan simulate {self.place.file}`.")

    def chain(self, max_states: int, watch: Watch) -> Chain:
        from capplan.models.pools.chain import pool_chain

        if not self.has_phases:
            raise self.inexact()
        return pool_chain(self, max_states, watch)
