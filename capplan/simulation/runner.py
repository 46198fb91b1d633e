"""Batches of runs. Each has its own seed and they are added up in order, so workers make no difference."""

import math
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor
from dataclasses import dataclass
from itertools import count
from typing import NamedTuple

import numpy as np

from capplan import phrases
from capplan.compiling import compiled
from capplan.errors import Declined, Stopped, WorkersLost
from capplan.simulation.intervals import Tally, is_within
from capplan.simulation.kernel import layout as L
from capplan.simulation.kernel.runs import CALLED, INLINED, simulate
from capplan.simulation.plant import Plant
from capplan.simulation.results import Effort, Estimate
from capplan.watch import Watch
from capplan.workers import results_of

_PILOT_WORK, _BATCH_WORK = 60_000, 1_000_000
_ENOUGH_HITS, _LEAST_RUNS = 100, 30
_CALM = 2.8  # events between times at home, of which a failure and its repair are 2
_PILOT = 2**31
_LARGEST_SUM = 1e140  # whose square can still be held


class OutOfRange(Exception):
    """A command's rate or update made no sense."""


class Task(NamedTuple):
    """A kind of run. `key` is the figure that is rare, and `stream` keeps its random numbers apart from others'."""

    stream: int
    key: int
    ending: int = L.AT_HORIZON
    horizon: float = math.inf
    warm_up: float = 0.0
    times: tuple[float, ...] = ()
    allowed: float = math.inf
    is_biased: bool = False
    can_be_biased: bool = True
    longest_run: int = 3_000_000  # events
    replays: bool = False  # whether downtime follows the load's cycle, and not only its shares


def batch(plant: Plant, task: Task, seed: int, number: int, runs: int, most_work: int = 2**62) -> Tally:
    rules = plant.rules._replace(stack=plant.rules.stack.copy(), fresh=plant.rules.fresh.copy())
    states = tuple(L.State(*(each.copy() for each in plant.new)) for _ in range(3))
    rewards, size = (
        np.array(list(plant.rewards.values()), dtype=np.int64),
        L.FIGURES + len(plant.rewards) + L.PER_TIME * len(task.times),
    )
    asked = (
        float(task.warm_up),
        float(task.horizon),
        task.ending,
        task.is_biased,
        np.array(task.times, dtype=float),
        rewards,
        plant.up,
        plant.programs,
        task.longest_run,
        task.replays,
    )
    tally = Tally(
        np.zeros((4, size)),
        np.zeros(L.COUNTS, dtype=np.int64),
        np.zeros(L.BINS * (task.key == L.BREACHED), dtype=np.int64),
    )
    random = np.random.default_rng([seed, task.stream, number])
    compiled(simulate, INLINED, CALLED)(
        rules, plant.cycle, states, asked, runs, most_work, float(task.allowed), (np.zeros(size), *tally), random
    )
    return tally


def _checked(tally: Tally) -> Tally:
    if tally.counts[L.OUT_OF_RANGE]:
        raise OutOfRange
    if tally.counts[L.UNFINISHED]:
        raise Declined("a run came to a standstill, or took millions of events without ending")
    if not np.abs(tally.sums).max() < _LARGEST_SUM:
        raise Declined("its times or rewards are too large to simulate")
    return tally


@dataclass
class Runner:
    """With `runs`, there are just so many of each task; otherwise they go on until they are precise, or out of time."""

    plant: Plant
    seed: int
    runs: int | None
    precision: float
    method: str
    executor: Executor | None
    ahead: int
    loss: str | None = None  # how the workers were lost, if they were

    def warm_up(self, watch: Watch) -> None:
        """Compile here and on the workers, which a time limit should not pay for."""
        watch.status, nothing = "compiling the simulator", (self.plant, Task(0, 0), 0, 0, 0)
        try:
            list(results_of(batch, [nothing] * self.ahead, self.executor, watch))
        except WorkersLost as lost:
            self.loss = str(lost)
        batch(*nothing)

    def pilot(self, task: Task) -> Tally:
        return _checked(batch(self.plant, task, self.seed, _PILOT + task.is_biased, _PILOT_WORK, _PILOT_WORK))

    def _chosen(self, task: Task) -> tuple[Task, Tally]:
        """Biasing is used where failures are rare, and a short trial shows that it tells more for its work."""
        plain = self.pilot(task)
        is_common = self.method == "auto" and (self.runs or plain.hits(task.key) >= _ENOUGH_HITS)
        if self.method == "plain" or is_common or not task.can_be_biased:
            return task, plain
        trial = self.pilot(biased := task._replace(is_biased=True))
        is_better = trial.hits(task.key) / trial.work > 3 * plain.hits(task.key) / plain.work
        # Where some unit is nearly always down, biasing misses much of the risk and hides that it has.
        is_calm = trial.counts[L.OWN_EVENTS] <= _CALM * trial.counts[L.COPIES]
        return (biased, trial) if is_calm and (self.method == "rare" or is_better) else (task, plain)

    def _sizes(self, pilot: Tally) -> Iterator[int]:
        most, left = max(1, _BATCH_WORK * pilot.runs // pilot.work), self.runs or 2**62
        for number in count():
            yield (size := min(max(most >> max(4 - number, 0), 1), left))
            if not (left := left - size):
                return

    def tally(
        self, task: Task, measures: str, wanted: Callable[[Tally, bool], Iterable[Estimate]], watch: Watch
    ) -> tuple[Tally, bool, Effort]:
        """`wanted` gives the estimates that must be precise. Also returns whether the runs were biased."""
        task, pilot = self._chosen(task)
        jobs = ((self.plant, task, self.seed, number, size) for number, size in enumerate(self._sizes(pilot)))
        total, is_precise = None, False
        try:
            for found in map(_checked, results_of(batch, jobs, self.executor, watch, self.ahead)):
                total = total.plus(found) if total else found
                is_precise = total.runs >= _LEAST_RUNS and all(
                    is_within(each, self.precision) for each in wanted(total, task.is_biased)
                )
                watch.status = f"simulating {measures}: {phrases.plural(total.runs, 'run')}"
                if is_precise and not self.runs:
                    break
        except Stopped as stop:
            if isinstance(stop, WorkersLost):
                self.loss = self.loss or str(stop)
            elif getattr(self.executor, "workers", None) == 0:
                self.loss = f"{stop} while the cluster had no worker"
            total = total if total and total.runs > pilot.runs else pilot
        if not total or total.runs < 2:
            raise Declined(self.loss or "there was time for too few runs; raise --time-limit")
        method = "failure biasing" if task.is_biased else "plain"
        return total, task.is_biased, Effort(measures, method, total.runs, int(total.counts[L.EVENTS]), is_precise)
