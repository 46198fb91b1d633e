"""Constants, formulas and labels, which may use each other in any order, and expressions with them written out."""

import math
from collections.abc import Iterable, Iterator, Mapping
from copy import copy
from fractions import Fraction
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

from capplan.errors import InputError, Problem
from capplan.models.fields import ModelReading
from capplan.models.prism.expression_syntax import CHAINED, FUNCTIONS
from capplan.models.prism.syntax import Definition
from capplan.reading.expression_parser import MAX_DEPTH, MAX_LENGTH, TOO_DEEP
from capplan.reading.expressions import (
    Call,
    Constant,
    Expression,
    Name,
    as_double,
    call,
    names_in,
    substituted,
    value_of,
)
from capplan.reading.quantities import read_amount
from capplan.reading.records import suggestion

_CONDITIONS = frozenset(("<", "<=", ">", ">=", "==", "!=", "and", "or", "xor", "not", "atleast"))
_ROUNDINGS = frozenset(("floor", "ceil", "round"))
_LOGIC = frozenset(("and", "or", "xor", "not"))
_DOUBTFUL = _LOGIC | _ROUNDINGS | {"mod"}
_STEPS = _CONDITIONS | _ROUNDINGS | {"mod"}


class _Meaning(NamedTuple):
    """Constants are exact, so that `1 - 0.999999999` keeps its digits as a rate.

    PRISM has only doubles, and where a value is rounded or compared, their last digit can change the model.
    So those places use doubles too.
    """

    exact: Expression
    in_doubles: Expression


def setting(name: str, text: str) -> Expression:
    try:
        return ModelReading("--set").number(text, read_amount)
    except ValueError as error:
        raise InputError.at("--set", 0, f"`{name}` is `{text[:40]}`: {error}") from None


