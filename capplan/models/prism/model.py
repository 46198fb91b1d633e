"""A model in the PRISM language, once it has been read."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any, Self

import numpy as np
from pydantic import Field

from capplan.arrays import Floats
from capplan.errors import InputError
from capplan.markov.chain import Chain
from capplan.models.base import StateModel, TooLarge
from capplan.models.commands.exploring import OutOfRange, Reached, States, TooMany, reach
from capplan.models.commands.lookup import Lookup
from capplan.models.commands.rules import NO_BOUND, Command, Variable
from capplan.models.prism.definitions import Scope
from capplan.models.prism.doubts import as_warnings
from capplan.models.prism.expression_syntax import ExpressionSyntax
from capplan.models.prism.rewards import earned
from capplan.models.prism.syntax import Reward
from capplan.models.prism.tokens import END
from capplan.models.prism.unbounded import endless_variable
from capplan.reading.expressions import Call, Expression, Name, names_in
from capplan.reading.records import suggestion
from capplan.watch import Watch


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
    known: Mapping[str, Expression] = Field(exclude=True)

    @property
    def definitions(self) -> Mapping[str, Expression]:
        return self.known

    def chosen(self, up: str | None = None, **others: Any) -> Self:
        model = super().chosen(**others)
        if up is None:
            return model
        syntax, scope, names = ExpressionSyntax(up, "--up", 0), Scope.over(self.known), [v.name for v in self.variables]
        if "[" in up or not isinstance(condition := syntax.expression(), Name | Call | bool):
            raise InputError.at("--up", 0, f"`{up}` is not a condition on the state. Write it like `x > 0`.")
        syntax.expect(END)
        condition = scope.value(condition, "--up", 0)
        for name in (name for name in names_in(condition) if name not in names):
            raise InputError.at("--up", 0, f"`{name}` is not defined. {suggestion(name, [*names, *self.known])}")
        return model.changed(up=condition, warnings=(*self.warnings, *as_warnings([*syntax.doubts, *scope.doubts])))

    def chain(self, max_states: int, watch: Watch) -> Chain:
        rates, states, _ = self._reached(max_states, watch)
        up = None if self.up is None else self.finite("up", Lookup(states, states.count).values(self.up)) != 0
        earning = partial(earned, commands=self.commands, states=states, file=self.place.file)
        rewards = _Rewards({name: partial(earning, items) for name, items in self.rewards.items()})
        return Chain(rates, np.eye(1, states.count)[0], up, rewards, states.name_of, states)

    def state_reward(self, chain: Chain, name: str) -> Floats:
        assert isinstance(chain.variables, States)
        return earned(
            (each for each in self.rewards[name] if each.action is None), (), chain.variables, self.place.file
        )

    def _reached(self, max_states: int, watch: Watch) -> Reached:
        def refuse_if_endless(so_far: Reached) -> None:
            if name := endless_variable(self.commands, so_far):
                raise self._unbounded(name, "grows without end")

        try:
            return reach(self.variables, self.commands, self.place.file, max_states, watch, refuse_if_endless)
        except OutOfRange as error:
            if not error.variable.is_bounded and NO_BOUND < abs(error.value) < np.inf:
                raise self._unbounded(error.variable.name, "passes 1e12") from None
            raise
        except TooMany as error:
            recent, cause = error.states.take(slice(-10_000, None)), ""
            moves = {v.name: np.abs(recent[v.name] - v.initial).max() for v in self.variables if not v.is_bounded}
            if moves:
                name = max(moves, key=moves.__getitem__)
                cause = f"`{name}` has no bounds and has moved by {moves[name]:,}, so the model may be unbounded. "
            raise self.too_large("", f"more than {min(error.states.count, max_states):,}", max_states, cause) from None

    def _unbounded(self, name: str, how: str) -> TooLarge:
        line = next(each.line for each in self.commands if name in each.updates)
        remedy = f"Guard the commands that move it, as in `{name} < 100`, or use `capplan simulate`."
        return TooLarge(
            InputError.at(self.place.file, line, f"the model is unbounded: `{name}` {how}. {remedy}").problems
        )
