import os
import signal
import subprocess
import sys
from concurrent.futures import Future, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool

import pytest

from capplan.errors import WorkersLost
from capplan.watch import Watch
from capplan.workers import local_processes, results_as_done
from tests.support.serving import SMALL, has_ended, wait_for

HOLDS_THE_INTERPRETER = """
from capplan.workers import local_processes
with local_processes(2) as pool:
    pool.submit(exec, "import os; print(os.getpid(), flush=True); sum(range(10**15))").result()
"""


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere, a worker ends when the call returns")
def test_a_busy_worker_ends_when_its_parent_is_killed():
    command = [sys.executable, "-c", HOLDS_THE_INTERPRETER]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as parent:
        worker = int(parent.stdout.readline())
        parent.kill()
    try:
        wait_for(lambda: has_ended(worker), 30)
    finally:
        if not has_ended(worker):
            os.kill(worker, signal.SIGKILL)


def test_a_worker_that_dies_stops_the_work():
    with local_processes(2) as pool, pytest.raises(WorkersLost, match="a worker process was killed"):
        list(results_as_done(os._exit, dict.fromkeys(range(50), (1,)), pool, Watch()))


class LosesItsFirstJob(ThreadPoolExecutor):
    is_first = True

    def submit(self, job, *arguments):
        future = Future()
        if self.is_first:
            future.set_exception(BrokenProcessPool())
        else:
            future.set_result(job(*arguments))
        self.is_first = False
        return future


@pytest.mark.parametrize("form", ["text", "markdown", "json", "csv"])
def test_a_partial_sweep_keeps_its_rows_and_says_so(form, command, written, monkeypatch, tmp_path):
    monkeypatch.setattr("capplan.workers.local_processes", LosesItsFirstJob)
    plot = ("--plot", tmp_path / "sweep.svg") if form == "text" else ()
    outcome = command("sweep", written(SMALL), "--vary", "tiers.web.cost=1,2,3", "-f", form, *plot)
    assert (outcome.status, outcome.out.count("optimal")) == (3, 2)
    assert "partial, with 2 of 3 rows done" in (outcome.err if form == "csv" else outcome.out)
    assert "The sweep stopped: a worker process was killed" in outcome.out
    assert form != "json" or outcome.json["complete"] is False
    assert not plot or "partial" in plot[1].read_text(encoding="utf-8")


FORKS_AFTER_HIGHS = """
import functools, os, signal, pulp, capplan
pulp.HiGHS = functools.partial(pulp.HiGHS, threads=4)  # as on a larger machine
spec = capplan.load("specs/web-shop.yaml")
cost = capplan.optimise(spec, method="ilp").cost
if not (child := os.fork()):
    signal.alarm(60)
    os._exit(capplan.optimise(spec, method="ilp").cost != cost)
assert os.waitpid(child, 0)[1] == 0
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="it forks")
def test_a_forked_process_can_use_highs_after_its_parent_has(web_shop):
    subprocess.run([sys.executable, "-c", FORKS_AFTER_HIGHS], cwd=web_shop.parents[1], check=True)
