"""Many loads to a few levels, each load being rounded up."""

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from capplan.arrays import Floats, Ints

_FEW_REQUESTS = 1e-4


class Levels(NamedTuple):
    """Rising `loads`, and the share of the time at each. No load was raised by more than `most_raised`."""

    loads: list[float]
    shares: list[Fraction]
    most_raised: float


def rounded_up(samples: Floats, weights: Floats, most: int) -> Levels:
    """Levels at loads that were seen, chosen so that the most that any load is raised by is least."""
    loads = np.unique(samples)
    tops = loads
    if len(loads) > most:
        too_narrow = 0.0
        wide_enough = float(loads[-1] - loads[0]) * 2
        for _ in range(60):
            width = (too_narrow + wide_enough) / 2
            if fitting := _tops(loads, width, most):
                tops = loads[fitting]
                wide_enough = width
            else:
                too_narrow = width
    level = np.searchsorted(tops, samples)
    return Levels(tops.tolist(), shares_of(level, weights / weights.min()), float((tops[level] - samples).max()))


def rounded_up_in_proportion(samples: Floats, weights: Floats, most: int) -> Levels:
    """As `rounded_up`, but `most_raised` is a share of the load, since an autoscaled tier is as busy at any load.

    The peak has a level to itself. The lowest loads, which bring next to no requests, may be raised by more.
    """
    loads, rank = np.unique(samples, return_inverse=True)
    if len(loads) <= max(most, 2):
        return rounded_up(samples, weights, len(loads))
    requests = (loads * np.bincount(rank, weights)).cumsum()
    lowest = min(int(np.searchsorted(requests, _FEW_REQUESTS * requests[-1])), len(loads) - 2)
    logs = np.log(loads[lowest:-1])
    of_logs = rounded_up(logs, np.ones(len(logs)), max(most - 1, 1))
    tops = np.append(loads[lowest + np.searchsorted(logs, of_logs.loads, side="right") - 1], loads[-1])
    shares = shares_of(np.searchsorted(tops, samples), weights / weights.min())
    return Levels(tops.tolist(), shares, float(np.expm1(of_logs.most_raised)))


def shares_of(level: Ints, weights: Floats) -> list[Fraction]:
    """The share of the time at each level, from each sample's level. They total exactly 1."""
    times = [Fraction(f"{time:.12g}") for time in np.bincount(level, weights)]
    total = sum(times)
    return [time / total for time in times]


def _tops(loads: Floats, width: float, most: int) -> list[int] | None:
    """The highest load of each band of this width, from the peak down; None if that takes too many bands."""
    tops = [len(loads) - 1]
    while below := int(np.searchsorted(loads, loads[tops[-1]] - width)):
        tops.append(below - 1)
        if len(tops) > most:
            return None
    return tops[::-1]
