"""Leaving out states that take no time, and keeping every path through them."""

import numpy as np
from scipy import sparse

from capplan.arrays import Flags, Floats
from capplan.markov.chain import Rates, exit_rates, sources
from capplan.watch import Watch


class Censored:
    """The rates out of an instant state are weights. Each must lead, sooner or later, to one that takes time.

    A set of instant states with no transition among them is removed in each round, so loops need no iteration.
    """

    def __init__(self, rates: Rates, initial: Floats, is_instant: Flags, watch: Watch) -> None:
        self._rounds: list[tuple[Flags, Rates]] = []
        random = np.random.default_rng(0)
        while is_instant.any():
            watch.status = f"removing {int(is_instant.sum()):,} vanishing markings"
            watch.check()
            source, target = sources(rates), rates.indices
            # Those with the fewest paths through them go first, which keeps the matrix sparse.
            paths: Floats = np.diff(rates.indptr) * np.bincount(target, minlength=len(initial)) + random.random(
                len(initial)
            )
            joined, leaves = is_instant[source] & is_instant[target], is_instant.copy()
            leaves[np.where(paths[source[joined]] > paths[target[joined]], source[joined], target[joined])] = False
            stays, out, rest = ~leaves, rates[leaves], rates[~leaves]
            stay_time = sparse.diags_array(1 / exit_rates(out))
            onward, into = stay_time @ out[:, stays], rest[:, leaves]
            self._rounds.append((leaves, into @ stay_time))
            rates = (rest[:, stays] + into @ onward).tocsr()
            rates.data[sources(rates) == rates.indices] = 0
            rates.eliminate_zeros()
            initial, is_instant = initial[stays] + initial[leaves] @ onward, is_instant[stays]
        self.rates, self.initial = rates, initial

    def with_instant_states(self, shares: Floats) -> Floats:
        """For every state, what its rates or weights are multiplied by to give how often each transition fires."""
        for leaves, visits in self._rounds[::-1]:
            whole = np.empty(len(leaves))
            whole[~leaves], whole[leaves] = shares, shares @ visits
            shares = whole
        return shares
