"""How the service is set up, and what passes between it and its workers."""

import json
from http import HTTPStatus
from ipaddress import ip_address
from typing import Any, NamedTuple

MAX_BODY_BYTES = 20 * 2**20
LEAST_BYTES_A_SECOND = 16 * 2**10


class Settings(NamedTuple):
    host: str
    workers: int
    seconds: float
    megabytes: int
    queue: int
    token: str | None
    other_hosts: tuple[str, ...]
    patience: float = 20  # seconds that a client may keep the service waiting


class Job(NamedTuple):
    command: str
    query: dict[str, Any]
    content_type: str
    body: bytes
    seconds: float


class Reply(NamedTuple):
    status: int
    content_type: str
    body: bytes
    headers: tuple[tuple[str, str], ...] = ()


def problem(status: int, detail: str, **more: object) -> Reply:
    """As RFC 9457 has it."""
    fields = {"type": "about:blank", "title": HTTPStatus(status).phrase, "status": status, "detail": detail, **more}
    return Reply(status, "application/problem+json", json.dumps(fields).encode())


def is_loopback(host: str) -> bool:
    try:
        return host.lower() == "localhost" or ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return False
