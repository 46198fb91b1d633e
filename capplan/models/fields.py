"""Values in model files. Any number may be an expression in the model's parameters."""

import math
import re
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from fractions import Fraction
from graphlib import CycleError, TopologicalSorter
from typing import Annotated, Any

from capplan.reading import expressions, quantities
from capplan.reading.conditions import with_names_quoted
from capplan.reading.expression_parser import parse_expression
from capplan.reading.expressions import Call, Constant, Expression, names_in, substituted
from capplan.reading.fields import ReadBy, read_hours, read_standby
from capplan.reading.numbers import as_text
from capplan.reading.records import Reading, suggestion

Reader = Callable[[object], Fraction]


@dataclass
class ModelReading(Reading):
    parameters: dict[str, Constant] = field(default_factory=dict)
    # The parameters that are written with `%`, and as a rate with its unit; and those that are worked out from one.
    percentages: set[str] = field(default_factory=set)
    rates: set[str] = field(default_factory=set)
    variables: list[str] = field(default_factory=list)  # what a rate may depend on
    odd_names: list[str] = field(default_factory=list)  # which an expression must not take apart
    within: tuple[str, ...] = ()  # the files that this one is a part of
    loaded: dict[str, Any] = field(default_factory=dict)  # the models of a hierarchy, by file
    # Given by the loader: a model may name another, but its records must not import what loads them.
    named_model: Callable[[str, object, "ModelReading"], Any] | None = None

    def parsed(self, value: object) -> Expression:
        """Another tool's reader overrides this, for its own syntax."""
        return parse_expression(as_text(value))

    def expression(self, value: object, variables: Collection[str] | None = ()) -> Expression:
        """An expression with the parameters filled in. With `variables` None, any other name may stay."""
        return self._filled_in(self.parsed(value), variables)

    def _filled_in(self, expression: Expression, variables: Collection[str] | None) -> Expression:
        self._check_names(expression, variables)
        return substituted(expression, self.parameters)

    def _check_names(self, expression: Expression, variables: Collection[str] | None) -> None:
        for name in names_in(expression) if variables is not None else ():
            if name not in self.parameters and name not in (variables or ()):
                known = [*self.parameters, *(variables or ())]
                raise ValueError(f"`{name}` is not defined. {suggestion(name, known)}")

    def quantity(self, value: object, read: Reader, variables: Collection[str] | None = ()) -> Expression:
        """A value with its unit, such as `2/year`, or else an expression."""
        try:
            parsed = self.parsed(value)
        except ValueError as error:
            try:
                return read(value)
            except ValueError as other:
                raise (error if any(sign in as_text(value) for sign in "()*+^") else other) from None
        if not any(name in self.parameters or name in (variables or ()) for name in names_in(parsed)):
            with suppress(ValueError):
                return read(value)
        return self._filled_in(parsed, variables)

    def number(self, value: object, read: Reader) -> Constant:
        return finite(self.quantity(value, read))

    def define(self, definitions: Mapping[str, object]) -> None:
        """Work out parameters, which may use each other in any order."""
        uses: dict[str, set[str]] = {name: set() for name in definitions}
        for name, value in definitions.items():
            with suppress(ValueError):
                uses[name] = set(names_in(self.parsed(value))) & set(definitions)
        self.parameters |= dict.fromkeys(definitions, 1)  # so that one fault does not look like many
        try:
            for name in TopologicalSorter(uses).static_order():
                try:
                    self.parameters[name] = self._parameter(name, definitions[name])
                    self._keep_unit(name, as_text(definitions[name]), uses[name])
                except ValueError as error:
                    self.note(name, f"the parameter `{name}` is `{str(definitions[name])[:60]}`: {error}")
        except CycleError as cycle:
            names = cycle.args[1]
            place = next(name for name in definitions if name == names[0])
            self.note(place, f"the parameters {' → '.join(names)} define each other. Give one a number.")

    def _keep_unit(self, name: str, text: str, used: set[str]) -> None:
        if text.endswith("%") or used & self.percentages:
            self.percentages.add(name)
        if used & self.rates or (not used and _is_rate_with_unit(text)):
            self.rates.add(name)

    def _parameter(self, name: str, value: object) -> Constant:
        return self.number(value, _read_parameter)


def finite(value: Expression) -> Constant:
    if isinstance(value, expressions.Name | Call) or not -1e300 < value < 1e300:
        raise ValueError("it has no finite value. Check for a division by zero.")
    return value


def _read_parameter(value: object) -> Fraction:
    """A plain number, a share, a time in hours or a rate an hour, as its unit says."""
    text = as_text(value)
    if text.endswith(("%", "nines")):
        return quantities.read_share(text)
    with suppress(ValueError):
        return read_hours(text)
    return quantities.read_hourly_rate(text)


def _is_rate_with_unit(text: str) -> bool:
    with suppress(ValueError):
        quantities.read_hourly_rate(text)
        return not re.fullmatch(quantities.SCALED, text)
    return False


def _bounded(read: Reader, least: float = 0, most: float = math.inf, *, is_whole: bool = False) -> ReadBy:
    def read_in(value: object, reading: ModelReading) -> Fraction | int | float:
        number = reading.number(value, read)
        if not least <= number <= most or (is_whole and number != int(number)):
            low = "above zero" if 0 < least < 1 else f"at least {least:g}"
            wanted = f"from {least:g} to {most:,}" if most < math.inf else low
            raise ValueError(f"it comes to {float(number):g}, but must be {'a whole number ' * is_whole}{wanted}.")
        return int(number) if is_whole else Fraction(number) if most == 1 else float(number)

    return ReadBy(read_in, with_reading=True)


def _read_formula(value: object, reading: ModelReading) -> Expression:
    return reading.expression(with_names_quoted(as_text(value), reading.odd_names), variables=None)


_MOST_WHOLE = 10**9
_POSITIVE = 1e-300

Number = Annotated[float, _bounded(quantities.read_amount, -math.inf)]
MaybePositive = Annotated[float | None, _bounded(quantities.read_amount, _POSITIVE)]
Rate = Annotated[float, _bounded(quantities.read_hourly_rate)]
PositiveRate = Annotated[float, _bounded(quantities.read_hourly_rate, _POSITIVE)]
MaybeRate = Annotated[float | None, _bounded(quantities.read_hourly_rate, _POSITIVE)]
Hours = Annotated[float, _bounded(read_hours)]
MaybeHours = Annotated[float | None, _bounded(read_hours, _POSITIVE)]
# Shares stay exact, so that their complements keep their digits.
Share = Annotated[Fraction, _bounded(quantities.read_share, 0, 1)]
MaybeShare = Annotated[Fraction | None, _bounded(quantities.read_share, 0, 1)]
Standby = Annotated[Fraction, _bounded(read_standby, 0, 1)]
Whole = Annotated[int, _bounded(quantities.read_amount, 0, _MOST_WHOLE, is_whole=True)]
Count = Annotated[int, _bounded(quantities.read_amount, 1, _MOST_WHOLE, is_whole=True)]
MaybeCount = Annotated[int | None, _bounded(quantities.read_amount, 1, _MOST_WHOLE, is_whole=True)]
# An expression over the model's state, whose names the model checks.
Formula = Annotated[Expression, ReadBy(_read_formula, with_reading=True)]
MaybeFormula = Annotated[Expression | None, ReadBy(_read_formula, with_reading=True)]
