"""Open-PSA files to a fault tree. What is not supported is refused by name."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter
from itertools import combinations

from capplan import phrases
from capplan.errors import InputError
from capplan.models.components import Component
from capplan.models.formulas import FUNCTIONS, STANDARD_HISTOGRAM, TIME, value_at
from capplan.models.open_psa import common_cause
from capplan.models.open_psa.events import MISSION_TIME, basic_event
from capplan.models.open_psa.names import Definition, NameSpace
from capplan.models.structures.model import FaultTreeModel
from capplan.reading.expressions import Call, Expression, Name, call
from capplan.reading.numbers import read_number
from capplan.reading.records import Place, Reading, suggestion
from capplan.reading.xml_tree import Element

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


def read_open_psa(root: Element, settings: Mapping[str, str]) -> FaultTreeModel:
    return _Reader(root, settings).model()


class _Reader:
    def __init__(self, root: Element, settings: Mapping[str, str]) -> None:
        self._root, self._events, self._parameters = root, NameSpace("event"), NameSpace("parameter")
        self._groups: list[tuple[Definition, list[str]]] = []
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
                if name in settings:
                    self._values[name] = _number(Element("float", {name: settings[name]}, "--set", 0), name)
                else:
                    self._values[name] = self._expression(_only(element, "expression"), path)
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
                self._groups.append((Definition(element, path), members))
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
            return basic_event(name, None, element)
        return basic_event(name, self._expression(_only(element, "expression for its probability"), path), element)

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
        self._warn_of_blanks([each for name, each in events.items() if name in used and not each.has_figures])
        units = {each.get("unit", "") for each in root.all("define-parameter", "parameter", *_TIMES)}
        for unit in sorted(units & {"years", "years-1", "fit"}):
            self._notes[f"Values in `{unit}` are taken as written, not converted to hours."] = None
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

    def _warn_of_blanks(self, events: Sequence[Component]) -> None:
        if not events:
            return
        names = [f"`{each.name}`" for each in events[:5]]
        if len(events) > len(names):
            names.append(f"{len(events) - len(names):,} more")
        self._reading.warn(
            events[0].place,
            f"no probability is given for {phrases.listing(names)}, so a tree that needs one has only its cut sets. "
            "Give each a <define-basic-event> with a value; if they are in another file, give that file too.",
        )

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

    def _causes(self, group: Definition, members: list[str]) -> Iterable[tuple[tuple[str, ...], Component]]:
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
                yield who, basic_event(f"[{' '.join(who)}]", _folded(call("mul", share, whole)), element)


def _folded(expression: Call) -> Expression:
    return expression if any(isinstance(each, Name | Call) for each in expression.args) else value_at(expression, 0)
