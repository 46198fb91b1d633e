"""OpenSLO's `SLO`, in versions v1alpha, v1 and v2alpha. A `target` is a fraction, and a `targetPercent` is not.

`Occurrences` count requests. `Timeslices` and `RatioTimeslices` weigh each stretch of time alike, as availability does.
"""

import re
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import Any

from capplan.exchange.documents import Document, at, mappings_at, text_at, texts_in
from capplan.exchange.objectives import (
    Indicator,
    Objective,
    indicator_of_ratio,
    is_timed,
    latency_within,
    objective_of,
    share_at,
    unit_in,
)
from capplan.reading.numbers import read_number


def is_own(document: Document) -> bool:
    return document.api_version.startswith("openslo")


def objectives_of(document: Document, others: Sequence[Document]) -> Iterator[Objective]:
    """An indicator may be an `SLI` among the `others`."""
    spec = at(document.body, "spec")
    objectives = mappings_at(spec, "objectives")
    if document.kind == "SLO" and not objectives:
        raise document.incomplete("objectives")
    for number, objective in enumerate(objectives if document.kind == "SLO" else (), start=1):
        is_percent = at(objective, "targetPercent") is not None
        share = share_at(document, objective, *(("targetPercent", 100) if is_percent else ("target", 1)))
        own_name = text_at(objective, "displayName") or str(number)
        name = f"{document.name} ({own_name})" if len(objectives) > 1 else document.name
        sli = _sli(objective, others) or _sli(spec, others) or {"spec": objective}
        metrics = at(sli, "spec") or sli
        if "compositeWeight" in objective or "composite" in objective:
            indicator = Indicator(None, doubt="it is one part of a composite")
        else:
            indicator = _indicator(document, objective, sli)
        yield objective_of(document, name, text_at(spec, "service"), share, indicator, " ".join(texts_in(metrics)))


def _sli(holder: Any, others: Sequence[Document]) -> Any:
    reference = text_at(holder, "indicatorRef") or text_at(holder, "sliRef")
    named = (each.body for each in others if each.kind == "SLI" and each.name == reference)
    return at(holder, "indicator") or at(holder, "sli") or next(named, None)


def _indicator(document: Document, objective: Any, sli: Any) -> Indicator:
    spec = at(document.body, "spec")
    metrics = at(sli, "spec") or sli
    names = " ".join(text_at(each, "metadata", key) for each in (document.body, sli) for key in ("name", "displayName"))
    is_by_time = "timeslices" in text_at(spec, "budgetingMethod").lower()
    if threshold := at(metrics, "thresholdMetric"):
        words = " ".join([names, text_at(spec, "description"), text_at(objective, "displayName")])
        return _of_threshold(objective, " ".join(texts_in(threshold)), words, is_by_time=is_by_time)
    ratio = at(objective, "ratioMetrics") or at(metrics, "ratioMetric")
    if not ratio:
        return Indicator(None, doubt="its indicator is in no file that was given")
    queries = " ".join(texts_in(ratio))
    are_opaque = "prometheus" not in queries.lower()
    hints = f"{names} {text_at(spec, 'description')}" if are_opaque else names
    indicator = indicator_of_ratio(queries, hints, are_opaque=are_opaque)
    if is_by_time and indicator.measure == "latency":
        return Indicator(None, doubt="it counts slow stretches of time, and not slow requests")
    return Indicator("availability") if is_by_time and indicator.measure else indicator


def _of_threshold(objective: Any, query: str, words: str, *, is_by_time: bool) -> Indicator:
    if not (text_at(objective, "op") in ("lt", "lte") and is_timed(f"{words} {query}")):
        return Indicator(None, doubt="its threshold is not on a latency")
    if is_by_time or re.search(r"quantile|\bp\d\d", query):
        return Indicator(None, doubt="it counts slow stretches of time, and not slow requests")
    try:
        value = read_number(text := text_at(objective, "value"))
    except ValueError:
        return Indicator(None, doubt="its `value` is no number")
    # A threshold has no unit of its own, but its description often repeats it with one.
    stated = re.search(rf"(?<![\d.]){re.escape(text)} ?(ms|millisec|s\b|sec)", words)
    return latency_within(
        value, (Fraction(1, 1000) if stated[1][0] == "m" else Fraction(1)) if stated else unit_in(query)
    )
