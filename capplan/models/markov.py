"""`kind: markov`: a chain written state by state."""

from collections.abc import Iterable
from fractions import Fraction
from typing import Annotated, ClassVar

import numpy as np
from pydantic import BeforeValidator, Field

from capplan import phrases
from capplan.arrays import Floats
from capplan.markov.chain import Chain, rates_from
from capplan.models.base import StateModel
from capplan.models.diagram import Diagram
from capplan.models.failure_rates import WithFailureRate
from capplan.models.fields import Number, Share
from capplan.models.packing import Variables
from capplan.models.schedules import Schedule, TimedRate
from capplan.reading.fields import Name, OneOrMore
from capplan.reading.records import suggestion
from capplan.reading.yaml_tree import block_at
from capplan.watch import Watch


class Transition(WithFailureRate):
    source: Name = Field(alias="from")
    target: Name = Field(alias="to")
    rate: TimedRate

    def faults(self) -> Iterable[tuple[str, str]]:
        if self.source == self.target:
            yield "to", f"a transition from `{self.source}` to itself changes nothing. Correct or remove it."


def _as_distribution(value: object) -> object:
    return block_at(value, {value: "1"}) if isinstance(value, str) else value


class MarkovModel(StateModel):
    synonyms: ClassVar[dict[str, str]] = {"start": "initial"}

    initial: Annotated[dict[Name, Share], BeforeValidator(_as_distribution)]
    transitions: tuple[Transition, ...] = Field(min_length=1)
    up: Annotated[tuple[Name, ...] | None, OneOrMore] = None
    rewards: dict[Name, dict[Name, Number]] = Field({})

    @property
    def states(self) -> dict[str, int]:
        names = dict.fromkeys(name for each in self.transitions for name in (each.source, each.target))
        return {name: index for index, name in enumerate(names)}

    def constant_rates(self) -> Floats:
        return np.array([1.0 if isinstance(each.rate, Schedule) else each.rate for each in self.transitions])

    def diagram(self) -> Diagram:
        diagram, states = super().diagram(), self.states
        labels = {
            (states[each.source], states[each.target]): str(each.rate)
            for each in self.transitions
            if isinstance(each.rate, Schedule)
        }
        return diagram._replace(edges=[edge._replace(label=labels.get(edge[:2], edge.label)) for edge in diagram.edges])

    def faults(self) -> Iterable[tuple[str, str]]:
        states = self.states
        rewarded = [name for reward in self.rewards.values() for name in reward]
        for key, names in (("initial", self.initial), ("up", self.up or ()), ("rewards", rewarded)):
            for name in (name for name in names if name not in states):
                yield key, f"`{key}` names `{name}`, which is in no transition. {suggestion(name, states)}"
        if abs((total := float(sum(self.initial.values()))) - 1) > 1e-9:
            yield "initial", f"the shares of `initial` total {phrases.percent(total, 9)}. Make them total 100%."

    @property
    def schedules(self) -> dict[int, Schedule]:
        """The rates that depend on time, by the number of their transition."""
        return {number: each.rate for number, each in enumerate(self.transitions) if isinstance(each.rate, Schedule)}

    def chain(self, max_states: int, watch: Watch) -> Chain:
        """A rate that depends on time counts as 1 here, which leaves all but the rates right."""
        states = self.states
        if len(states) > max_states:
            raise self.too_large("transitions", f"{len(states):,}", max_states)

        def vector(values: dict[str, float] | dict[str, Fraction]) -> Floats:
            return np.array([float(values.get(name, 0)) for name in states])

        source, target = np.array([(states[each.source], states[each.target]) for each in self.transitions]).T
        initial = vector(self.initial)
        return Chain(
            rates=rates_from(source, target, self.constant_rates(), len(states)),
            initial=initial / initial.sum(),
            up=None if self.up is None else vector(dict.fromkeys(self.up, 1.0)) > 0,
            rewards={name: vector(reward) for name, reward in self.rewards.items()},
            name_of=list(states).__getitem__,
            variables=Variables(
                [*states, *(f'"{name}"' for name in states)],
                lambda i: (np.arange(len(states)) == i % len(states)).astype(np.int64),
            ),
        )
