"""Open-PSA files to a fault tree. What is not supported is refused by name."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from graphlib import CycleError, TopologicalSorter
from itertools import combinations
from typing import Any, NamedTuple

from capplan import phrases
from capplan.errors import InputError
from capplan.models.components import Component
from capplan.models.distributions import Distribution
from capplan.models.formulas import FUNCTIONS, STANDARD_HISTOGRAM, TIME, check_chance, value_at
from capplan.models.open_psa import common_cause
from capplan.models.structures.model import FaultTreeModel
from capplan.reading.expressions import Call, Expression, Name, call
from capplan.reading.numbers import read_number
from capplan.reading.records import Place, Reading, suggestion
from capplan.reading.xml_tree import Element

MISSION_TIME = 8760.0
_MOST_DEPTH = 200
_MOST_WARNINGS = 20
_TIMES = ("system-mission-time", "mission-time")  # the second is XFTA's
_OF_TESTS = (
    "With periodic tests, the probability at one time rises and falls. Its mean until T (PFDavg) is the share of "
    "time down, `interval_unavailability`, that --at T gives."
)
_REMARKS = ("label", "attributes")
_CONTAINERS = ("define-fault-tree", "define-component")
_EVENTS = ("define-gate", "define-basic-event", "define-house-event")
_REFERENCES = ("event", "gate", "basic-event", "house-event")


class _Definition(NamedTuple):
    element: Element
    path: str  # of the fault tree and components that hold it


class _Names:
    """A private name is known by its path, and from within its own container."""

    def __init__(self, what: str) -> None:
        self._what, self.defined, self._by_path = what, dict[str, _Definition](), dict[str, str]()

    def define(self, element: Element, path: str, is_private: bool) -> str:
        name = element.get("name")
        known_as = path + name if is_private else name
        if earlier := self.defined.get(known_as):
            where = "" if earlier.element.file == element.file else f" of {earlier.element.file}"
            raise element.refusal(
                f"`{known_as}` is defined twice, first on line {earlier.element.line}{where}. Rename one."
            )
        self.defined[known_as], self._by_path[path + name] = _Definition(element, path), known_as
        return known_as

    def look_up(self, reference: Element, path: str) -> str | None:
        name = reference.get("name")
        found = self._by_path.get(path + name) or self._by_path.get(name, name)
        return found if found in self.defined else None

    def find(self, reference: Element, path: str) -> str:
        if (found := self.look_up(reference, path)) is None:
            name = reference.get("name")
            raise reference.refusal(
                f"the {self._what} `{name}` is not defined. {suggestion(name, self.defined)} "
                "If it is in another file, give that file too."
            )
        return found


def _body(element: Element) -> list[Element]:
    return [child for child in element.children if child.tag not in _REMARKS]


def _only(element: Element, what: str) -> Element:
    if len(body := _body(element)) != 1:
        raise element.refusal(f"<{element.tag}> {element.get('name', '')} needs exactly one {what}. Give one.")
    return body[0]


def _unsupported(element: Element) -> InputError:
    return element.refusal(f"<{element.tag}> is not supported here. Remove it, or write it in another way.")


def _number(element: Element, attribute: str, default: str | None = None) -> float:
    text = element.get(attribute, default)
    try:
        if text.lower() in ("true", "false"):
            return float(text.lower() == "true")
        return float(read_number(text.removeprefix("-"), comma_is_decimal=True)) * (-1 if text.startswith("-") else 1)
    except ValueError as error:
        raise element.refusal(f"`{attribute}` is `{text[:40]}`: {error}") from None


def read_open_psa(roots: Sequence[Element], settings: Mapping[str, str]) -> FaultTreeModel:
    """The files share one name space."""
    parts = [part for root in roots for part in root.children if part.tag != "include"]
    return _Reader(replace(roots[0], children=parts), settings).model()


class _Reader:
    def __init__(self, root: Element, settings: Mapping[str, str]) -> None:
        self._root, self._events, self._parameters = root, _Names("event"), _Names("parameter")
        self._groups: list[tuple[_Definition, list[str]]] = []
        self._reading = Reading(root.file)
        self._notes: dict[str, None] = {}
        self._collect(root, "", is_private=False)
        self._declare_implied_events()
        self._values: dict[str, Expression] = {}
        defined = self._parameters.defined
        for name in settings.keys() - defined.keys():
            raise root.refusal(f"there is no parameter `{name}` to set. {suggestion(name, defined)}")
        uses = {
            name: [self._parameters.find(used, path) for used in element.all("parameter")]
            for name, (element, path) in defined.items()
        }
        try:
            for name in TopologicalSorter(uses).static_order():
                element, path = defined[name]
                given = (
                    Element("float", {"value": settings[name]}, "--set", 0)
                    if name in settings
                    else _only(element, "expression")
                )
                self._values[name] = self._expression(given, path)
        except CycleError as cycle:
            raise defined[cycle.args[1][0]].element.refusal(
                f"{' → '.join(cycle.args[1][:12])} is a cycle. Break it."
            ) from None

    def _collect(self, container: Element, path: str, is_private: bool) -> None:
        for element in _body(container):
            is_hidden = element.get("role", "private" if is_private else "public") == "private"
            if element.tag in _CONTAINERS:
                self._collect(element, f"{path}{element.get('name')}.", is_hidden)
            elif element.tag == "model-data":
                self._collect(element, path, is_private)
            elif element.tag in _EVENTS:
                self._events.define(element, path, is_hidden)
            elif element.tag == "define-parameter":
                self._parameters.define(element, path, is_hidden)
            elif element.tag == "define-ccf-group":
                members = [self._events.define(each, path, is_hidden) for each in element.all("basic-event")]
                self._groups.append((_Definition(element, path), members))
            else:
                raise _unsupported(element)

    def _declare_implied_events(self) -> None:
        """The standard lets basic events go undeclared. Beside others that are declared, one is likelier a slip."""
        definitions = list(self._events.defined.values())
        if any(element.tag in ("define-basic-event", "basic-event") for element, _ in definitions):
            return
        for element, path in definitions:
            for used in element.all("basic-event", "event"):
                if used.get("type", "basic-event") == "basic-event" and not self._events.look_up(used, path):
                    self._events.define(replace(used, tag="define-basic-event"), "", is_private=False)

    def _basic_event(self, name: str, element: Element, path: str) -> Component:
        if not _body(element):
            return _component(name, None, element)
        return _component(name, self._expression(_only(element, "expression for its probability"), path), element)

    def model(self) -> FaultTreeModel:
        gates, events, root = dict[str, Expression](), dict[str, Component](), self._root
        for name, (element, path) in self._events.defined.items():
            if element.tag == "define-gate":
                gates[name] = self._formula(_only(element, "formula"), path)
            elif element.tag == "define-basic-event":
                events[name] = self._basic_event(name, element, path)
        used = {
            self._events.find(each, path)
            for element, path in self._events.defined.values()
            for each in element.all(*_REFERENCES)
        }
        if not (tops := [name for name in gates if name not in used]) and not gates:
            raise root.refusal("the file defines no gate. Add a <define-gate>.")
        for group, members in self._groups:
            causes = dict(self._causes(group, members))
            events |= {event.name: event for event in causes.values()}
            gates |= {
                name: call("or", *(Name(e.name) for who, e in causes.items() if name in who))
                for name in members
                if name in used
            }
        units = {each.get("unit", "") for each in root.all("define-parameter", *_TIMES)}
        for unit in sorted(units & {"years", "years-1", "fit"}):
            self._notes[f"Values in `{unit}` are taken as written, not converted to hours."] = None
        if blank := [name for name, each in events.items() if name in used and not each.has_figures]:
            names = phrases.listing([*(f"`{name}`" for name in blank[:5]), *_more(len(blank) - 5)])
            self._reading.warn(
                events[blank[0]].place,
                f"no probability is given for {names}, so a tree that needs one has only its cut sets. "
                "Give each a <define-basic-event> with a value; if they are in another file, give that file too.",
            )
        model = FaultTreeModel.model_construct(
            kind="fault_tree",
            name=next((each.get("name") for each in root.all("define-fault-tree")), None),
            events=events,
            gates=gates,
            top=tops[0] if len(tops) == 1 else None,
            mission_time=MISSION_TIME,
            defined_at={name: Place(each.file, each.line) for name, (each, _) in self._events.defined.items()},
            place=Place(root.file, root.line),
            notes=tuple(self._notes),
            warnings=tuple(self._reading.warnings),
        )
        if problems := list(model.problems()):
            raise InputError(problems)
        return model

    def _formula(self, element: Element, path: str) -> Expression:
        tag = element.tag
        if tag == "constant":
            return bool(_number(element, "value"))
        if tag in _REFERENCES:
            name = self._events.find(element, path)
            if (defined := self._events.defined[name].element).tag == "define-house-event":
                return bool(_body(defined) and _number(_only(defined, "constant"), "value"))
            return Name(name)
        if tag not in ("and", "or", "not", "xor", "nand", "nor", "iff", "imply", "atleast", "cardinality"):
            raise _unsupported(element)
        inputs = [self._formula(child, path) for child in _body(element)]
        if len(inputs) != {"not": 1, "imply": 2}.get(tag, max(len(inputs), 1)):
            raise element.refusal(f"<{tag}> cannot take {len(inputs)} inputs. Correct it.")
        if tag in ("atleast", "cardinality"):
            least, most = _number(element, "min"), _number(element, "max", str(len(inputs)))
            if least % 1 or most % 1 or not 0 <= least <= min(most, len(inputs)):
                raise element.refusal(f"<{tag}> has {len(inputs)} inputs, so its `min` is out of range. Correct it.")
            enough: Expression = call("atleast", int(least), *inputs) if least else True
            return (
                call("and", enough, call("not", call("atleast", int(most) + 1, *inputs)))
                if most < len(inputs)
                else enough
            )
        if tag == "imply":
            return call("or", call("not", inputs[0]), inputs[1])
        if tag == "iff" and len(inputs) > 2:
            self._notes["An <iff> of more than two inputs is a chain of them, as in (a iff b) iff c."] = None
        if tag == "iff" and len(inputs) % 2:  # each link of the chain is a negated xor, and the negations cancel
            return call("xor", *inputs)
        negated = {"nand": "and", "nor": "or", "iff": "xor"}
        return call("not", call(negated[tag], *inputs)) if tag in negated else call(tag, *inputs)

    def _expression(self, element: Element, path: str) -> Expression:
        if element.tag in ("float", "int", "bool"):
            return _number(element, "value")
        if element.tag in _TIMES:
            return TIME
        if element.tag == "parameter":
            return self._values[self._parameters.find(element, path)]
        if element.tag not in FUNCTIONS:
            raise _unsupported(element)
        children = [
            each for child in _body(element) for each in (child.children if child.tag in ("bin", "case") else [child])
        ]
        if len(children) not in FUNCTIONS[element.tag][1]:
            raise element.refusal(f"<{element.tag}> cannot take {len(children)} arguments. Correct it.")
        result = call(element.tag, *(self._expression(child, path) for child in children))
        if result.depth > _MOST_DEPTH:
            raise element.refusal(f"expressions are nested more than {_MOST_DEPTH} deep. Flatten them.")
        if element.tag == "periodic-test":
            self._notes[_OF_TESTS] = None
        if element.tag == "histogram":
            self._warn_of_histogram(element, result.args)
        return _folded(result)

    def _warn_of_histogram(self, element: Element, args: Sequence[Expression]) -> None:
        ours, standard = (value_at(call(op, *args), MISSION_TIME) for op in ("histogram", STANDARD_HISTOGRAM))
        if not math.isclose(ours, standard, rel_tol=1e-9) and len(self._reading.warnings) < _MOST_WARNINGS:
            self._reading.warn(
                element,
                f"this histogram comes to {ours:.6g}, as in SCRAM, which takes each bin's second number as its weight. "
                f"The Open-PSA standard takes it as the bin's value, which gives {standard:.6g}. "
                "Write the one that you mean as a <float>.",
            )

    def _causes(self, group: _Definition, members: list[str]) -> Iterable[tuple[tuple[str, ...], Component]]:
        element, path = group
        model, factors = element.get("model").lower(), dict[int, float]()
        if (distribution := element.find("distribution")) is None:
            raise element.refusal("the common-cause group has no <distribution>. Add one.")
        whole = self._expression(_only(distribution, "expression"), path)
        for factor in element.all("factor"):
            level = _number(
                factor, "level", str(max(factors) + 1 if factors else common_cause.first_level(model, len(members)))
            )
            value = self._expression(_only(factor, "expression"), path)
            if isinstance(value, Name | Call) or level in factors:
                raise factor.refusal("a factor must be constant, and the only one at its level. Correct it.")
            factors[int(level)] = float(value)
        try:
            shares = common_cause.shares_by_level(model, len(members), factors)
        except ValueError as error:
            raise element.refusal(f"the common-cause group `{element.get('name')}` is wrong: {error}") from None
        for level, share in shares.items():
            for who in combinations(members, level):
                yield who, _component(f"[{' '.join(who)}]", _folded(call("mul", share, whole)), element)


def _more(count: int) -> list[str]:
    return [f"{count:,} more"] if count > 0 else []


def _folded(expression: Call) -> Expression:
    return expression if any(isinstance(each, Name | Call) for each in expression.args) else value_at(expression, 0)


def _component(name: str, chance: Expression | None, element: Element) -> Component:
    """Where the expression is a known life or repair, the event gets that, and so has more measures."""
    label = element.find("label")
    event = Component.model_construct(
        name=name, chance=chance, label=label and " ".join(label.text.split()), place=Place(element.file, element.line)
    )
    known: dict[str, Any] = {}
    if chance is not None and not isinstance(chance, Name | Call):
        check_chance(event, float(chance), MISSION_TIME)
        known = {"probability": Fraction(repr(float(chance)))}
    elif isinstance(chance, Call) and chance.args[-1] is TIME and not math.isnan(value_at(chance, 1)):
        match chance.op, chance.args[:-1]:
            case "exponential", [float(rate)] if rate:
                known = {"failure_rate": rate}
            case "glm", [0, float(rate), float(repair)]:
                known = {"failure_rate": rate, "mttr": 1 / repair if repair else None}
            case "weibull", [float(scale), float(shape), float(location)] if 0.02 <= shape <= 1000:
                life = Distribution.model_construct(type="weibull", shape=shape, scale=scale, location=location)
                known = {"life": life}
    return event.changed(chance=None, **known) if known else event
