"""The kinds of value that a spec holds: how each is read, and its JSON Schema."""

from dataclasses import dataclass, field
from fractions import Fraction
from typing import Annotated, Any

from capplan.demand.trace import Trace
from capplan.limits import MAX_UNITS
from capplan.reading import quantities
from capplan.reading.fields import WHOLE, ReadBy, above_zero, read_hours, read_hours_with_unit
from capplan.reading.money import Money, read_money, same_currency
from capplan.reading.numbers import read_whole
from capplan.reading.quantities import HOUR
from capplan.reading.records import Reading
from capplan.reading.sizes import Resource, read_resource


@dataclass
class SpecReading(Reading):
    period: str = "month"
    has_demand: bool = False
    has_autoscaler: bool = False
    mission: Fraction | None = None  # in hours
    currency: str | None = None
    currency_place: str = ""
    limited: set[str] = field(default_factory=set)  # the resources that targets.limits names
    tier_names: list[str] = field(default_factory=list)
    models: dict[str, Any] = field(default_factory=dict)  # those that options name, by file
    notes: list[str] = field(default_factory=list)
    trace: Trace | None = None
    options: dict[object, Any] = field(default_factory=dict)  # those read already, by what they say

    def set_currency(self, currency: str, place: object) -> None:
        file = getattr(place, "file", self.file)
        line = getattr(place, "line", 0)
        self.currency = currency
        self.currency_place = f"line {line}" if file == self.file else f"line {line} of {file}"

    def money(self, value: object) -> Money:
        money = read_money(value, self.currency)
        if money.currency and not self.currency:
            self.set_currency(money.currency, value)
        elif money.currency and self.currency and not same_currency(money.currency, self.currency):
            raise ValueError(
                f"its currency is {money.currency}, but {self.currency_place} has {self.currency}. "
                "Convert every amount to one currency."
            )
        return money


def read_units(value: object) -> int:
    if (count := read_whole(value)) > MAX_UNITS:
        raise ValueError(f"it is past the limit of {MAX_UNITS:,} units in a tier. Model groups of units.")
    return count


def read_pause(value: object) -> Fraction:
    """In hours. It must have a unit, since a pause could as well be seconds."""
    return Fraction(0) if str(value).lower() == "none" else read_hours_with_unit(value)


def read_cost(value: object, reading: SpecReading) -> Fraction:
    money = reading.money(value)
    period = quantities.time_unit(reading.period)
    return money.amount * period / (money.per_seconds or period)


def _read_cost_of_time(value: object, reading: SpecReading) -> Fraction:
    money = reading.money(value)
    if money.per_seconds is None:
        raise ValueError("say what time down it is per, as in `5000/h`.")
    return money.amount * HOUR / money.per_seconds


Units = Annotated[int, ReadBy(read_units, WHOLE)]
Amount = Annotated[Fraction, ReadBy(quantities.read_amount)]
Share = Annotated[Fraction, ReadBy(quantities.read_share)]
Load = Annotated[Fraction, ReadBy(quantities.read_load)]
ResourceAmount = Annotated[Resource, ReadBy(read_resource)]
MaybeCost = Annotated[Fraction | None, ReadBy(read_cost, with_reading=True)]
MaybeHourlyCost = Annotated[Fraction | None, ReadBy(_read_cost_of_time, with_reading=True)]
MaybeHours = Annotated[Fraction | None, ReadBy(above_zero(read_hours))]
