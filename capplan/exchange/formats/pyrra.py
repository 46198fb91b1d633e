"""Pyrra's `ServiceLevelObjective`. Its `target` is a percentage, and it has one of four indicators."""

from collections.abc import Iterator, Sequence
from typing import Any

from capplan.exchange.documents import Document, at, text_at, texts_in
from capplan.exchange.objectives import Indicator, Objective, indicator_of_ratio, objective_of, service_in, share_at
from capplan.reading.quantities import read_seconds


def is_own(document: Document) -> bool:
    return document.kind == "ServiceLevelObjective" and document.api_version.startswith("pyrra.dev/")


def objectives_of(document: Document, _: Sequence[Document]) -> Iterator[Objective]:
    spec = at(document.body, "spec")
    share = share_at(document, spec, "target", 100)
    if not (queries := " ".join(texts_in(at(spec, "indicator")))):
        raise document.incomplete("indicator")
    indicator = _indicator(at(spec, "indicator"))
    yield objective_of(document, document.name, service_in(queries), share, indicator, queries)


def _indicator(written: Any) -> Indicator:
    if at(written, "ratio"):
        return Indicator("success")
    if at(written, "bool_gauge"):
        return Indicator("availability")
    if at(written, "latency"):
        return indicator_of_ratio(" ".join(texts_in(at(written, "latency", "success"))), "latency")
    try:
        if seconds := read_seconds(text_at(written, "latencyNative", "latency")):
            return Indicator("latency", seconds)
    except ValueError:
        pass
    return Indicator(None, doubt="its indicator is none of `ratio`, `latency`, `latencyNative` and `bool_gauge`")
