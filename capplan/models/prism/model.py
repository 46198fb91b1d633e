"""A model in the PRISM language, once it has been read."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
from pydantic import Field

from capplan.arrays import Floats
from capplan.errors import InputError
from capplan.markov.chain import Chain
from capplan.models.base import StateModel
from capplan.models.commands.exploring import States, TooMany, reach
from capplan.models.commands.rules import Command, Variable
from capplan.models.prism.definitions import expanded
from capplan.models.prism.syntax import parse
from capplan.reading.expressions import Call, Expression, Name, names_in
from capplan.reading.records import suggestion
from capplan.watch import Watch


class Reward(NamedTuple):
    """Earned for each hour in a state; or, with an `action`, each time that it is taken."""

    action: str | None
    amount: Expression


class _Rewards(Mapping[str, Floats]):
    """Worked out when they are asked for, since a query needs only its own."""

    def __init__(self, makers: Mapping[str, Callable[[], Floats]]) -> None:
        self._makers, self._made = makers, dict[str, Floats]()

    def __getitem__(self, name: str) -> Floats:
        if name not in self._made:
            self._made[name] = self._makers[name]()
        return self._made[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._makers)

    def __len__(self) -> int:
        return len(self._makers)


class PrismModel(StateModel):
    variables: tuple[Variable, ...]
    commands: tuple[Command, ...]
    rewards: dict[str, tuple[Reward, ...]]
    up: Expression | None
    known: dict[str, Expression] = Field(exclude=True)

    @property
    def definitions(self) -> Mapping[str, Expression]:
        return self.known

    def chosen(self, up: str | None = None, **others: Any) -> Self:
        model = super().chosen(**others)
        if up is None:
            return model
        condition, names = parse(up, "--up", is_property=True, first_line=0), [each.name for each in self.variables]
        if not isinstance(condition, Name | Call | bool) or "[" in up:
            raise InputError.at("--up", 0, f"`{up}` is not a condition on the state. Write it like `x > 0`.")
        condition = expanded(condition, self.known, "--up", 0)
        for name in (name for name in names_in(condition) if name not in names):
            raise InputError.at("--up", 0, f"`{name}` is not defined. {suggestion(name, [*names, *self.known])}")
        return model.changed(up=condition)

    def chain(self, max_states: int, watch: Watch) -> Chain:
        try:
            rates, states, _ = reach(self.variables, self.commands, self.place.file, max_states, watch)
        except TooMany as error:
            raise self.too_large("", f"more than {min(error.states.count, max_states):,}", max_states) from None
        up = None if self.up is None else self.in_each_state("up", self.up, states, states.count) != 0
        rewards = _Rewards({name: partial(self._earned, items, states) for name, items in self.rewards.items()})
        return Chain(rates, np.eye(1, states.count)[0], up, rewards, states.name_of, states)

    def state_reward(self, chain: Chain, name: str) -> Floats:
        assert isinstance(chain.variables, States)
        return self._earned(tuple(each for each in self.rewards[name] if each.action is None), chain.variables)

    def leaving_rate(self, chain: Chain) -> float:
        assert isinstance(chain.variables, States)
        return float(sum(chain.variables.take([0]).rate_of(each)[0] for each in self.commands))

    def _earned(self, items: tuple[Reward, ...], states: States) -> Floats:
        total = np.zeros(states.count)
        for action, amount in items:
            often = (
                1.0 if action is None else sum(states.rate_of(each) for each in self.commands if each.name == action)
            )
            total += self.in_each_state("rewards", amount, states, states.count) * often
        return total
