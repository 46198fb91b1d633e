"""A service-level objective, and what its queries say that it measures."""

import re
from fractions import Fraction
from typing import Any, Literal, NamedTuple

from capplan import phrases
from capplan.exchange.documents import Document, at, text_at
from capplan.reading.numbers import read_number

Measure = Literal["availability", "success", "latency"]

_BUCKET = re.compile(r"""(?<![\w.])le\s*=~?\s*["'`]?\(?((?:\d|\\*\.)+(?:e[-+]?\d+)?)""")
_SECONDS_IN = {
    r"nanoseconds|_ns\b": Fraction(1, 10**9),
    r"microseconds|_us(?![a-z])": Fraction(1, 10**6),
    r"milliseconds|millis|_ms(?![a-z])": Fraction(1, 1000),
    "seconds": Fraction(1),
}
_TIMED = re.compile(r"(?i)latenc|duration|response.?time|slow|fast")
_PROBE = re.compile(r"(?<![\w.\"'])(up|probe_success)\b")
_COUNTED = re.compile(r"\b(i?rate|increase)\s*\(|_(total|count)\b|(?i:request|error|http|status|hits)")
_ROUTE = re.compile(r"""\b(?:\w*route|handler|path|uri|endpoint|operation|span_name|\w*method)\s*=\s*["']([^"']+)""")
_SERVICE = re.compile(r"""\b(?:job|service|service_name|app|destination_workload)\s*=\s*["']([^"']+)""")


class Indicator(NamedTuple):
    """With no `measure`, the `doubt` says why. With one, it says what had to be guessed, if anything."""

    measure: Measure | None
    seconds: Fraction | None = None
    doubt: str = ""


class Objective(NamedTuple):
    """`routes` are the operations that its queries pick out."""

    file: str
    name: str
    service: str
    share: Fraction
    indicator: Indicator
    routes: tuple[str, ...] = ()

    @property
    def key(self) -> tuple[str, ...]:
        """Under `targets`."""
        measure = self.indicator.measure
        if measure == "latency":
            return measure, f"p{phrases.number(self.share * 100)}"
        return (measure,) if measure else ()


def share_at(document: Document, node: Any, key: str, whole: int) -> Fraction:
    """`whole` is 100 for a percentage, and 1 for a fraction."""
    try:
        share = read_number(text_at(node, key).removesuffix("%").strip()) / whole
    except ValueError:
        share = Fraction(0)
    if not 0 < share <= 1:
        example = "99.9" if whole == 100 else "0.999"
        cause = f"has no `{key}` above 0 and up to {whole}, so it is wrong or cut off. Write one like `{example}`."
        raise document.refusal(cause, at(node, key) or node)
    return share


def routes_in(queries: str) -> tuple[str, ...]:
    return tuple(dict.fromkeys(_ROUTE.findall(queries)))


def service_in(queries: str) -> str:
    return text_at({"name": next(iter(_SERVICE.findall(queries)), None)}, "name")


def unit_in(queries: str) -> Fraction | None:
    """In seconds, from the names of its metrics."""
    return next((unit for pattern, unit in _SECONDS_IN.items() if re.search(pattern, queries)), None)


def is_timed(words: str) -> bool:
    return bool(_TIMED.search(words))


def latency_within(value: Fraction, unit: Fraction | None) -> Indicator:
    if value <= 0:
        return Indicator(None, doubt="its threshold is not above zero")
    if unit:
        return Indicator("latency", value * unit)
    seconds = value / 1000 if value > 10 else value
    return Indicator("latency", seconds, f"its threshold has no unit, and is taken as {phrases.duration(seconds)}")


def indicator_of_ratio(queries: str, name: str, *, are_opaque: bool = False) -> Indicator:
    """Of good or bad events over all. Queries that `are_opaque` are in a language other than Prometheus's."""
    bounds = {each.replace("\\", "") for each in _BUCKET.findall(queries)}
    if len(bounds) == 1:
        try:
            return latency_within(read_number(bounds.pop().rstrip(".")), unit_in(queries))
        except ValueError:
            return Indicator(None, doubt="its `le` is no number")
    if bounds:
        return Indicator(None, doubt="it mixes several thresholds")
    if is_timed(name):
        return Indicator(None, doubt="it is about latency, but its threshold cannot be found")
    if _PROBE.search(queries):
        return Indicator("availability")
    if are_opaque or _COUNTED.search(queries):
        return Indicator("success")
    return Indicator(None, doubt="its queries count neither requests nor time up")
