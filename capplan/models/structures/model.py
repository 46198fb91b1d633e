"""`kind: blocks` and `kind: fault_tree`: two ways to write one structure."""

from collections.abc import Iterable, Mapping
from graphlib import CycleError
from itertools import pairwise
from typing import Annotated, Any, ClassVar, Self

from pydantic import Field

from capplan import phrases
from capplan.errors import InputError, Problem
from capplan.logic.circuit import Circuit
from capplan.models.base import Model
from capplan.models.components import Component
from capplan.models.diagram import Diagram
from capplan.models.fields import ModelReading
from capplan.models.structures import circuits, drawing
from capplan.reading.conditions import BOOLEAN, condition_faults, with_names_quoted
from capplan.reading.expressions import Expression, names_in
from capplan.reading.fields import ByName, MaybeName, Name, ReadBy
from capplan.reading.numbers import as_text
from capplan.reading.records import Place, names_of, suggestion
from capplan.reading.yaml_tree import Block

ENDS = ("in", "out")


def _read_condition(value: object, reading: ModelReading) -> Expression:
    condition = reading.expression(with_names_quoted(as_text(value), reading.odd_names), variables=None)
    for fault in condition_faults(condition, BOOLEAN):
        raise ValueError(fault)
    return condition


Condition = Annotated[Expression, ReadBy(_read_condition, with_reading=True)]


class StructureModel(Model):
    """With a `mission_time`, the top's probability is taken then, and not in the long run."""

    mission_time: float | None = Field(None, exclude=True)
    defined_at: dict[str, Place] = Field({}, exclude=True, repr=False)

    @property
    def components(self) -> Mapping[str, Component]:
        raise NotImplementedError

    def failure(self) -> tuple[Circuit, int]:
        """When the system is down. The events are the failures of the `components`, in order."""
        raise NotImplementedError

    def warnings_as_a_part(self) -> tuple[str, ...]:
        if self.mission_time is None or all(each.fixed_chance is not None for each in self.components.values()):
            return self.warnings
        doubt = self.problem(
            "",
            f"this tree stands for its probability at {self.mission_time:,g} hours, which is taken as its long run but "
            "may be far from its mean, as just before a test. `capplan solve --at T` on it gives the share of time "
            "up until T: write that as an `availability`.",
        )
        return (*self.warnings, str(doubt))

    def chosen(self, mission_time: float | None = None, **others: Any) -> Self:
        if mission_time is not None and not 0 <= mission_time <= 1e15:
            raise InputError.at("--mission-time", 0, f"{mission_time:g} hours is out of range. Give 0 to 1e15.")
        model = super().chosen(**others)
        return model if mission_time is None else model.changed(mission_time=mission_time)

    @classmethod
    def arrange(cls, entries: Block, reading: ModelReading) -> Any:
        names = [name for key in ("blocks", "parts", "events", "gates") for name in names_of(entries.get(key))]
        reading.odd_names = [name for name in names if not name.isidentifier()]
        entries["defined_at"] = {str(name): Place(reading.file, getattr(name, "line", 1)) for name in names}
        return super().arrange(entries, reading)

    def _definition_problems(self, definitions: Mapping[str, Expression]) -> Iterable[Problem]:
        known = {*self.components, *definitions}

        def at(name: str, message: str) -> Problem:
            return self.defined_at.get(name, self.place).problem("", message)

        for name in (
            name for name in known if name in self.parameters or (name in definitions and name in self.components)
        ):
            yield at(name, f"`{name}` is defined twice. Rename one.")
        for name, condition in definitions.items():
            for used in (used for used in names_in(condition) if used not in known):
                yield at(name, f"`{name}` uses `{used}`, which is not defined. {suggestion(used, sorted(known))}")
        try:
            circuits.in_order(definitions)
        except CycleError as cycle:
            yield at(cycle.args[1][0], f"{' → '.join(cycle.args[1][::-1][:12])} is a cycle. Break it.")


