"""Spans, as every format of trace gives them."""

import re
from collections.abc import Callable, Mapping
from enum import IntEnum
from functools import lru_cache, partial
from typing import Any, NamedTuple

from capplan.exchange.documents import as_name

# The attributes that are read, from OpenTelemetry's semantic conventions and OpenTracing's. The first of each wins.
_PEER_NAMES = ("peer.service", "service.peer.name")
_HOSTS = ("server.address", "net.peer.name", "peer.hostname")
_SYSTEMS = ("db.system.name", "db.system", "db.type", "messaging.system")
_URLS = ("url.full", "http.url")
_ROUTES = ("http.route", "url.path", "http.path", "http.target", *_URLS)
ATTRIBUTES = frozenset((*_PEER_NAMES, *_HOSTS, *_SYSTEMS, *_ROUTES))

_METHOD = re.compile(r"(?i)(?:HTTP )?(GET|POST|PUT|PATCH|DELETE|HEAD|OPTIONS)|ingress|HTTP")
_IDENTIFIER = re.compile(
    r"(?<=/)(?:\d+|[^/ ]*@[^/ ]*|(?=(?:[^/ \d]*\d){3})[\w=-]{8,}|(?=(?:[A-Z]*\d){2})[A-Z\d]{8,})(?=/|$)"
)
_STATEMENT = re.compile(r"(?i)(select|insert|update|delete)\b.*['=]")


class Kind(IntEnum):
    """Numbered as in OTLP."""

    UNKNOWN = 0
    INTERNAL = 1
    SERVER = 2
    CLIENT = 3
    PRODUCER = 4
    CONSUMER = 5


_KINDS: dict[Any, Kind] = {
    spelling: kind
    for kind in Kind
    for spelling in (kind.value, str(kind.value), kind.name, kind.name.lower(), f"SPAN_KIND_{kind.name}")
}


class Span(NamedTuple):
    """Times are in microseconds. `peer` is what a client or a producer says that it calls.

    `cause` is the trace and span that it follows from, where that does not wait for it.
    """

    id: str
    parent: str
    service: str
    operation: str
    kind: Kind
    peer: str
    start: float
    duration: float
    cause: tuple[str, str] | None


Traces = dict[str, list[Span]]  # by their ids

name_of = lru_cache(maxsize=100_000)(as_name)


# For a reader's inner loop: `Span(...)` takes twice as long, since it takes its fields one by one.
span_of: Callable[[tuple[Any, ...]], Span] = partial(tuple.__new__, Span)


@lru_cache(maxsize=100_000)
def meaning_of(name: str, kind: object, *pairs: tuple[str, Any]) -> tuple[str, Kind, str]:
    """A span's operation, kind and peer, from what is written and those of its attributes that are read."""
    attributes = dict(pairs)
    route = next((attributes[key] for key in _ROUTES if key in attributes), "")
    return _operation(name, str(route)), _kind(kind, attributes), _peer(attributes)


def _operation(name: str, route: str) -> str:
    """Without a query, a login or an identifier, which may be private, and would make each request its own kind.

    A span that is named for its HTTP method alone gets its route too.
    """
    if statement := _STATEMENT.match(name):
        return statement[1].upper()
    if route and (method := _METHOD.fullmatch(name)):
        name = f"{(method[1] or '').upper()} {route}"
    path = re.sub(r"\w+://[^/]*/?", "/", re.split("[?#;]", name[:1000])[0])
    return as_name(_IDENTIFIER.sub("{id}", path))[:100].strip() or "unnamed"


def is_generic(operation: str) -> bool:
    """Whether it says nothing of what was asked for."""
    return bool(_METHOD.fullmatch(operation))


def _peer(attributes: Mapping[str, Any]) -> str:
    """A name, or else a host, or else a kind of database or broker."""
    for key in _PEERS:
        if (value := attributes.get(key)) and (peer := _PEERS[key](str(value))):
            return peer
    return ""


@lru_cache(maxsize=10_000)
def _host(address: str) -> str:
    """Empty for an IP address, which names one unit and not its tier."""
    host = re.sub(r":\d+$", "", address.rpartition("@")[2])
    if re.fullmatch(r"[\d.]+|.*:.*|localhost", host):
        return ""
    inside_a_cluster = re.fullmatch(r"([\w-]+)\.[\w-]+\.svc(\..*)?", host)
    return as_name(inside_a_cluster[1] if inside_a_cluster else host)


def _host_in(url: str) -> str:
    return _host(found[1]) if (found := re.match(r"\w+://([^/?#]*)", url)) else ""


_PEERS: dict[str, Callable[[str], str]] = {
    **dict.fromkeys(_PEER_NAMES, name_of),
    **dict.fromkeys(_HOSTS, _host),
    **dict.fromkeys(_SYSTEMS, name_of),
    **dict.fromkeys(_URLS, _host_in),
}


def _kind(written: object, attributes: Mapping[str, Any]) -> Kind:
    """A span with no kind that names a database or a peer is a client's."""
    if kind := _KINDS.get(written, Kind.UNKNOWN):
        return kind
    return Kind.CLIENT if any(key in attributes for key in (*_PEER_NAMES, *_SYSTEMS[:-1])) else kind
