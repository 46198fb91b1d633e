"""Constants, formulas and labels, which may use each other in any order."""

from collections.abc import Iterable, Mapping
from graphlib import CycleError, TopologicalSorter
from typing import Any, NamedTuple

from capplan.errors import InputError
from capplan.models.fields import ModelReading
from capplan.reading.expression_parser import within_limits
from capplan.reading.expressions import Call, Expression, Name, names_in, substituted
from capplan.reading.quantities import read_amount


class Definition(NamedTuple):
    """`kind` is `formula`, or a constant's type. An open constant has no `value`."""

    name: str
    kind: str
    value: Expression | None
    file: str
    line: int

    def refusal(self, message: str) -> InputError:
        return InputError.at(self.file, self.line, message)


def definition_of(rule: str, parts: list[Any], file: str, lines_before: int = 0) -> Definition:
    *kind, name, value = parts
    declared = (
        "formula"
        if rule != "constant"
        else {None: "int", "rate": "double", "prob": "double"}.get(kind[0], str(kind[0]))
    )
    return Definition(str(name), declared, value, file, name.line + lines_before)


def setting(name: str, text: str) -> Expression:
    try:
        return ModelReading("--set").number(text, read_amount)
    except ValueError as error:
        raise InputError.at("--set", 0, f"`{name}` is `{text[:40]}`: {error}") from None


def expanded(expression: Expression, known: Mapping[str, Expression], file: str, line: int) -> Expression:
    try:
        return within_limits(substituted(expression, known))
    except ValueError as error:
        raise InputError.at(file, line, str(error)) from None


def worked_out(
    definitions: Iterable[Definition], settings: Mapping[str, str], known: Mapping[str, Expression]
) -> dict[str, Expression]:
    """What is `known`, and these. Open constants that are not set stay out, and what uses them stays unfinished."""
    by_name, values = dict[str, Definition](), dict(known)
    for each in definitions:
        if each.name in known or by_name.setdefault(each.name, each) is not each:
            raise each.refusal(f"`{each.name}` is defined twice. Rename one.")
    uses = {
        name: [] if each.value is None else [n for n in names_in(each.value) if n in by_name]
        for name, each in by_name.items()
    }
    try:
        order = list(TopologicalSorter(uses).static_order())
    except CycleError as cycle:
        raise by_name[cycle.args[1][0]].refusal(
            f"{' → '.join(cycle.args[1][:12])} define each other. Break the cycle."
        ) from None
    for each in map(by_name.__getitem__, order):
        value = (
            setting(each.name, settings[each.name]) if each.name in settings and each.kind != "formula" else each.value
        )
        if value is None:
            continue
        values[each.name] = value = expanded(value, values, each.file, each.line)
        if each.kind == "int" and not isinstance(value, Name | Call) and value % 1:
            raise each.refusal(f"`{each.name}` is an int, but comes to {float(value):g}. Make it whole, or a `double`.")
    return values
