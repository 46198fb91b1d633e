"""The loss and the response time of a mix of requests, each of which follows its own steps."""

import math
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from functools import cached_property, partial, reduce

import numpy as np

from capplan.arrays import Floats
from capplan.queueing.paths import measures
from capplan.queueing.paths.calls import CallModel
from capplan.queueing.paths.conditioning import Path
from capplan.queueing.paths.grid import Grid, resolutions
from capplan.queueing.paths.interpreter import Interpreter, Models, fixed_times
from capplan.queueing.paths.measures import COARSEST, LEAST_ERROR, PRECISION, Distributions, Estimate
from capplan.queueing.paths.outcomes import LOST, OVERLOADED, SECONDS, STALLED, Outcomes
from capplan.queueing.steps import Parallel, Step, timeouts_of

_EXACT = 1e-11  # the share of a loss that rare states may move it by, where no timeout is involved


class PathResponse:
    """`paths` has each kind's share of them."""

    def __init__(self, interpreter: Interpreter, paths: Sequence[tuple[float, Path]], models: Models) -> None:
        self._interpreter = interpreter
        self._paths = paths
        self._models = models
        self._late: dict[Fraction, float] = {}
        self._distributions: dict[float, Distributions] = {}

    def _on_grid(self, tolerance: float, grid: Grid) -> Outcomes:
        """With no cells, it is for failures alone."""
        steps = [(share, path.for_times if grid.cells else path.for_failures) for share, path in self._paths]
        return self._mixed(steps, tolerance, grid)

    def _mixed(
        self, steps: Sequence[tuple[float, Step]], tolerance: float, grid: Grid, *, in_time: bool = False
    ) -> Outcomes:
        of_kind = partial(
            self._interpreter.outcomes, models=self._models, grid=grid, tolerance=tolerance, in_time=in_time
        )
        return reduce(Outcomes.plus, (of_kind(step).times(share) for share, step in steps))

    @cached_property
    def has_timeouts(self) -> bool:
        """That can make a request fail."""
        return any(any(timeouts_of(path.for_failures)) for _, path in self._paths)

    def with_model(self, tier: str, model: CallModel) -> "PathResponse":
        return PathResponse(self._interpreter, self._paths, {**self._models, tier: model})

    # Estimates on ever finer grids, for a question that may be settled long before they converge.

    def lost_estimates(self, about: float, columns: Sequence[int] = (LOST,)) -> Iterator[Estimate]:
        """`about` is the size of the share, which sets how rare a state must be to make no difference."""
        if not self.has_timeouts:
            figures = self._on_grid(_rounded_down(about * _EXACT), Grid.untimed(0)).figures
            return iter([Estimate(float(figures[0, columns].sum()), 0, is_converged=True)])
        on_grid = partial(self._on_grid, _tolerance_for(about))
        by_cells = ((cells, on_grid(Grid.untimed(cells)).figures[0, columns].sum()) for cells in resolutions(COARSEST))
        return measures.estimates((cells, float(value)) for cells, value in by_cells)

    def late_estimates(self, seconds: Fraction, about: float) -> Iterator[Estimate]:
        fixed = set().union(*(fixed_times(path.for_times, self._models) for _, path in self._paths))
        return measures.late_estimates(partial(self._on_grid, _tolerance_for(about)), seconds, fixed)

    # Converged figures.

    def _share(self, *columns: int) -> float:
        least = LEAST_ERROR if self.has_timeouts else 0
        return _to_own_size(partial(self.lost_estimates, columns=columns), 1e-5, least)

    @cached_property
    def lost(self) -> float:
        return self._share(LOST)

    @cached_property
    def unserved(self) -> float:
        return max(self._share(LOST, STALLED), self.lost)

    @cached_property
    def overloaded(self) -> float:
        return self._share(OVERLOADED)

    @property
    def served(self) -> float:
        return 1 - self.unserved

    def late(self, seconds: Fraction) -> float:
        """The share that is not served within the time."""
        if seconds not in self._late:
            late = _to_own_size(partial(self.late_estimates, seconds), 1e-2, LEAST_ERROR)
            self._late[seconds] = late if late > self.unserved + LEAST_ERROR else self.unserved
        return self._late[seconds]

    def served_later_than(self, seconds: Floats) -> Floats:
        # The shortest form of a double is the decimal that was written, which may tie with a timeout.
        return np.array([self.late(Fraction(repr(time))) - self.unserved for time in seconds.tolist()])

    def late_curve(self, end: float, points: int) -> Floats:
        """For a chart: the share late at so many even steps up to the `end`."""
        grid = Grid.over(Fraction(repr(end)), 16 * points)
        outcomes = self._on_grid(_tolerance_for(max(self.unserved, 1e-6) * 10), grid)
        done = [outcomes.done_by(grid.horizon * point / points).item() for point in range(1, points + 1)]
        return np.asarray(np.clip(1 - np.array(done), self.unserved, 1))

    def _to(self, tolerance: float) -> Distributions:
        if tolerance not in self._distributions:
            self._distributions[tolerance] = Distributions(partial(self._on_grid, tolerance))
        return self._distributions[tolerance]

    def percentiles(self, shortfalls: Floats, guess: float = 0.05) -> list[float | None]:
        """The time that all but each share of requests is served within; None where there is none."""
        room = [share - self.unserved for share in shortfalls.tolist()]
        distributions = self._to(_tolerance_for(min((each for each in room if each > 0), default=1)))
        times: list[float | None] = []
        for shortfall, left in zip(shortfalls.tolist(), room, strict=True):
            times.append(distributions.percentile(0, shortfall, guess) if left > LEAST_ERROR else None)
            guess = times[-1] or guess
        return times

    @cached_property
    def mean_seconds(self) -> float | None:
        """Of the requests that are served. Only parallel steps and timeouts need a grid for it."""
        served = self.served
        if served <= (LEAST_ERROR if self.has_timeouts else 0):
            return None
        steps = [(share, path.for_times) for share, path in self._paths]
        if not any(any(timeouts_of(step)) or _has_parallel(step) for _, step in steps):
            total = self._mixed(steps, 1e-12 * served, Grid.untimed(0), in_time=True).figures[0, SECONDS]
        else:
            distributions = self._to(_tolerance_for(served * 1e-3))
            total = distributions.partial_mean(distributions.percentile(0, 1 - served * 0.9, 0.05) or 1e-4)
        return float(total / served)


def _has_parallel(step: Step) -> bool:
    return any(isinstance(each, Parallel) for each in step.walk())


def _rounded_down(tolerance: float) -> float:
    """To a power of ten, so that questions share their work."""
    return float(10.0 ** math.floor(math.log10(tolerance))) if tolerance > 1e-290 else 0


def _tolerance_for(share: float) -> float:
    return _rounded_down(max(share * PRECISION, LEAST_ERROR))


def _to_own_size(estimates_for: Callable[[float], Iterator[Estimate]], about: float, least: float) -> float:
    """A share whose precision depends on its size, which only working it out shows."""
    while True:
        sequence = estimates_for(about)
        estimate = next(sequence)
        while not estimate.is_converged and (estimate.value + estimate.error >= about or about <= least):
            estimate = next(sequence)
        if estimate.is_converged and (estimate.value >= about or about <= least):
            return min(max(estimate.value, 0.0), 1.0)
        about = _rounded_down(max(min(estimate.value + estimate.error, about / 10), least))
