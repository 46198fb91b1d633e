"""A net that is being put together from another tool's file."""

import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from capplan import phrases
from capplan.arrays import Floats
from capplan.errors import InputError
from capplan.models.fields import ModelReading
from capplan.models.nets.densities import Density
from capplan.models.nets.model import PetriModel
from capplan.models.nets.transitions import GeneralTransition, Transition, is_count
from capplan.reading.expressions import Call, Expression, Name, call, substituted
from capplan.reading.records import Place, suggestion
from capplan.reading.xml_tree import Element

Arcs = dict[str, Expression]


@dataclass
class TransitionDraft:
    """It is immediate if it has a `priority`, general if it has a `delay`, and else exponential."""

    element: Element
    speed: Expression = 0  # the rate of each server, or the weight
    servers: int | None = 1  # None is infinite
    priority: int | None = None
    delay: Density | None = None
    guard: Expression = True
    takes: Arcs = field(default_factory=dict)
    gives: Arcs = field(default_factory=dict)
    inhibit: Arcs = field(default_factory=dict)

    def require(self, condition: Expression) -> None:
        self.guard = call("and", self.guard, condition)

    def finished(self, name: str) -> Transition:
        place = Place(self.element.file, self.element.line)
        shared: dict[str, Any] = {"name": name, "guard": self.guard, "place": place}
        shared |= {"takes": self.takes, "gives": self.gives, "inhibit": self.inhibit}
        if self.delay:
            return GeneralTransition.model_construct(rate=0, delay=self.delay, **shared)
        if self.priority is None:
            return Transition.model_construct(rate=self._rate(), **shared)
        return Transition.model_construct(weight=self.speed, priority=self.priority, **shared)

    def _rate(self) -> Expression:
        """A server is busy for each time over that the transition is enabled, which is its enabling degree."""
        limits = [_times_over(place, count) for place, count in self.takes.items() if count != 0]
        if not limits or self.servers == 1:
            return self.speed
        if self.servers:
            limits.append(self.servers)
        degree = call("min", *limits) if len(limits) > 1 else limits[0]
        if not any(is_count(count) and count for count in self.takes.values()):  # they may all come to 0
            degree = call("if", call("<", degree, math.inf), degree, 1)
        return call("*", self.speed, degree)


def _times_over(place: str, count: Expression) -> Expression:
    if count == 1:
        return Name(place)
    times = call("floor", call("/", Name(place), count))
    return times if is_count(count) else call("if", call(">", count, 0), times, math.inf)


def chosen_net(nets: Iterable[Element], wanted: str | None, key: str, reading: ModelReading) -> Element | None:
    """By the name in its attribute `key`. Without one, the first."""
    listed = list(nets)
    names = [each.get(key, "") or str(number) for number, each in enumerate(listed, start=1)]
    if wanted is not None and listed:
        if wanted not in names:
            raise InputError.at("--net", 0, f"there is no net `{wanted}`. {suggestion(wanted, names)}")
        return listed[names.index(wanted)]
    if len(listed) > 1:
        others = phrases.listing((f"`{name}`" for name in names[1:10]), "or")
        cause = f"the file has {len(listed)} nets, and this is the first, `{names[0]}`."
        reading.warn(listed[0], f"{cause} Pick it, or {others}, with --net NAME.")
    return next(iter(listed), None)


class NetDraft:
    def __init__(self, element: Element, reading: ModelReading, place_names: Collection[str]) -> None:
        self._element = element
        self._reading = reading
        self.place_names = set(place_names)
        self.places: dict[str, int] = {}
        self.transitions: dict[str, TransitionDraft] = {}
        self.notes: list[str] = []

    def define(self, definitions: Mapping[str, object], settings: Mapping[str, str]) -> None:
        for name in settings.keys() - definitions.keys():
            raise self._element.refusal(f"there is no parameter `{name}` to set. {suggestion(name, definitions)}")
        self._reading.define({**definitions, **settings})
        if self._reading.problems:
            raise InputError(self._reading.problems)

    def count(self, element: Element, text: str, value: Expression) -> int:
        if isinstance(value, Name | Call) or not is_count(value):
            raise element.refusal(f"`{text[:60]}` must come to a whole number, zero or more. Correct it.")
        return int(value)

    def new_name(self, element: Element, name: str) -> str:
        if name in self.places or name in self.transitions:
            raise element.refusal(f"`{name}` is defined twice. Rename one.")
        return name

    def ends(self, arc: Element, source: str, target: str, *, is_input: bool = False) -> tuple[str, TransitionDraft]:
        """The place and the transition that an arc joins."""
        place, transition = (source, target) if is_input or source in self.places else (target, source)
        if place not in self.places or transition not in self.transitions:
            raise arc.refusal(
                f"the arc from `{source}` to `{target}` does not join a place and a transition. Correct it."
            )
        return place, self.transitions[transition]

    def add_arc(self, arc: Element, source: str, target: str, tokens: Expression, *, inhibits: bool) -> None:
        place, transition = self.ends(arc, source, target, is_input=inhibits)
        if not isinstance(tokens, Name | Call) and not is_count(tokens):
            raise arc.refusal(f"the arc from `{source}` to `{target}` must carry a whole number of tokens. Correct it.")
        arcs = transition.inhibit if inhibits else transition.takes if place == source else transition.gives
        if place in arcs:
            tokens = substituted(call("min" if inhibits else "+", arcs[place], tokens), {})
        arcs[place] = tokens

    def may_be_enabled_twice(self, transition: TransitionDraft) -> bool:
        """False where the state equation, marking = start + incidence × firings, rules it out."""
        from scipy.optimize import linprog

        drafts = self.transitions.values()
        counts = [count for each in drafts for count in (*each.takes.values(), *each.gives.values())]
        if not transition.takes or not all(map(is_count, counts)):
            return bool(transition.takes)

        def tokens(arcs: Arcs) -> Floats:
            return np.array([arcs.get(place, 0) for place in self.places], dtype=float)

        losses = np.column_stack([tokens(each.takes) - tokens(each.gives) for each in drafts])
        spare = tokens(dict(self.places)) - 2 * tokens(transition.takes)
        return bool(linprog(np.zeros(len(drafts)), A_ub=losses, b_ub=spare).success)

    def model(self, name: str | None) -> PetriModel:
        if not (self.places and self.transitions):
            raise self._element.refusal("the net has no places or no transitions. Add some.")
        # Other tools allow an immediate transition the priority 0, which here is that of the timed ones.
        immediate = [each for each in self.transitions.values() if each.priority is not None]
        if any(each.priority == 0 for each in immediate):
            for each in immediate:
                each.priority = (each.priority or 0) + 1
        return PetriModel.model_construct(
            kind="petri",
            name=name,
            parameters={key: float(value) for key, value in self._reading.parameters.items()},
            places=self.places,
            transitions={key: draft.finished(key) for key, draft in self.transitions.items()},
            place=Place(self._element.file, self._element.line),
            notes=tuple(self.notes),
            warnings=tuple(self._reading.warnings),
        )
