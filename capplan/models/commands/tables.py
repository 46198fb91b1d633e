"""Commands as the arrays that the kernel takes."""

from collections import Counter
from collections.abc import Sequence
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from capplan.models.commands.kernel import NONE
from capplan.models.commands.rules import Command, Variable, as_range, as_step, conjuncts, postfix
from capplan.models.packing import Packing
from capplan.reading.expressions import Expression, Name, call

_FEWEST_INDEXED = 32  # different keys under one mask, which repay a search


class _Guard(NamedTuple):
    """Tests of a range are kept apart from the `rest`. It holds only where a `word`, under the `mask`, is the `key`."""

    tests: list[tuple[int, int, int]]
    rest: list[Expression]
    word: int
    mask: int
    key: int


class Tables:
    """`commands` are in the order of the arrays' rows. A state has to try at most `tried` of them.

    A generated file may have a command for each state. Commands whose guards fix the same variables make a block,
    which is sorted by those values, so that a state finds its own by a search.
    """

    def __init__(self, variables: Sequence[Variable], commands: Sequence[Command], packing: Packing) -> None:
        self._variables, self._packing = variables, packing
        self._number = {variable.name: index for index, variable in enumerate(variables)}
        self._starts, self._steps = [0], list[tuple[int, float]]()
        guards = self._guards(commands)
        places = [
            (-command.priority, guard.word, guard.mask, guard.key)
            for command, guard in zip(commands, guards, strict=True)
        ]
        sizes = Counter(place[:3] for place in set(places))
        places = [place if sizes[place[:3]] >= _FEWEST_INDEXED else (place[0], 0, 0, 0) for place in places]
        order = sorted(range(len(commands)), key=places.__getitem__)
        self.commands, self.tried = [commands[each] for each in order], 0
        blocks, first = [], 0
        for (priority, word, mask), members in groupby((places[each] for each in order), lambda place: place[:3]):
            keys = Counter(place[3] for place in members)
            blocks.append((-priority, word, mask, first))
            first, self.tried = first + keys.total(), self.tried + max(keys.values())
        blocks.append((0, 0, 0, first))
        layout = np.column_stack([packing.word, packing.shift, packing.masks, packing.lows, packing.highs])
        rows, tests, updates = self._rows([(commands[each], guards[each], places[each][3]) for each in order])
        tables = ((blocks, 4), (rows, 5), (layout, 5), (tests, 3), (updates, 4))
        code, numbers = np.array(self._steps, dtype=float).reshape(-1, 2).T
        self.arrays: tuple[Any, ...] = (
            *(np.array(each, dtype=np.int64).reshape(-1, width) for each, width in tables),
            np.array(self._starts),
            code.astype(np.int64),
            numbers.copy(),
        )

    def _guards(self, commands: Sequence[Command]) -> list[_Guard]:
        distinct = {id(each.guard): each.guard for each in commands}  # the outcomes of one command share theirs
        guards = {identity: self._guard(each) for identity, each in distinct.items()}
        return [guards[id(each.guard)] for each in commands]

    def _guard(self, guard: Expression) -> _Guard:
        tests, rest, packing = list[tuple[int, int, int]](), list[Expression](), self._packing
        word, mask, key = 0, 0, 0
        for term in conjuncts(guard):
            is_flag = isinstance(term, Name) and self._variables[self._number[term.name]].low >= 0
            if (test := as_range(call(">", term, 0) if is_flag else term)) is None:
                if term is not True:
                    rest.append(term)
                continue
            number = self._number[test.name]
            variable = self._variables[number]
            tests.append((number, test.least, test.most))
            value = max(test.least, variable.low)
            if value == min(test.most, variable.high) and (not mask or packing.word[number] == word):
                word, shift = packing.word[number], packing.shift[number]
                mask, key = mask | packing.masks[number] << shift, key | (value - variable.low) << shift
        return _Guard(tests, rest, word, mask, key)

    def _rows(self, commands: Sequence[tuple[Command, _Guard, int]]) -> tuple[list[tuple[int, ...]], ...]:
        """Of commands, tests and updates. Updates that set or add a constant need no program."""
        rows, tests, updates = list[tuple[int, ...]](), list[tuple[int, ...]](), list[tuple[int, ...]]()
        for command, guard, key in commands:
            rest = self._program(call("and", *guard.rest)) if guard.rest else NONE
            rows.append((key, rest, self._program(command.rate), len(tests), len(updates)))
            tests += guard.tests
            for name, value in command.updates.items():
                number, step = self._number[name], as_step(name, value)
                updates.append((number, NONE, *step) if step else (number, self._program(value), 0, 0))
        rows.append((0, NONE, NONE, len(tests), len(updates)))
        return rows, tests, updates

    def _program(self, expression: Expression) -> int:
        self._steps.extend(postfix(expression, self._number))
        self._starts.append(len(self._steps))
        return len(self._starts) - 2
