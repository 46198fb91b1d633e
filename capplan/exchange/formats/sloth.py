"""Sloth's `prometheus/v1` files, and its `PrometheusServiceLevel` objects. An `objective` is a percentage."""

from collections.abc import Iterator, Sequence
from typing import Any

from capplan.exchange.documents import Document, at, mappings_at, text_at, texts_in
from capplan.exchange.objectives import Indicator, Objective, indicator_of_ratio, objective_of, share_at


def is_own(document: Document) -> bool:
    return text_at(document.body, "version") == "prometheus/v1" or document.kind == "PrometheusServiceLevel"


def objectives_of(document: Document, _: Sequence[Document]) -> Iterator[Objective]:
    spec = at(document.body, "spec") if document.kind else document.body
    if not mappings_at(spec, "slos"):
        raise document.incomplete("slos")
    for slo in mappings_at(spec, "slos"):
        name = text_at(slo, "name")
        share = share_at(document, slo, "objective", 100)
        if not (queries := " ".join(texts_in(at(slo, "sli")))):
            raise document.incomplete("sli")
        plugin = at(slo, "sli", "plugin")
        indicator = _of_plugin(plugin) if plugin else indicator_of_ratio(queries, name)
        yield objective_of(document, name, text_at(spec, "service"), share, indicator, queries)


def _of_plugin(plugin: Any) -> Indicator:
    """The common plugins are named for what they measure, and those for latency take a histogram's `bucket`."""
    name = text_at(plugin, "id")
    if name.endswith("latency") and (bucket := text_at(plugin, "options", "bucket")):
        return indicator_of_ratio(f'le="{bucket}" {"milliseconds" if "istio" in name else "seconds"}', name)
    if name.endswith("availability"):
        return Indicator("availability" if "prometheus/targets" in name else "success")
    return Indicator(None, doubt="its plugin does not say what it measures")
