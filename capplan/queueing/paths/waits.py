"""The waits of M/M/c/K queues, on a grid."""

import math

import numpy as np

from capplan.arrays import Floats
from capplan.queueing.paths.grid import Grid
from capplan.queueing.queues import Services

_NODES_AT_ONCE = 32


def wait_masses(services: Services, grid: Grid) -> Floats:
    """By queue and node, the wait of those who wait."""
    times = float(grid.step) * np.arange(grid.cells + 1)
    fills = services.fills
    # A queue that never fills has an exponential wait.
    clearing = np.where(fills, 1, -np.expm1(np.minimum(services.slope, -1e-200)) * services.rate)[:, None]
    stop_loss = np.expm1(-clearing * times) / clearing
    sizes = services.rate + 1j * np.where(fills, services.places, 0)
    for size in np.unique(sizes[fills]):  # queues that differ in their load alone share the Poisson terms
        alike = np.flatnonzero(sizes == size)
        stop_loss[alike] = _departures_left(services.slope[alike], int(size.imag), size.real * times) / size.real
    return grid.masses_from(stop_loss)


def _departures_left(slopes: Floats, places: int, due: Floats) -> Floats:
    """How many departures a request still waits for on average, once a Poisson number with each mean has been due."""
    logs = slopes[:, None] * np.arange(places)
    chances = np.exp(logs - logs.max(axis=1, keepdims=True))
    chances /= chances.sum(axis=1, keepdims=True)
    left_after = chances[:, ::-1].cumsum(axis=1).cumsum(axis=1)[:, ::-1]  # by the departures so far

    left = np.zeros((len(slopes), len(due)))
    left[:, 0] = left_after[:, 0]
    for start in range(1, len(due), _NODES_AT_ONCE):
        means = due[start : start + _NODES_AT_ONCE]
        low = max(int(means[0] - 9 * math.sqrt(means[0])) - 20, 0)
        if low >= places:
            break
        means = means[means - 9 * np.sqrt(means) - 20 < places]
        high = int(means[-1] + 9 * math.sqrt(means[-1])) + 40
        # From the ratios of neighbouring terms, and scaled to total 1, which keeps the digits of a large mean.
        poisson = np.zeros((len(means), high - low))
        np.cumsum(np.log(means[:, None] / np.arange(low + 1, high)), axis=1, out=poisson[:, 1:])
        poisson = np.exp(poisson - poisson.max(axis=1, keepdims=True))
        poisson /= poisson.sum(axis=1, keepdims=True)
        left[:, start : start + len(means)] = left_after[:, low:high] @ poisson[:, : places - low].T
    return left
