"""Where a chain spends its time in the long run, and before it leaves a set of states."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, reverse_cuthill_mckee

from capplan.arrays import Flags, Floats
from capplan.errors import Stopped
from capplan.markov import elimination, iteration
from capplan.markov.chain import Rates, reachable, sources, within
from capplan.watch import Watch

# Estimated seconds of elimination: below the first it beats iterating, and below the second it is a way out.
_QUICK, _BEARABLE = 1.5, 300.0
_NARROW = 200
_MOST_STORED = 150_000_000

# Totals (weights on the states) that an iteration must get right. None stands for every state.
Watched = Sequence[Floats] | None


class LongRun:
    """Solves for long-run quantities, and notes each method that it uses."""

    def __init__(self, watch: Watch) -> None:
        self._watch = watch
        self.methods: dict[str, None] = {}

    def stationary(self, rates: Rates, watched: Watched = None) -> Floats:
        """The stationary distribution of an irreducible chain."""
        count = rates.shape[0]
        if count == 1 or (rates.nnz <= 2 * count and np.abs(sources(rates) - rates.indices).max() == 1):
            self.methods["birth-death closed form"] = None
            return elimination.birth_death(rates)
        band = elimination.bandwidth(rates)
        # A narrow band makes a long way across, which iteration is slow to travel.
        if _seconds_to_eliminate(count, band) > (_BEARABLE if band <= _NARROW else _QUICK):
            try:
                found = iteration.iterate(rates, watched, self._watch, self._eliminated)
                self.methods["Gauss-Seidel iteration"] = None
                return found
            except Stopped:
                self._watch.check()
                order = np.append(0, 1 + reverse_cuthill_mckee(rates[1:, 1:]))
                narrow = rates[order][:, order]
                if _seconds_to_eliminate(count, elimination.bandwidth(narrow)) > _BEARABLE:
                    raise
                self.methods["subtraction-free elimination"] = None
                return self._eliminated(narrow)[np.argsort(order)]
        self.methods["subtraction-free elimination"] = None
        return self._eliminated(rates)

    def _eliminated(self, rates: Rates) -> Floats:
        return elimination.eliminate(rates, self._watch)

    def sojourn(self, rates: Rates, inside: Flags, start: Floats, watched: Watched = None) -> Floats:
        """The mean time in each state before the chain first leaves those `inside`, which it must surely do.

        A chain that starts again each time it leaves is irreducible, and spends its time in the same
        proportions. A new state 0, left at rate 1, marks each new start.
        """
        times = np.zeros(len(inside))
        inside = inside.copy()
        inside[inside] = reachable(within(rates, inside), start[inside] > 0)
        if inside.any():
            leaving = (rates @ (~inside).astype(float))[inside]
            blocks = [
                [None, sparse.csr_array([start[inside]])],
                [sparse.csr_array(leaving[:, None]), within(rates, inside)],
            ]
            if watched is not None:
                watched = [np.append(0, weights) for weights in (leaving, *(each[inside] for each in watched))]
            shares = self.stationary(sparse.block_array(blocks, format="csr"), watched)
            if not (flow := shares[1:] @ leaving) > 1e-290:
                raise Stopped("a mean time is too long to compute: above about 1e290 hours")
            times[inside] = shares[1:] * (start[inside].sum() / flow)
        return times

    def distribution(self, rates: Rates, initial: Floats, watched: Watched = None) -> Floats:
        """The long-run share of the time in each state, for any chain."""
        parts, part = connected_components(rates, connection="strong")
        if parts == 1:
            return self.stationary(rates, watched)
        source = sources(rates)
        is_left = np.zeros(parts, dtype=bool)
        is_left[part[source[part[source] != part[rates.indices]]]] = True
        passing = is_left[part]
        ends = np.unique(part[reachable(rates, initial > 0) & ~passing])
        arrival = np.bincount(ends, minlength=parts).astype(float)
        if len(ends) > 1:
            entering = initial + self.sojourn(rates, passing, initial) @ rates
            arrival = np.bincount(part, entering * ~passing)
        shares = arrival[part] / arrival.sum()
        for end in ends[np.bincount(part)[ends] > 1]:
            members = part == end
            own = None if watched is None else [weights[members] for weights in watched]
            shares[members] *= self.stationary(within(rates, members), own)
        return np.asarray(shares)

    def time_until(self, rates: Rates, goal: Flags, start: Floats, watched: Watched = None) -> Floats | None:
        """The mean time in each state before a goal state is reached; None if that may never happen."""
        before = ~goal
        before[before] = reachable(within(rates, before), start[before] > 0)
        can_reach = reachable(within(rates, before).T.tocsr(), (rates @ goal.astype(float))[before] > 0)
        return self.sojourn(rates, before, start, watched) if can_reach.all() else None


def _seconds_to_eliminate(states: int, band: int) -> float:
    return np.inf if states * min(2 * band, states) > _MOST_STORED else states * (2e-5 + 2e-9 * band**2)
