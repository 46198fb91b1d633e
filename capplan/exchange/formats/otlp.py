"""OTLP's JSON, as in `trace.proto`: one document, or one to a line as the Collector's file exporter writes.

Tempo calls the top list `batches`, writes kinds as words and ids in base64, and may keep the older name for a scope.
"""

from collections.abc import Iterator
from typing import Any

from capplan.exchange.traces.spans import ATTRIBUTES, Kind, Span, kind_of, name_of, operation_of, peer_of


def items_at(prefix: str, key: str) -> str | None:
    """Where each resource's spans are, if this key shows it."""
    is_near_the_top = prefix in ("", "item", "trace", "result", "item.trace", "item.result")
    return f"{prefix}.{key}.item".lstrip(".") if key in ("resourceSpans", "batches") and is_near_the_top else None


def spans_of(batch: Any) -> Iterator[tuple[str, Span | None]]:
    """A span that has no times is None."""
    resource = _attributes(batch.get("resource") or {}, frozenset({"service.name"}))
    service = name_of(resource.get("service.name") or "")
    for scope in batch.get("scopeSpans") or batch.get("instrumentationLibrarySpans") or ():
        for span in scope.get("spans") or ():
            # A field that is zero or empty may be left out, and a 64-bit number is text.
            start = int(span.get("startTimeUnixNano") or 0)
            end = int(span.get("endTimeUnixNano") or 0)
            if not end:
                yield span["traceId"], None
                continue
            attributes = _attributes(span, ATTRIBUTES)
            kind = kind_of(span.get("kind"), attributes)
            parent = span.get("parentSpanId") or ""
            cause = None
            if kind is Kind.CONSUMER and not parent and (links := span.get("links")):
                cause = links[0]["traceId"], links[0]["spanId"]
            operation = operation_of(span.get("name") or "", attributes)
            times = start / 1000, (end - start) / 1000
            peer = peer_of(attributes)
            yield span["traceId"], Span(span["spanId"], parent, service, operation, kind, *times, peer, cause)


def _attributes(holder: Any, wanted: frozenset[str]) -> dict[str, Any]:
    pairs = holder.get("attributes") or ()
    return {each["key"]: (each.get("value") or {}).get("stringValue") or "" for each in pairs if each["key"] in wanted}
