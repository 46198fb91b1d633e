"""A distribution for a tier's own times. Each candidate keeps their mean, on which the tier's capacity depends.

The lognormal is the easiest to read and to correct, so another is taken only where it is far closer. Distance is the
mean gap between quantiles (Wasserstein's), over the mean.
"""

import math
from collections.abc import Callable, Iterator
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from capplan import phrases
from capplan.arrays import Floats

_SHARES = (np.arange(200) + 0.5) / 200
_NORMAL = np.array(list(map(NormalDist().inv_cdf, _SHARES)))
_EXPONENTIAL = -np.log1p(-_SHARES)
_CLOSE_ENOUGH = 0.08
_FEWEST_FOR_OTHER_SHAPES = 30
_SHORTEST = 1e-6  # seconds


class Fit(NamedTuple):
    """`written` is the value of `service_time`."""

    written: Any
    mean: float
    distance: float


def fitted(seconds: Floats) -> Fit:
    times = np.sort(np.maximum(seconds, _SHORTEST))
    mean = float(times.mean())
    quantiles = np.quantile(times, _SHARES) / mean

    def distance(candidate: Floats) -> float:
        return float(np.abs(candidate - quantiles).mean())

    def lognormal(sigma: float) -> Floats:
        return np.asarray(np.exp(sigma * (_NORMAL - sigma / 2)))

    sigma = min(np.linspace(0, 2.5, 251).tolist(), key=lambda each: distance(lognormal(each)))
    median = mean * math.exp(-(sigma**2) / 2)
    percentiles = {"p50": _time(median), "p99": _time(median * math.exp(sigma * NormalDist().inv_cdf(0.99)))}
    best = Fit(percentiles, mean, distance(lognormal(sigma)))
    if best.distance > _CLOSE_ENOUGH and len(times) >= _FEWEST_FOR_OTHER_SHAPES:
        for other in _other_shapes(times, distance):
            best = other if other.distance < 0.6 * best.distance else best
    return best


def _other_shapes(times: Floats, distance: Callable[[Floats], float]) -> Iterator[Fit]:
    """The simplest first."""
    mean = float(times.mean())
    yield Fit(_time(mean), mean, distance(_EXPONENTIAL))

    def weibull(shape: float) -> Floats:
        return np.asarray(_EXPONENTIAL ** (1 / shape) / math.gamma(1 + 1 / shape))

    shape = min(np.geomspace(0.25, 6, 60).tolist(), key=lambda each: distance(weibull(each)))
    written = {"type": "weibull", "shape": float(f"{shape:.2g}"), "mean": _time(mean)}
    yield Fit(written, mean, distance(weibull(shape)))

    share, quick, slow = _two_exponentials(times)
    grid = np.geomspace(quick / 1000, slow * 20, 2000)
    done = 1 - (1 - share) * np.exp(-grid / quick) - share * np.exp(-grid / slow)
    weights = [f"{100 * (1 - share):.6g}%", f"{100 * share:.6g}%"]
    written = {"type": "hyperexponential", "rates": [f"{1 / each:.4g}/s" for each in (quick, slow)], "weights": weights}
    yield Fit(written, mean, distance(np.interp(_SHARES, done, grid) / mean))


def _two_exponentials(times: Floats) -> tuple[float, float, float]:
    """The share of the slow calls and the two means, by expectation maximisation on blocks of the sorted times."""
    edges = np.unique(np.linspace(0, len(times), 1001).astype(int))
    counts = np.diff(edges)
    means = np.add.reduceat(times, edges[:-1]) / counts
    is_slow = (means > times.mean()).astype(float)
    for _ in range(50):
        slow_counts = counts * is_slow.clip(1e-12, 1 - 1e-12)
        share = float(slow_counts.sum() / counts.sum())
        slow = float(np.average(means, weights=slow_counts))
        quick = float(np.average(means, weights=counts - slow_counts))
        odds = math.log((1 - share) / share * slow / quick) + means / slow - means / quick
        is_slow = 1 / (1 + np.exp(odds.clip(-50, 50)))
    return min(max(float(f"{share:.3g}"), 1e-6), 0.999), quick, slow


def _time(seconds: float) -> str:
    return phrases.duration(max(seconds, _SHORTEST))
