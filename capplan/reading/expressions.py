"""The one expression tree, for rates, guards, labels and structures, and its value on arrays of states."""

import math
import operator
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce
from typing import Any, TypeAlias

import numpy as np

Constant: TypeAlias = bool | int | Fraction | float


@dataclass(frozen=True)
class Name:
    name: str


@dataclass(frozen=True)
class Call:
    """An operator or a function. `+`, `*`, `and`, `or` and `xor` take any number of arguments."""

    op: str
    args: tuple["Expression", ...]
    depth: int = 1
    size: int = 1


Expression: TypeAlias = Constant | Name | Call

_MOST_EXACT_BITS = 4000
_KEYWORDS = ("and", "or", "xor", "not", "true", "false")


def _folding(function: Callable[[Any, Any], Any]) -> Callable[..., Any]:
    return lambda *args: reduce(function, args)


def _number(value: Any) -> Any:
    """Truth counts as 0 or 1 in arithmetic, which numpy's own Booleans do not."""
    return value.astype(np.int64) if getattr(value, "dtype", None) == np.bool_ else value


def _log(value: Any, base: Any = math.e) -> Any:
    return np.log(value) / np.log(base)


# Each operation on arrays, with its least and most arguments.
OPERATIONS: dict[str, tuple[Callable[..., Any], int, float]] = {
    "+": (lambda *args: reduce(operator.add, map(_number, args)), 2, math.inf),
    "*": (_folding(operator.mul), 2, math.inf),
    "negative": (lambda value: -_number(value), 1, 1),
    "/": (np.true_divide, 2, 2),
    "pow": (np.float_power, 2, 2),
    "mod": (np.mod, 2, 2),
    "<": (operator.lt, 2, 2),
    "<=": (operator.le, 2, 2),
    ">": (operator.gt, 2, 2),
    ">=": (operator.ge, 2, 2),
    "==": (operator.eq, 2, 2),
    "!=": (operator.ne, 2, 2),
    "not": (np.logical_not, 1, 1),
    "and": (_folding(np.logical_and), 1, math.inf),
    "or": (_folding(np.logical_or), 1, math.inf),
    "xor": (_folding(np.logical_xor), 1, math.inf),
    "atleast": (lambda least, *args: sum(_number(np.not_equal(arg, 0)) for arg in args) >= least, 2, math.inf),
    "if": (np.where, 3, 3),
    "min": (_folding(np.minimum), 1, math.inf),
    "max": (_folding(np.maximum), 1, math.inf),
    "abs": (np.abs, 1, 1),
    "floor": (np.floor, 1, 1),
    "ceil": (np.ceil, 1, 1),
    "round": (lambda value: np.floor(value + 0.5), 1, 1),
    "exp": (np.exp, 1, 1),
    "log": (_log, 1, 2),
    "sqrt": (np.sqrt, 1, 1),
}
# The same on constants, where numpy would round. `1 - c` must keep its digits when c is 0.999999999.
_EXACT: dict[str, Callable[..., Any]] = {
    **{op: OPERATIONS[op][0] for op in ("+", "*", "negative", "<", "<=", ">", ">=", "==", "!=")},
    "/": lambda left, right: Fraction(left) / Fraction(right),
    "mod": operator.mod,
    "min": lambda *args: min(args),
    "max": lambda *args: max(args),
    "abs": abs,
    "floor": math.floor,
    "ceil": math.ceil,
    "round": lambda value: math.floor(value + Fraction(1, 2)),
}


def names_in(expression: Expression) -> Iterator[str]:
    if isinstance(expression, Name):
        yield expression.name
    elif isinstance(expression, Call):
        for argument in expression.args:
            yield from names_in(argument)


def call(op: str, *args: Expression) -> Call:
    depth, size = 0, len(args)
    for arg in args:
        if isinstance(arg, Call):
            depth, size = max(depth, arg.depth), size + arg.size
    return Call(op, args, depth + 1, size)


def as_written(expression: Expression, *, is_inner: bool = False) -> str:
    """Text that reads back as the same expression, with brackets that show how it groups."""
    if isinstance(expression, Name):
        is_plain = expression.name.isidentifier() and expression.name.lower() not in _KEYWORDS
        return expression.name if is_plain else f'"{expression.name}"'
    if not isinstance(expression, Call):
        return str(expression).lower() if isinstance(expression, int) else f"{float(expression):.15g}"
    op = expression.op
    if op.isalpha() and op not in ("and", "or", "xor", "not", "negative"):
        return f"{op}({', '.join(map(as_written, expression.args))})"
    args = [as_written(argument, is_inner=True) for argument in expression.args]
    text = {"not": "not ", "negative": "-"}.get(op, "") + f" {op} ".join(args)
    return f"({text})" if is_inner else text


def substituted(expression: Expression, values: Mapping[str, Expression]) -> Expression:
    """The expression with names replaced and constant parts worked out. A part with no value becomes NaN."""
    if isinstance(expression, Name):
        return values.get(expression.name, expression)
    if not isinstance(expression, Call):
        return expression
    args = [substituted(argument, values) for argument in expression.args]
    constants = [arg for arg in args if not isinstance(arg, Name | Call)]
    if expression.op == "if" and not isinstance(args[0], Name | Call):
        return args[1] if args[0] else args[2]
    return _worked_out(expression.op, constants) if len(constants) == len(args) else call(expression.op, *args)


def _worked_out(op: str, args: list[Constant]) -> Constant:
    try:
        if op == "pow" and not isinstance(args[0], float) and args[1] == int(args[1]):
            base = Fraction(args[0])
            if abs(int(args[1])) * max(base.numerator.bit_length(), base.denominator.bit_length()) < _MOST_EXACT_BITS:
                return base ** int(args[1])
        value: Constant = _EXACT[op](*args) if op in _EXACT else value_of(Call(op, tuple(args)), {}).item()
        if not isinstance(value, float) and max(map(abs, value.as_integer_ratio())).bit_length() > _MOST_EXACT_BITS:
            return float(value)
    except (ArithmeticError, ValueError):
        return math.nan
    return value


def value_of(expression: Expression, variables: Mapping[str, Any]) -> Any:
    """The value in many states at once. Where there is none, as in 1/0, it is NaN or infinite."""
    with np.errstate(all="ignore"):
        return np.asarray(_value(expression, variables))


def _value(expression: Expression, variables: Mapping[str, Any]) -> Any:
    if isinstance(expression, Name):
        return variables[expression.name]
    if isinstance(expression, Call):
        return OPERATIONS[expression.op][0](*(_value(argument, variables) for argument in expression.args))
    if isinstance(expression, bool | float):
        return expression
    if expression.denominator == 1 and -(2**31) < expression < 2**31:
        return int(expression)
    return as_double(expression)


def as_double(constant: Constant) -> float:
    try:
        return float(constant)
    except OverflowError:
        return math.inf