class FaultTreeModel(StructureModel):
    synonyms: ClassVar[dict[str, str]] = {"basic_events": "events", "top_event": "top"}

    events: Annotated[dict[Name, Component], ByName] = Field(min_length=1)
    gates: dict[Name, Condition] = Field(min_length=1)
    top: MaybeName = None

    @property
    def components(self) -> Mapping[str, Component]:
        return self.events

    def problems(self) -> Iterable[Problem]:
        yield from self._definition_problems(self.gates)
        if self.top is not None and self.top not in self.gates and self.top not in self.events:
            yield self.problem("top", f"there is no gate `{self.top}`. {suggestion(self.top, self.gates)}")

    def chosen(self, mission_time: float | None = None, gate: str | None = None, **others: Any) -> Self:
        if gate is not None and gate not in self.gates:
            raise InputError.at("--gate", 0, f"there is no gate `{gate}`. {suggestion(gate, self.gates)}")
        return super().chosen(mission_time, **others).changed(top=gate or self.top)

    @property
    def top_gate(self) -> str:
        used = set() if self.top else {name for condition in self.gates.values() for name in names_in(condition)}
        tops = [self.top] if self.top else [name for name in self.gates if name not in used]
        if len(tops) > 1:
            names = phrases.listing((f"`{name}`" for name in tops[:10]), "or")
            raise self.refusal("top", f"{names} could be the top gate. Pick one with --gate.")
        return tops[0]

    def failure(self) -> tuple[Circuit, int]:
        circuit, literals = circuits.literals_of(self.events, self.gates, mean_working=False)
        return circuit, literals[self.top_gate]

    def diagram(self) -> Diagram:
        return self.drawable(drawing.tree(self.events, self.gates, self.top_gate))


class BlocksModel(StructureModel):
    blocks: Annotated[dict[Name, Component], ByName] = Field(min_length=1)
    parts: dict[Name, Condition] = Field({})
    works_if: Annotated[Expression | None, ReadBy(_read_condition, with_reading=True)] = None
    links: tuple[tuple[Name, ...], ...] | None = None

    @property
    def components(self) -> Mapping[str, Component]:
        return self.blocks

    def problems(self) -> Iterable[Problem]:
        yield from self._definition_problems(self.parts)
        yield from super().problems()

    def faults(self) -> Iterable[tuple[str, str]]:
        known = [*self.blocks, *self.parts]
        yield from self.unknown_names("works_if", [self.works_if], set(known))
        if (self.works_if is None) == (self.links is None):
            yield "links", "a block diagram needs exactly one of `works_if` and `links`. Give one."
        elif self.links is not None:
            linked = dict.fromkeys(name for link in self.links for name in link)
            for name in (name for name in linked if (name in self.blocks or name in self.parts) == (name in ENDS)):
                remedy = "Rename the block." if name in ENDS else suggestion(name, [*known, *ENDS])
                yield "links", f"`{name}` in `links` must be either a block, or `in` or `out`. {remedy}"
            if any(len(link) < 2 for link in self.links):
                yield "links", "a link joins two names, as in `[in, router]`, or more in a row. Correct it."
            elif self._network(Circuit(0), dict.fromkeys(linked, 1)) == 0:
                yield "links", "no path of `links` leads from `in` to `out`. Add the missing link."

    def _network(self, circuit: Circuit, literals: Mapping[str, int]) -> int:
        number = {
            name: index
            for index, name in enumerate(dict.fromkeys([*ENDS, *(n for link in self.links or () for n in link)]))
        }
        pairs = [(number[a], number[b]) for link in self.links or () for a, b in pairwise(link)]
        return circuit.connected(
            pairs, {index: literals[name] for name, index in number.items() if name not in ENDS}, 0, 1
        )

    def failure(self) -> tuple[Circuit, int]:
        circuit, literals = circuits.literals_of(self.blocks, self.parts, mean_working=True)
        if self.works_if is None:
            return circuit, self._network(circuit, literals) ^ 1
        return circuit, circuits.literal_of(self.works_if, circuit, literals) ^ 1

    def diagram(self) -> Diagram:
        if self.works_if is None:
            return self.drawable(drawing.network(self.links or (), ENDS))
        return self.drawable(drawing.blocks(self.works_if, self.parts))
