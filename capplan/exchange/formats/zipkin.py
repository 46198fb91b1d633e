"""Zipkin's JSON of version 2, as in `zipkin2-api.yaml`: a list of spans, or a list of traces."""

from collections.abc import Iterator
from typing import Any

from capplan.errors import Declined
from capplan.exchange.traces.spans import Kind, Span, kind_of, name_of, operation_of, peer_of


def items_at(prefix: str, key: str) -> str | None:
    """Where the spans are, if this key shows it."""
    return prefix if key == "traceId" and prefix in ("", "item", "item.item") else None


def spans_of(span: Any) -> Iterator[tuple[str, Span | None]]:
    """A span that has no times is None."""
    if "binaryAnnotations" in span:
        raise Declined("this is Zipkin's version 1. Export the traces from `/api/v2/traces`.")
    # A 64-bit id may be padded to 128.
    trace_id = span["traceId"].removeprefix("0" * 16)
    tags = span.get("tags") or {}
    kind = kind_of(span.get("kind") or (Kind.SERVER if span.get("shared") else None), tags)
    duration = span.get("duration", 0 if kind >= Kind.PRODUCER else None)
    if span.get("timestamp") is None or duration is None:
        yield trace_id, None
        return
    service = name_of((span.get("localEndpoint") or {}).get("serviceName") or "")
    peer = name_of((span.get("remoteEndpoint") or {}).get("serviceName") or "") or peer_of(tags)
    operation = operation_of(span.get("name") or "", tags)
    times = float(span["timestamp"]), float(duration)
    yield trace_id, Span(span["id"], span.get("parentId") or "", service, operation, kind, *times, peer)
