"""A chain that is followed only until it first goes down."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import sparse

from capplan.arrays import Floats
from capplan.markov.chain import Chain, within
from capplan.markov.transient import Transient


class FirstFailure:
    """Its states are the chain's up states, and then one for having failed."""

    def __init__(self, chain: Chain, transient: Transient) -> None:
        assert chain.up is not None
        self._transient = transient
        self._failing = np.append((chain.rates @ (~chain.up).astype(float))[chain.up], 0)
        self._rates = sparse.hstack(
            [within(chain.rates, chain.up), sparse.csr_array(self._failing[:-1, None])], format="csr"
        )
        self._rates.resize(len(self), len(self))
        self._start = np.append(chain.initial[chain.up], chain.initial[~chain.up].sum())
        self._watched = [np.eye(1, len(self), len(self) - 1)[0], self._failing] if self._failing.any() else []

    def __len__(self) -> int:
        return len(self._failing)

    def course(self, times: Floats) -> Iterator[tuple[float, float, float]]:
        """At each of the ascending times: the chances of having failed and of not, and the density."""
        for chances, _ in self._transient.course(self._rates, self._start, times, [], self._watched):
            yield *_failed_and_survived(chances), float(chances @ self._failing)

    def after(self, starts: Sequence[Floats], time: float) -> Iterator[tuple[float, float]]:
        """The chances of having failed and of not, from each distribution over the up states."""
        padded = [np.append(start, 0) for start in starts]
        return map(_failed_and_survived, self._transient.after(self._rates, padded, time, self._watched))


def _failed_and_survived(chances: Floats) -> tuple[float, float]:
    return min(float(chances[-1]), 1.0), min(float(chances[:-1].sum()), 1.0)
