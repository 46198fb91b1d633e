"""What a user says to an import beside its files."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

from capplan.errors import InputError
from capplan.exchange.writing.trees import by_name
from capplan.limits import MAX_UNITS
from capplan.reading.money import Money, read_money, same_currency
from capplan.reading.quantities import read_seconds
from capplan.reading.records import suggestion
from capplan.reading.where import Where, read_where
from capplan.reading.yaml_tree import Block
from capplan.spec.overrides import overridden

_LOG_KEYS = ("start", "end", "duration", "unit", "service", "sheet", "period")


class Choices(NamedTuple):
    """`prices` are of a core and of a GiB, by resource. `traffic` has keys for the spec's `demand`."""

    where: Where
    units: int | None
    log_hours: float | None
    log_sheet: str | None
    log_headers: dict[str, str]
    prices: dict[str, Money]
    traffic: dict[str, Any]


def choices_of(
    where: Mapping[str, str | Sequence[str]],
    units: int | None,
    log: Mapping[str, str],
    prices: Mapping[str, str | float | None],
    traffic: Mapping[str, str],
) -> Choices:
    if units is not None and not 1 <= units <= MAX_UNITS:
        raise InputError.at(
            "units", 0, f"{units} is out of range. Give the size of the fleet, from 1 to {MAX_UNITS:,}."
        )
    given = {resource: _price(resource, price) for resource, price in prices.items() if price is not None}
    currencies = [each.currency for each in given.values() if each.currency]
    if currencies and not same_currency(currencies[0], currencies[-1]):
        raise InputError.at("memory_price", 0, "the two prices are in different currencies. Give both in one.")
    try:
        conditions = read_where({key: each if isinstance(each, str) else list(each) for key, each in where.items()})
    except ValueError as error:
        raise InputError.at("where", 0, str(error)) from None
    for key in log.keys() - _LOG_KEYS:
        raise InputError.at("log", 0, f"unknown key `{key}`. {suggestion(key, _LOG_KEYS)}")
    headers = {key: each for key, each in log.items() if key not in ("period", "sheet")}
    keys = overridden(Block(demand=Block()), {f"demand.{key}": each for key, each in traffic.items()}, "traffic")
    return Choices(
        conditions, units, _hours(log.get("period")), log.get("sheet"), headers, given, by_name(keys)["demand"]
    )


def _price(resource: str, price: str | float) -> Money:
    try:
        money = read_money(str(price))
        if money.amount < 0:
            raise ValueError("a price cannot be negative.")
    except ValueError as error:
        raise InputError.at(f"{resource}_price", 0, f"`{price}`: {error}") from None
    return money


def _hours(period: str | None) -> float | None:
    try:
        seconds = Fraction(0) if period is None else read_seconds(period)
    except ValueError:
        raise InputError.at("log", 0, f"the period is `{period}`. Write it like `90 days` or `2y`.") from None
    return float(seconds / 3600) or None
