"""Running jobs on many cores or machines, behind `concurrent.futures.Executor`."""

import multiprocessing
import os
import signal
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future, ProcessPoolExecutor, wait
from contextlib import contextmanager
from itertools import islice
from typing import Any, TypeVar

from capplan.errors import InputError, Stopped
from capplan.watch import Watch

Result = TypeVar("Result")

_AHEAD = 256
_SECONDS_TO_CONNECT = 10


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def results_of(
    job: Callable[..., Result],
    arguments: Iterable[tuple[Any, ...]],
    executor: Executor | None,
    watch: Watch,
    ahead: int = _AHEAD,
) -> Iterator[Result]:
    """Each job's result, in order. At most `ahead` are begun before they are asked for."""
    waiting = iter(arguments)
    running: deque[Future[Result]] = deque()
    if executor is None:
        for each in waiting:
            watch.check()
            yield job(*each)
        return
    try:
        while True:
            running.extend(executor.submit(job, *each) for each in islice(waiting, ahead - len(running)))
            if not running:
                return
            watch.check()
            if wait([running[0]], timeout=0.1).done:
                yield running.popleft().result()
    except BrokenExecutor:
        raise Stopped("a worker process was killed, perhaps for want of memory") from None
    finally:
        for future in running:
            future.cancel()


def leave_interrupts_to_parent() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)


@contextmanager
def local_processes(workers: int) -> Iterator[Executor | None]:
    """None for one worker, which is this process. Forking is avoided, since solvers keep threads."""
    if workers == 1:
        yield None
        return
    others = set(multiprocessing.active_children())
    with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), leave_interrupts_to_parent) as pool:
        try:
            yield pool
        finally:
            for child in set(multiprocessing.active_children()) - others:
                child.terminate()  # a job that was given up may have long to go


@contextmanager
def cluster(address: str) -> Iterator[Executor]:
    """The workers of a Dask scheduler. It runs a job again if its worker is lost."""
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise InputError.at("--scheduler", 0, "Dask is not installed. Install `capplan[cluster]`.") from None
    try:
        client = Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError):
        raise InputError.at("--scheduler", 0, f"no Dask scheduler answers at `{address}`. Check the address.") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_SECONDS_TO_CONNECT)
            executor = client.get_executor(pure=False)
            executor.workers = sum(client.nthreads().values())
            yield executor
        except (KilledWorker, CancelledError, OSError) as error:
            raise Stopped(f"the cluster could not do the work ({type(error).__name__}); check its workers") from None
