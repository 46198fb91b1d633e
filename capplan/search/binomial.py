"""Binomial chances for whole arrays of candidates, accurate in relative terms however small."""

import math

import numpy as np

from capplan.arrays import Floats, Ints

# Up to here a direct sum is quicker than importing scipy.
_MOST_TERMS = 48
_MOST_TABULATED = 4_000_000


def logs(down: Floats) -> tuple[Floats, Floats]:
    """log(1 - down) and log(down), finite so that 0 × log 0 comes out as 0."""
    with np.errstate(divide="ignore"):
        return np.maximum(np.log1p(-down), -1e4), np.maximum(np.log(down), -1e4)


def fewer_up(need: Ints, units: Ints, down: Floats) -> Floats:
    """P(fewer than `need` of the units are up), each being down with chance `down`. Arrays broadcast."""
    need, units, down = np.broadcast_arrays(need, units, down)
    chance = (need > units).astype(float)
    possible = (need <= units) & (need > 0)
    need = need[possible]
    units = units[possible]
    down = down[possible]
    if need.max(initial=0) > _MOST_TERMS:
        from scipy.special import betainc

        # A binomial tail is a regularised incomplete beta function.
        chance[possible] = betainc(units - need + 1, need, down)
        return chance
    log_up, log_down = logs(down)
    log_ways = np.zeros(len(need))
    total = np.zeros(len(need))
    for up in range(need.max(initial=0)):
        left = np.maximum(units - up, 1)
        total += np.where(up < need, np.exp(log_ways + up * log_up + left * log_down), 0)
        log_ways += np.log(left / (up + 1))
    chance[possible] = np.minimum(total, 1)
    return chance


class Tails:
    """`fewer_up` for one kind of unit, from a table, for when it is asked about very many counts and needs."""

    def __init__(self, down: float) -> None:
        self._down = np.array(down)
        self._by_spares = np.zeros((0, 0))  # by units, and spares + 1

    def fewer_up(self, need: Ints, units: Ints) -> Floats:
        if units.max(initial=0) >= len(self._by_spares):
            most = 2 * int(units.max(initial=0)) + 50
            failures = most_failures(most, float(self._down))
            if most * failures > _MOST_TABULATED:
                return fewer_up(need, units, self._down)
            log_up, log_down = logs(self._down)
            at_least = exactly(np.arange(most), failures, log_down, log_up)[:, ::-1].cumsum(axis=1)[:, ::-1]
            self._by_spares = np.c_[np.ones(most), at_least[:, 1:].clip(max=1), np.zeros(most)]
        width = self._by_spares.shape[1]
        return self._by_spares.take(units * width + np.minimum(np.maximum(units - need + 1, 0), width - 1))


def most_failures(units: int, down: float) -> int:
    """More of these units are down at once only with a chance below the least double."""
    return min(units, math.ceil(units * down + 40 * math.sqrt(units * down) + 200))


def exactly(units: Ints, most: int, log_chance: Floats, log_rest: Floats) -> Floats:
    """Row i holds the chances that exactly 0 to `most` of units[i] are in a state that has this chance."""
    taken = np.arange(most + 1)
    left = units[:, None] - taken
    log_ways = np.zeros(left.shape)
    np.cumsum(np.log(np.maximum(left[:, :-1], 1) / taken[1:]), axis=1, out=log_ways[:, 1:])
    return np.where(left >= 0, np.exp(log_ways + taken * log_chance + np.maximum(left, 0) * log_rest), 0)
