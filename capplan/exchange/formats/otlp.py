"""OTLP's JSON, as in `trace.proto`: one document, or one to a line as the Collector's file exporter writes.

Tempo calls the top list `batches`, writes kinds as words and ids in base64, and may keep the older name for a scope.
"""

from collections.abc import Container, Iterator
from typing import Any

from capplan.exchange.traces.spans import ATTRIBUTES, Kind, Span, meaning_of, name_of, span_of


def items_at(prefix: str, key: str) -> str | None:
    """Where each resource's spans are, if this key shows it."""
    is_near_the_top = prefix in ("", "item", "trace", "result", "item.trace", "item.result")
    return f"{prefix}.{key}.item".lstrip(".") if key in ("resourceSpans", "batches") and is_near_the_top else None


def spans_of(batch: Any) -> Iterator[tuple[str, Span | None]]:
    """A span that has no times is None."""
    resource = dict(_attributes((batch.get("resource") or {}).get("attributes") or (), ["service.name"]))
    service = name_of(resource.get("service.name") or "")
    for scope in batch.get("scopeSpans") or batch.get("instrumentationLibrarySpans") or ():
        for span in scope.get("spans") or ():
            # A field that is zero or empty may be left out, and a 64-bit number is text.
            start = int(span.get("startTimeUnixNano") or 0)
            end = int(span.get("endTimeUnixNano") or 0)
            if not end:
                yield span["traceId"], None
                continue
            read = _attributes(attributes, ATTRIBUTES) if (attributes := span.get("attributes")) else ()
            operation, kind, peer = meaning_of(span.get("name") or "", span.get("kind"), *read)
            parent = span.get("parentSpanId") or ""
            cause = None
            if not parent and kind is Kind.CONSUMER and (links := span.get("links")):
                cause = links[0]["traceId"], links[0]["spanId"]
            fields = span["spanId"], parent, service, operation, kind, peer, start / 1000, (end - start) / 1000, cause
            yield span["traceId"], span_of(fields)


def _attributes(written: Any, wanted: Container[str]) -> list[tuple[str, Any]]:
    return [
        (each["key"], (each.get("value") or {}).get("stringValue") or "") for each in written if each["key"] in wanted
    ]
