"""A net's transition as it is written."""

from collections.abc import Iterable
from typing import Annotated

from pydantic import BeforeValidator, Field

from capplan.models.failure_rates import WithFailureRate
from capplan.models.fields import Count, Formula, ModelReading
from capplan.models.nets.densities import Density
from capplan.reading.conditions import with_names_quoted
from capplan.reading.expressions import Call, Expression
from capplan.reading.expressions import Name as Variable
from capplan.reading.fields import Name, ReadBy
from capplan.reading.numbers import as_text
from capplan.reading.quantities import read_hourly_rate
from capplan.reading.yaml_tree import block_at


def is_count(value: Expression) -> bool:
    return not isinstance(value, Variable | Call) and 0 <= value < 2**31 and value == int(value)


def _as_arcs(value: object) -> object:
    """A name, or a list of names, stands for single arcs."""
    names = [value] if isinstance(value, str) else value
    if isinstance(names, list) and all(isinstance(name, str) for name in names):
        return block_at(value, {name: str(names.count(name)) for name in names})
    return value


def _read_rate(value: object, reading: ModelReading) -> Expression:
    return reading.quantity(with_names_quoted(as_text(value), reading.odd_names), read_hourly_rate, reading.variables)


Arcs = Annotated[dict[Name, Formula], BeforeValidator(_as_arcs)]


class Transition(WithFailureRate):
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
                if not isinstance(count, Variable | Call) and not is_count(count):
                    yield key, f"the arc between `{self.name}` and `{place}` must carry a whole number of tokens."

    @property
    def formulas(self) -> list[Expression]:
        rate = self.weight if self.rate is None else self.rate
        return [rate, self.guard, *self.takes.values(), *self.gives.values(), *self.inhibit.values()]


class GeneralTransition(Transition):
    """It fires once it has been enabled for its `delay` without a break. Its `rate` is 0."""

    delay: Density
