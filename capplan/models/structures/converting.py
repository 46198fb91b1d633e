"""`convert`: a block diagram to a fault tree and back, and either to Open-PSA."""

import io
import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Literal
from xml.etree import ElementTree

from ruamel.yaml import YAML
from ruamel.yaml.comments import CommentedMap

from capplan import phrases
from capplan.errors import InputError
from capplan.models.base import Model
from capplan.models.components import Component
from capplan.models.distributions import Distribution
from capplan.models.formulas import TIME
from capplan.models.measures import A_YEAR
from capplan.models.schedules import Schedule
from capplan.models.structures import circuits
from capplan.models.structures.model import BlocksModel, FaultTreeModel, StructureModel
from capplan.reading.expressions import Call, Expression, Name, as_written, call, names_in

Target = Literal["blocks", "fault_tree", "open_psa"]


@dataclass(frozen=True)
class Conversion:
    """`notes` name whatever the new form could not hold as it was."""

    kind: Target
    text: str
    notes: tuple[str, ...]
    warnings: tuple[str, ...] = ()


def convert(model: Model, to: Target | None = None, *, folder: str = ".") -> Conversion:
    """By default, a diagram becomes a tree and a tree a diagram. Paths are written to work from `folder`."""
    if not isinstance(model, StructureModel):
        raise model.refusal("kind", f"a {model.kind} model cannot be converted. Give a block diagram or a fault tree.")
    to = to or ("fault_tree" if isinstance(model, BlocksModel) else "blocks")
    gates, top, notes = *_as_tree(model), list[str]()
    if to == "open_psa":
        return Conversion(to, _open_psa(model, gates, notes), tuple(notes), model.warnings)
    if to not in ("blocks", "fault_tree"):
        raise InputError.at("to", 0, f"`{to}` is not a form. Use blocks, fault_tree or open_psa.")
    if model.mission_time is not None:
        notes.append(f"Solve it with --mission-time {model.mission_time:g} for the probability that the source gives.")
    components = {name: _keys(each, model, folder, notes) for name, each in model.components.items()}
    data: dict[str, Any] = {"kind": to} | ({"name": model.name} if model.name else {})
    if to == "fault_tree":
        data |= {"events": components, "gates": {name: as_written(each) for name, each in gates.items()}, "top": top}
    else:
        parts = {name: as_written(circuits.dual(each)) for name, each in gates.items()}
        is_used = top not in parts or any(top in names_in(each) for each in gates.values())
        works_if = as_written(Name(top)) if is_used else parts.pop(top)
        data |= {"blocks": components} | ({"parts": parts} if parts else {}) | {"works_if": works_if}
    writer, text = YAML(), io.StringIO()
    writer.width = 10**6
    writer.dump(data, text)
    return Conversion(to, text.getvalue(), tuple(notes), model.warnings)


def _as_tree(model: StructureModel) -> tuple[dict[str, Expression], str]:
    if isinstance(model, FaultTreeModel):
        return model.gates, model.top_gate
    assert isinstance(model, BlocksModel)
    parts, works_if = model.parts, model.works_if
    if works_if is None:
        circuit, failure = model.failure()
        parts, works_if = circuits.as_conditions(circuit, failure ^ 1, list(model.blocks), "path_")
    top = "system"
    while top in parts or top in model.blocks:
        top += "_"
    return {name: circuits.dual(each) for name, each in {**parts, top: works_if}.items()}, top


def _plain(value: Any) -> Any:
    if isinstance(value, Distribution):
        return {
            key: _plain(each) for key in Distribution.model_fields if key != "place" and (each := getattr(value, key))
        }
    if isinstance(value, Schedule):
        steps = [{"until": end, "rate": as_written(rate)} for end, rate in zip(value.ends, value.rates, strict=False)]
        return [*steps, {"rate": as_written(value.rates[-1])}]
    if isinstance(value, Fraction):  # near 1, only the complement has the digits
        return float(value) if Fraction(repr(float(value))) == value or value < 0.5 else f"1 - {float(1 - value)!r}"
    return [_plain(each) for each in value] if isinstance(value, tuple) else value


