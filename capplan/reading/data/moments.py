"""One date or time to seconds, in whatever way an export writes it."""

import re
import warnings
from datetime import UTC, datetime
from functools import lru_cache

DAY = 86_400
# Dates with no year are put in 1912: no export is that old, it is a leap year, and it starts on a Monday.
NO_YEAR = datetime(1912, 1, 1, tzinfo=UTC)
CLOCK = re.compile(r"(?<![\d:+])(\d{1,2}):(\d\d)(?::(\d\d(?:[.,]\d+)?))?(?: ?([ap])\.?m\b\.?)?", re.IGNORECASE)

_ZONE = re.compile(r"(?:Z|UTC|GMT|[A-Z]{2,4}T)? ?(?:([-+])(\d\d?):?(\d\d)?)?(?: [A-Z]{3,5}| \([^)]*\))?")
_APACHE = re.compile(r"(\d\d?)/([A-Za-z]{3})/(\d{4}):")


def is_moment(text: str) -> bool:
    return seconds_of(text, day_first=False) is not None or seconds_of(text, day_first=True) is not None


def seconds_of(text: str, *, day_first: bool) -> float | None:
    """Since 1970, taking a time with no offset as UTC. A time of day alone is since midnight."""
    if text[4:5] == "-":
        try:
            moment = datetime.fromisoformat(text)
            return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
        except ValueError:
            pass
    if not text or len(text) > 100:
        return None
    if text.isdecimal():
        return compact_date(text)
    text = _APACHE.sub(r"\1 \2 \3 ", text.strip("[]")).replace(" @ ", " ")  # Kibana writes the @
    if not (clock := CLOCK.search(text)):
        return _day(text, day_first)
    hour = int(clock[1]) % 12 + 12 * (clock[4].lower() == "p") if clock[4] else int(clock[1])
    seconds = 3600 * hour + 60 * int(clock[2]) + float((clock[3] or "0").replace(",", "."))
    before = text[: clock.start()].rstrip("T ,_")
    after = text[clock.end() :].strip()
    if year := re.search(r" \d{4}$", after):  # as the `date` command writes it
        before += year[0]
        after = after[: year.start()]
    if zone := _ZONE.fullmatch(after):
        offset = 3600 * int(zone[2] or 0) + 60 * int(zone[3] or 0)
        seconds += offset if zone[1] == "-" else -offset
        after = ""
    day = _day(f"{before} {after}".strip(), day_first) if before or after else 0.0
    return None if day is None else day + seconds


def has_offset(text: str) -> bool:
    """Whether a time says how it stands to UTC, so that a change of the clocks does not move it."""
    clock = CLOCK.search(_APACHE.sub(" ", text))
    return bool(clock and re.search(r"Z$|UTC|GMT$|[-+]\d\d", clock.string[clock.end() :]))


def compact_date(digits: str) -> float | None:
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

    text = re.sub(r"^(\d\d?)\.(\d\d?)\.$", r"\1/\2", text)
    numbers = re.match(r"\D*(\d\d?)[-./](\d\d?)\b", text)
    # dateutil would quietly swap a day and a month that do not fit the order.
    if len(text) > 60 or (numbers and int(numbers[1 + day_first]) > 12):
        return None
    try:
        with warnings.catch_warnings(action="ignore"):
            default = NO_YEAR.replace(tzinfo=None)
            moment = parser.parse(text, default=default, dayfirst=day_first and bool(numbers), ignoretz=True)
        return moment.replace(tzinfo=UTC).timestamp()
    except (ValueError, ArithmeticError):
        return None
