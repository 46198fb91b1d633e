"""Variables and commands, and the arrays that the kernel takes them as."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from capplan.models.commands.kernel import CONSTANT, NONE, OPERATORS, VARIABLE
from capplan.models.packing import Packing
from capplan.reading.expressions import Call, Expression, Name, call, value_of

_FAR = 2**60
_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<=", "==": "=="}


class Variable(NamedTuple):
    name: str
    low: int
    high: int
    initial: int
    is_flag: bool = False


class Command(NamedTuple):
    """Of the commands that can fire, only those of the highest priority do. Above priority 0, they take no time."""

    name: str
    line: int
    guard: Expression
    rate: Expression
    updates: Mapping[str, Expression]
    priority: int = 0


def as_arrays(variables: Sequence[Variable], commands: Sequence[Command], packing: Packing) -> tuple[Any, ...]:
    """Tests of a range, and updates that set or add a constant, are kept apart from programs, for speed."""
    number = {variable.name: index for index, variable in enumerate(variables)}
    rows, tests, updates = list[tuple[int, ...]](), list[tuple[int, ...]](), list[tuple[int, ...]]()
    starts, steps = [0], list[tuple[int, float]]()

    def program(expression: Expression) -> int:
        steps.extend(postfix(expression, number))
        starts.append(len(steps))
        return len(starts) - 2

    for command in commands:
        terms = [(term, _as_range(term, variables, number)) for term in _conjuncts(command.guard) if term is not True]
        rest = [term for term, test in terms if test is None]
        rows.append(
            (
                command.priority,
                program(call("and", *rest)) if rest else NONE,
                program(command.rate),
                len(tests),
                len(updates),
            )
        )
        tests += [test for _, test in terms if test]
        for name, value in command.updates.items():
            step = _as_step(name, value)
            updates.append((number[name], NONE, *step) if step else (number[name], program(value), 0, 0))
    rows.append((0, NONE, NONE, len(tests), len(updates)))
    layout = np.column_stack([packing.word, packing.shift, packing.masks, packing.lows, packing.highs])
    tables = (
        np.array(each, dtype=np.int64).reshape(-1, width)
        for each, width in ((rows, 5), (layout, 5), (tests, 3), (updates, 4))
    )
    code, numbers = np.array(steps, dtype=float).reshape(-1, 2).T
    return *tables, np.array(starts), code.astype(np.int64), numbers.copy()


def _conjuncts(guard: Expression) -> Iterator[Expression]:
    if isinstance(guard, Call) and guard.op == "and":
        for each in guard.args:
            yield from _conjuncts(each)
    else:
        yield guard


def _whole(value: Expression) -> int | None:
    return None if isinstance(value, Name | Call) or not -(2**40) < value < 2**40 or value != int(value) else int(value)


def _as_range(
    term: Expression, variables: Sequence[Variable], number: Mapping[str, int]
) -> tuple[int, int, int] | None:
    match term:
        case Name(name) if variables[number[name]].low >= 0:
            return number[name], 1, _FAR
        case Call("not", (Name(name),)):
            return number[name], 0, 0
        case Call(op, (other, Name() as name_on_right)) if op in _MIRRORED and not isinstance(other, Name):
            return _as_range(call(_MIRRORED[op], name_on_right, other), variables, number)
        case Call(op, (Name(name), other)) if op in _MIRRORED and (bound := _whole(other)) is not None:
            return number[name], -_FAR if "<" in op else bound + (op == ">"), _FAR if ">" in op else bound - (op == "<")
    return None


def _as_step(name: str, value: Expression) -> tuple[int, int] | None:
    """What the old value is multiplied by, and what is added."""
    if isinstance(value, Call) and value.op == "+" and len(value.args) == 2 and value.args[0] == Name(name):
        return None if (added := _whole(value.args[1])) is None else (1, added)
    return None if (constant := _whole(value)) is None else (0, constant)


def postfix(expression: Expression, number: Mapping[str, int]) -> Iterator[tuple[int, float]]:
    if isinstance(expression, Name):
        yield VARIABLE, number[expression.name]
        return
    if not isinstance(expression, Call):
        yield CONSTANT, float(value_of(expression, {}))
        return
    op, args = expression.op, expression.args
    if op in (">", ">="):
        op, args = _MIRRORED[op], args[::-1]
    elif op == "round":
        op, args = "floor", (call("+", args[0], 0.5),)
    elif op == "log" and len(args) == 2:
        op, args = "/", tuple(call("log", each) for each in args)
    elif op == "atleast":
        op, args = "<=", (args[0], call("+", 0, *(call("!=", each, 0) for each in args[1:])))
    code, takes = OPERATORS.index(op), 3 if op == "if" else 1 if OPERATORS.index(op) > OPERATORS.index("if") else 2
    for taken, each in enumerate(args, start=1):
        yield from postfix(each, number)
        if taken >= takes:
            yield code, math.nan
