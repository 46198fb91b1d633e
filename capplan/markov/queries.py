"""What CSL asks of a chain, from its initial distribution. A chance comes with its complement, for the digits."""

import math
from copy import copy

import numpy as np
from scipy.sparse.csgraph import connected_components

from capplan.arrays import Flags, Floats
from capplan.markov.chain import Chain, Rates, rates_from, reachable, sources, stopped_at
from capplan.markov.long_run import LongRun
from capplan.markov.transient import Transient


class Queries:
    def __init__(self, chain: Chain, long: LongRun, transient: Transient) -> None:
        self._rates, self.initial, self._long, self._transient = chain.rates, chain.initial, long, transient

    def started_at(self, state: int) -> "Queries":
        queries = copy(self)
        queries.initial = np.eye(1, len(self.initial), state)[0]
        return queries

    def share(self, inside: Flags) -> float:
        """Of the time, in the long run. It is exactly 1 if no time is spent outside."""
        weights = [each.astype(float) for each in (inside, ~inside)]
        shares = self._long.distribution(self._rates, self.initial, weights)
        within, outside = float(shares[inside].sum()), float(shares[~inside].sum())
        return within / (within + outside)

    def long_run(self, reward: Floats) -> float:
        # Near its greatest value, it is the shortfall that a reader wants the digits of.
        watched = [np.abs(reward), reward.max() - reward]
        return float(self._long.distribution(self._rates, self.initial, watched) @ reward)

    def until(self, allowed: Flags, goal: Flags, first: float, last: float) -> tuple[float, float]:
        """The chances of being in the goal at some time from `first` to `last`, and allowed until then; and of not."""
        start, lost = self.initial, 0.0
        if first:
            start = self._at(stopped_at(self._rates, ~allowed), start, first, [goal & allowed, ~goal, ~allowed])
            start, lost = start * allowed, float(start[~allowed].sum())
        if last > first:
            rates, start, goal = _until_stopped(self._rates, start, allowed & ~goal, goal)
        if last == math.inf:
            passing = reachable(rates.T.tocsr(), goal) & ~goal
            watched = [rates @ each.astype(float) for each in (goal, ~goal & ~passing)]
            start = (start + self._long.sojourn(rates, passing, start, watched) @ rates) * ~passing
        elif last > first:
            start = self._at(rates, start, last - first, [goal, ~goal])
        reached, missed = float(start[goal].sum()), lost + float(start[~goal].sum())
        return reached / (reached + missed), missed / (reached + missed)

    def _at(self, rates: Rates, start: Floats, time: float, watched: list[Flags]) -> Floats:
        weights = [each.astype(float) for each in watched if each.any()]
        return next(self._transient.course(rates, start, np.array([time]), [], weights))[0]

    def reward_at(self, reward: Floats, time: float) -> float:
        return float(
            next(self._transient.course(self._rates, self.initial, np.array([time]), [], [np.abs(reward)]))[0] @ reward
        )

    def reward_by(self, reward: Floats, time: float) -> float:
        if time < math.inf:
            return float(
                next(self._transient.course(self._rates, self.initial, np.array([time]), [reward], [np.abs(reward)]))[
                    1
                ][0]
            )
        part, source = connected_components(self._rates, connection="strong")[1], sources(self._rates)
        is_final = ~np.isin(part, part[source[part[source] != part[self._rates.indices]]])
        for_ever = reward[is_final & reachable(self._rates, self.initial > 0)]
        if (for_ever < 0).any():
            raise ValueError("a negative reward is earned for ever, so it has no total. Give a time, as in `C<=100`.")
        return math.inf if for_ever.any() else self.reward_until(reward, is_final)

    def reward_until(self, reward: Floats, goal: Flags) -> float:
        """Infinite if the goal may never be reached."""
        times = self._long.time_until(self._rates, goal, self.initial, [np.abs(reward)])
        return math.inf if times is None else float(times @ reward)


def _until_stopped(rates: Rates, start: Floats, going: Flags, goal: Flags) -> tuple[Rates, Floats, Flags]:
    """The states that can be reached while `going`, then one for the goal and one for having stopped elsewhere."""
    going = going & reachable(stopped_at(rates, ~going), start > 0)
    count, rows = int(going.sum()), rates[going]
    number = np.where(going, going.cumsum() - 1, count + ~goal)
    smaller = rates_from(sources(rows), number[rows.indices], rows.data, count + 2)
    return smaller, np.bincount(number, start, count + 2).astype(float), np.arange(count + 2) == count
