"""Shares, times, loads and rates, with their units."""

import re
from fractions import Fraction

from capplan.reading.numbers import NUMBER, as_text, read_number

SECOND = Fraction(1)
HOUR = Fraction(3600)
MONTH = 730 * HOUR
YEAR = 8760 * HOUR
# As failures an hour: an annualised failure rate of 100%, and one failure in time.
AFR = HOUR / YEAR
FIT = Fraction(1, 10**9)

_SECONDS_IN = {
    name: Fraction(seconds)
    for names, seconds in {
        "ns nanosecond": SECOND / 10**9,
        "us µs μs microsecond": SECOND / 10**6,
        "ms msec millisecond": SECOND / 1000,
        "s sec second": SECOND,
        "m min minute": 60 * SECOND,
        "h hr hour hourly": HOUR,
        "d day daily": 24 * HOUR,
        "w wk week weekly": 168 * HOUR,
        "mo mon mth month monthly": MONTH,
        "qtr quarter quarterly": 3 * MONTH,
        "a y yr year yearly annum annual annually": YEAR,
    }.items()
    for name in names.split()
}
_MULTIPLIERS: dict[str, int] = {
    name: 10**power
    for names, power in {"k thousand": 3, "m mil million": 6, "b g bn bil billion": 9, "tri": 12}.items()
    for name in names.split()
}
# A number and its multiplier, as in `1.2k` or `3 million`.
SCALED = rf"(?P<number>{NUMBER})(?: ?(?P<multiplier>(?i:thousand|million|billion|[mb]il|tri|bn|[kmbg]))(?![^\W\d]))?"
_SCALED_TIME = rf"({NUMBER}) ?(?:(thousand|million|[kK]|M) |([kK])(?=h))?([^\W\d]+)\.?"
_PER = re.compile(r" ?/ ?| (?:per|an?|each|every) | (?=(?:hourly|daily|weekly|monthly|yearly|annually)$)", re.I)
_COUNT_WORDS = "one two three four five six seven eight nine ten eleven twelve".split()  # noqa: SIM905
_NINES = re.compile(r"(\w+?)([- ]and[- ]a[- ]half|[.,]5|½)?(?:[- ]?nines?|[- ]9'?’?s)( and a half)?")
_COUNTED_THINGS = (
    r"(?:req|request|query|querie|op|operation|tx|txn|transaction|msg|message|event|call|job|hit|count|r"
    r"|c|rd|wr|io|evt|rec|row)s?"  # as Grafana shortens counts, reads, writes, events and records
)
# The start of `rps`, `qpm` or `iops`.
RATE_PREFIX = r"(?:req|io|[rqtoecw])p"


def scaled_number(match: re.Match[str]) -> Fraction:
    return read_number(match["number"]) * _MULTIPLIERS.get((match["multiplier"] or "").lower(), 1)


def read_amount(value: object) -> Fraction:
    """A plain amount: `350`, `1.2k`."""
    match = re.fullmatch(SCALED, as_text(value))
    if not match:
        raise ValueError("expected a plain number with no unit, such as 350 or 1.2k.")
    return scaled_number(match)


def read_share(value: object) -> Fraction:
    """`99.9%`, `99,9 %`, `0.999`, `99.9` or `three nines`."""
    text = as_text(value).lower()
    if nines := _NINES.fullmatch(text):
        count = _COUNT_WORDS.index(nines[1]) + 1 if nines[1] in _COUNT_WORDS else nines[1]
        if re.fullmatch("[1-9][0-9]?", str(count)):
            return 1 - Fraction(1, 10 ** int(count)) / (2 if nines[2] or nines[3] else 1)
    match = re.fullmatch(rf"({NUMBER}) ?(%|％|percent|per cent)?", text)
    if not match:
        raise ValueError("expected a share, such as 99.9%, 0.999 or `three nines`.")
    number = read_number(match[1], comma_is_decimal=True)
    share = number / 100 if match[2] or number > 1 else number
    if share > 1:
        raise ValueError("a share cannot be above 100%. Give one such as 99.9%.")
    return share


def time_unit(word: str) -> Fraction:
    """The seconds in a unit of time, such as `hrs`."""
    name = word.lower().rstrip(".")
    if name not in _SECONDS_IN:
        name = name.removesuffix("s")
    if name not in _SECONDS_IN:
        raise ValueError(f"`{word}` is not a unit of time. Use ms, s, min, h, days, weeks, months or years.")
    return _SECONDS_IN[name]


