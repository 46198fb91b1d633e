"""95% intervals from the sums of independent runs."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import betaincinv, gammaincinv, stdtrit

from capplan.arrays import Floats, Ints
from capplan.simulation.kernel import layout as L
from capplan.simulation.results import Estimate

_NONE_SEEN = -math.log(0.025)  # the most events that may be expected, if none was seen
_PRODUCTS = {L.TIME: 2, L.FIRST_UP_TIME: 3}


class Tally(NamedTuple):
    sums: Floats
    counts: Ints
    bins: Ints

    def plus(self, other: "Tally") -> "Tally":
        return Tally(self.sums + other.sums, self.counts + other.counts, self.bins + other.bins)

    @property
    def runs(self) -> int:
        return int(self.counts[L.RUNS])

    @property
    def work(self) -> int:
        return int(self.counts[L.EVENTS]) + self.runs

    def _mean_and_variance(self, figure: int, per: int | None) -> tuple[float, float]:
        """Of a mean over the runs, or of a ratio of two, by the delta method."""
        (total, squares), runs = self.sums[:2, figure].tolist(), self.runs
        below, below_squares = (runs, runs) if per is None else self.sums[:2, per].tolist()
        mean, products = total / below, total if per is None else float(self.sums[_PRODUCTS[per], figure])
        spread = max(squares - 2 * mean * products + mean**2 * below_squares, 0)
        return mean, spread * runs / (runs - 1) / below / below

    def hits(self, figure: int) -> float:
        """The number of equal events that would tell as much."""
        total, squares = self.sums[:2, figure].tolist()
        return float(total**2 / squares) if squares else 0.0

    def rare(self, figure: int, per: int | None = None, *, most: float = math.inf, unit: float = 1.0) -> Estimate:
        """Of a figure that is never negative, and may be nothing in most runs. `unit` is its most in one run.

        The interval is that of a scaled Poisson count, which is lopsided as such figures are, and normal in the limit.
        """
        mean, variance = self._mean_and_variance(figure, per)
        if not mean:
            return Estimate(0.0, 0.0, min(_NONE_SEEN * unit / self.runs, most))
        if variance < 1e-14 * mean**2:  # every run was the same, which a rare exception need not be
            return Estimate(
                min(mean, most),
                min(mean, most) * max(1 - _NONE_SEEN / self.runs, 0),
                min(mean * (1 + _NONE_SEEN / self.runs), most),
            )
        count = mean**2 / variance
        count *= count / (count + 2)  # a few events understate how much they vary
        low, high = gammaincinv([count, count + 1], [0.025, 0.975]) * mean / count
        if count < 1:  # next to nothing was seen, and what was may be far from typical
            high = max(high, _NONE_SEEN * unit / self.runs)
        return Estimate(min(mean, most), min(float(low), most), min(float(high), most))

    def share(self, figure: int) -> Estimate:
        """Of runs in which something happened."""
        return binomial(float(self.sums[0, figure]), self.runs)

    def average(self, figure: int, per: int) -> Estimate:
        mean, variance = self._mean_and_variance(figure, per)
        half = float(stdtrit(self.runs - 1, 0.975)) * math.sqrt(variance)
        return Estimate(mean, mean - half, mean + half)

    def percentile(self, share: float) -> Estimate:
        """Of the share of the period that is spent down, from the order statistics."""
        below = self.runs - self.bins.sum() + np.append(0, self.bins.cumsum())
        reach = 1.96 * math.sqrt(self.runs * share * (1 - share))
        places = np.searchsorted(below, [self.runs * share, self.runs * share - reach, self.runs * share + reach + 1])
        middle, low, high = (
            float(place and min(bin_top(place - 1 - back), 1)) for place, back in zip(places, (0.5, 1, 0), strict=True)
        )
        return Estimate(middle, low, high)


def tally_of_periods(shares_down: Floats, allowed: float) -> Tally:
    """As much of the kernel's tally as the risk in a period needs: the runs, the breaches and the bins."""
    sums = np.zeros((4, L.FIGURES))
    sums[:2, L.BREACHED] = np.count_nonzero(shares_down > allowed)
    counts = np.zeros(L.COUNTS, dtype=np.int64)
    counts[L.RUNS] = len(shares_down)
    places = np.ceil((np.log(shares_down[shares_down > 0]) - L.LEAST_LOG) * L.BINS_PER_E)
    return Tally(sums, counts, np.bincount(places.clip(0, L.BINS - 1).astype(np.int64), minlength=L.BINS))


def bin_top(place: float) -> float:
    return math.exp(L.LEAST_LOG + place / L.BINS_PER_E)


def binomial(seen: float, runs: int) -> Estimate:
    """The interval of Clopper and Pearson."""
    low = betaincinv(seen, runs - seen + 1, 0.025) if seen else 0
    return Estimate(seen / runs, float(low), float(betaincinv(seen + 1, runs - seen, 0.975)) if seen < runs else 1.0)


def complement(share: Estimate) -> Estimate:
    assert share.mean is not None and share.high is not None
    return Estimate(1 - share.mean, 1 - share.high, 1 - share.low)


def inverse(rate: Estimate) -> Estimate:
    return Estimate(
        1 / rate.mean if rate.mean else None, 1 / rate.high if rate.high else 0.0, 1 / rate.low if rate.low else None
    )


def scaled(estimate: Estimate, factor: float) -> Estimate:
    return Estimate(
        estimate.mean and estimate.mean * factor, estimate.low * factor, estimate.high and estimate.high * factor
    )


def is_within(estimate: Estimate, precision: float) -> bool:
    return bool(
        estimate.mean
        and estimate.high is not None
        and estimate.high - estimate.low <= 2 * precision * abs(estimate.mean)
    )
