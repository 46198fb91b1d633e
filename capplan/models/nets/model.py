"""`kind: petri`: a generalised stochastic Petri net."""

import re
from collections.abc import Iterable
from typing import Annotated, Any, Self

from pydantic import Field

from capplan.errors import Problem
from capplan.markov.chain import Chain
from capplan.models.base import StateModel
from capplan.models.diagram import Diagram, Edge
from capplan.models.fields import Formula, MaybeFormula, ModelReading, Whole
from capplan.models.nets.transitions import GeneralTransition, Transition
from capplan.reading.expressions import Expression, as_written, names_in
from capplan.reading.fields import ByName, Name
from capplan.reading.records import names_of, suggestion
from capplan.reading.yaml_tree import Block
from capplan.watch import Watch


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
        if up is None:
            return model
        plain = re.sub(r"#\((\w+)(?:, *Default)?\)|#(\w+)", r"\1\2", up)  # as GreatSPN and PIPE write a place's tokens
        return model.changed(up=self.condition("--up", plain, self.places))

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

        for each in self.transitions.values():
            if isinstance(each, GeneralTransition):
                cause = f"`{each.name}` has a general delay, `{each.delay}`, so the net is no Markov chain."
                raise each.refusal("", f"{cause} Estimate its measures with `capplan simulate`.")
        chain = net_chain(self, self.places, self.transitions, max_states, watch)
        return self.with_up_and_rewards(chain, self.up, self.rewards)

    def diagram(self) -> Diagram:
        diagram = Diagram([], [])
        places = {
            name: diagram.add(f"{name}: {tokens}" if tokens else name, "circle") for name, tokens in self.places.items()
        }

        def label(count: Expression) -> str:
            return "" if count == 1 else as_written(count)

        for name, each in self.transitions.items():
            if each.rate is None:
                node = diagram.add(name, "bar")
            else:
                timing = each.delay if isinstance(each, GeneralTransition) else as_written(each.rate)
                node = diagram.add(f"{name}: {timing}", "box")
            diagram.edges.extend(Edge(places[place], node, label(count)) for place, count in each.takes.items())
            diagram.edges.extend(Edge(node, places[place], label(count)) for place, count in each.gives.items())
            diagram.edges.extend(
                Edge(places[place], node, label(count), "circle") for place, count in each.inhibit.items()
            )
        return self.drawable(diagram)
