"""Expressions in many states at once, where thousands of terms such as `x=3 & y=7` each pick out a few states."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from capplan.arrays import Floats, Ints
from capplan.models.commands.rules import Command, as_range, conjuncts
from capplan.reading.expressions import OPERATIONS, Call, Expression, Name, as_double, call, names_in, value_of

_MANY = 32  # terms over the same variables, which repay sorting the states by them


class _Sorted:
    """The states in the order of some variables' values."""

    def __init__(self, columns: list[Ints]) -> None:
        self._ranges = [range(int(each.min()), int(each.max()) + 1) for each in columns]
        self.is_possible = math.prod(map(len, self._ranges)) < 2**62 and all(e.dtype.kind in "ib" for e in columns)
        if self.is_possible:
            codes = self._code([each.astype(np.int64) for each in columns])
            self._order = np.argsort(codes, kind="stable")
            self._codes = codes[self._order]

    def _code(self, values: Iterable[Any]) -> Any:
        code = 0
        for value, allowed in zip(values, self._ranges, strict=True):
            code = code * len(allowed) + value - allowed.start
        return code

    def with_values(self, values: list[int]) -> Ints:
        if not all(map(range.__contains__, self._ranges, values)):
            return self._order[:0]
        code = self._code(values)
        return self._order[self._codes.searchsorted(code) : self._codes.searchsorted(code + 1)]


class Lookup:
    def __init__(self, variables: Mapping[str, Any], count: int) -> None:
        self._variables, self._count = variables, count
        self._columns: dict[str, Ints] = {}
        self._uses = Counter[tuple[str, ...]]()
        self._sorted: dict[tuple[str, ...], _Sorted] = {}

    def where(self, condition: Expression) -> Ints:
        """The states in which it holds."""
        pinned, rest = dict[str, int](), list[Expression]()
        for term in conjuncts(condition):
            if (test := as_range(term)) and test.least == test.most and test.name not in pinned:
                pinned[test.name] = test.least
            else:
                rest.append(term)
        if (ordered := self._sorted_by(tuple(pinned))) is None:
            return np.flatnonzero(self.values(condition))
        states = ordered.with_values(list(pinned.values()))
        return states[self.values(call("and", *rest), states) != 0] if rest else states

    def values(self, expression: Expression, states: Ints | None = None) -> Floats:
        """In these states, or else in all."""
        if states is None:
            with np.errstate(all="ignore"):
                return np.full(self._count, self._everywhere(expression), dtype=float)
        if not isinstance(expression, (Name, Call)):
            return np.full(len(states), as_double(expression))
        values = value_of(expression, {name: self._column(name)[states] for name in set(names_in(expression))})
        return np.full(len(states), values, dtype=float)

    def total_rate(self, commands: Iterable[Command]) -> Floats:
        """Priorities aside."""
        total, guard, states = np.zeros(self._count), None, np.arange(0)
        for command in commands:
            if command.guard is not guard:  # the outcomes of one command share theirs
                guard, states = command.guard, self.where(command.guard)
            total[states] += self.values(command.rate, states)
        return total

    def _column(self, name: str) -> Ints:
        if name not in self._columns:
            self._columns[name] = np.asarray(self._variables[name])
        return self._columns[name]

    def _sorted_by(self, names: tuple[str, ...]) -> _Sorted | None:
        self._uses[names] += 1
        if not names or not self._count or self._uses[names] < _MANY:
            return None
        if names not in self._sorted:
            self._sorted[names] = _Sorted([self._column(name) for name in names])
        return self._sorted[names] if self._sorted[names].is_possible else None

    def _everywhere(self, part: Expression) -> Any:
        if isinstance(part, Name):
            return self._column(part.name)
        if not isinstance(part, Call):
            return value_of(part, {})
        if part.op == "or" and len(part.args) > _MANY:
            holds = np.zeros(self._count, dtype=bool)
            for term in part.args:
                holds[self.where(term)] = True
            return holds
        function, first, *others = OPERATIONS[part.op][0], *part.args
        if part.op in ("+", "*", "and", "or") and others:  # one at a time, for the memory
            value = self._everywhere(first)
            for other in others:
                value = function(value, self._everywhere(other))
            return value
        return function(*map(self._everywhere, part.args))
