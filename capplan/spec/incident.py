"""An incident: what takes units down together, whatever the design, such as a release or the loss of a region."""

import re
from collections.abc import Iterable, Iterator, Mapping
from fractions import Fraction
from typing import Annotated, ClassVar, NamedTuple

from pydantic import Field

from capplan import phrases
from capplan.reading import quantities
from capplan.reading.fields import Name, OneOrMore, ReadBy, above_zero, read_hours_with_unit
from capplan.reading.numbers import NUMBER, as_text
from capplan.reading.quantities import HOUR, YEAR
from capplan.reading.records import Record, suggestion
from capplan.spec.fields import read_units
from capplan.spec.tier import Tier

_UNITS = rf"(?i)({NUMBER}) ?(?:unit|node|pod|instance|server|host|machine|broker|replica)s?"
_TIMES = r"(?i)(?<=\d) ?(?:x|×|times?|incidents?|releases?|deploys?|outages?)\b"


class Takes(NamedTuple):
    """A share of the units, or a number of them."""

    share: Fraction = Fraction(0)
    units: int = 0

    def __str__(self) -> str:
        return phrases.plural(self.units, "unit") if self.units else phrases.percent(self.share, 9)


def _read_takes(value: object) -> Takes | None:
    text = as_text(value)
    if text.lower() == "all":
        return None
    if re.fullmatch(NUMBER, text):
        raise ValueError("it could be a share or a number of units. Write it like `25%` or `1 unit`.")
    if counted := re.fullmatch(_UNITS, text):
        return Takes(units=int(above_zero(read_units)(counted[1])))
    if not text.endswith(("%", "％", "percent", "per cent")):
        raise ValueError("expected a share such as `25%`, a number such as `1 unit`, or `all`.")
    return Takes(share=Fraction(above_zero(quantities.read_share)(text)))


def read_rate(value: object) -> Fraction:
    """Starts an hour. Unlike a unit's failure rate it must say what it is per, since people count by the year."""
    text = re.sub(_TIMES, "", as_text(value))
    amount, seconds = quantities.split_per(text)
    if seconds is None or not re.match(r"[\d.,]", amount):
        raise ValueError("say how many start in what time, as in `4/year` or `5/week`.")
    return quantities.read_hourly_rate(text)


class Incident(Record):
    """It applies to the units that match every list that it gives. Times are in hours."""

    synonyms: ClassVar[dict[str, str]] = {"tier": "tiers", "option": "options", "zone": "zones"}

    name: Name
    rate: Annotated[Fraction, ReadBy(read_rate)] = Field(description="How often it starts: 4/year.")
    duration: Annotated[Fraction, ReadBy(above_zero(read_hours_with_unit))] = Field(
        description="Its mean length: 20 min."
    )
    tiers: Annotated[tuple[Name, ...] | None, OneOrMore] = Field(None, description="The tiers it hits. Default: all.")
    options: Annotated[tuple[Name, ...] | None, OneOrMore] = Field(
        None, description="The options it hits. Default: all."
    )
    zones: Annotated[tuple[Name, ...] | None, OneOrMore] = Field(
        None, description="The zones it takes. Default: all units, in a zone or not."
    )
    takes: Annotated[Takes | None, ReadBy(_read_takes)] = Field(
        None, description="How many it takes of each option, in each tier and shard: 25% or 1 unit. Default: all."
    )

    def faults(self) -> Iterable[tuple[str, str]]:
        if self.rate * self.duration >= 1:
            often = f"{phrases.number(self.rate * YEAR / HOUR, 4)} times a year"
            cause = (
                f"`{self.name}` starts {often} and lasts {phrases.duration(self.duration * HOUR)}, so it never ends."
            )
            yield "duration", f"{cause} Check both: `rate` × `duration` must be below 1."
        if self.takes and self.zones is not None:
            yield (
                "takes",
                f"`takes` does not go with `zones`, since `{self.name}` takes its zones whole. Remove one of the two.",
            )
        for key in ("tiers", "options", "zones"):
            if getattr(self, key) == ():
                yield key, f"`{key}` is empty, so `{self.name}` would hit nothing. Name some, or remove it to hit all."

    def unknown_names(self, tiers: Mapping[str, Tier], zones: Iterable[str]) -> Iterator[tuple[str, str]]:
        """The key and message of each name that the rest of the spec does not have."""
        for name in self.tiers or ():
            if name not in tiers:
                yield "tiers", f"`{self.name}` names the tier `{name}`, which is not defined. {suggestion(name, tiers)}"
        for name in self.zones or ():
            if name not in zones:
                remedy = suggestion(name, zones) if zones else "Add `zones` at the top of the spec."
                yield "zones", f"`{self.name}` names the zone `{name}`, which is not defined. {remedy}"
        if self.options and all(name in tiers for name in self.tiers or ()):
            known = dict.fromkeys(option for name in self.tiers or tiers for option in tiers[name].options)
            where = "none of its `tiers`" if self.tiers else "no tier"
            for name in self.options:
                if name not in known:
                    cause = f"`{self.name}` names the option `{name}`, which {where} has."
                    yield "options", f"{cause} {suggestion(name, known)}"
