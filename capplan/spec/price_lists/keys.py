"""What a spec says about a price list."""

from fractions import Fraction
from typing import Annotated

from pydantic import Field

from capplan.reading import quantities
from capplan.reading.fields import MaybeName, Name, ReadBy, above_zero
from capplan.reading.numbers import as_text
from capplan.reading.records import Record, suggestion
from capplan.reading.where import WHERE_SCHEMA, Where, read_where
from capplan.reading.yaml_tree import folded

OPTION_KEYS = (
    "name",
    "availability",
    "mttf",
    "mttr",
    "failure_rate",
    "fit",
    "afr",
    "cost",
    "committed_cost",
    "throughput",
    "workers",
    "service_time",
    "model",
)
PRICES = ("cost", "committed_cost")
SYNONYMS = {"price": "cost", "committed_price": "committed_cost", "mtbf": "mttf"}

_KEYS = (*OPTION_KEYS, "per", "currency")
_COLUMNS_SCHEMA = {"type": "object", "additionalProperties": {"type": ["string", "number", "object", "null"]}}


def _read_columns(value: object) -> dict[str, str | None]:
    if not isinstance(value, dict):
        raise ValueError("expected our keys and their headers, as in `{name: Instance Type, cost: On Demand}`.")
    headers = {}
    for written, header in value.items():
        inner = header if isinstance(header, dict) else {"": header}
        for part, each in inner.items():
            headers[_key(f"{written}.{part}".rstrip("."))] = None if each is None else as_text(each)
    return headers


def _key(written: str) -> str:
    group, _, resource = written.partition(".")
    if resource and folded(group) in ("has", "uses"):
        return f"{folded(group)}.{resource}"
    known = {folded(key): key for key in _KEYS} | SYNONYMS | {"period": "per"}
    if folded(written) not in known:
        others = suggestion(written, [*_KEYS, f"has.{written}"], cutoff=0.7)
        raise ValueError(f"`{written}` is not a key of an option. Our key goes first, then their header. {others}")
    return known[folded(written)]


def read_period(value: object) -> Fraction:
    """`hour`, `Hrs`, `per month`, `1/Month` or `730 hours`, in seconds."""
    text = as_text(value).lower().removeprefix("per ").removeprefix("1/").removeprefix("1 /").lstrip("/ ")
    if text == "m":
        raise ValueError("it could be minutes or months. Write `min` or `month`.")
    return quantities.read_seconds(text) if text[:1].isdigit() else quantities.time_unit(text)


class PriceList(Record):
    """A table with one option in each row."""

    file: Name = Field(description="Path of the file, from the spec's folder.")
    columns: Annotated[dict[str, str | None], ReadBy(_read_columns, _COLUMNS_SCHEMA)] = Field(
        {}, description="Our key, and their header: {cost: price_hour, has.cpu: vcpus}."
    )
    per: Annotated[Fraction | None, ReadBy(above_zero(read_period))] = Field(
        None, description="What bare prices are per: hour."
    )
    where: Annotated[Where, ReadBy(read_where, WHERE_SCHEMA)] = Field(
        (), description="Keeps rows by header: a value, a pattern with *, a list of those, or {min, max}."
    )
    sheet: MaybeName = Field(None, description="Of a workbook. Default: the only one that holds a table.")
