"""Warm worker processes. One that overruns, outgrows its memory or dies fails its own job, and is replaced.

A job that nobody waits for any longer is asked to stop, and its worker is replaced only if it does not.
"""

import asyncio
import logging
import multiprocessing
import os
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any

from capplan import compiling
from capplan.service.settings import Job, Reply, Settings, problem
from capplan.workers import end_with_parent

_LONGEST_WAIT = 10.0
_SECONDS_TO_STOP = 0.5
_SECONDS_BETWEEN_LOOKS = 0.05
_log = logging.getLogger("capplan")


def _work(connection: Any, deadline: Any, compilations: Any) -> None:
    end_with_parent()
    for number in (signal.SIGINT, signal.SIGTERM):  # the service lets jobs finish, and then ends its workers
        signal.signal(number, signal.SIG_IGN)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    import capplan
    from capplan.service.jobs import reply_to

    compiling.under_way = compilations
    capplan.optimise(capplan.loads(capplan.init()))
    with suppress(EOFError, OSError):
        connection.send(None)
        while job := connection.recv():
            try:
                reply = reply_to(job, lambda: deadline.value - time.monotonic())
            except Exception:
                _log.exception("a job failed")
                reply = problem(500, "The job failed unexpectedly. The service's log has the cause.")
            connection.send(reply)


class _Worker:
    def __init__(self) -> None:
        context = multiprocessing.get_context("spawn")
        self._connection, theirs = context.Pipe()
        self._deadline, self._compilations = context.RawValue("d"), context.RawValue("i")
        self.is_abandoned = False
        self.process = context.Process(target=_work, args=(theirs, self._deadline, self._compilations), daemon=True)
        self.process.start()
        theirs.close()

    def wait_until_warm(self) -> None:
        with suppress(EOFError, OSError):
            self._connection.recv()

    def megabytes(self) -> float:
        """Resident memory; 0 where the system does not tell."""
        with suppress(OSError):
            return (
                int(Path(f"/proc/{self.process.pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGESIZE") / 2**20
            )
        return 0

    def do(self, job: Job, most_megabytes: int) -> Reply:
        now, deadline = time.monotonic(), self._deadline
        deadline.value = now + job.seconds
        try:
            self._connection.send(job)
            while not self._connection.poll(_SECONDS_BETWEEN_LOOKS):
                before, now = now, time.monotonic()
                if self._compilations.value:  # killed now, it would leave no cache, and the next job would fail too
                    deadline.value += now - before
                elif self.is_abandoned:
                    deadline.value = min(deadline.value, now + _SECONDS_TO_STOP)
                if now > deadline.value:
                    return self._failed(504, f"The job passed the time limit of {job.seconds:g} s.")
                if self.megabytes() > most_megabytes:
                    return self._failed(507, f"The job passed the memory limit of {most_megabytes:,} MB.")
            reply: Reply = self._connection.recv()
        except (EOFError, OSError):
            return self._failed(500, "The job's worker was killed. Try again.")
        if self.megabytes() > 0.8 * most_megabytes:  # what it has kept would count against the next job
            self.end()
        return reply

    def _failed(self, status: int, detail: str) -> Reply:
        self.end()
        return problem(status, detail)

    def end(self) -> None:
        self.process.kill()
        self.process.join()


class Pool:
    def __init__(self, settings: Settings) -> None:
        self._settings, self._threads = settings, ThreadPoolExecutor(2 * settings.workers)
        self._idle, self._all = asyncio.Queue[_Worker](), set[_Worker]()
        self._tasks = set[asyncio.Future[Any]]()
        self._set_aside: _Worker | None = None
        self.accepted = self.replaced = 0

    async def start(self) -> None:
        await asyncio.gather(*(self._add() for _ in range(self._settings.workers)))

    def stop(self) -> None:
        for task in self._tasks:
            task.cancel()
        for worker in self._all:
            worker.end()
        self._threads.shutdown()

    @property
    def is_full(self) -> bool:
        return self.accepted >= self._settings.workers + self._settings.queue

    async def _add(self) -> None:
        self._all.add(worker := _Worker())
        await asyncio.get_running_loop().run_in_executor(self._threads, worker.wait_until_warm)
        self._idle.put_nowait(worker)

    def _release(self, worker: _Worker) -> None:
        if worker is self._set_aside:
            self._set_aside = None
            self._all.discard(worker)
            worker.end()
        elif worker.process.is_alive():
            self._idle.put_nowait(worker)
        else:
            self._all.discard(worker)
            self._replace()

    def _replace(self) -> None:
        self.replaced += 1
        self._tasks.add(task := asyncio.ensure_future(self._add()))
        task.add_done_callback(self._tasks.discard)

    def _take_back(self, worker: _Worker, running: asyncio.Future[Reply]) -> None:
        """An abandoned job that still runs is compiling. One may finish that beside the pool, to fill the cache."""
        if running.done():
            return
        if self._set_aside:
            worker.process.kill()
        else:
            self._set_aside = worker
            self._replace()

    async def do(self, job: Job) -> Reply:
        """Cancelling this takes the job out of the queue, or ends it."""
        try:
            async with asyncio.timeout(_LONGEST_WAIT):
                while not (worker := await self._idle.get()).process.is_alive():
                    self._release(worker)
        except TimeoutError:
            return BUSY
        loop, worker.is_abandoned = asyncio.get_running_loop(), False
        running = loop.run_in_executor(self._threads, worker.do, job, self._settings.megabytes)
        running.add_done_callback(lambda _: self._release(worker))
        try:
            return await asyncio.shield(running)
        except asyncio.CancelledError:
            if not running.done():  # or else the worker may have another job by now
                worker.is_abandoned = True
                loop.call_later(2 * _SECONDS_TO_STOP, self._take_back, worker, running)
            raise


BUSY = problem(503, "Every worker is busy. Try again shortly.")
