"""Variables and commands, and the simple forms that their expressions often have."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from capplan.models.commands.kernel import CONSTANT, OPERATORS, VARIABLE
from capplan.reading.expressions import Call, Expression, Name, as_double, call

NO_BOUND = 2**40  # the furthest that a variable with no stated bounds may go
_FAR = 2**60
_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<=", "==": "=="}


class Variable(NamedTuple):
    name: str
    low: int
    high: int
    initial: int
    is_flag: bool = False

    @property
    def is_bounded(self) -> bool:
        return self.high < NO_BOUND


class Command(NamedTuple):
    """Of the commands that can fire, only those of the highest priority do. Above priority 0, they take no time."""

    name: str
    line: int
    guard: Expression
    rate: Expression
    updates: Mapping[str, Expression]
    priority: int = 0


class Range(NamedTuple):
    name: str
    least: int
    most: int


def conjuncts(guard: Expression) -> list[Expression]:
    if not isinstance(guard, Call) or guard.op != "and":
        return [guard]
    return [term for each in guard.args for term in conjuncts(each)]


def _whole(value: Expression) -> int | None:
    if isinstance(value, (Name, Call)) or value % 1:
        return None
    return int(value) if -NO_BOUND < value < NO_BOUND else None


def as_range(term: Expression) -> Range | None:
    """The same condition, if it only keeps one variable within a range."""
    if not isinstance(term, Call):
        return None
    op, left, right = term.op, term.args[0], term.args[-1]
    if op == "not" and isinstance(left, Name):
        return Range(left.name, 0, 0)
    if op not in _MIRRORED:
        return None
    if isinstance(right, Name):
        op, left, right = _MIRRORED[op], right, left
    if not isinstance(left, Name) or (bound := _whole(right)) is None:
        return None
    return Range(left.name, -_FAR if "<" in op else bound + (op == ">"), _FAR if ">" in op else bound - (op == "<"))


def as_step(name: str, value: Expression) -> tuple[int, int] | None:
    """What the old value is multiplied by, and what is added."""
    if isinstance(value, Call) and value.op == "+" and len(value.args) == 2 and Name(name) in value.args:
        added = _whole(value.args[1] if value.args[0] == Name(name) else value.args[0])
        return None if added is None else (1, added)
    return None if (constant := _whole(value)) is None else (0, constant)


def postfix(expression: Expression, number: Mapping[str, int]) -> Iterator[tuple[int, float]]:
    if isinstance(expression, Name):
        yield VARIABLE, number[expression.name]
        return
    if not isinstance(expression, Call):
        yield CONSTANT, as_double(expression)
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
