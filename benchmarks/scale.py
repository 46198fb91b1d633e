"""Whole commands on ordinary cloud specs, against the whole command on the web shop."""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from benchmarks.cloud_specs import Cloud
from benchmarks.measuring import ROOT, row, seconds

SEEDS = (0, 1, 2)
MOST_MEGABYTES = 500
FLEETS = (0.05, 30)  # load factors that take from two units to thousands
NO_RULES = {"survive": None, "max_utilisation": None}
# The process reports its own peak, since the one that Linux tells a parent starts at that parent's size.
MEASURED_COMMAND = """
import atexit, sys
from capplan.__main__ import main
atexit.register(lambda: print(open("/proc/self/status").read().partition("VmHWM:")[2].split()[0], file=sys.stderr))
main()
"""


class Job(NamedTuple):
    what: str
    goal: int | None
    write: Callable[[Cloud], Path]
    command: str = "optimise"
    status: str = "optimal"


def series(name, tiers, types, **keys):
    return lambda cloud: cloud.series(name, tiers, types, **keys)


def regions(name, count, zones, **keys):
    return lambda cloud: cloud.regions(name, count, zones, **keys)


JOBS = (
    Job("15 tiers of 50 types", 10, series("15x50", 15, 50, loads=FLEETS)),
    Job("The same with no `survive`", 10, series("15x50-free", 15, 50, loads=FLEETS, survive=None)),
    Job("50 tiers of 50 types", 10, series("50x50", 50, 50, loads=FLEETS)),
    Job("5 tiers of 500 types", 10, series("5x500", 5, 500, loads=FLEETS)),
    Job("150 tiers of 50 types", 30, series("150x50", 150, 50, loads=FLEETS)),
    Job("Ten times the 50 tiers, for how cost grows", None, series("500x50", 500, 50, loads=FLEETS)),
    Job("5 tiers with a p99 that does not bind", 10, series("p99-slack", 5, 8, latency=1.4)),
    Job("The same in fleets of hundreds", 10, series("p99-fleets", 5, 8, loads=(3, 15), latency=1.4)),
    Job("A p99 that is impossible", 10, series("p99-impossible", 5, 8, latency=0.5), status="infeasible"),
    Job("15 tiers of 50 types with a p99", 30, series("p99-15x50", 15, 50, loads=FLEETS, latency=1.4)),
    Job("A p99 that binds", 30, series("p99-binds", 5, 8, latency=1.03, buffer=5000, **NO_RULES)),
    Job("A mix of 8 types", 30, series("mix", 1, 8, loads=(0.5, 0.5), mix=True)),
    Job("The same at three times the load", 30, series("mix-3x", 1, 8, loads=(1.5, 1.5), mix=True)),
    Job("A mix in each of 5 tiers", 30, series("mix-5", 5, 8, mix=True)),
    Job("2 regions of 5 tiers", 30, regions("2-regions", 2, 1)),
    Job("The same at fifty times the load", 30, regions("2-regions-50x", 2, 1, load=50)),
    Job("2 regions of 3 zones", 30, regions("2-regions-3-zones", 2, 3)),
    Job("3 regions", 30, regions("3-regions", 3, 1)),
    Job("The whole frontier of 5 tiers of 8 types", 30, series("frontier", 5, 8, survive=None), "tradeoff"),
    Job("The review of 15 tiers of 50 types", 30, series("15x50", 15, 50, loads=FLEETS), "report"),
)


def whole_command(command, path, *flags):
    """Its time, its peak memory in megabytes, and its result."""
    start = time.perf_counter()
    arguments = [sys.executable, "-c", MEASURED_COMMAND, command, str(path), *flags, "--format", "json"]
    done = subprocess.run(arguments, cwd=ROOT, capture_output=True, text=True, check=False)
    return time.perf_counter() - start, int(done.stderr.split()[-1]) / 1024, json.loads(done.stdout)


def is_whole(job, result):
    """Whether it has its proof and, where it has a goal, all that comes with one."""
    if job.command == "tradeoff":
        return result["complete"]
    result = result.get("optimisation", result)
    if job.status == "infeasible":
        return result["status"] == "infeasible" and bool(result["remedies"])
    has_all = len(result["alternatives"]) == 3 and bool(result["next_nine"])
    return result["status"] == "optimal" and (has_all or not job.goal)


def run(jobs=JOBS):
    with tempfile.TemporaryDirectory() as folder:
        for job in jobs:
            peer = min(whole_command("optimise", ROOT / "specs" / "web-shop.yaml")[0] for _ in range(3))
            runs = [whole_command(job.command, job.write(Cloud(seed, folder))) for seed in SEEDS]
            times, memories, results = zip(*runs, strict=True)
            is_met = all(is_whole(job, result) for result in results)
            if job.goal:
                is_met &= max(times) <= job.goal * peer and max(memories) <= MOST_MEGABYTES
            ours = f"{seconds(max(times))}, {max(memories):.0f} MB"
            ratio = f"{min(times) / peer:.1f} to {max(times) / peer:.1f}× the time"
            row(job.what, ours, seconds(peer), ratio, f"at most {job.goal}×" if job.goal else "a proof", is_met)
