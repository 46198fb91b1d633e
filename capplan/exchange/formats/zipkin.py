"""Zipkin's JSON of version 2, as in `zipkin2-api.yaml`: a list of spans, or a list of traces."""

from collections.abc import Iterable
from typing import Any

from capplan.errors import Declined
from capplan.exchange.traces.spans import ATTRIBUTES, Kind, Span, meaning_of, name_of, span_of

_PADDING = "0" * 16  # of a 64-bit id, to 128


def items_at(prefix: str, key: str) -> str | None:
    """Where the spans are, if this key shows it."""
    return prefix if key == "traceId" and prefix in ("", "item", "item.item") else None


def spans_of(span: Any) -> Iterable[tuple[str, Span | None]]:
    """A span that has no times is None."""
    if "binaryAnnotations" in span:
        raise Declined("this is Zipkin's version 1. Export the traces from `/api/v2/traces`.")
    trace_id = span["traceId"].removeprefix(_PADDING)
    tags = span.get("tags")
    read = [(key, tags[key]) for key in tags if key in ATTRIBUTES] if tags else ()
    written_kind = span.get("kind") or ("SERVER" if span.get("shared") else None)
    operation, kind, peer = meaning_of(span.get("name") or "", written_kind, *read)
    start, duration = span.get("timestamp"), span.get("duration")
    if duration is None and kind >= Kind.PRODUCER:
        duration = 0
    if start is None or duration is None:
        return ((trace_id, None),)
    local, remote = span.get("localEndpoint"), span.get("remoteEndpoint")
    service = name_of(local.get("serviceName") or "") if local else ""
    if remote:
        peer = name_of(remote.get("serviceName") or "") or peer
    fields = span["id"], span.get("parentId") or "", service, operation, kind, peer, float(start), float(duration), None
    return ((trace_id, span_of(fields)),)
