"""The first `report` after an install, when every cache is empty, against a later one."""

import compileall
import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.measuring import ROOT, slower_by_at_most, timed

SPECS = {"Streaming service": "specs/streaming-service.yaml", "Booking service": "specs/sla-risk.yaml"}
CACHES = ("NUMBA_CACHE_DIR", "MPLCONFIGDIR", "XDG_CACHE_HOME")


def once(spec, folder):
    """The seconds that the whole command takes, and the page that it writes."""
    page = folder / "review.html"
    command = [sys.executable, "-m", "capplan", "report", spec, "-o", page]
    environment = os.environ | {name: str(folder / name) for name in CACHES}
    seconds, _ = timed(lambda: subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, check=True), 1)
    return seconds, page.read_bytes()


def first_and_later(spec):
    with tempfile.TemporaryDirectory() as folder:
        first, first_page = once(spec, Path(folder))
        later, later_page = once(spec, Path(folder))
    if first_page != later_page:
        raise SystemExit(f"The first report of {spec} differs from a later one.")
    return first, later


def run():
    compileall.compile_dir(ROOT / "capplan", quiet=1)  # as installing does
    for name, spec in SPECS.items():
        pairs = [first_and_later(spec) for _ in range(5)]
        first, later = map(statistics.median, zip(*pairs, strict=True))
        slower_by_at_most(f"{name}, first `report` against a later one", first, later, 1.5)
