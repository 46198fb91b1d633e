"""What every kind of model has in common."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field

from capplan.arrays import Floats
from capplan.errors import InputError
from capplan.markov.chain import Chain
from capplan.models.diagram import MAX_DRAWN, Diagram, state_diagram
from capplan.models.fields import ModelReading
from capplan.reading.conditions import with_names_quoted
from capplan.reading.expressions import Expression, names_in, value_of
from capplan.reading.fields import MaybeName, Name, ReadBy
from capplan.reading.numbers import read_version
from capplan.reading.records import Record, suggestion
from capplan.reading.yaml_tree import Block
from capplan.watch import Watch


class TooLarge(InputError):
    """A model has more states than it is allowed."""


class Model(Record):
    """A dependability model, as `load_model` gives it. Times are in hours, and rates are per hour."""

    kind: Name
    version: Annotated[int, ReadBy(read_version)] = 1
    name: MaybeName = None
    parameters: Annotated[dict[str, float], ReadBy(dict)] = {}  # noqa: RUF012
    notes: tuple[str, ...] = Field((), exclude=True)  # on how the file was read
    warnings: tuple[str, ...] = Field((), exclude=True)  # where it may not mean what its author meant
    unused: dict[str, str] = Field({}, exclude=True)  # settings that are left for the properties

    @classmethod
    def arrange(cls, entries: Block, reading: ModelReading) -> Any:
        entries["parameters"] = {str(name): float(value) for name, value in reading.parameters.items()}
        return entries

    def diagram(self) -> Diagram:
        raise NotImplementedError

    def drawable(self, diagram: Diagram) -> Diagram:
        if len(diagram.nodes) > MAX_DRAWN:
            raise self.refusal("", f"a diagram holds at most {MAX_DRAWN} nodes, and this has more. Draw a part of it.")
        return diagram

    def warnings_as_a_part(self) -> tuple[str, ...]:
        """For a spec or a model that names this one."""
        return self.warnings

    def chosen(self, **choices: Any) -> Self:
        """With what was chosen from outside the file. Each kind takes its own, and leaves the rest to be refused."""
        for name in (name for name, value in choices.items() if value is not None):
            raise InputError.at(
                f"--{name.replace('_', '-')}", 0, f"it does not apply to a {self.kind} model. Leave it out."
            )
        return self

    def unknown_names(
        self, key: str, formulas: Iterable[Expression | None], known: Collection[str]
    ) -> Iterator[tuple[str, str]]:
        for name in dict.fromkeys(name for formula in formulas if formula is not None for name in names_in(formula)):
            if name not in known:
                yield key, f"`{name}` in `{key}` is not defined. {suggestion(name, [*known, *self.parameters])}"


class StateModel(Model):
    """A model that ends in a chain."""

    def chain(self, max_states: int, watch: Watch) -> Chain:
        raise NotImplementedError

    def diagram(self) -> Diagram:
        try:
            return state_diagram(self.chain(MAX_DRAWN, Watch()))
        except TooLarge:
            raise self.refusal(
                "", f"a diagram holds at most {MAX_DRAWN} states, and this has more. Draw a smaller case."
            ) from None

    @property
    def definitions(self) -> Mapping[str, Expression]:
        """What names stand for in a query, besides the chain's variables. A label's name is in quotes."""
        return self.parameters

    def state_reward(self, chain: Chain, name: str) -> Floats:
        """Without what is earned by taking transitions."""
        return chain.rewards[name]

    def condition(self, flag: str, text: str, variables: Collection[str]) -> Expression:
        try:
            return ModelReading(flag, parameters=dict(self.parameters)).expression(
                with_names_quoted(text, variables), variables
            )
        except ValueError as error:
            raise InputError.at(flag, 0, f"`{text}`: {error}") from None

    def too_large(self, key: str, size: str, max_states: int, cause: str = "") -> "TooLarge":
        limit = f"which is past the limit of {max_states:,} or the memory for it"
        return TooLarge(
            [self.problem(key, f"the model has {size} states, {limit}. {cause}Make it smaller, or raise --max-states.")]
        )

    def with_up_and_rewards(self, chain: Chain, up: Expression | None, rewards: Mapping[str, Expression]) -> Chain:
        """The chain with these formulas, which are over its variables, worked out in each of its states."""

        def values(key: str, formula: Expression) -> Floats:
            return self.finite(key, np.broadcast_to(value_of(formula, chain.variables), len(chain)).astype(float))

        return replace(
            chain,
            up=None if up is None else values("up", up) != 0,
            rewards={name: values("rewards", each) for name, each in rewards.items()},
        )

    def finite(self, key: str, values: Floats) -> Floats:
        """The values of `key` in each state, which are refused unless all are finite."""
        if not np.isfinite(values).all():
            raise self.refusal(key, f"`{key}` has no finite value in some states. Check for a division by zero.")
        return values
