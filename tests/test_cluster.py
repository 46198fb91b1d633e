import csv
import subprocess
import sys
import threading
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager

import pytest
from distributed import Client, LocalCluster

import capplan
from capplan.cluster import cluster
from capplan.errors import WorkersLost
from capplan.planning import sweep as sweeping
from tests.support.serving import SMALL, wait_for

MODEL = "kind: pool\ngroups: {u: {count: 2, mttf: 100, repair: {type: fixed, value: 20}}}\ncrews: 1\nup: u > 0"


def on_loopback(**settings):
    quiet = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    return LocalCluster(host="127.0.0.1", protocol="tcp", dashboard_address=None, scheduler_kwargs=quiet, **settings)


@pytest.fixture
def scheduler():
    """A scheduler on loopback, and its two worker processes."""
    with ExitStack() as stack:
        local = stack.enter_context(on_loopback(n_workers=0))
        flags = [
            "--host",
            "127.0.0.1",
            "--nthreads",
            "1",
            "--no-nanny",
            "--no-dashboard",
            "--dashboard-address",
            "127.0.0.1:0",
        ]
        start = [sys.executable, "-m", "distributed.cli.dask_worker", local.scheduler_address, *flags]
        workers = [stack.enter_context(subprocess.Popen(start, stderr=subprocess.DEVNULL)) for _ in range(2)]
        for worker in workers:
            stack.callback(worker.kill)
        client = stack.enter_context(Client(local))
        client.wait_for_workers(2, timeout=90)
        yield local.scheduler_address, workers, client


def test_a_cluster_gives_the_same_results_though_a_worker_is_killed(scheduler, command, web_shop, written):
    address, workers, client = scheduler
    vary = {"tiers.db.options.premium.cost": range(100, 900, 10)}
    spec = capplan.load(web_shop)
    with cluster(address) as executor, ThreadPoolExecutor(1) as thread:
        running = thread.submit(capplan.sweep, spec, vary, executor=executor)
        wait_for(lambda: all(client.processing().values()))
        workers[0].kill()
        assert running.result() == capplan.sweep(spec, vary)
    asked = ("simulate", written(MODEL), "--runs", 1_000_000, "-f", "json")
    assert command(*asked, "--scheduler", address).json == command(*asked).json


@pytest.fixture
def local(monkeypatch):
    """A cluster with one worker in this process, where a test can hold up a job."""
    monkeypatch.setattr("capplan.cluster.SECONDS_WITHOUT_WORKERS", 0.3)
    with on_loopback(n_workers=1, processes=False, threads_per_worker=2) as local:
        yield local


def lose_worker(local):
    for worker in list(local.workers.values()):
        local.sync(worker.close, executor_wait=False)


def lose_scheduler(local):
    for connection in list(local.scheduler.client_comms.values()):
        local.loop.add_callback(connection.abort)


@contextmanager
def meanwhile(action):
    with ThreadPoolExecutor(1) as thread:
        acting = thread.submit(action)
        yield
        acting.result()


@pytest.mark.parametrize(
    ("lose", "why"), [(lose_worker, "the cluster had no worker for 0.3 s"), (lose_scheduler, "scheduler")]
)
def test_a_sweep_that_loses_its_cluster_keeps_what_is_done(lose, why, local, command, written, monkeypatch, caplog):
    optimise, solved, released = sweeping.optimise, [], threading.Event()

    def holding_up_the_first_row(spec, **settings):
        best = optimise(spec, **settings)
        solved.append(best.cost)
        if best.cost == 2:
            released.wait(90)
        return best

    def lose_once_the_others_are_fetched():
        wait_for(lambda: len(solved) == 3 and len(local.scheduler.tasks) == 1)
        lose(local)

    monkeypatch.setattr(sweeping, "optimise", holding_up_the_first_row)
    flags = ("--vary", "tiers.web.cost=1,2,3", "-f", "csv", "--scheduler", local.scheduler_address)
    with meanwhile(lose_once_the_others_are_fetched):
        outcome = command("sweep", written(SMALL), *flags)
        released.set()
    rows = list(csv.DictReader(outcome.out.splitlines()))
    assert [(row["status"], row["cost"]) for row in rows] == [("stopped", ""), ("optimal", "4.0"), ("optimal", "6.0")]
    assert (outcome.status, why in rows[0]["reason"]) == (3, True)
    assert "partial, with 2 of 3 rows done" in outcome.err
    assert lose is lose_scheduler or "The cluster has no worker. Waiting up to 0.3 s for one." in caplog.messages


def test_a_cluster_with_no_worker_is_waited_for_and_then_given_up(local, command, written, monkeypatch, caplog):
    asked = ("sweep", written(SMALL), "--vary", "tiers.web.cost=1", "--scheduler", local.scheduler_address)
    local.scale(0)
    wait_for(lambda: not local.scheduler.workers)
    outcome = command(*asked)
    assert (outcome.status, "the cluster had no worker for 0.3 s" in outcome.err) == (3, True)

    caplog.clear()
    monkeypatch.setattr("capplan.cluster.SECONDS_WITHOUT_WORKERS", 90)
    with meanwhile(lambda: wait_for(lambda: "Waiting up to 90 s" in caplog.text) and local.scale(1)):
        assert command(*asked).status == 0


def test_a_jobs_own_error_is_not_taken_for_a_loss(local):
    with cluster(local.scheduler_address) as executor, pytest.raises(FileNotFoundError):
        executor.submit(open, "/nowhere/at/all").result()


class Vanishing(ThreadPoolExecutor):
    """Does so many batches of runs, and then fails or falls silent as a cluster would."""

    workers = 1

    def __init__(self, batches, is_silent):
        super().__init__(1)
        self.left, self.is_silent, self.runs = batches, is_silent, 0

    def submit(self, job, *arguments):
        runs = arguments[-1]
        self.left -= bool(runs)
        if self.left >= 0:
            self.runs += runs
            return super().submit(job, *arguments)
        self.workers, future = 0, Future()
        if not self.is_silent:
            future.set_exception(WorkersLost("they went"))
        return future


@pytest.mark.parametrize(("is_silent", "why"), [(False, "they went"), (True, "while the cluster had no worker")])
def test_a_simulation_that_loses_its_cluster_says_it_is_partial(is_silent, why, command, written, monkeypatch):
    executor = Vanishing(0 if is_silent else 6, is_silent)
    monkeypatch.setattr("capplan.cluster.cluster", lambda *_: executor)
    limit = ("--time-limit", "0.3s") if is_silent else ()
    outcome = command("simulate", written(MODEL), "--runs", 10**12, "-f", "json", "--scheduler", "any", *limit)
    assert (outcome.status, outcome.json["complete"]) == (3, False)
    assert "partial" in outcome.json["warnings"][0]
    assert why in outcome.json["warnings"][0]
    assert is_silent or outcome.json["efforts"][0]["runs"] == executor.runs
