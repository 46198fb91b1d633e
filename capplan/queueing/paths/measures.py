"""Figures from ever finer grids, until they agree. One that does not converge raises `Stopped`."""

import math
from collections.abc import Callable, Collection, Iterable, Iterator
from fractions import Fraction
from functools import cache
from typing import NamedTuple

import numpy as np

from capplan.errors import Stopped
from capplan.queueing.paths.grid import Grid, resolutions
from capplan.queueing.paths.outcomes import Outcomes

OnGrid = Callable[[Grid], Outcomes]

# A figure is sought to this share of itself, which is well within the 0.1% that is promised; or to the least error.
PRECISION = 2e-4
LEAST_ERROR = 2e-10
COARSEST = 32
_CHANCE_AGREEMENT = 0.01  # the two coarsest grids may agree, and both be off by this share
_RUNG = 4  # from one horizon to the next
_MOST_RUNGS = 60


class Estimate(NamedTuple):
    value: float
    error: float  # the change since the grid before, which is several times the error that is left
    is_converged: bool


def estimates(by_cells: Iterable[tuple[int, float]], least_error: float = LEAST_ERROR) -> Iterator[Estimate]:
    """From a figure on each finer grid, by Richardson's extrapolation of an error of second order."""
    before = None
    extrapolated = math.inf
    for cells, value in by_cells:
        if before:
            change = value - before[1]
            better = value + change / ((cells / before[0]) ** 2 - 1)
            enough = max(PRECISION * abs(value), least_error)
            is_converged = abs(better - extrapolated) <= enough and abs(change) <= 10 * enough
            yield Estimate(better, abs(change), is_converged)
            extrapolated = better
        before = (cells, value)
    raise Stopped("a response time did not converge; look for a `delay` or `timeout` very close to the time asked for")


def converged(sequence: Iterable[Estimate]) -> float:
    return next(estimate.value for estimate in sequence if estimate.is_converged)


def is_above(sequence: Iterable[Estimate], limit: float) -> bool | None:
    """From the first estimate that is far enough from the limit; None if the last one is too close to tell."""
    by_chance = _CHANCE_AGREEMENT
    for value, error, is_converged in sequence:
        doubt = 2 * PRECISION * value if is_converged else error + max(by_chance, 2 * PRECISION) * value
        if abs(value - limit) > doubt + LEAST_ERROR * bool(error):
            return value > limit
        if is_converged:
            break
        by_chance /= 4
    return None


def late_estimates(on_grid: OnGrid, seconds: Fraction, fixed_times: Collection[Fraction]) -> Iterator[Estimate]:
    """Of the share that is not done within the time."""
    grids = (Grid.over(seconds, about, fixed_times) for about in resolutions(COARSEST))
    return estimates((grid.cells, 1 - on_grid(grid).done_by(seconds).item()) for grid in grids)


class Distributions:
    """The times of some cases, whose scale is not known. Horizons that are powers of four are shared among them."""

    def __init__(self, on_grid: OnGrid) -> None:
        self._on_grid = on_grid
        self._on_rung = cache(self._worked_out)

    def _worked_out(self, rung: int, cells: int) -> Outcomes:
        # In milliseconds, so that fine grids have a node at each whole one.
        return self._on_grid(Grid.over(Fraction(_RUNG) ** rung / 1000, cells))

    def percentile(self, case: int, shortfall: float, guess: float) -> float | None:
        """The time by which all but the shortfall are done; None if too many never are."""
        rung = math.floor(math.log(max(guess * 1000, 1e-6), _RUNG)) + 1
        before = None
        for cells in resolutions(4 * COARSEST):
            rung, time = self._on_best_rung(case, shortfall, rung, cells)
            if time is None or (before is not None and abs(time - before) <= 2 * PRECISION * time):
                return time
            before = time
        raise Stopped("a percentile of the response time did not converge")

    def _on_best_rung(self, case: int, shortfall: float, rung: int, cells: int) -> tuple[int, float | None]:
        may_descend = True
        for _ in range(_MOST_RUNGS):
            outcomes = self._on_rung(rung, cells)
            if outcomes.undone[case] + LEAST_ERROR >= shortfall:
                break
            time = _crossing(outcomes, case, 1 - shortfall)
            if time is None:
                rung += 1
                may_descend = False
            elif may_descend and 0 < time < 0.9 * outcomes.grid.horizon / _RUNG:
                rung -= 1
            else:
                return rung, time
        return rung, None

    def partial_mean(self, guess: float) -> float:
        """E[time; done] of the first case, as the integral of its tail over longer and longer horizons."""
        first = math.floor(math.log(max(guess * 1000, 1e-6), _RUNG))

        def integral(cells: int) -> float:
            total = 0.0
            for rung in range(first, first + _MOST_RUNGS):
                outcomes = self._on_rung(rung, cells)
                tail = 1 - outcomes.undone[0] - outcomes.all_masses[0].cumsum()
                total += float(outcomes.grid.step) * tail[0 if rung == first else cells // _RUNG :].sum()
                if tail[-1] <= 5 * LEAST_ERROR:
                    break
            return total

        return max(converged(estimates(((cells, integral(cells)) for cells in resolutions(COARSEST)), 1e-12)), 0)


def _crossing(outcomes: Outcomes, case: int, share: float) -> float | None:
    """When so many are done, taking each cell's mean to be the value at its middle. None if that is past the grid."""
    middles = float(outcomes.grid.step) * (np.arange(outcomes.grid.cells) + 0.5)
    atoms = sorted((float(time), chances[case]) for time, chances in outcomes.atoms.items())
    atom_times = np.array([time for time, _ in atoms])
    times = np.union1d(np.append(0, middles), atom_times[atom_times < middles[-1]])
    spread = np.interp(times, np.append(0, middles), np.append(0, outcomes.cell_means[case]))
    in_atoms = np.cumsum([0, *(chance for _, chance in atoms)])[np.searchsorted(atom_times, times, side="right")]

    is_reached = spread + in_atoms >= share - 1e-12
    if not is_reached.any():
        return None
    after = int(is_reached.argmax())
    if not after or spread[after] + in_atoms[after - 1] < share:  # it takes the atom there
        return float(times[after])
    between = slice(after - 1, after + 1)
    return float(np.interp(share - in_atoms[after - 1], spread[between], times[between]))
