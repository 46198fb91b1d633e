"""The service under load on loopback, against the library alone and an empty route."""

import http.client
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import capplan
from benchmarks.measuring import ROOT, row, seconds
from capplan.workers import cores
from tests.support.serving import serving, workers_of

SPEC = (ROOT / "specs/web-shop.yaml").read_text()
HEAVY = "kind: markov\ninitial: a\nup: a\ntransitions: [{from: a, to: b, rate: '1e-9 * mod(t, 1)'}]"
CLIENTS, REQUESTS = 32, 10_000


def by_library(count):
    for _ in range(count):
        capplan.optimise(capplan.loads(SPEC))


def ask(url, count, path="/v1/optimise", body=SPEC):
    """The number of errors."""
    connection, errors = http.client.HTTPConnection(url.removeprefix("http://").strip("/")), 0
    for _ in range(count):
        connection.request("POST" if body else "GET", path, body)
        with connection.getresponse() as reply:
            reply.read()
            errors += reply.status != 200
    return errors


def rate(pool, clients, total, job):
    start = time.perf_counter()
    errors = sum(filter(None, pool.map(job, [total // clients] * clients)))
    return total // clients * clients / (time.perf_counter() - start), errors


def resident(process):
    statuses = (Path(f"/proc/{pid}/status").read_text() for pid in (process.pid, *workers_of(process)))
    return sum(int(each.partition("VmRSS:")[2].split()[0]) for each in statuses) / 1024


def run():
    with ProcessPoolExecutor(cores(), get_context("spawn")) as processes:
        rate(processes, cores(), 100, by_library)
        library, _ = rate(processes, cores(), 600, by_library)
    with serving() as service, ThreadPoolExecutor(CLIENTS) as threads:
        empty, _ = rate(threads, CLIENTS, 3200, lambda count: ask(service.url, count, "/healthz", None))
        rate(threads, CLIENTS, 320, lambda count: ask(service.url, count))
        before = resident(service.process)
        ours, errors = rate(threads, CLIENTS, REQUESTS + CLIENTS, lambda count: ask(service.url, count))
        after, peer = resident(service.process), min(library, empty)
        heavy = threads.submit(ask, service.url, 1, "/v1/solve?at=1e9&time_limit=5", HEAVY)
        time.sleep(1)
        small, _ = rate(threads, 1, 30, lambda count: ask(service.url, count))
        was_running = not heavy.done()
    row(
        "Requests a second from 32 clients, against the library",
        f"{ours:.0f}, {errors} errors",
        f"{peer:.0f}",
        f"{ours / peer:.2f}×",
        "0.5×",
        2 * ours >= peer and not errors,
    )
    row(
        "Memory after 10,000 requests, against before",
        f"{after:.0f} MB",
        f"{before:.0f} MB",
        f"{after / before:.2f}×",
        "flat",
        after < 1.1 * before,
    )
    row("A small request while a heavy one runs", seconds(1 / small), "", "", "answered", was_running)
