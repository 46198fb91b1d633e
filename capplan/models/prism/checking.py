"""Answering properties on a chain."""

import math
from collections import ChainMap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from lark import Tree

from capplan.arrays import Flags, Floats
from capplan.errors import InputError, Stopped
from capplan.markov.chain import Chain, exit_rates
from capplan.markov.queries import Queries
from capplan.models.base import StateModel
from capplan.models.prism.properties import Property
from capplan.models.results import Answer
from capplan.reading.expression_parser import within_limits
from capplan.reading.expressions import OPERATIONS, Call, Expression, Name, call, names_in, substituted, value_of
from capplan.reading.records import suggestion

_LONGEST = 1e15


class Checker:
    def __init__(
        self,
        model: StateModel,
        chain: Chain,
        queries: Queries,
        known: Mapping[str, Expression],
        named: Sequence[Property],
    ) -> None:
        self._model, self._chain, self._queries, self._known = model, chain, queries, known
        self._named = {f'"{each.name}"': each for each in named if f'"{each.name}"' not in known}
        labels = {'"init"': chain.initial > 0, '"deadlock"': np.diff(chain.rates.indptr) == 0}
        scopes: list[Any] = [labels, {} if chain.up is None else {'"up"': chain.up}, chain.variables]
        self._variables = ChainMap[str, Any](*scopes)
        self._answered: dict[Property, Expression | None] = {}

    def answer(self, asked: Property) -> Answer:
        try:
            try:
                value = self._value(asked)
            except InputError:
                raise
            except ValueError as error:
                raise asked.refusal(str(error)) from None
        except InputError as error:
            return Answer(asked.name, asked.text, None, "refused", str(error))
        except Stopped as stop:
            return Answer(asked.name, asked.text, None, "stopped", str(asked.refusal(f"{stop}.")))
        assert not isinstance(value, Name | Call)
        number = value if isinstance(value, bool) else float(value)
        return Answer(asked.name, asked.text, number, "infinite" if math.isinf(number) else "answered")

    def _value(self, asked: Property) -> Expression:
        if asked not in self._answered:
            if sum(each is None for each in self._answered.values()) > 20:
                raise ValueError("properties are defined by each other too deeply. Flatten them.")
            self._answered[asked] = None
            try:
                value = self._resolved(self._with_answers(asked.parsed()))
            finally:
                del self._answered[asked]
            if isinstance(value, Name | Call):
                starts = np.unique(
                    np.broadcast_to(value_of(value, self._variables), len(self._chain))[self._chain.initial > 0]
                )
                if len(starts) > 1:
                    raise ValueError("its value differs between the initial states. Ask for a probability.")
                value = starts[0].item()
            self._answered[asked] = value
        if (known := self._answered[asked]) is None:
            raise ValueError("it is defined by itself. Break the cycle.")
        return known

    def _with_answers(self, part: Any) -> Expression:
        if isinstance(part, Call):
            return call(part.op, *map(self._with_answers, part.args))
        if isinstance(part, Name) and part.name in self._named:
            return self._value(self._named[part.name])
        if not isinstance(part, Tree):
            constant: Expression = part
            return constant
        *which, asked, body = part.children
        if part.data == "probability":
            value = self._probability(body)
        elif part.data == "steady":
            value = min(self._queries.long_run(self._states(body).astype(float)), 1.0)
        else:
            value = self._reward(which[0], body)
        if asked.data == "value_asked":
            return value
        relation, bound = asked.children
        return bool(OPERATIONS[str(relation).replace("≤", "<=").replace("≥", ">=")][0](value, self._number(bound)))

    def _resolved(self, expression: Any) -> Expression:
        if _has_query(expression, self._named):
            raise ValueError("a query inside another is not supported. Ask for the inner one alone.")
        value = within_limits(substituted(expression, self._known))
        for name in (name for name in names_in(value) if name not in self._variables):
            hint = "If it is an open constant, give it with --set."
            raise ValueError(f"`{name}` has no value. {suggestion(name, [*self._known, *self._variables])} {hint}")
        return value

    def _states(self, condition: Any) -> Flags:
        return np.asarray(np.broadcast_to(value_of(self._resolved(condition), self._variables), len(self._chain)) != 0)

    def _number(self, expression: Any) -> float:
        if isinstance(value := self._resolved(expression), Name | Call) or not 0 <= value <= _LONGEST:
            raise ValueError("a bound must be a constant from 0 to 1e15. Correct it.")
        return float(value)

    def _span(self, bound: Tree[Any]) -> tuple[float, float]:
        if bound.data != "bound":
            first, last = self._number(bound.children[0]), self._number(bound.children[-1])
            if first > last:
                raise ValueError("its interval ends before it starts. Swap the ends.")
            return first, last
        relation, time = bound.children
        return (
            (0, math.inf)
            if time is None
            else (0, self._number(time))
            if str(relation) in "<=≤"
            else (self._number(time), math.inf)
        )

    def _probability(self, path: Tree[Any]) -> float:
        if path.data == "next_step":
            return self._next_step(self._states(path.children[0]))
        *allowed, bound, goal = path.children
        states, is_always = self._states(goal), path.data == "always"
        assert isinstance(bound, Tree)
        return self._queries.until(
            self._states(allowed[0] if allowed else True), states ^ is_always, *self._span(bound)
        )[is_always]

    def _next_step(self, goal: Flags) -> float:
        chain = self._chain
        exits = exit_rates(chain.rates)
        steps = np.maximum(exits, self._model.leaving_rate(chain) or 0)
        steps[steps == 0] = 1  # a state with no way out steps to itself
        return float(chain.initial @ ((chain.rates @ goal.astype(float) + (steps - exits) * goal) / steps))

    def _reward(self, which: Any, amount: Tree[Any]) -> float:
        names = list(self._chain.rewards)
        if isinstance(which, Name) and which.name.startswith('"'):
            name = which.name[1:-1]
        else:
            number = 1 if which is None else int(self._number(which))
            name = names[number - 1] if 0 < number <= len(names) else str(number)
        if name not in names:
            raise ValueError(f"there is no reward `{name}`. {suggestion(name, names)}")
        last = amount.children[-1] if amount.children else None
        if amount.data == "instant":
            return self._queries.reward_at(self._model.state_reward(self._chain, name), self._number(last))
        reward: Floats = self._chain.rewards[name]
        if amount.data == "cumulative":
            if last is not None and str(amount.children[0]) not in "<=≤":
                raise ValueError("`C` takes only an upper bound. Write it like `C<=100`.")
            return self._queries.reward_by(reward, math.inf if last is None else self._number(last))
        return (
            self._queries.long_run(reward)
            if amount.data == "long_run"
            else self._queries.reward_until(reward, self._states(last))
        )


def _has_query(part: Any, named: Mapping[str, Property]) -> bool:
    if isinstance(part, Call):
        return any(_has_query(each, named) for each in part.args)
    return isinstance(part, Tree) or (isinstance(part, Name) and part.name in named)
