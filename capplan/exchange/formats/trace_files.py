"""A file of traces, read as a stream so that only its spans are kept."""

import io
import re
from functools import partial
from itertools import islice
from types import ModuleType
from typing import NamedTuple

import ijson

from capplan.errors import Declined, InputError
from capplan.exchange.formats import jaeger, otlp, zipkin
from capplan.exchange.traces.spans import Traces
from capplan.reading.data.json_documents import read_as_stream
from capplan.reading.files import File

MAX_TRACE_BYTES = 4 * 2**30
MAX_SPANS = 10_000_000

_FORMATS = {"Jaeger": jaeger, "Zipkin": zipkin, "OTLP": otlp}
_MARK = re.compile(r'"(traceI[dD]|resource(Spans|Metrics|Logs)|batches)"')
_MOST_EVENTS_SOUGHT = 20_000_000  # a Collector's file may start with metrics and logs
_LONGEST = 1e15  # microseconds
_LATEST = 1e18


class TraceFile(NamedTuple):
    format: str
    traces: Traces
    timeless_spans: int


def read_traces(file: File, start: str) -> TraceFile | None:
    """None if the file, which has that `start`, holds no traces."""
    file = file._replace(most_bytes=MAX_TRACE_BYTES)
    if not _MARK.search(start) or not (found := read_as_stream(file, _format_and_prefix)):
        return None
    name, prefix = found
    try:
        traces, timeless = read_as_stream(file, partial(_spans, _FORMATS[name], prefix))
    except InputError:
        raise
    except Declined as refusal:
        raise InputError.at(file.name, 1, str(refusal)) from None
    except (LookupError, TypeError, AttributeError, ValueError, ArithmeticError):
        if not re.search(r'"(spanI[dD]|localEndpoint|timestamp)"', start):
            return None  # some other JSON, which has one of the same keys
        cause = f"a span here is not as {name} writes them: it lacks its ids, its service or its times."
        raise InputError.at(file.name, 1, f"{cause} Export the traces again.") from None
    return TraceFile(name, traces, timeless)


def _format_and_prefix(stream: io.RawIOBase) -> tuple[str, str] | None:
    for prefix, event, key in islice(ijson.parse(stream, multiple_values=True), _MOST_EVENTS_SOUGHT):
        for name, module in _FORMATS.items() if event == "map_key" else ():
            if (items := module.items_at(prefix, key)) is not None:
                return name, items
    return None


def _spans(module: ModuleType, prefix: str, stream: io.RawIOBase) -> tuple[Traces, int]:
    traces: Traces = {}
    count = timeless = 0
    spans_of = module.spans_of
    for item in ijson.items(stream, prefix, multiple_values=True):
        for trace_id, span in spans_of(item):
            spans = traces.get(trace_id)
            if spans is None:
                spans = traces[trace_id] = []
            if span and 0 <= span.duration < _LONGEST and -_LATEST < span.start < _LATEST:
                hash((span.id, span.parent, span.cause))  # raises `TypeError` for what is no id
                spans.append(span)
                count += 1
            else:
                timeless += 1
        if count > MAX_SPANS:
            raise Declined(f"the file has more than the limit of {MAX_SPANS:,} spans. Export a sample.")
    return traces, timeless
