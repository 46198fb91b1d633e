"""The JSON of Jaeger's query API and of its UI's download, as in Jaeger's `model/json/model.go`."""

from collections.abc import Iterator
from typing import Any

from capplan.exchange.traces.spans import ATTRIBUTES, Span, meaning_of, name_of, span_of

_TAGS = ATTRIBUTES | {"span.kind"}


def items_at(prefix: str, key: str) -> str | None:
    """Where the traces are, if this key shows it."""
    return prefix if key == "spans" and prefix in ("", "item", "data.item", "item.data.item") else None


def spans_of(trace: Any) -> Iterator[tuple[str, Span | None]]:
    services = {key: name_of(each["serviceName"] or "") for key, each in (trace.get("processes") or {}).items()}
    for span in trace["spans"] or ():
        trace_id = span.get("traceID") or trace["traceID"]
        tags = {tag["key"]: tag.get("value") for tag in span.get("tags") or () if tag["key"] in _TAGS}
        operation, kind, peer = meaning_of(span["operationName"], tags.pop("span.kind", None), *tags.items())
        parent = span.get("parentSpanID") or ""
        cause = None
        for reference in span.get("references") or ():
            if reference["refType"] == "CHILD_OF" and reference.get("traceID", trace_id) == trace_id:
                parent = reference["spanID"]
                cause = None
                break
            cause = cause or (reference.get("traceID", trace_id), reference["spanID"])
        service = name_of(span["process"]["serviceName"]) if span.get("process") else services[span["processID"]]
        start, duration = float(span["startTime"]), float(span["duration"])
        yield trace_id, span_of((span["spanID"], parent, service, operation, kind, peer, start, duration, cause))
