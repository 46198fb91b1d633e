"""What every request passes on its way in and out: who may ask, one log line, and the metrics."""

import hmac
import logging
import re
import time

from prometheus_client import CollectorRegistry, Counter, Histogram
from starlette.datastructures import Headers
from starlette.responses import Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from capplan.service.settings import Reply, Settings, is_loopback, problem

_HEADERS = [
    (
        b"content-security-policy",
        b"default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; frame-ancestors 'none'",
    ),
    (b"x-content-type-options", b"nosniff"),
    (b"cache-control", b"no-store"),
]
_FURTHER = {503: {"Retry-After": "1"}, 401: {"WWW-Authenticate": "Bearer"}, 408: {"Connection": "close"}}
_log = logging.getLogger("capplan")


def response(reply: Reply) -> Response:
    return Response(reply.body, reply.status, _FURTHER.get(reply.status, {}) | dict(reply.headers), reply.content_type)


class Gate:
    def __init__(self, app: ASGIApp, settings: Settings, registry: CollectorRegistry) -> None:
        self._app, self._settings = app, settings
        self._count = Counter("capplan_requests", "Requests answered.", ["route", "status"], registry=registry)
        self._seconds = Histogram("capplan_request_seconds", "Time to answer.", ["route"], registry=registry)

    def _refusal(self, scope: Scope) -> Reply | None:
        headers, settings = Headers(scope=scope), self._settings
        host, origin = headers.get("host", "").lower(), headers.get("origin", "").lower()
        name = re.sub(r":\d+$", "", host)
        # A page of another site could reach loopback under a name of its own, or post to it unasked.
        if is_loopback(settings.host) and not (is_loopback(name) or name in settings.other_hosts):
            return problem(403, "This service answers only to a loopback name. Use localhost, or --allow-host.")
        if origin and origin.partition("://")[2] != host and (is_loopback(settings.host) or not settings.token):
            return problem(403, "Pages of other sites may not use this service.")
        is_guarded = scope["method"] not in ("GET", "HEAD") or scope["path"].startswith(("/v1", "/metrics"))
        kind, _, token = headers.get("authorization", "").partition(" ")
        if (
            settings.token
            and is_guarded
            and not (kind.lower() == "bearer" and hmac.compare_digest(token.encode("latin-1"), settings.token.encode()))
        ):
            return problem(401, "Send the token, as `Authorization: Bearer TOKEN`.")
        return None

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        start, status = time.perf_counter(), 500

        async def noting(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status, message["headers"] = message["status"], [*message["headers"], *_HEADERS]
            await send(message)

        try:
            await (response(refusal) if (refusal := self._refusal(scope)) else self._app)(scope, receive, noting)
        finally:
            seconds, route = time.perf_counter() - start, getattr(scope.get("route"), "path", "other")
            self._count.labels(route, status).inc()
            self._seconds.labels(route).observe(seconds)
            path = scope["raw_path"][:200].decode("ascii", "replace")
            _log.info("%s %s %s %d %.1fms", (scope["client"] or "-")[0], scope["method"], path, status, 1000 * seconds)
