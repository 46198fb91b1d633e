"""The workers of a Dask scheduler, as an executor whose jobs fail when nobody is left to do them."""

import asyncio
import logging
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, InvalidStateError
from contextlib import contextmanager, suppress
from typing import Any

from capplan.errors import InputError, WorkersLost
from capplan.watch import Progress, Watch

SECONDS_WITHOUT_WORKERS = 30.0
_SECONDS_TO_CONNECT = 10
_SECONDS_TO_ANSWER = 3
_SECONDS_BETWEEN_LOOKS = 0.25
_SCHEDULER_LOST = "the connection to the cluster's scheduler was lost"
_log = logging.getLogger("capplan")


class _ClusterExecutor(Executor):
    """Dask runs a job again if its worker is lost, but would wait for ever for a worker to run it on."""

    def __init__(self, client: Any) -> None:
        self._client = client
        self._unfinished: set[Future[Any]] = set()
        self._closing = threading.Event()
        self.workers = 0  # their threads, at the last look
        self.loss: str | None = None  # why it has given up
        threading.Thread(target=self._look_after_workers, daemon=True).start()

    def submit(self, job: Callable[..., Any], /, *arguments: Any, **named: Any) -> Future[Any]:
        ours: Future[Any] = Future()
        self._unfinished.add(ours)
        ours.add_done_callback(self._unfinished.discard)
        if self._client.status != "running":
            self._give_up(_SCHEDULER_LOST)
        if self.loss:  # only now, so that giving up at any moment reaches this job too
            self._give_up(self.loss)
            return ours
        # Dask's own executor leaves a job unfinished for ever if fetching its result fails.
        theirs = self._client.submit(job, *arguments, **named, pure=False)
        self._client.loop.add_callback(self._pass_on, theirs, ours)
        ours.add_done_callback(lambda _: theirs.release())
        return ours

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        self._closing.set()

    async def _pass_on(self, theirs: Any, ours: Future[Any]) -> None:
        from distributed import KilledWorker

        with suppress(InvalidStateError):  # it was cancelled, or given up
            try:
                result = await self._client.gather(theirs, asynchronous=True)
            except KilledWorker:
                ours.set_exception(WorkersLost("each worker that took one job died, perhaps for want of memory"))
            except (Exception, asyncio.CancelledError) as error:
                ours.set_exception(error if theirs.status == "error" else WorkersLost(_SCHEDULER_LOST))
            else:
                ours.set_result(result)

    def _give_up(self, why: str) -> None:
        self.loss = why
        for future in list(self._unfinished):
            with suppress(InvalidStateError):
                future.set_exception(WorkersLost(why))

    def _look(self) -> str | None:
        """What is missing, if anything."""
        try:
            self.workers = sum(self._client.nthreads(callback_timeout=_SECONDS_TO_ANSWER).values())
        except Exception:  # what Dask raises depends on how far it has got with closing
            self.workers = 0
            return "no answer from its scheduler"
        return None if self.workers else "no worker"

    def _look_after_workers(self) -> None:
        missing_since = None
        while True:
            now, missing = time.monotonic(), self._look()
            if self._closing.is_set() or self.loss:
                return
            if self._client.status != "running":  # its jobs are gone, even if the scheduler comes back
                self._give_up(_SCHEDULER_LOST)
                return
            if not missing:
                if missing_since is not None:
                    _log.warning("The cluster has a worker. Going on.")
                missing_since = None
            elif missing_since is None:
                missing_since = now
                _log.warning("The cluster has %s. Waiting up to %g s for one.", missing, SECONDS_WITHOUT_WORKERS)
            elif time.monotonic() - missing_since >= SECONDS_WITHOUT_WORKERS:
                self._give_up(f"the cluster had {missing} for {SECONDS_WITHOUT_WORKERS:g} s")
                return
            self._closing.wait(_SECONDS_BETWEEN_LOOKS)


@contextmanager
def cluster(address: str, progress: Progress | None = None) -> Iterator[Executor]:
    """Waits for the first worker."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError.at("--scheduler", 0, "Dask is not installed. Install `capplan[cluster]`.") from None
    try:
        client = Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError):
        raise InputError.at("--scheduler", 0, f"no Dask scheduler answers at `{address}`. Check the address.") from None
    with _closed_quietly(client), _ClusterExecutor(client) as executor:
        watch = Watch(None, progress)
        watch.status = "waiting for a worker"
        while not executor.workers:
            if executor.loss:
                raise WorkersLost(executor.loss)
            watch.check()
            time.sleep(0.05)
        yield executor


@contextmanager
def _closed_quietly(client: Any) -> Iterator[None]:
    """Dask logs tracebacks for the losses that the executor tells of in a line."""
    levels = {log: log.level for log in map(logging.getLogger, ("distributed.client", "distributed.batched"))}
    for log in levels:
        log.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        with suppress(OSError):  # a time-out is one, and must not cost the results
            client.close(timeout=_SECONDS_TO_ANSWER)
        for log, level in levels.items():
            log.setLevel(level)
