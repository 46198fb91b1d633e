"""Clients that hang up or dawdle, and a service that is killed."""

import asyncio
import os
import select
import signal
import socket
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest
import uvicorn
from uvicorn.server import ServerState

from capplan.service.connections import TimedConnection
from tests.support.serving import ENDLESS, SMALL, has_ended, metric_of, started, wait_for, workers_of

PATIENCE = 1.5
SERVE = f"""
from capplan.service.server import listen
from capplan.service.settings import Settings
listen(Settings("127.0.0.1", 1, 600, 2000, 64, None, (), patience={PATIENCE}), 0, is_token_waived=False)
"""
HEALTH = b"GET /healthz HTTP/1.1\r\nHost: localhost\r\n\r\n"

pytestmark = [pytest.mark.xdist_group("clients"), pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")]


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    cache = tmp_path_factory.mktemp("numba")
    with started([sys.executable, "-c", SERVE], NUMBA_CACHE_DIR=str(cache)) as running:
        running.client.headers["Connection"] = "close"  # so that none is timed out just as it is used again
        running.cache = cache
        yield running


def head(route, length):
    return f"POST {route} HTTP/1.1\r\nHost: localhost\r\nContent-Length: {length}\r\n\r\n".encode()


def connected(service, sending=b""):
    connection = socket.create_connection(("127.0.0.1", service.client.base_url.port), timeout=60)
    connection.sendall(sending)
    return connection


def waiting_for(service, route, body):
    before = metric_of(service, "jobs")
    connection = connected(service, head(route, len(body)) + body.encode())
    wait_for(lambda: metric_of(service, "jobs") > before)
    return connection


def answers(service):
    return wait_for(lambda: service.client.post("/v1/optimise", content=SMALL).status_code == 200, 40)


def test_jobs_that_run_or_wait_are_dropped_when_their_clients_go(service):
    with waiting_for(service, "/v1/solve?at=1e9", ENDLESS) as running:
        waiting_for(service, "/v1/solve?at=1e9", ENDLESS).close()
        wait_for(lambda: metric_of(service, "jobs") == 1, 5)  # well before it would leave the queue with a 503
        running.sendall(HEALTH)  # uvicorn would read no further, and so miss the end
        service.client.get("/healthz")
    assert answers(service)
    assert service.log.read_text().count("POST /v1/solve 499") == 2


def test_a_worker_that_does_not_stop_for_a_client_that_has_gone_is_replaced(service):
    assert answers(service)
    (worker,) = workers_of(service.process)
    os.kill(worker, signal.SIGSTOP)
    waiting_for(service, "/page/plan", SMALL).close()
    wait_for(lambda: has_ended(worker), 30)
    assert answers(service)


def until_closed(connection, drip=b""):
    """All that the service says."""
    said, deadline = b"", time.monotonic() + 30
    with connection, suppress(ConnectionError):
        while True:
            assert time.monotonic() < deadline, "the connection is still held"
            if not select.select([connection], [], [], 0.1)[0]:
                connection.sendall(drip)
            elif chunk := connection.recv(2**16):
                said += chunk
            else:
                break
    return said


def test_slow_clients_are_let_go_but_a_steady_upload_is_not(service):
    def upload():
        line = b"#" + b" " * 30_000 + b"\n"
        lines = int(PATIENCE * 15)
        connection = connected(service, head("/v1/validate", len(SMALL) + lines * len(line)))
        for _ in range(lines):
            connection.sendall(line)
            time.sleep(0.1)
        connection.sendall(SMALL.encode())
        with connection:
            return connection.recv(2**16)

    half = b"POST /v1/optimise HTTP/1.1\r\nHost: loc"
    slow = {  # what it sends at once, what it then drips, and the status that it gets
        "nothing": (b"", b"", b""),
        "half a header": (half, b"", b""),
        "a dripping header": (half, b"a", b""),
        "a second request": (HEALTH + half, b"a", b"200"),
        "no body": (head("/v1/optimise", 9000), b"", b"408"),
        "a dripping body": (head("/v1/optimise", 9000), b"a", b"408"),
        "a stall after a burst": (head("/v1/optimise", 9_000_000) + b" " * 8_000_000, b"", b"408"),
        "a body that was refused": (head("/nowhere", 9000), b"a", b"404"),
    }
    with ThreadPoolExecutor(len(slow) + 1) as threads:
        uploaded = threads.submit(upload)
        said = threads.map(lambda each: until_closed(connected(service, each[0]), each[1]), slow.values())
        assert {name: text[9:12] for name, text in zip(slow, said, strict=True)} == {
            name: status for name, (_, _, status) in slow.items()
        }
        assert uploaded.result().startswith(b"HTTP/1.1 200")


def test_a_reply_that_is_not_read_is_given_up():
    async def large_reply(scope, receive, send):
        await send({"type": "http.response.start", "status": 200, "headers": []})
        await send({"type": "http.response.body", "body": bytes(2**24)})

    class Connection(TimedConnection):
        patience = 0.05

    async def serve(ours):
        state, config = ServerState(), uvicorn.Config(large_reply, log_config=None, ws="none")
        await asyncio.get_running_loop().connect_accepted_socket(lambda: Connection(config, state, {}), ours)
        async with asyncio.timeout(30):
            while state.connections:
                await asyncio.sleep(0.01)

    ours, theirs = socket.socketpair()
    with theirs:
        theirs.sendall(HEALTH)
        asyncio.run(serve(ours))


def test_a_worker_may_finish_compiling_beside_the_pool_but_ends_with_the_service(service):
    """It comes last, since it kills the service."""
    assert answers(service)
    (compiling,) = workers_of(service.process)
    with waiting_for(service, "/v1/simulate", "tiers: {web: {mttf: 99, mttr: 1, count: 2}}"):
        wait_for(lambda: any(service.cache.iterdir()))
    assert answers(service)
    workers = workers_of(service.process)
    assert (compiling in workers, len(workers)) == (True, 2)
    os.kill(compiling, signal.SIGSTOP)  # as deaf as in a call that holds the interpreter
    service.process.kill()
    try:
        wait_for(lambda: all(map(has_ended, workers)), 30)
    finally:
        if not has_ended(compiling):
            os.kill(compiling, signal.SIGKILL)
