"""Answering properties on a chain."""

import math
from collections import ChainMap
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from capplan.arrays import Flags, Floats
from capplan.errors import InputError, Stopped
from capplan.markov.chain import Chain, exit_rates
from capplan.markov.queries import Queries
from capplan.models.base import StateModel
from capplan.models.commands.exploring import States
from capplan.models.commands.lookup import Lookup
from capplan.models.packing import Variables
from capplan.models.prism import query_syntax as csl
from capplan.models.prism.definitions import Scope
from capplan.models.prism.doubts import as_warnings
from capplan.models.prism.properties import Property
from capplan.models.results import Answer
from capplan.reading.expressions import OPERATIONS, Call, Constant, Expression, Name, call, names_in, value_of
from capplan.reading.records import suggestion

_LONGEST = 1e15
_MOST_NESTED = 20
# Over one state, each of these gives the value in that state.
_FILTERS = (
    "state",
    "first",
    "min",
    "max",
    "avg",
    "sum",
    "forall",
    "exists",
    "values",
    "print",
    "printall",
    "+",
    "&",
    "|",
)


class _Asked(NamedTuple):
    """A property, and the state that a filter starts it from."""

    property: Property
    start: int | None = None


class Checker:
    def __init__(
        self, model: StateModel, chain: Chain, queries: Queries, scope: Scope, named: Sequence[Property]
    ) -> None:
        self._model, self._chain, self._queries, self._scope = model, chain, queries, scope
        self._named = {f'"{each.name}"': each for each in named if each.name and f'"{each.name}"' not in scope}
        labels: dict[str, Callable[[], Any]] = {'"init"': lambda: chain.initial > 0, '"deadlock"': self._deadlocks}
        if chain.up is not None:
            labels['"up"'] = lambda: chain.up
        scopes: list[Any] = [Variables(labels, lambda number: list(labels.values())[number]()), chain.variables]
        self._names = {*labels, *chain.variables}
        self._variables = ChainMap[str, Any](*scopes)
        self._answered: dict[_Asked, Constant | None] = {}
        self._written: dict[Property, tuple[Expression, csl.QuerySyntax]] = {}

    @property
    def warnings(self) -> tuple[str, ...]:
        return as_warnings([*self._scope.doubts, *(each for _, text in self._written.values() for each in text.doubts)])

    def answer(self, asked: Property) -> Answer:
        try:
            try:
                value = self._value(_Asked(asked))
            except InputError:
                raise
            except ValueError as error:
                raise asked.refusal(str(error)) from None
        except InputError as error:
            return Answer(asked.name, asked.text, None, "refused", str(error))
        except Stopped as stop:
            return Answer(asked.name, asked.text, None, "stopped", str(asked.refusal(f"{stop}.")))
        number = value if isinstance(value, bool) else float(value)
        return Answer(asked.name, asked.text, number, "infinite" if math.isinf(number) else "answered")

    def _value(self, asked: _Asked) -> Constant:
        if asked not in self._answered:
            if sum(each is None for each in self._answered.values()) > _MOST_NESTED:
                raise ValueError("properties are defined by each other too deeply. Flatten them.")
            if asked.property not in self._written:
                self._written[asked.property] = asked.property.parsed()
            self._answered[asked] = None
            try:
                value = self._at_start(self._written[asked.property][0], asked)
            finally:
                del self._answered[asked]
            self._answered[asked] = value
        if (known := self._answered[asked]) is None:
            raise ValueError("it is defined by itself. Break the cycle.")
        return known

    def _at_start(self, expression: Expression, asked: _Asked) -> Constant:
        queries = self._written[asked.property][1].queries
        answers = {
            name: self._query(queries[name], asked)
            if name in queries
            else self._value(_Asked(self._named[name], asked.start))
            for name in dict.fromkeys(names_in(expression))
            if name in queries or name in self._named
        }
        value = self._resolved(_with_answers(expression, answers), asked)
        if isinstance(value, Name | Call):
            values = np.broadcast_to(value_of(value, self._variables), len(self._chain))
            starts = np.unique(values[self._from(asked).initial > 0])
            if len(starts) > 1:
                raise ValueError("its value differs between the initial states. Ask for a probability.")
            value = starts[0].item()
        assert not isinstance(value, Name | Call)
        if isinstance(value, float) and math.isnan(value):
            raise ValueError("it has no value. Check for a division of zero by zero.")
        return value

    def _from(self, asked: _Asked) -> Queries:
        return self._queries if asked.start is None else self._queries.started_at(asked.start)

    def _resolved(self, expression: Expression, asked: _Asked) -> Expression:
        queries = self._written[asked.property][1].queries
        if any(name in queries or name in self._named for name in names_in(expression)):
            raise ValueError("a query inside another is not supported. Ask for the inner one alone.")
        value = self._scope.value(expression, asked.property.file, asked.property.line)
        for name in (name for name in names_in(value) if name not in self._names):
            hint = "If it is an open constant, give it with --set."
            raise ValueError(f"`{name}` has no value. {suggestion(name, [*self._scope, *self._variables])} {hint}")
        return value

    def _states(self, condition: Expression, asked: _Asked) -> Flags:
        return np.asarray(Lookup(self._variables, len(self._chain)).values(self._resolved(condition, asked)) != 0)

    def _number(self, expression: Expression | None, asked: _Asked) -> float:
        """Infinite if none is given."""
        if expression is None:
            return math.inf
        if isinstance(value := self._resolved(expression, asked), Name | Call) or not 0 <= value <= _LONGEST:
            raise ValueError("a bound must be a constant from 0 to 1e15. Correct it.")
        return float(value)

    def _query(self, query: csl.Query, asked: _Asked) -> Constant:
        match query:
            case csl.Chance(csl.Next(goal), is_negated):
                return self._next_step(self._states(goal, asked) ^ is_negated, self._from(asked).initial)
            case csl.Chance(csl.Until(allowed, period, goal), is_negated):
                first, last = (self._number(each, asked) for each in period)
                if first > last:
                    raise ValueError("its interval ends before it starts. Swap the ends.")
                chances = self._from(asked).until(self._states(allowed, asked), self._states(goal, asked), first, last)
                return chances[is_negated]
            case csl.Share(condition):
                return self._from(asked).share(self._states(condition, asked))
            case csl.TimeUntil(goal):
                return self._from(asked).reward_until(np.ones(len(self._chain)), self._states(goal, asked))
            case csl.Threshold(measure, relation, written):
                if (bound := self._number(written, asked)) > 1 and isinstance(measure, csl.Chance | csl.Share):
                    raise ValueError(f"a chance is never above 1, and its bound is {bound:g}. Write 99% as `0.99`.")
                return bool(OPERATIONS[relation][0](self._query(measure, asked), bound))
            case csl.Filter(kind, value, states):
                return self._at_start(value, asked._replace(start=self._filtered_state(kind, states, asked)))
        assert isinstance(query, csl.Earning)
        return self._earning(query, asked)

    def _filtered_state(self, kind: str, condition: Expression, asked: _Asked) -> int:
        if kind not in _FILTERS:
            raise ValueError(f"a filter of the kind `{kind}` is not supported. Use `filter(state, ...)`.")
        if len(states := np.flatnonzero(self._states(condition, asked))) != 1:
            cause = f"a filter is supported only over one state, and {len(states):,} reachable states satisfy this one."
            raise ValueError(f'{cause} Give it one, as in `filter(state, ..., "init")`.')
        return int(states[0])

    def _firing_rates(self, states: Any) -> Floats:
        """In some states, with the steps that lead straight back, which the chain leaves out."""
        if isinstance(self._chain.variables, States):
            return self._chain.variables.take(states).firing_rates()
        return exit_rates(self._chain.rates[states])

    def _deadlocks(self) -> Flags:
        is_stuck = np.diff(self._chain.rates.indptr) == 0
        is_stuck[is_stuck] = self._firing_rates(np.flatnonzero(is_stuck)) == 0
        return np.asarray(is_stuck)

    def _next_step(self, goal: Flags, initial: Floats) -> float:
        starts = np.flatnonzero(initial)
        rates = self._chain.rates[starts]
        exits = exit_rates(rates)
        loops = self._firing_rates(starts) - exits
        loops[loops < 1e-14 * exits] = 0  # the two sums differ in their order
        loops[exits == 0] = 1  # a state with no way out steps to itself
        reached, missed = (rates @ each.astype(float) + loops * each[starts] for each in (goal, ~goal))
        return float(initial[starts] @ (reached / (reached + missed)))

    def _earning(self, query: csl.Earning, asked: _Asked) -> float:
        name, queries = self._reward_name(query.reward, asked), self._from(asked)
        if query.kind == "I":
            return queries.reward_at(self._model.state_reward(self._chain, name), self._number(query.limit, asked))
        reward = self._chain.rewards[name]
        if query.kind == "C":
            return queries.reward_by(reward, self._number(query.limit, asked))
        if query.limit is None:
            return queries.long_run(reward)
        return queries.reward_until(reward, self._states(query.limit, asked))

    def _reward_name(self, which: Expression | None, asked: _Asked) -> str:
        names = list(self._chain.rewards)
        if isinstance(which, Name) and which.name.startswith('"'):
            name = which.name[1:-1]
        else:
            number = 1 if which is None else self._number(which, asked)
            name = names[int(number) - 1] if number in range(1, len(names) + 1) else f"{number:g}"
        if name not in names:
            raise ValueError(f"there is no reward `{name}`. {suggestion(name, names)}")
        unnamed = [each for number, each in enumerate(names, start=1) if each == str(number)]
        if which is None and unnamed and name not in unnamed:
            cause = f"`R` alone is read as the first reward, `{name}`, as in PRISM. Storm takes the one with no name."
            self._scope.doubts += asked.property.refusal(f"{cause} Write `R{{1}}` or `R{{{unnamed[0]}}}`.").problems
        return name


def _with_answers(part: Expression, answers: dict[str, Constant]) -> Expression:
    if isinstance(part, Call):
        return call(part.op, *(_with_answers(each, answers) for each in part.args))
    return answers.get(part.name, part) if isinstance(part, Name) else part
