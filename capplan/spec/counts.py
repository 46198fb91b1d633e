"""How many units and shards a tier may have."""

from collections.abc import Iterable
from typing import Annotated, Any, ClassVar

from pydantic import Field

from capplan.limits import MAX_SHARDS
from capplan.reading.fields import WHOLE, ReadBy, above_zero
from capplan.reading.numbers import read_whole
from capplan.reading.records import Record
from capplan.reading.yaml_tree import block_at
from capplan.spec.fields import Units, read_units


class Count(Record):
    """How many units a tier may have."""

    synonyms: ClassVar[dict[str, str]] = {"minimum": "min", "maximum": "max"}

    min: Units = 1
    max: Annotated[int | None, ReadBy(above_zero(read_units), WHOLE)] = None
    step: Annotated[int, ReadBy(above_zero(read_units), WHOLE)] = Field(
        1, description="The count is a multiple of this."
    )

    @classmethod
    def from_shorthand(cls, value: Any) -> Any:
        try:
            above_zero(read_units)(value)
        except ValueError as error:
            raise ValueError(f"{error} A count is like `3` or `{{min: 2, max: 6}}`.") from None
        return block_at(value, {"min": value, "max": value})

    def faults(self) -> Iterable[tuple[str, str]]:
        if self.max is not None and self.min > self.max:
            yield "min", f"count.min ({self.min}) is above count.max ({self.max}). Swap or change them."
        elif self.max is not None and self.max // self.step * self.step < max(self.min, 1):
            cause = f"no count from {self.min} to {self.max} is a multiple of count.step ({self.step})."
            yield "step", f"{cause} Change one of them."


def read_shards(value: object) -> int:
    if (shards := int(above_zero(read_whole)(value))) > MAX_SHARDS:
        raise ValueError(f"it is past the limit of {MAX_SHARDS:,} shards. Count groups of units, not hash slots.")
    return shards


class Shards(Record):
    """How many like groups of units share a tier's load."""

    synonyms: ClassVar[dict[str, str]] = Count.synonyms

    min: Annotated[int, ReadBy(read_shards, WHOLE)] = 1
    max: Annotated[int, ReadBy(read_shards, WHOLE)]

    @classmethod
    def from_shorthand(cls, value: Any) -> Any:
        try:
            read_shards(value)
        except ValueError as error:
            raise ValueError(f"{error} Shards are like `16` or `{{min: 2, max: 32}}`.") from None
        return block_at(value, {"min": value, "max": value})

    def faults(self) -> Iterable[tuple[str, str]]:
        if self.min > self.max:
            yield "min", f"shards.min ({self.min}) is above shards.max ({self.max}). Swap or change them."
