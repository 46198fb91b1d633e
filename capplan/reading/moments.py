"""A column of dates and times to seconds, in whatever way an export writes them."""

import re
import warnings
from collections.abc import Sequence
from datetime import UTC, datetime
from functools import lru_cache
from itertools import pairwise

from capplan.reading.numbers import NUMBER, read_number

_DAY = 86_400
_CLOCK = re.compile(r"(?<![\d:+])(\d{1,2}):(\d\d)(?::(\d\d(?:[.,]\d+)?))?(?: ?([ap])\.?m\b\.?)?", re.IGNORECASE)
_ZONE = re.compile(r"(?:Z|UTC|GMT|[A-Z]{2,4}T)? ?(?:([-+])(\d\d?):?(\d\d)?)?(?: [A-Z]{3,5})?")
_MONDAY = datetime(2001, 1, 1)


class NotATime(ValueError):
    def __init__(self, place: int) -> None:
        self.place = place


def is_moment(text: str) -> bool:
    return _seconds(text, day_first=False) is not None


def readings_of(cells: Sequence[str]) -> list[list[float]]:
    """The times, in each order of day and month that fits every cell. Plain numbers keep their own unit."""
    is_unclear = any(re.match(r"\D*\d\d?[-./]\d", cell) for cell in cells[:5])
    readings = [[_seconds(cell, day_first=order) for cell in cells] for order in (False, True)[: 1 + is_unclear]]
    whole = [[time for time in times if time is not None] for times in readings if None not in times]
    if not whole:
        raise NotATime(max(times.index(None) for times in readings))
    return [_unwrapped(times) if all(map(_CLOCK.fullmatch, cells)) else times for times in whole]


def _unwrapped(times: list[float]) -> list[float]:
    """Times of day that run on past midnight."""
    if 4 * sum(after < before for before, after in pairwise(times)) > len(times):
        return times
    days, unwrapped = 0, times[:1]
    for before, after in pairwise(times):
        days += after < before - 3600
        unwrapped.append(after + days * _DAY)
    return unwrapped


def _seconds(text: str, *, day_first: bool) -> float | None:
    if text[4:5] == "-":
        try:
            moment = datetime.fromisoformat(text)
            return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
        except ValueError:
            pass
    if text.isdecimal() and len(text) < 30:
        return _compact_date(text) or float(text)
    if not (clock := _CLOCK.search(text)):
        if re.fullmatch(r"\d\d?\.\d\d?\.(\d\d){0,2}", text) or not re.fullmatch(NUMBER, text):
            return _day(text, day_first)
        try:
            return float(read_number(text))
        except ValueError:
            return None
    hour, before, after = int(clock[1]), text[: clock.start()].rstrip("T ,"), text[clock.end() :].strip()
    hour = hour % 12 + 12 * (clock[4].lower() == "p") if clock[4] else hour
    seconds = 3600 * hour + 60 * int(clock[2]) + float((clock[3] or "0").replace(",", "."))
    if zone := _ZONE.fullmatch(after):
        seconds, after = seconds - int(f"{zone[1] or '+'}1") * (3600 * int(zone[2] or 0) + 60 * int(zone[3] or 0)), ""
    day = _day(f"{before} {after}".strip(), day_first) if before or after else 0.0
    return None if day is None else day + seconds


def _compact_date(digits: str) -> float | None:
    """`20260131` or `202601310930`, which no count of seconds or milliseconds since 1970 looks like."""
    if len(digits) not in (8, 10, 12, 14) or not digits.startswith("20"):
        return None
    try:
        return datetime.strptime(digits.ljust(14, "0"), "%Y%m%d%H%M%S").replace(tzinfo=UTC).timestamp()
    except ValueError:
        return None


@lru_cache(maxsize=10_000)
def _day(text: str, day_first: bool) -> float | None:
    from dateutil import parser

    numbers = re.match(r"\D*(\d\d?)[-./](\d\d?)\b", text)
    # dateutil would quietly swap a day and a month that do not fit the order.
    if len(text) > 60 or (numbers and int(numbers[1 + day_first]) > 12):
        return None
    try:
        with warnings.catch_warnings(action="ignore"):
            moment = parser.parse(text, default=_MONDAY, dayfirst=day_first and bool(numbers), ignoretz=True)
        return moment.replace(tzinfo=UTC).timestamp()
    except (ValueError, ArithmeticError):
        return None
