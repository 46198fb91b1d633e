"""`kind: petri`: a generalised stochastic Petri net."""

from collections.abc import Iterable
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field

from capplan.errors import Problem
from capplan.markov.chain import Chain
from capplan.models.base import StateModel
from capplan.models.diagram import Diagram, Edge
from capplan.models.fields import Count, Formula, MaybeFormula, ModelReading, Whole
from capplan.reading.conditions import with_names_quoted
from capplan.reading.expressions import Call, Expression, as_written, names_in
from capplan.reading.expressions import Name as Variable
from capplan.reading.fields import ByName, Name, ReadBy
from capplan.reading.numbers import as_text
from capplan.reading.quantities import read_hourly_rate
from capplan.reading.records import Record, names_of, suggestion
from capplan.reading.yaml_tree import Block, block_at
from capplan.watch import Watch


def _as_arcs(value: object) -> object:
    """A name, or a list of names, stands for single arcs."""
    names = [value] if isinstance(value, str) else value
    if isinstance(names, list) and all(isinstance(name, str) for name in names):
        return block_at(value, {name: str(names.count(name)) for name in names})
    return value


def _read_rate(value: object, reading: ModelReading) -> Expression:
    return reading.quantity(with_names_quoted(as_text(value), reading.odd_names), read_hourly_rate, reading.variables)


Arcs = Annotated[dict[Name, Formula], BeforeValidator(_as_arcs)]


class Transition(Record):
    name: Name
    takes: Arcs = Field({}, alias="from")
    gives: Arcs = Field({}, alias="to")
    inhibit: Arcs = Field({})
    guard: Formula = True
    rate: Annotated[Expression | None, ReadBy(_read_rate, with_reading=True)] = None
    weight: Formula = 1
    priority: Count = 1

    def faults(self) -> Iterable[tuple[str, str]]:
        for key in (key for key in ("weight", "priority") if key in self.place.keys and self.rate is not None):
            yield key, f"`{key}` is for immediate transitions, and `{self.name}` has a `rate`. Remove one."
        for key, arcs in (("from", self.takes), ("to", self.gives), ("inhibit", self.inhibit)):
            for place, count in arcs.items():
                if not isinstance(count, Variable | Call) and not (0 <= count < 2**31 and count == int(count)):
                    yield key, f"the arc between `{self.name}` and `{place}` must carry a whole number of tokens."

    @property
    def formulas(self) -> list[Expression]:
        rate = self.weight if self.rate is None else self.rate
        return [rate, self.guard, *self.takes.values(), *self.gives.values(), *self.inhibit.values()]


class PetriModel(StateModel):
    places: dict[Name, Whole] = Field(min_length=1)
    transitions: Annotated[dict[Name, Transition], ByName] = Field(min_length=1)
    up: MaybeFormula = None
    rewards: dict[Name, Formula] = Field({})

    @classmethod
    def arrange(cls, entries: Block, reading: ModelReading) -> Any:
        reading.variables = names_of(entries.get("places"))
        reading.odd_names = [name for name in reading.variables if not name.isidentifier()]
        return super().arrange(entries, reading)

    def chosen(self, up: str | None = None, **others: Any) -> Self:
        model = super().chosen(**others)
        return model if up is None else model.changed(up=self.condition("--up", up, self.places))

    def problems(self) -> Iterable[Problem]:
        yield from super().problems()
        for each in self.transitions.values():
            named = [
                *each.takes,
                *each.gives,
                *each.inhibit,
                *(name for one in each.formulas for name in names_in(one)),
            ]
            for name in (name for name in named if name not in self.places):
                hint = suggestion(name, [*self.places, *self.parameters])
                yield each.problem(
                    "",
                    f"`{each.name}` names `{name}`, which is no place. {hint}",
                )

    def faults(self) -> Iterable[tuple[str, str]]:
        yield from self.unknown_names("up", [self.up], self.places)
        yield from self.unknown_names("rewards", self.rewards.values(), self.places)
        for name in self.places.keys() & self.parameters.keys():
            yield "places", f"`{name}` is both a place and a parameter. Rename one."

    def chain(self, max_states: int, watch: Watch) -> Chain:
        from capplan.models.nets.chain import net_chain

        return net_chain(self, max_states, watch)

    def diagram(self) -> Diagram:
        diagram = Diagram([], [])
        places = {
            name: diagram.add(f"{name}: {tokens}" if tokens else name, "circle") for name, tokens in self.places.items()
        }

        def label(count: Expression) -> str:
            return "" if count == 1 else as_written(count)

        for name, each in self.transitions.items():
            node = (
                diagram.add(name, "bar")
                if each.rate is None
                else diagram.add(f"{name}: {as_written(each.rate)}", "box")
            )
            diagram.edges.extend(Edge(places[place], node, label(count)) for place, count in each.takes.items())
            diagram.edges.extend(Edge(node, places[place], label(count)) for place, count in each.gives.items())
            diagram.edges.extend(
                Edge(places[place], node, label(count), "circle") for place, count in each.inhibit.items()
            )
        return self.drawable(diagram)
