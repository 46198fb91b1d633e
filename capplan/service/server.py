"""Starting the service."""

import logging
import signal
import socket

import uvicorn

from capplan.errors import InputError
from capplan.service.app import build_app
from capplan.service.connections import TimedConnection
from capplan.service.settings import Settings, is_loopback


def listen(settings: Settings, port: int, *, is_token_waived: bool) -> None:
    """Serve until SIGTERM or Ctrl-C, and then let running requests finish."""
    if not (is_loopback(settings.host) or settings.token or is_token_waived):
        cause = f"anyone who can reach `{settings.host}` could use the service."
        raise InputError.at("--host", 0, f"{cause} Set CAPPLAN_TOKEN, or add --no-token.")
    if settings.seconds <= 0:
        raise InputError.at("--time-limit", 0, "it must be above zero.")
    is_ipv6 = ":" in settings.host
    try:
        listener = socket.create_server((settings.host, port), family=socket.AF_INET6 if is_ipv6 else socket.AF_INET)
    except OSError as error:
        raise InputError.at(
            "--port", 0, f"cannot listen on {settings.host}:{port} ({error.strerror}). Pick another."
        ) from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    logging.basicConfig(format="%(asctime)s %(message)s")
    log = logging.getLogger("capplan")
    log.setLevel(logging.INFO)
    log.info(
        "capplan is at http://%s:%d/", f"[{settings.host}]" if is_ipv6 else settings.host, listener.getsockname()[1]
    )
    for number in (signal.SIGTERM, signal.SIGINT):  # uvicorn raises the signal again once it has stopped cleanly
        signal.signal(number, lambda *_: None)

    class Connection(TimedConnection):
        patience = settings.patience

    config = uvicorn.Config(
        build_app(settings), http=Connection, access_log=False, log_level="warning", server_header=False, ws="none"
    )
    uvicorn.Server(config).run([listener])
