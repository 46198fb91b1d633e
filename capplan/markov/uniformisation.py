"""Transient analysis of a large chain, by uniformisation.

The distribution at time t is Σ Poisson(k; qt) × (the distribution after k jumps). The sum goes on until
what is left is negligible beside the smallest total that is watched, not beside 1.

A stiff chain would take billions of jumps. But once it has forgotten where it started, the states that
it can still leave keep their proportions, and the rest of the way has a closed form. A second run from an
unrelated start shows when that is so.
"""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from scipy import sparse
from scipy.special import pdtrc

from capplan.arrays import Flags, Floats, dot
from capplan.compiling import is_at_hand
from capplan.errors import Stopped
from capplan.markov.chain import Rates, exit_rates, reachable
from capplan.markov.iteration import TOLERANCE, difference
from capplan.watch import Watch

# Jumps × transitions: about ten minutes' work.
MAX_WORK = 4e11
_COMPILED_FROM = 2e8
_JUMPS_BEFORE_SETTLING = 20_000
_FIRST_LEG = 500
_LEFT_OVER = 1e-13


def poisson_weights(mean: float) -> tuple[int, Floats]:
    """The first count that matters, and the chances from it on, down to 1e-300. Built out from the mode."""
    mode, reach = int(mean), int(40 * math.sqrt(mean)) + 300
    first = max(mode - reach, 0)
    below = np.cumprod(np.arange(mode, first, -1) / mean)[::-1]
    weights = np.concatenate((below, [1], np.cumprod(mean / np.arange(mode + 1, mode + reach))))
    return first, weights / weights.sum()


class _Jumps:
    """Moves vectors along in time. `extra` is added to the generator, and need not keep it stochastic."""

    def __init__(self, rates: Rates, watch: Watch, extra: Rates = None) -> None:
        exits = exit_rates(rates)
        self.rate = float(exits.max()) or 1.0
        matrix = rates + sparse.diags_array(self.rate - exits)
        self._matrix = (matrix if extra is None else matrix + extra) / self.rate
        self._watch, self._work = watch, 0.0
        self._transposed, self._is_compiled = self._matrix.T, False
        self._step: Callable[[Floats, Floats, tuple[float, float]], Floats] = self._plain_step

    def _plain_step(self, before: Floats, sums: Floats, weights: tuple[float, float]) -> Floats:
        for total, weight in zip(sums, weights, strict=True):
            if weight:
                total += weight * before
        return np.asarray(self._transposed @ before)

    def _expect(self, jumps: float) -> None:
        self._work += jumps * (self._matrix.nnz + 5000)
        if self._work > MAX_WORK:
            raise Stopped(
                f"following {self._matrix.shape[0]:,} states that far takes more than the limit of "
                f"{MAX_WORK:.0e} steps; ask for an earlier time, or leave out the fastest transitions"
            )
        if self._work > _COMPILED_FROM / (20 if is_at_hand() else 1) and not self._is_compiled:
            from capplan.markov import kernels

            self._step, self._is_compiled = kernels.stepper(self._matrix), True

    def advance(self, start: Floats, time: float, totals: Floats, watched: Sequence[Floats]) -> tuple[Floats, Floats]:
        """The vector after the time, and each column of `totals` integrated over it."""
        mean = self.rate * time
        self._expect(mean)
        first, weights = poisson_weights(mean)
        beyond = np.append(weights[::-1].cumsum()[::-1][1:], 0)
        sums, vector, largest = np.zeros((2, len(start))), start, [float(each.max()) for each in watched]
        now, spent = sums
        for jumps in range(first + len(weights)):
            place = jumps - first
            here, later = (0.0, 1.0) if place < 0 else (float(weights[place]), float(beyond[place]))
            vector = self._step(vector, sums, (here * (here > 1e-300), later * bool(totals.shape[1])))
            if not jumps % 16:
                self._watch.status = f"stepping {len(start):,} states through time: {jumps / max(mean, jumps, 1):.0%}"
                self._watch.check()
                if later < _LEFT_OVER and all(
                    later * most <= _LEFT_OVER * abs(dot(each, now))
                    for each, most in zip(watched, largest, strict=True)
                ):
                    break
        return now, np.einsum("i,ij", spent, totals) / self.rate


def transient(
    rates: Rates, start: Floats, times: Floats, totals: Floats, watched: Sequence[Floats], watch: Watch
) -> Iterator[tuple[Floats, Floats]]:
    """For each of the ascending times: the distribution then, and the integrated `totals`."""
    jumps, live = _Jumps(rates, watch), np.diff(rates.indptr) > 0
    watched = [*watched, live.astype(float), rates @ (~live).astype(float)]
    clock, now, so_far = 0.0, start, np.zeros(totals.shape[1])
    rival, leg, is_settled = None, _FIRST_LEG / jumps.rate, False
    if times[-1] * jumps.rate > _JUMPS_BEFORE_SETTLING:
        rival = np.random.default_rng(0).random(len(start)) ** 8 * (reachable(rates, start > 0) & live)
    for time in times:
        while clock < time and not is_settled:
            span = time - clock if rival is None else min(time - clock, max(leg, clock / 2))
            now, gained = jumps.advance(now, span, totals, watched)
            clock, so_far = min(clock + span, time) if span < time - clock else time, so_far + gained
            if rival is not None:
                rival = _shape(jumps.advance(rival, span, totals[:, :0], watched)[0], live)
                is_settled = difference(_shape(now, live), rival, watched) <= 10 * TOLERANCE or now[live].sum() < 1e-280
        then, gained = _decayed(rates, now, live, time - clock, totals)
        yield then, so_far + gained


def _shape(vector: Floats, live: Flags) -> Floats:
    return np.asarray(vector * live / max(vector[live].sum(), 1e-300))


def _decayed(rates: Rates, now: Floats, live: Flags, time: float, totals: Floats) -> tuple[Floats, Floats]:
    """Go on from a settled distribution, whose live states drain at one constant rate."""
    if not time:
        return now, np.zeros(totals.shape[1])
    alive, ended = now * live, now * ~live
    drain = (alive @ rates) * ~live
    decay = drain.sum() / max(alive.sum(), 1e-300) * time
    # ∫ exp(-decay × s) ds and ∫∫ exp(-decay × s) ds over [0, 1], by Poisson tails so that nothing cancels.
    once = pdtrc(0, decay) / decay if decay > 1e-100 else 1.0
    twice = once - pdtrc(1, decay) / decay**2 if decay > 1e-100 else 0.5
    spent = time * (once * alive + ended + twice * time * drain)
    return alive * math.exp(-decay) + ended + once * time * drain, spent @ totals


def moments(rates: Rates, start: Floats, times: Floats, reward: Floats, watch: Watch) -> tuple[Floats, Floats]:
    """E[Y] and E[Y²] for the reward Y accumulated by each of the ascending times.

    A second copy of the chain carries E[Y; state], and E[Y²] grows at twice its product with the reward.
    """
    count = len(start)
    feed = sparse.diags_array(reward, offsets=count, shape=(2 * count, 2 * count))
    jumps = _Jumps(sparse.block_diag([rates, rates], format="csr"), watch, feed)
    totals = np.append(np.zeros(count), 2 * reward)[:, None]
    now, means, gains = np.append(start, np.zeros(count)), [], []
    for span in np.diff(times, prepend=0):
        now, gained = jumps.advance(now, span, totals, [np.abs(totals[:, 0])])
        means.append(now[count:].sum())
        gains.append(gained[0])
    return np.array(means), np.cumsum(gains)
