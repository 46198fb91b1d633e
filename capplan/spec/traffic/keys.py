"""What a spec says about its traffic file."""

from collections.abc import Iterable
from fractions import Fraction
from typing import Annotated, ClassVar, Literal, get_args

from pydantic import Field

from capplan.reading import quantities
from capplan.reading.fields import WHOLE, MaybeName, Name, ReadBy, above_zero
from capplan.reading.numbers import as_text, read_whole
from capplan.reading.records import Record, one_of
from capplan.reading.where import WHERE_SCHEMA, Where, read_where

DEFAULT_LEVELS = 24
DEFAULT_LEVELS_WITH_AUTOSCALER = 48

Kind = Literal["rate", "count", "counter", "events"]
_KINDS = get_args(Kind)
_read_kind = one_of(*_KINDS, rates="rate", counts="count", event="events")
_NAME = {"type": ["string", "number"]}


def _read_unit(value: object) -> Fraction:
    text = as_text(value)
    return Fraction(above_zero(quantities.read_load)(text if text[:1].isdigit() else f"1 {text}"))


def _read_columns(value: object) -> str | tuple[str, ...]:
    if not isinstance(value, list):
        return as_text(value)
    if not value:
        raise ValueError("it is empty. Name at least one series, or write `all`.")
    return tuple(dict.fromkeys(map(as_text, value)))


def read_scale(value: object) -> Fraction:
    text = as_text(value)
    if text.startswith("+"):
        raise ValueError("it multiplies the load. For 30% more, write `1.3` or `130%`.")
    return quantities.read_percentage(text) if text.endswith("%") else quantities.read_amount(text.strip("x× "))


class TrafficFile(Record):
    """An export of the load over time."""

    synonyms: ClassVar[dict[str, str]] = {"columns": "column"}

    file: Name = Field(description="Path of the file, from the spec's folder.")
    column: Annotated[
        str | tuple[str, ...] | None, ReadBy(_read_columns, {"anyOf": [_NAME, {"type": "array", "items": _NAME}]})
    ] = Field(None, description="The series that is the load; or a list of them, or `all`, to be summed.")
    where: Annotated[Where, ReadBy(read_where, WHERE_SCHEMA)] = Field(
        (), description="Keeps rows or series by column or label: {job: api}."
    )
    kind: Annotated[Kind | None, ReadBy(_read_kind, {"enum": list(_KINDS)})] = Field(
        None, description="What the values are. Default: what the file states, or else a rate."
    )
    unit: Annotated[Fraction | None, ReadBy(_read_unit)] = Field(None, description="Unit of a bare load: /min.")
    bucket: Annotated[Fraction | None, ReadBy(above_zero(quantities.read_seconds))] = Field(
        None, description="The time that events are counted over, or that each count covers: 10 s."
    )
    scale: Annotated[Fraction, ReadBy(above_zero(read_scale))] = Field(
        Fraction(1), description="Multiplies every load."
    )
    sheet: MaybeName = Field(None, description="Of a workbook. Default: the only one that holds a table.")
    levels: Annotated[int, ReadBy(above_zero(read_whole), WHOLE)] = Field(DEFAULT_LEVELS, description="Most levels.")

    def faults(self) -> Iterable[tuple[str, str]]:
        if self.bucket and self.kind not in ("count", "events"):
            yield "bucket", "`bucket` is the time that requests are counted over. Add `kind: events` or `kind: count`."
        if self.unit and self.kind in ("counter", "events"):
            yield "unit", f"`kind: {self.kind}` takes its unit from the times. Remove `unit`; `scale` multiplies."
        elif self.unit and self.bucket:
            yield "unit", "`unit` and `bucket` both say what time a count covers. Keep one."

    @property
    def columns(self) -> tuple[str, ...]:
        return (self.column,) if isinstance(self.column, str) else self.column or ()
