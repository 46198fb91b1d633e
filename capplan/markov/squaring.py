"""Transient analysis of a small chain, by repeated squaring of a non-negative matrix.

P(h) for a short step h comes from the uniformised series, whose terms are all non-negative, and
P(2h) = P(h)². Each time is a sum of such steps, by its binary digits, so all times share one run of
squarings and the work grows only with the logarithm of rate × time.
"""

import math
from collections.abc import Iterator

import numpy as np

from capplan.arrays import Flags, Floats
from capplan.markov.chain import Rates, exit_rates
from capplan.watch import Watch

_TERMS = 12
_FLUSHED = 1e-305


class _Steps:
    """The times as binary multiples of a step that is short enough for the series."""

    def __init__(self, rates: Rates, times: Floats, watch: Watch) -> None:
        exits, count = exit_rates(rates), rates.shape[0]
        self.rate = float(exits.max()) or 1 / float(times.max())
        self.jump = rates.toarray() / self.rate + np.diag((self.rate - exits) / self.rate)
        # A path of n jumps must spread over many steps, or cutting each step's series short would lose it.
        longest = min(1 / self.rate, times[times > 0].min() / count) / 8
        self.step = 2.0 ** math.floor(math.log2(longest))
        self._times, self._watch = times, watch

    def doublings(self) -> Iterator[tuple[Flags, bool]]:
        """For h, 2h, 4h and so on: the times with that binary digit, and whether a longer step follows."""
        length, longest = self.step, self._times.max()
        while length <= longest:
            self._watch.check()
            yield np.fmod(self._times, 2 * length) >= length, 2 * length <= longest
            length *= 2

    def remainders(self) -> Floats:
        return np.fmod(self._times, self.step)[:, None]

    def weights(self, time: Floats | float) -> tuple[list[Floats], list[Floats]]:
        """P(k jumps in the time) and P(more than k), for each k of the series."""
        mean = np.asarray(self.rate * time)
        exactly = [np.exp(-mean)]
        for jumps in range(1, _TERMS + 3):
            exactly.append(exactly[-1] * mean / jumps)
        return exactly[:_TERMS], list(np.cumsum(exactly[::-1], axis=0)[::-1][1 : _TERMS + 1])


def _stochastic(matrix: Floats) -> Floats:
    """Rounding would otherwise compound with each squaring."""
    matrix[matrix < _FLUSHED] = 0
    return np.asarray(matrix / matrix.sum(axis=1, keepdims=True))


def transient(rates: Rates, starts: Floats, times: Floats, totals: Floats, watch: Watch) -> tuple[Floats, Floats]:
    """For each start and time: the distribution then, and each column of `totals` integrated until then."""
    if not times.any():
        return starts.copy(), np.zeros((len(times), totals.shape[1]))
    steps = _Steps(rates, times, watch)
    now, so_far, term = np.zeros_like(starts), np.zeros((len(times), totals.shape[1])), starts
    for exactly, more in zip(*steps.weights(steps.remainders()), strict=True):
        now += exactly * term
        so_far += more / steps.rate * (term @ totals)
        term = term @ steps.jump
    move, gain, power = np.zeros_like(steps.jump), np.zeros_like(totals), np.eye(len(steps.jump))
    for exactly, more in zip(*steps.weights(steps.step), strict=True):
        move += exactly * power
        gain += more / steps.rate * (power @ totals)
        power = power @ steps.jump
    for rows, has_more in steps.doublings():
        move = _stochastic(move)
        so_far[rows] += now[rows] @ gain
        now[rows] = now[rows] @ move
        if has_more:
            gain, move = gain + move @ gain, move @ move
    return now, so_far


def moments(rates: Rates, start: Floats, times: Floats, reward: Floats, watch: Watch) -> tuple[Floats, Floats]:
    """E[Y] and E[Y²] for the reward Y accumulated by each time.

    With A = E[Y; end state] and b = E[Y²] by start state, two steps in a row give A' = AP + PA and
    b' = b + Pb + 2A(A1).
    """
    steps = _Steps(rates, times, watch)

    def series(rows: Floats, time: Floats | float) -> tuple[Floats, Floats, Floats]:
        term, marked = rows, np.zeros_like(rows)
        move, first, second = np.zeros_like(rows), np.zeros_like(rows), np.zeros((len(rows), 1))
        for exactly, more in zip(*steps.weights(time), strict=True):
            move += exactly * term
            first += exactly * marked
            second += 2 * more / steps.rate * (marked @ reward)[:, None]
            term, marked = term @ steps.jump, marked @ steps.jump + term * reward / steps.rate
        return move, first, second[:, 0]

    now, so_far, squared = series(np.tile(start, (len(times), 1)), steps.remainders())
    move, first, second = series(np.eye(len(start)), steps.step)
    for rows, has_more in steps.doublings():
        move, mean = _stochastic(move), first.sum(axis=1)
        squared[rows] += now[rows] @ second + 2 * so_far[rows] @ mean
        now[rows], so_far[rows] = now[rows] @ move, so_far[rows] @ move + now[rows] @ first
        if has_more:
            second = second + move @ second + 2 * first @ mean
            first, move = first @ move + move @ first, move @ move
    return so_far.sum(axis=1), squared
