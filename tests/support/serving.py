"""The service as a user starts it, on a free port of loopback."""

import os
import re
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

import httpx
import psutil

SMALL = "targets: {availability: 99.9%}\ntiers: {web: {availability: 99%, cost: 10}}"
ENDLESS = "kind: markov\ninitial: a\nup: a\ntransitions: [{from: a, to: b, rate: '1e-9 * mod(t, 1)'}]"


def wait_for(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "it did not happen in time"
        time.sleep(0.05)
    return found


def serving(*flags, token=""):
    return started([sys.executable, "-m", "capplan", "serve", "--port", "0", *map(str, flags)], CAPPLAN_TOKEN=token)


@contextmanager
def started(command, **environment):
    with tempfile.TemporaryDirectory() as folder, (log := Path(folder, "log")).open("w") as sink:
        process = subprocess.Popen(command, stderr=sink, cwd=folder, env=os.environ | environment)
        try:
            url = wait_for(lambda: re.search(r"http://\S+", log.read_text()))[0]
            with httpx.Client(base_url=url, timeout=120, trust_env=False) as client:
                client.get("/healthz")
                yield SimpleNamespace(client=client, url=url, process=process, log=log, folder=Path(folder))
        finally:
            process.terminate()
            process.wait(90)


def metric_of(service, name):
    return float(service.client.get("/metrics").text.partition(f"\ncapplan_{name} ")[2].split()[0])


def has_ended(pid):
    """An orphan stays listed until something reaps it."""
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def workers_of(process):
    children = [
        pid for path in Path(f"/proc/{process.pid}/task").glob("*/children") for pid in path.read_text().split()
    ]
    return [int(pid) for pid in children if b"spawn_main" in Path(f"/proc/{pid}/cmdline").read_bytes()]