class Scope(Mapping[str, Expression]):
    """What names stand for. `variables` says of each whether it is a Boolean; if it is None, any name may be one."""

    def __init__(self, variables: Mapping[str, bool] | None = None) -> None:
        self._variables, self._is_closed = variables or {}, variables is not None
        self._meanings: dict[str, _Meaning] = {}
        self._formulas: dict[str, Expression] = {}
        self._renaming: Mapping[str, str] = {}
        self._renamed_formulas: dict[tuple[str, bool], Expression] = {}
        self._parts_defined, self._place = 0, ("", 0)
        self.doubts: list[Problem] = []

    def __getitem__(self, name: str) -> Expression:
        return self._meanings[name].exact

    def __iter__(self) -> Iterator[str]:
        return iter(self._meanings)

    def __len__(self) -> int:
        return len(self._meanings)

    @staticmethod
    def over(known: Mapping[str, Expression]) -> "Scope":
        """A scope to add to, in which names that are not known are left as they are."""
        if not isinstance(known, Scope):
            scope = Scope()
            scope.define((Definition(name, "double", value, "", 0) for name, value in known.items()), {})
            return scope
        scope = copy(known)
        scope._meanings, scope._formulas = dict(known._meanings), dict(known._formulas)
        scope._is_closed, scope.doubts = False, []
        return scope

    def renamed(self, renaming: Mapping[str, str]) -> "Scope":
        """For a copy of a module. Formulas are written out before it is renamed, and constants after."""
        scope = copy(self)
        scope._renaming, scope._renamed_formulas = renaming, {}
        return scope

    def define(self, definitions: Iterable[Definition], settings: Mapping[str, str]) -> None:
        """Open constants that are not set stay out."""
        by_name: dict[str, Definition] = {}
        for each in definitions:
            if each.name in self or by_name.setdefault(each.name, each) is not each:
                raise each.refusal(f"`{each.name}` is defined twice. Rename one.")
        for each in _in_order_of_use(by_name):
            is_set = each.name in settings and each.kind != "formula"
            if (written := setting(each.name, settings[each.name]) if is_set else each.value) is None:
                continue
            if each.name in self._variables:
                self.doubts += each.refusal(f"`{each.name}` hides the model's variable. Rename it.").problems
                self._variables = {name: is_flag for name, is_flag in self._variables.items() if name != each.name}
            self._parts_defined += written.size if isinstance(written, Call) else 0
            exact = in_doubles = _as_declared(each, self.value(written, each.file, each.line))
            if each.kind in ("double", "formula") and not (isinstance(written, Call) and written.op in _STEPS):
                in_doubles = self._written_out(written, True)
            self._meanings[each.name] = _Meaning(exact, in_doubles)
            if each.kind == "formula":
                self._formulas[each.name] = written

    def value(self, expression: Expression, file: str, line: int) -> Expression:
        """Over the variables alone, with its constant parts worked out."""
        if not isinstance(expression, (Name, Call)):
            return expression
        self._place = file, line
        try:
            value = self._written_out(expression, False)
        except RecursionError:
            raise InputError.at(file, line, TOO_DEEP) from None
        if isinstance(value, Call):
            if value.depth > MAX_DEPTH:
                raise InputError.at(file, line, TOO_DEEP)
            if value.size > MAX_LENGTH + self._parts_defined + getattr(expression, "size", 0):
                cause = f"written out, the expression grows by more than {MAX_LENGTH:,} parts."
                raise InputError.at(file, line, f"{cause} Simplify it.")
        return value

    def _written_out(self, part: Expression, in_doubles: bool, is_in_formula: bool = False) -> Expression:
        if isinstance(part, Name):
            is_plain = part.name in self._variables and not self._renaming
            return part if is_plain else self._meaning(part.name, in_doubles, is_in_formula)
        if not isinstance(part, Call):
            return as_double(part) if in_doubles and type(part) is Fraction else part
        op = part.op
        if op == "if":
            return self._chosen(part, in_doubles, is_in_formula)
        if op in FUNCTIONS and self._renaming.get(op) in FUNCTIONS:
            op = self._renaming[op]
        args, is_constant, is_same = [], True, op == part.op
        inner_doubles = in_doubles or op in _STEPS
        for written in part.args:
            arg = written if type(written) is int else self._written_out(written, inner_doubles, is_in_formula)
            args.append(arg)
            is_constant, is_same = is_constant and not isinstance(arg, (Name, Call)), is_same and arg is written
        if op == CHAINED:
            return self._chained(args[0])
        if op in _DOUBTFUL:
            self._note_doubts(op, args)
        if is_constant:
            value = _constant(Call(op, tuple(args)))
            return as_double(value) if in_doubles and type(value) is Fraction else value
        return part if is_same else call(op, *args)

    def _chosen(self, choice: Call, in_doubles: bool, is_in_formula: bool) -> Expression:
        condition, *branches = choice.args
        condition = self._written_out(condition, True, is_in_formula)
        if isinstance(condition, Name | Call):
            return call("if", condition, *(self._written_out(each, in_doubles, is_in_formula) for each in branches))
        return self._written_out(branches[0] if condition else branches[1], in_doubles, is_in_formula)

    def _meaning(self, name: str, in_doubles: bool, is_in_formula: bool) -> Expression:
        written, name = name, self._new_name(name, is_in_formula)
        if self._renaming and name in self._formulas and (name == written or not is_in_formula):
            if (name, in_doubles) not in self._renamed_formulas:
                self._renamed_formulas[name, in_doubles] = self._written_out(self._formulas[name], in_doubles, True)
            return self._renamed_formulas[name, in_doubles]
        if name in self._meanings:
            return self._meanings[name][in_doubles]
        if self._is_closed and name not in self._variables:
            raise InputError.at(*self._place, f"`{name}` is not defined. {suggestion(name, [*self._variables, *self])}")
        return Name(name)

    def _new_name(self, name: str, is_in_formula: bool) -> str:
        """Only Storm lets a formula be renamed, and only where the module itself names it."""
        new = self._renaming.get(name, name)
        if name not in self._formulas or (not is_in_formula and (new in self or new in self._variables)):
            return new
        if new != name:
            cause = "is not defined" if not is_in_formula else "does not reach inside other formulas"
            message = f"the formula `{name}` is renamed to `{new}`, which {cause}, so `{name}` is used here."
            self._doubt(f"{message} Rename the variables and constants in it instead.")
        return name

    def _chained(self, last: Expression) -> Expression:
        if not self._is_condition(last):
            cause = "`a = b = c` means `(a = b) = c`, and here that compares a condition with a number."
            raise InputError.at(*self._place, f"{cause} Write it like `a = b & b = c`.")
        return last

    def _is_condition(self, value: Expression) -> bool | None:
        """None for a name whose type is not known."""
        if isinstance(value, Call):
            return self._is_condition(value.args[1]) if value.op == "if" else value.op in _CONDITIONS
        if isinstance(value, Name):
            return self._variables.get(value.name, value.name.startswith('"') or None)
        return isinstance(value, bool)

    def _doubt(self, message: str) -> None:
        self.doubts.append(Problem(*self._place, message))

    def _note_doubts(self, op: str, args: list[Expression]) -> None:
        last = args[-1]
        if op in _LOGIC:
            if False in map(self._is_condition, args):
                cause = (
                    "a number stands where a condition should, which PRISM and Storm refuse. All but 0 count as true."
                )
                self._doubt(f"{cause} Compare it with something: write `x=1 | x=2`, not `x=1 | 2`.")
        elif op == "mod":
            if not isinstance(last, Name | Call) and last <= 0:
                self._doubt(f"`mod` by {float(last):g} is an error in PRISM. Make the divisor positive.")
        elif isinstance(last, float) and math.isfinite(last):
            result, tidy = _constant(call(op, last)), _constant(call(op, float(f"{last:.14g}")))
            if abs(result - tidy) == 1 and abs(last) < 1e12:
                cause = f"`{op}` is given {last!r} by rounding error, so it comes to {result}, as in PRISM, not {tidy}."
                self._doubt(f"{cause} Use whole numbers inside it.")


def _in_order_of_use(by_name: Mapping[str, Definition]) -> list[Definition]:
    uses = {
        name: [] if each.value is None else [used for used in names_in(each.value) if used in by_name]
        for name, each in by_name.items()
    }
    try:
        return [by_name[name] for name in TopologicalSorter(uses).static_order()]
    except CycleError as cycle:
        names = cycle.args[1]
        raise by_name[names[0]].refusal(f"{' → '.join(names[:12])} define each other. Break the cycle.") from None


def _as_declared(definition: Definition, value: Expression) -> Expression:
    if isinstance(value, Name | Call):
        return value
    if definition.kind == "int":
        if value % 1:
            cause = f"`{definition.name}` is an int, but comes to {float(value):g}."
            raise definition.refusal(f"{cause} Make it whole, or a `double`.")
        return int(value)
    return bool(value) if definition.kind == "bool" and value in (0, 1) else value


def _constant(part: Call) -> Constant:
    """Exact arithmetic has no infinity, and PRISM's `1/0` is one."""
    is_finite = not any(isinstance(arg, float) and not math.isfinite(arg) for arg in part.args)
    value = substituted(part, {}) if is_finite else math.nan
    assert not isinstance(value, Name | Call)
    if isinstance(value, float) and math.isnan(value):
        value = value_of(part, {}).item()
    return value
