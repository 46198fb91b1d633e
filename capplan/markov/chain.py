"""The one chain type that every state-based model ends in."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from capplan.arrays import Flags, Floats, Ints

# A scipy CSR array of the rates between distinct states. Diagonals are never stored, so that no solver
# has to subtract.
Rates: TypeAlias = Any


@dataclass(frozen=True)
class Chain:
    """`variables` are what a query may name. `further` gives a kind's own measures, from the chance of each state."""

    rates: Rates
    initial: Floats
    up: Flags | None = None
    rewards: Mapping[str, Floats] = field(default_factory=dict)
    name_of: Callable[[int], str] = str
    variables: Mapping[str, Any] = field(default_factory=dict)
    further: Callable[[Floats], dict[str, Any]] = lambda _: {}

    def __len__(self) -> int:
        return len(self.initial)


def rates_from(source: Ints, target: Ints, rate: Floats, states: int, rows: range | None = None) -> Rates:
    """Parallel transitions add; loops and zero rates are dropped. `rows` makes only those rows."""
    kept = (source != target) & (rate > 0)
    if not kept.all():
        source, target, rate = source[kept], target[kept], rate[kept]
    index = np.int32 if max(states, len(rate)) < 2**31 else np.int64
    rows = rows or range(states)
    places = (source - rows.start).astype(index), target.astype(index, copy=False)
    return sparse.csr_array((rate, places), shape=(len(rows), states))


def sources(rates: Rates) -> Ints:
    """The source state of each stored rate."""
    return np.repeat(np.arange(rates.shape[0], dtype=rates.indices.dtype), np.diff(rates.indptr))


def exit_rates(rates: Rates) -> Floats:
    return np.asarray(rates.sum(axis=1), dtype=float)


def within(rates: Rates, states: Flags) -> Rates:
    """The rates among some of the states."""
    return rates if states.all() else rates[states][:, states]


def stopped_at(rates: Rates, states: Flags) -> Rates:
    """The chain that stays in any of these states once it gets there."""
    stopped = rates.copy()
    stopped.data[states[sources(rates)]] = 0
    stopped.eliminate_zeros()
    return stopped


def reachable(rates: Rates, start: Flags) -> Flags:
    from scipy.sparse.csgraph import breadth_first_order

    (first,), count = np.nonzero(start), len(start)
    if len(first) > 1:
        rates = sparse.vstack([rates, sparse.csr_array(start[None].astype(float))], format="csr")
        rates.resize(count + 1, count + 1)
    found = np.zeros(count + 1, dtype=bool)
    if len(first):
        found[breadth_first_order(rates, first[0] if len(first) == 1 else count, return_predecessors=False)] = True
    return found[:count]
