"""Time limits, interruption and progress for long jobs."""

import math
import time
from collections.abc import Callable

from capplan.errors import Stopped

# Called now and then with a line on where the work stands. It may raise `Stopped` to end the work.
Progress = Callable[[str], None]

_SECONDS_BETWEEN_REPORTS = 0.2


class Watch:
    """Long loops call `check`, which reports progress and raises `Stopped` when time is up."""

    def __init__(self, seconds: float | None = None, progress: Progress | None = None) -> None:
        now = time.monotonic()
        self._deadline = math.inf if seconds is None else now + seconds
        self._start, self.progress = now, progress
        self._next_report = now + _SECONDS_BETWEEN_REPORTS
        self._why = "the time limit was reached"
        self.status = "working"

    def check(self) -> None:
        now = time.monotonic()
        if now >= self._deadline:
            raise Stopped(self._why)
        if self.progress and now >= self._next_report:
            self._next_report = now + _SECONDS_BETWEEN_REPORTS
            try:
                self.progress(self.status)
            except Stopped as stop:
                self._deadline, self._why = now, str(stop)
                raise

    def seconds_spent(self) -> float:
        return time.monotonic() - self._start

    def seconds_left(self) -> float:
        return self._deadline - time.monotonic()

    def at_most(self, seconds: float) -> "Watch":
        """A watch for side work, which ends after `seconds` or when this one does."""
        inner = Watch(min(seconds, self.seconds_left()), self.progress)
        inner._why = self._why
        return inner
