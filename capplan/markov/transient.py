"""Where a chain is at given times, by the method that suits its size."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from capplan.arrays import Flags, Floats
from capplan.markov import squaring
from capplan.markov.chain import Rates, exit_rates
from capplan.watch import Watch

_ALWAYS_SQUARED = 300
_MOST_SQUARED = 4000


class Transient:
    """Solves for quantities over time, and notes each method that it uses. Times ascend."""

    def __init__(self, watch: Watch, most_squared: int | None = None) -> None:
        self._most_squared = most_squared or _MOST_SQUARED
        self._watch = watch
        self.methods: dict[str, None] = {}

    def _squares(self, rates: Rates, horizon: float, runs: int = 1) -> bool:
        count, jumps = rates.shape[0], exit_rates(rates).max() * horizon
        seconds_squaring = count**3 * 6e-11 * (16 + math.log2(count + jumps))
        seconds_stepping = runs * (jumps + 300) * (2e-5 + 2e-9 * rates.nnz)
        squares = count <= _ALWAYS_SQUARED or (count <= self._most_squared and seconds_squaring < seconds_stepping)
        self.methods["repeated squaring" if squares else "uniformisation"] = None
        return bool(squares)

    def course(
        self, rates: Rates, start: Floats, times: Floats, totals: Sequence[Floats], watched: Sequence[Floats]
    ) -> Iterator[tuple[Floats, Floats]]:
        """For each time: the distribution then, and each of the `totals` integrated until then.

        `watched` are weights on the states whose sums must be right in relative terms, however small.
        """
        columns = np.array(totals, dtype=float).reshape(len(totals), len(start)).T
        if self._squares(rates, times[-1]):
            starts = np.tile(start, (len(times), 1))
            return zip(*squaring.transient(rates, starts, times, columns, self._watch), strict=True)
        from capplan.markov import uniformisation

        return uniformisation.transient(rates, start, times, columns, watched, self._watch)

    def after(self, rates: Rates, starts: Sequence[Floats], time: float, watched: Sequence[Floats]) -> Iterator[Floats]:
        """The distribution at one time, from each of several starts."""
        if self._squares(rates, time, len(starts)):
            nothing = np.zeros((rates.shape[0], 0))
            return iter(
                squaring.transient(rates, np.array(starts), np.full(len(starts), time), nothing, self._watch)[0]
            )
        return (next(self.course(rates, start, np.array([time]), [], watched))[0] for start in starts)

    def share_variance(self, rates: Rates, start: Floats, times: Floats, inside: Flags, means: Floats) -> Floats:
        """The variance of the share of [0, t] spent `inside`, given its mean at each time.

        E[Y²] - E[Y]² cancels unless Y is measured from near its mean. Each time uses the nearest of a few
        centres, so that the times still share their work.
        """
        from capplan.markov import uniformisation

        centres = np.array([0, 1, means[-1]])
        nearest = np.abs(means[:, None] - centres).argmin(axis=1)
        variances = np.zeros(len(times))
        for index in np.unique(nearest[times > 0]):
            rows = (nearest == index) & (times > 0)
            method = squaring if self._squares(rates, times[rows][-1], runs=2) else uniformisation
            first, second = method.moments(rates, start, times[rows], inside - centres[index], self._watch)
            variances[rows] = np.maximum(second - first**2, 0) / times[rows] / times[rows]
        return variances