def read_seconds(value: object, bare: Fraction | None = None) -> Fraction:
    """`4 h`, `1h 30m` or `1.2M hours`, in seconds. A number alone is in units of `bare`, if that is given."""
    text = as_text(value)
    if re.fullmatch(r"\d+(:\d+)+", text):
        raise ValueError("it could be hours and minutes, or minutes and seconds. Write it like `1h 30m`.")
    if re.fullmatch(rf"{NUMBER} ?M", text):
        raise ValueError("`M` could be minutes, months or millions. Write `min`, `months` or `M hours`.")
    if (alone := re.fullmatch(SCALED, text)) and alone["multiplier"] != "m":
        number = scaled_number(alone)
        if bare is None and number:
            raise ValueError(f"it needs a unit. Write `{text} ms`, `{text} s`, `{text} min` or `{text} h`.")
        return number * (bare or 0)
    total, position = Fraction(0), 0
    part = re.compile(rf"{_SCALED_TIME}(?:,? (?:and )?)?")
    while position < len(text) or not position:
        if not (match := part.match(text, position)):
            raise ValueError("expected a time, such as `4 h`, `1h 30m` or `250 ms`.")
        multiplier = _MULTIPLIERS.get((match[2] or match[3] or "").lower(), 1)
        total += read_number(match[1]) * multiplier * time_unit(match[4])
        position = match.end()
    return total


def split_per(text: str) -> tuple[str, Fraction | None]:
    """`300/min` as `300` and 60 seconds; the time is None where there is none."""
    amount, *rest = _PER.split(re.sub(r" ?p\.a\.?$", "/year", text), maxsplit=1)
    if not rest:
        return text, None
    seconds = read_seconds(rest[0]) if rest[0][:1].isdigit() else time_unit(rest[0])
    if not seconds:
        raise ValueError("the time after `/` cannot be zero.")
    return amount, seconds


def read_load(value: object) -> Fraction:
    """`1.2k rps`, `100M/day` or `300`, in requests a second."""
    amount, seconds = split_per(as_text(value))
    unit = rf"(?i:{_COUNTED_THINGS}|{RATE_PREFIX}(?P<per>[smhd]))"
    amount = re.sub(r"(?i)(?<=\d[km])(?=[rqt]p[smhd]$)|(?<=\d k)(?=[rqt]p[smhd]$)", " ", amount)
    amount = re.sub(r"(?<=\d) ?([kKM])(?=(?:req|ops)$)", r"\1 ", amount)
    match = re.fullmatch(rf"{SCALED} ?{unit}?", amount)
    if not match or (match["per"] and seconds):
        raise ValueError("expected a load, such as `1200 rps`, `300/min` or `100M/day`.")
    return scaled_number(match) / (seconds or time_unit(match["per"] or "s"))


def read_hourly_rate(value: object) -> Fraction:
    """`2/year`, `5%/year`, `1.2% AFR`, `500 FIT` or `1e-4`, as events an hour."""
    if re.search(r"(?i)\bafr$", as_text(value)):
        return read_afr(value) * AFR
    if re.search(r"(?i)[\d ]fits?$", as_text(value)):
        return read_fit(value) * FIT
    amount, seconds = split_per(as_text(value))
    if amount.endswith("%"):
        if seconds is None:
            raise ValueError("say what time the percentage is per, as in `2%/year`.")
        return read_percentage(amount) * HOUR / seconds
    return read_amount(re.sub(r" ?(failure|fault)s?$", "", amount)) * HOUR / (seconds or HOUR)


def read_afr(value: object) -> Fraction:
    """`1.2%` or `0.1%/month`, as failures a year."""
    amount, seconds = split_per(re.sub(r"(?i) ?afr$", "", as_text(value)))
    return read_percentage(amount) * YEAR / (seconds or YEAR)


def read_fit(value: object) -> Fraction:
    """`500` or `500 FIT`, as failures in a billion hours."""
    return read_amount(re.sub(r"(?i) ?fits?$", "", as_text(value)))


def read_percentage(value: object) -> Fraction:
    """A percentage that must carry its sign, and may pass 100%."""
    text = as_text(value)
    if not text.endswith("%"):
        raise ValueError(f"it could be a percentage or a fraction. Write it with its sign, as in `{text}%`.")
    return read_number(text[:-1].strip(), comma_is_decimal=True) / 100


def read_time_share(value: object) -> Fraction:
    """`52 min/year`, as a share of the time."""
    amount, seconds = split_per(as_text(value))
    if seconds is None:
        raise ValueError("say what period it is per, as in `52 min/year` or `5 min/month`.")
    return read_seconds(amount) / seconds
