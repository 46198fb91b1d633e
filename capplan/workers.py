"""Running jobs on many cores or machines, behind `concurrent.futures.Executor`."""

import multiprocessing
import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    CancelledError,
    Executor,
    Future,
    ProcessPoolExecutor,
    wait,
)
from contextlib import contextmanager
from itertools import islice
from typing import Any, TypeVar

from capplan.errors import WorkersLost
from capplan.watch import Watch

Key = TypeVar("Key")
Result = TypeVar("Result")

_AHEAD = 256
_SECONDS_BETWEEN_CHECKS = 0.1
_PR_SET_PDEATHSIG = 1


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
    with _ending(running):
        while True:
            running.extend(executor.submit(job, *each) for each in islice(waiting, ahead - len(running)))
            if not running:
                return
            watch.check()
            if wait([running[0]], _SECONDS_BETWEEN_CHECKS).done:
                yield running.popleft().result()


def results_as_done(
    job: Callable[..., Result], arguments: Mapping[Key, tuple[Any, ...]], executor: Executor | None, watch: Watch
) -> Iterator[tuple[Key, Result]]:
    """Each job's key and result as soon as it has one, so that a stop loses none that waited behind a slow job."""
    if executor is None:
        yield from zip(arguments, results_of(job, arguments.values(), None, watch), strict=True)
        return
    waiting = iter(arguments.items())
    running: dict[Future[Result], Key] = {}
    with _ending(running):
        while True:
            wait(running, _SECONDS_BETWEEN_CHECKS, FIRST_COMPLETED)
            for future in sorted(filter(Future.done, running), key=_has_failed):
                yield running.pop(future), future.result()
            for key, each in islice(waiting, _AHEAD - len(running)):
                running[executor.submit(job, *each)] = key
            if not running:
                return
            watch.check()


def _has_failed(future: Future[Any]) -> bool:
    return future.cancelled() or future.exception() is not None


@contextmanager
def _ending(running: Iterable[Future[Any]]) -> Iterator[None]:
    """Cancels the jobs that are left, and says so if the executor has failed."""
    try:
        yield
    except BrokenExecutor:
        running = ()  # it is failing them all, and before Python 3.12 trips over one that is cancelled
        raise WorkersLost("a worker process was killed, perhaps for want of memory") from None
    except CancelledError:
        raise WorkersLost("the executor cancelled the work") from None
    finally:
        for future in running:
            future.cancel()


def end_with_parent() -> None:
    """For a worker process, which would otherwise go on with its job after its parent is killed."""
    if sys.platform == "linux":
        import ctypes

        # This needs no Python to run, so it works inside any call. It also fires when the thread that started us ends.
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))

    def wait_and_exit() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    # For other systems, and for a parent that has gone already.
    threading.Thread(target=wait_and_exit, daemon=True).start()


def _start_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides what Ctrl-C does
    end_with_parent()


@contextmanager
def local_processes(workers: int) -> Iterator[Executor | None]:
    """None for one worker, which is this process. Forking is avoided, since solvers keep threads."""
    if workers == 1:
        yield None
        return
    others = set(multiprocessing.active_children())
    with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _start_worker) as pool:
        try:
            yield pool
        finally:
            for child in set(multiprocessing.active_children()) - others:
                child.terminate()  # a job that was given up may have long to go
            pool.shutdown(cancel_futures=True)
