"""Figures as a spec has them."""

from fractions import Fraction

from capplan import phrases
from capplan.exchange.outages.log import Estimate
from capplan.reading.quantities import HOUR, YEAR

HOURS_A_YEAR = float(YEAR / HOUR)


def number(value: float | Fraction, digits: int = 12) -> int | float:
    rounded = float(f"{float(value):.{digits}g}")
    return int(rounded) if rounded.is_integer() else rounded


def percent(share: float | Fraction) -> str:
    return phrases.percent(share, 12).replace(",", "")


def time(seconds: float | Fraction, digits: int = 4) -> str:
    return phrases.duration(seconds, digits).replace(",", "")


def yearly(per_hour: float, digits: int = 4) -> str:
    return f"{phrases.number(per_hour * HOURS_A_YEAR, digits).replace(',', '')}/year"


def interval_of_hours(estimate: Estimate) -> str:
    return f"95% interval {time(estimate.low * 3600, 3)} to {time(estimate.high * 3600, 3)}"


def size(count: Fraction) -> str:
    """Of bytes, in the largest unit that gives a whole number."""
    units = {"GiB": 2**30, "GB": 10**9, "MiB": 2**20, "MB": 10**6, "KiB": 2**10}
    unit = next((name for name, each in units.items() if count % each == 0), "MiB")
    return f"{phrases.number(count / units[unit], 9).replace(',', '')} {unit}"
