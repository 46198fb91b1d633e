"""GreatSPN's expressions, which are typed: where a whole number is wanted, whole numbers divide as in Java."""

import math
import re
from collections.abc import Callable, Collection
from dataclasses import dataclass, field

import numpy as np
from lark import Token, v_args

from capplan.models.fields import ModelReading, finite
from capplan.models.nets.densities import AGE, DENSITY_FUNCTIONS, Density, DensityDraft
from capplan.reading.expression_parser import ExpressionBuilder, checked_call, parse_expression
from capplan.reading.expressions import Call, Constant, Expression, Name, as_written, call, names_in, substituted
from capplan.reading.numbers import as_text

_OF_CONSTANTS: dict[str, Callable[[float], float]] = {
    name: getattr(math, name) for name in ("sin", "cos", "tan", "asin", "acos", "atan")
}
_ARGUMENTS = {"fract": 2, "binomial": 2, "factorial": 1, **dict.fromkeys(_OF_CONSTANTS, 1), **DENSITY_FUNCTIONS}
_KEEP_WHOLE = ("+", "*", "/", "negative", "abs", "min", "max", "mod", "pow", "fract", "factorial", "binomial")
_MAKE_WHOLE = ("floor", "ceil", "round")
_COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
_LARGEST_FACTORIAL = 170
# From GreatSPN's spelling to that of the shared grammar.
_SPELLINGS = [
    (r"#\s*(?:\(\s*(\w+)\s*\)|(\w+))", r'"\1\2"'),
    (r"^(\d+),(\d+)$", r"\1.\2"),
    (r"\[", "("),
    (r"]", ")"),
    (r"(<?)->", r"\1=>"),
]
_WHEN = r"\bwhen\b([^:;]*):([^:;]*);\s*ever\b([^:;]*);"


@v_args(inline=True)
class _Builder(ExpressionBuilder):
    def function(self, token: Token, *args: Expression) -> Expression:
        if (takes := _ARGUMENTS.get(token.lower())) is None:
            shared: Expression = super().function(token, *args)
            return shared
        if len(args) != takes:
            raise ValueError(f"`{token}` takes {takes} arguments, not {len(args)}.")
        return checked_call(token.lower(), *args)


@dataclass
class GreatSpnReading(ModelReading):
    """`whole_names` are the places, and the constants and templates that are declared INTEGER."""

    whole_names: set[str] = field(default_factory=set)
    doubtful_divisions: list[str] = field(default_factory=list)

    def parsed(self, value: object) -> Expression:
        text = as_text(value)
        for pattern, replacement in _SPELLINGS:
            text = re.sub(pattern, replacement, text)
        for _ in range(text.count("when", 0, 10_000)):  # the innermost first
            text = re.sub(_WHEN, r"if(\1, \2, \3)", text)
        return parse_expression(text, _Builder)

    def _filled_in(self, expression: Expression, variables: Collection[str] | None) -> Expression:
        self._check_names(expression, variables)
        return self._translated(expression, wants_whole=False)

    def whole(self, value: object, variables: Collection[str]) -> Expression:
        expression = self.parsed(value)
        self._check_names(expression, variables)
        return self._translated(expression, wants_whole=True)

    def _parameter(self, name: str, value: object) -> Constant:
        number = super()._parameter(name, value)
        if name in self.whole_names and "/" in as_text(value).replace("Fract", "/"):
            number = finite(self.whole(value, ()))
        if number % 1:
            self.whole_names.discard(name)
        return number

    def density(self, text: str, places: Collection[str]) -> Density:
        expression, draft = self.parsed(text), DensityDraft()
        self._check_names(expression, [*places, AGE.name])
        if any(name in places and name != AGE.name for name in names_in(expression)):
            raise ValueError("a general delay cannot depend on the marking. Use a transition for each case.")
        formula = self._translated(expression, wants_whole=False, density=draft)
        with np.errstate(all="ignore"):  # an area that overflows is refused
            return draft.finished(text, formula)

    def _is_whole(self, part: Expression) -> bool:
        if not isinstance(part, Call):
            return part.name in self.whole_names if isinstance(part, Name) else isinstance(part, int)
        if part.op == "if":
            return all(map(self._is_whole, part.args[1:]))
        return part.op in _MAKE_WHOLE or (part.op in _KEEP_WHOLE and all(map(self._is_whole, part.args)))

    def _translated(self, part: Expression, *, wants_whole: bool, density: DensityDraft | None = None) -> Expression:
        """In the project's own operations, with the constants filled in."""
        if not isinstance(part, Call):
            return part if density and part == AGE else substituted(part, self.parameters)
        op = "/" if part.op == "fract" else part.op
        is_whole = wants_whole and op not in _MAKE_WHOLE and self._is_whole(part)
        if op in _COMPARISONS:
            is_whole = all(map(self._is_whole, part.args))
        args = [self._translated(each, wants_whole=is_whole, density=density) for each in part.args]
        if op in DENSITY_FUNCTIONS:
            if density is None:
                raise ValueError("that is the density of a general delay. Make the transition's type GEN.")
            return density.formula(op, [_constant(op, each) for each in args])
        if density and op in ("factorial", "binomial"):  # which have no value between whole numbers
            args = [_constant(op, each) for each in args]
        result = substituted(_operation(op, args, is_whole=is_whole), {})
        if op == "/" and not is_whole and self._is_divided_both_ways(part, result):
            self.doubtful_divisions.append(as_written(part))
        return result

    def _is_divided_both_ways(self, division: Call, result: Expression) -> bool:
        """Where a real number is wanted, the editor's parser still takes a place or a bracket to start a whole one."""
        dividend = division.args[0]
        is_constant = not isinstance(dividend, Call) and all(name in self.parameters for name in names_in(dividend))
        is_exact = not isinstance(result, Name | Call) and result % 1 == 0
        return self._is_whole(division) and not is_constant and not is_exact


def _constant(function: str, value: Expression) -> float:
    if isinstance(value, Name | Call):
        raise ValueError(f"here `{function}` takes only constants. Write it in another way.")
    return float(finite(value))


def _truncated(value: Expression) -> Expression:
    return checked_call("if", call("<", value, 0), call("ceil", value), call("floor", value))


def _operation(op: str, args: list[Expression], *, is_whole: bool) -> Expression:
    if op in _OF_CONSTANTS:
        return _OF_CONSTANTS[op](_constant(op, args[0]))
    if op in ("/", "pow") and is_whole:
        return _truncated(call(op, *args))
    if op == "mod":  # the remainder has the dividend's sign
        size = call("mod", call("abs", args[0]), call("abs", args[1]))
        return checked_call("*", call("if", call("<", args[0], 0), -1, 1), size)
    if op == "factorial":
        factors = (call("max", call("+", args[0], -less), 1) for less in range(_LARGEST_FACTORIAL + 1))
        return checked_call("*", 1.0, *factors)
    if op == "binomial":
        ratios = (
            call("if", call("<", less, args[1]), call("/", call("+", args[0], -less), less + 1), 1)
            for less in range(_LARGEST_FACTORIAL if isinstance(args[1], Name | Call) else min(int(args[1]), 2000))
        )
        return checked_call("round", call("*", 1, 1, *ratios))
    return checked_call(op, *args)
