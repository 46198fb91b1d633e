"""What a design must achieve, and stay within."""

import re
from fractions import Fraction
from typing import Annotated, ClassVar, NamedTuple

from pydantic import Field

from capplan import phrases
from capplan.reading import quantities
from capplan.reading.fields import Name, ReadBy, above_zero
from capplan.reading.numbers import read_number
from capplan.reading.records import Record
from capplan.spec.fields import Amount, MaybeCost, SpecReading

MOST_NINES_OF_LATENCY = 7


def _read_target(value: object) -> Fraction:
    share = quantities.read_share(value)
    if not 0 < share < 1:
        raise ValueError("a target must be above 0% and below 100%. Give one such as 99.99%.")
    return share


def _read_downtime(value: object) -> Fraction:
    share = quantities.read_time_share(value)
    if not 0 < share < 1:
        raise ValueError("it must be above zero and shorter than its period, as in `52 min/year`.")
    return share


class LatencyTarget(NamedTuple):
    """All but the `shortfall` of requests are served within the `seconds`."""

    name: str
    shortfall: Fraction
    seconds: Fraction


def read_percentile(name: str) -> Fraction:
    match = re.fullmatch(r"p ?(\d[\d.,_]*)|(\d[\d.,]*) ?(?:%|th)", "p50" if name.lower() == "median" else name.lower())
    if not match:
        raise ValueError(f"`{name}` is not a percentile. Write it like `p99` or `p99.9`.")
    digits = re.sub(r"^99(?=\d)", "99.", (match[1] or match[2]).replace("_", "."))  # p999 is p99.9
    share = read_number(digits, comma_is_decimal=True) / 100
    if not 0 < share <= 1 - Fraction(1, 10**MOST_NINES_OF_LATENCY):
        raise ValueError(f"`{name}` is out of range. Give a percentile above p0, and up to p99.99999.")
    return share


def _read_latency(value: object, reading: SpecReading) -> tuple[LatencyTarget, ...]:
    if not isinstance(value, dict):
        raise ValueError("say which percentile it is for, as in `{p99: 300 ms}`.")
    targets = []
    for name, time in value.items():
        try:
            share = read_percentile(name)
            seconds = above_zero(quantities.read_seconds)(time)
            targets.append(LatencyTarget(f"p{phrases.number(share * 100)}", 1 - share, Fraction(seconds)))
        except ValueError as error:
            reading.note(name, f"targets.latency.{name} is `{time}`: {error}")
    return tuple(targets)


_LATENCY_SCHEMA = {"type": "object", "additionalProperties": {"type": "string"}}


class ShareTargets(Record):
    """Targets on the time and on the requests, which each kind of request may have too."""

    hints: ClassVar[dict[str, str]] = {r"p[\d.]+": "A percentile goes under `latency`, as in `latency: {p99: 300 ms}`."}

    availability: Annotated[Fraction | None, ReadBy(_read_target)] = Field(
        None, description="Share of the time that the system is up: 99.99%."
    )
    downtime: Annotated[Fraction | None, ReadBy(_read_downtime)] = Field(
        None, description="The same target, as time down: 52 min/year."
    )
    success: Annotated[Fraction | None, ReadBy(_read_target)] = Field(
        None, description="Share of all requests that are served: 99.95%."
    )
    latency: Annotated[tuple[LatencyTarget, ...], ReadBy(_read_latency, _LATENCY_SCHEMA, with_reading=True)] = Field(
        (), description="Times that shares of all requests are served within: {p99: 300 ms}."
    )

    @property
    def first_request_key(self) -> str | None:
        """For messages about what does not go with targets on requests."""
        if self.success is not None:
            return "success"
        return "latency" if self.latency else None


class Targets(ShareTargets):
    budget: MaybeCost = Field(None, description="Most that the design may cost.")
    limits: dict[Name, Amount] = Field({}, description="Most of each resource: {power: 4000}.")
