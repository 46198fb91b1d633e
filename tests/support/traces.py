"""Traces with known times, written as Jaeger, Zipkin and OTLP write them. Times are in milliseconds."""

import base64
import json
import random
from itertools import count
from typing import NamedTuple

EPOCH = 1_770_000_000_000
OTLP_KINDS = {"internal": 1, "server": 2, "client": 3, "producer": 4, "consumer": 5}


class Span(NamedTuple):
    trace: str
    id: str
    parent: str | None
    service: str
    name: str
    kind: str
    start: float
    duration: float
    tags: dict


class Call(NamedTuple):
    """The `service` works for `own`, and then makes its `calls`. A tuple of them runs at once."""

    service: str
    own: float
    calls: list | tuple = ()
    name: str = "work"
    how: str = "rpc"  # or `message`, which nothing waits for; or `untraced`, which has its client's span alone
    network: float = 0


def spans_of(requests):
    spans = []
    ids = (f"{number:016x}" for number in count(1))

    def visit(call, trace, parent, start):
        own_id = next(ids)
        place = len(spans)
        now = start + call.own
        for step in call.calls:
            now = max(
                send(each, call.service, trace, own_id, now) for each in ([step] if isinstance(step, Call) else step)
            )
        kind = "consumer" if call.how == "message" else "server"
        spans.insert(place, Span(trace, own_id, parent, call.service, call.name, kind, start, now - start, {}))
        return now

    def send(call, caller, trace, parent, start):
        client = next(ids)
        if call.how == "untraced":
            spans.append(
                Span(
                    trace, client, parent, caller, call.name, "client", start, call.own, {"peer.service": call.service}
                )
            )
            return start + call.own
        end = visit(call, trace, client, start + call.network / 2) + call.network / 2
        kind, end = ("producer", start) if call.how == "message" else ("client", end)
        spans.append(Span(trace, client, parent, caller, call.name, kind, start, end - start, {}))
        return end

    for number, request in enumerate(requests, start=1):
        visit(request, f"{number + 2**100:032x}", None, EPOCH + 1000 * number)
    return spans


def microseconds(time):
    return round(time * 1000)


def jaeger(spans):
    traces = {}
    for span in spans:
        trace = traces.setdefault(span.trace, {"traceID": span.trace, "spans": [], "processes": {}})
        process = f"p-{span.service}"
        trace["processes"][process] = {"serviceName": span.service, "tags": []}
        tags = {"span.kind": span.kind, **span.tags}
        trace["spans"].append(
            {
                "traceID": span.trace,
                "spanID": span.id,
                "operationName": span.name,
                "references": [{"refType": "CHILD_OF", "traceID": span.trace, "spanID": span.parent}]
                * bool(span.parent),
                "startTime": microseconds(span.start),
                "duration": microseconds(span.duration),
                "tags": [{"key": key, "type": "string", "value": value} for key, value in tags.items()],
                "logs": [],
                "processID": process,
            }
        )
    return json.dumps({"data": list(traces.values()), "errors": None})


def zipkin(spans):
    rows = [
        {
            "traceId": span.trace,
            "id": span.id,
            **({"parentId": span.parent} if span.parent else {}),
            "name": span.name,
            **({} if span.kind == "internal" else {"kind": span.kind.upper()}),
            "timestamp": microseconds(span.start),
            "duration": microseconds(span.duration),
            "localEndpoint": {"serviceName": span.service},
            **({"tags": span.tags} if span.tags else {}),
        }
        for span in spans
    ]
    return "[\n" + ",\n".join(json.dumps(row, separators=(",", ":")) for row in rows) + "\n]\n"


def _batches(spans, spell_id, spell_kind):
    def attributes(pairs):
        return [{"key": key, "value": {"stringValue": value}} for key, value in pairs.items()]

    by_service = {}
    for span in spans:
        by_service.setdefault(span.service, []).append(
            {
                "traceId": spell_id(span.trace),
                "spanId": spell_id(span.id),
                "parentSpanId": spell_id(span.parent or ""),
                "name": span.name,
                "kind": spell_kind(span.kind),
                "startTimeUnixNano": str(1000 * microseconds(span.start)),
                "endTimeUnixNano": str(1000 * (microseconds(span.start) + microseconds(span.duration))),
                "attributes": attributes(span.tags),
            }
        )
    return [
        {"resource": {"attributes": attributes({"service.name": service})}, "scopeSpans": [{"spans": rows}]}
        for service, rows in by_service.items()
    ]


def otlp(spans):
    return json.dumps({"resourceSpans": _batches(spans, str, OTLP_KINDS.get)})


def otlp_lines(spans):
    return "".join(otlp(spans[start : start + 512]) + "\n" for start in range(0, len(spans), 512))


def tempo(spans):
    def in_base64(text):
        return base64.b64encode(bytes.fromhex(text)).decode()

    return json.dumps({"batches": _batches(spans, in_base64, lambda kind: f"SPAN_KIND_{kind.upper()}")})


FORMATS = {"jaeger": jaeger, "zipkin": zipkin, "otlp": otlp, "otlp lines": otlp_lines, "tempo": tempo}


def bookshop(requests, seed=1):
    """The system in `specs/bookshop`, whose `traces.json` is `zipkin(spans_of(bookshop(80)))`."""
    chance = random.Random(seed)

    def took(median):
        return round(median * chance.lognormvariate(0, 0.4), 3)

    def query():
        return Call("db", took(2), name="SELECT", how="untraced")

    def browse():
        catalogue = Call("catalogue", took(6), [query()] * (chance.random() < 0.3), "GetBook", network=0.5)
        return Call("web", took(8), [catalogue], "GET /books/{id}")

    def buy():
        mail = Call("mailer", took(40), name="send receipt", how="message")
        stock = Call("catalogue", took(6), [query()], "Reserve", network=0.5)
        order = Call("orders", took(20), [query(), query(), mail], "PlaceOrder", network=0.5)
        return Call("web", took(8), [(stock, order)], "POST /orders")

    return [buy() if number % 4 == 0 else browse() for number in range(requests)]
