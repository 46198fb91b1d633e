"""A service-level objective, and what its queries say that it measures."""

import re
from fractions import Fraction
from typing import Any, Literal, NamedTuple

from capplan import phrases
from capplan.exchange.documents import Document, as_name, at, text_at
from capplan.reading.numbers import read_number

Measure = Literal["availability", "success", "latency"]

_BUCKET = re.compile(r"""(?<![\w.])le\s*=~?\s*["'`]?\(?((?:\d|\\*\.)+(?:e[-+]?\d+)?)""")
_SECONDS_IN = {
    r"nanoseconds|_ns\b": Fraction(1, 10**9),
    r"microseconds|_us(?![a-z])": Fraction(1, 10**6),
    r"milliseconds|millis|_ms(?![a-z])": Fraction(1, 1000),
    "seconds": Fraction(1),
}
_TIMED = re.compile(r"(?i)latenc|duration|response.?time|(?<![a-z])(slow|fast)(?![a-z])")
_OF_SOMETHING_ELSE = re.compile(
    r"(?i)(?<![a-z])(lag|bytes|fresh(ness)?|stale(ness)?|backups?|cache.(hit|miss|lookup)(e?s)?|hit.(rate|ratio))(?![a-z])"
)
_PROBE = re.compile(r"(?<![\w.\"'])(up|probe_success)\b")
_COUNTED = re.compile(r"\b(i?rate|increase)\s*\(|_(total|count)\b|(?i:request|error|http|status|hits)")
_ROUTE = re.compile(r"""\b(?:\w*route|handler|path|uri|endpoint|operation|span_name|\w*method)\s*=~?\s*["']([^"']+)""")
_SERVICE = re.compile(
    r"""\b(?:job|service|service_name|app|destination_workload)\s*=~?\s*["']\^?([\w/:-]+(?:\.[\w-]+)*)"""
)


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


def _routes_in(queries: str) -> tuple[str, ...]:
    """Each may have alternatives with `|`, and `*` for any text. One that takes everything picks nothing out."""
    routes = (re.sub(r"\.[*+]", "*", re.sub(r"[\\^$()]", "", each)) for each in _ROUTE.findall(queries))
    return tuple(dict.fromkeys(route for route in routes if route != "*"))


def service_in(queries: str) -> str:
    return as_name(found[1]) if (found := _SERVICE.search(queries)) else ""


def unit_in(queries: str) -> Fraction | None:
    """In seconds, from the names of its metrics."""
    return next((unit for pattern, unit in _SECONDS_IN.items() if re.search(pattern, queries)), None)


def is_timed(words: str) -> bool:
    return bool(_TIMED.search(words))


def objective_of(
    document: Document, name: str, service: str, share: Fraction, indicator: Indicator, queries: str
) -> Objective:
    # A label's value, such as a job's name, says nothing of what is measured.
    if found := _OF_SOMETHING_ELSE.search(f"{name} {re.sub(r'[{][^}]*[}]', '', queries)}"):
        indicator = Indicator(None, doubt=f"it is about `{found[0]}`, and not about requests")
    elif share <= Fraction(1, 100):
        indicator = Indicator(
            None, doubt=f"it is {phrases.percent(share)}, which looks like a fraction for a percentage"
        )
    return Objective(document.file, name, service, share, indicator, _routes_in(queries))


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