def _keys(component: Component, model: StructureModel, folder: str, notes: list[str]) -> CommentedMap:
    given = {key: getattr(component, key) for key in Component.model_fields if key not in ("place", "name", "chance")}
    if component.model:
        given["model"] = os.path.relpath(component.model.place.file, folder).replace(os.sep, "/")
    if not component.has_figures:
        raise component.refusal("", f"`{component.name}` has no probability, which YAML needs. Add one.")
    if component.chance is not None:
        given["probability"] = _frozen(component, model, notes)
    keys = CommentedMap(
        {key: _plain(value) for key, value in given.items() if value is not None and value is not False}
    )
    keys.fa.set_flow_style()
    return keys


def _frozen(component: Component, model: StructureModel, notes: list[str]) -> float:
    """The one probability that stands for a component that the new form cannot describe."""
    import numpy as np

    from capplan.models.structures.hierarchy import Hierarchy
    from capplan.watch import Watch

    behaviour, time = Hierarchy(Watch()).of_component(component), model.mission_time
    steady = behaviour.steady() if time is None else None
    time = A_YEAR if time is None else time
    when = "in the long run" if steady else f"at {phrases.number(time)} hours"
    notes.append(f"`{component.name}` is written as its probability {when}.")
    return steady.down if steady else float(behaviour.course(np.array([time])).down[0])


def _chance(component: Component, model: StructureModel, notes: list[str]) -> Expression:
    life, repair = component.life_time, component.repair_time
    if component.fixed_chance is not None:
        return float(component.fixed_chance)
    if life and life.is_exponential and (repair is None or repair.is_exponential):
        rate = component.failure_rate or 1 / life.mean_hours()
        return call("GLM", 0, rate, 1 / repair.mean_hours(), TIME) if repair else call("exponential", rate, TIME)
    if life and life.type == "weibull" and repair is None:
        return call("Weibull", *life.shape_and_scale[::-1], life.location or 0, TIME)
    return _frozen(component, model, notes)


def _identifiers(names: Iterable[str]) -> dict[str, str]:
    """Names as the format allows them: no spaces, dots or stray hyphens."""
    taken: dict[str, str] = {}
    for name in names:
        plain = re.sub(r"^(?=\d|$)|[^\w-]|-(?!\w)|^-", "_", name)
        while plain in taken:
            plain += "_"
        taken[plain] = name
    return {name: plain for plain, name in taken.items()}


def _open_psa(model: StructureModel, gates: Mapping[str, Expression], notes: list[str]) -> str:
    names, add = _identifiers([*model.components, *gates]), ElementTree.SubElement

    def define(parent: ElementTree.Element, tag: str, name: str, label: str | None = None) -> ElementTree.Element:
        element = add(parent, tag, name=names[name])
        if label or names[name] != name:
            add(element, "label").text = label or name
        return element

    def formula(parent: ElementTree.Element, condition: Expression) -> None:
        if isinstance(condition, Name):
            add(parent, "gate" if condition.name in gates else "basic-event", name=names[condition.name])
        elif not isinstance(condition, Call):
            add(parent, "constant", value=as_written(condition))
        else:
            op, inputs, least = condition.op, condition.args, dict[str, str]()
            if op == "atleast":
                count, inputs = int(as_written(inputs[0])), inputs[1:]
                op, least = (
                    ("or", {}) if count == 1 else ("and", {}) if count == len(inputs) else (op, {"min": str(count)})
                )
            if op == "xor" and len(inputs) > 2:
                inputs = (call("xor", *inputs[: len(inputs) // 2]), call("xor", *inputs[len(inputs) // 2 :]))
            element = add(parent, op, least) if len(inputs) > 1 or op == "not" else parent
            for each in inputs:
                formula(element, each)

    def expression(parent: ElementTree.Element, value: Expression) -> None:
        if isinstance(value, Call):
            element = add(parent, value.op)
            for each in value.args:
                expression(element, each)
        else:
            add(parent, "system-mission-time") if isinstance(value, Name) else add(parent, "float", value=repr(value))

    root = ElementTree.Element("opsa-mef")
    tree, data = (
        add(root, "define-fault-tree", name=_identifiers([title := model.name or "tree"])[title]),
        add(root, "model-data"),
    )
    for name, condition in gates.items():
        formula(define(tree, "define-gate", name), condition)
    for name, component in model.components.items():
        event = define(data, "define-basic-event", name, component.label)
        if component.has_figures:
            expression(event, _chance(component, model, notes))
    ElementTree.indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{ElementTree.tostring(root, encoding="unicode")}\n'
