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


def wait_for(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "it did not happen in time"
        time.sleep(0.05)
    return found


@contextmanager
def serving(*flags, token=""):
    with tempfile.TemporaryDirectory() as folder, (log := Path(folder, "log")).open("w") as sink:
        command = [sys.executable, "-m", "capplan", "serve", "--port", "0", *map(str, flags)]
        process = subprocess.Popen(command, stderr=sink, cwd=folder, env=os.environ | {"CAPPLAN_TOKEN": token})
        try:
            url = wait_for(lambda: re.search(r"http://\S+", log.read_text()))[0]
            with httpx.Client(base_url=url, timeout=120, trust_env=False) as client:
                client.get("/healthz")
                yield SimpleNamespace(client=client, url=url, process=process, log=log, folder=Path(folder))
        finally:
            process.terminate()
            process.wait(90)


def workers_of(process):
    children = [
        pid for path in Path(f"/proc/{process.pid}/task").glob("*/children") for pid in path.read_text().split()
    ]
    return [int(pid) for pid in children if b"spawn_main" in Path(f"/proc/{pid}/cmdline").read_bytes()]
