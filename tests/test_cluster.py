import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest
from distributed import Client, LocalCluster

import capplan
from capplan.workers import cluster
from tests.support.serving import wait_for

MODEL = "kind: pool\ngroups: {u: {count: 2, mttf: 100, repair: {type: fixed, value: 20}}}\ncrews: 1\nup: u > 0"


@pytest.fixture
def scheduler():
    """A scheduler on loopback, and its two worker processes."""
    with ExitStack() as stack:
        local = stack.enter_context(
            LocalCluster(
                n_workers=0,
                host="127.0.0.1",
                protocol="tcp",
                dashboard_address=None,
                scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            )
        )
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
