"""Timing and reporting that every benchmark shares."""

import subprocess
import sys
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
CASES = ROOT / "tests" / "cases"
PUBLIC = None


class Missing(Exception):
    pass


def public(folder):
    if PUBLIC is None or not (PUBLIC / folder).is_dir():
        raise Missing(f"`{folder}` in the folder that --public names")
    return (PUBLIC / folder).resolve()


def timed(job, repeats=5):
    """The least time of several runs, and the job's result. Slow jobs run once."""
    best = float("inf")
    for _ in range(repeats):
        start = time.perf_counter()
        result = job()
        best = min(best, time.perf_counter() - start)
        if best > 5:
            break
    return best, result


def peak_megabytes(code):
    """The peak resident memory of a new Python process that runs the code. Linux only."""
    probe = "print(next(line.split()[1] for line in open('/proc/self/status') if 'VmHWM' in line))"
    done = subprocess.run(
        [sys.executable, "-c", f"{code}\n{probe}"], cwd=ROOT, capture_output=True, text=True, check=True
    )
    return int(done.stdout.split()[-1]) / 1024


def peak_within(code, limit):
    """The same for a job that is stopped after so many seconds, which is a lower bound on its peak."""
    with subprocess.Popen(
        [sys.executable, "-c", f"{code}\ninput()"], cwd=ROOT, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL
    ) as job:
        time.sleep(limit)
        status = Path(f"/proc/{job.pid}/status").read_text()
        job.kill()
    return int(status.partition("VmHWM:")[2].split()[0]) / 1024


def row(what, ours, peer, figure, goal, is_met):
    """One line of the Markdown table in docs/benchmarks.md."""
    print(f"| {what} | {ours} | {peer} | {figure} | {goal}{'' if is_met else ' (**not met**)'} |", flush=True)


def seconds(value):
    return f"{value * 1000:.3g} ms" if value < 0.9995 else f"{value:.3g} s" if value < 999 else f"{value:,.0f} s"


def faster(what, ours, peer, goal):
    ratio = peer / ours
    shown = f"{ratio:,.0f}" if ratio >= 20 else f"{ratio:.1f}"
    row(what, seconds(ours), seconds(peer), f"{shown}× faster", f"{goal:,}×", ratio >= goal)


def slower_by_at_most(what, ours, peer, goal):
    ratio = ours / peer
    row(what, seconds(ours), seconds(peer), f"{ratio:.2f}× the time", f"at most {goal}×", ratio <= goal)


def memory(what, megabytes, goal):
    row(what, f"{megabytes:,.0f} MB", "", "", f"{goal:,} MB", megabytes <= goal)


def agree(ours, theirs, tolerance=1e-9):
    if abs(ours - theirs) > tolerance * abs(theirs):
        raise SystemExit(f"The answers differ: capplan has {ours}, and the peer has {theirs}.")
