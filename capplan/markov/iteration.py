"""The stationary distribution of a large chain, by Gauss-Seidel iteration.

A stiff chain can creep so slowly that it looks settled. So two runs start from unrelated guesses, and the
answer stands only when they agree. Where groups of states are joined only by slow transitions, the groups'
totals are solved directly between sweeps (iterative aggregation), which removes the creep.
"""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from capplan.arrays import Floats, Ints, dot
from capplan.errors import Stopped
from capplan.markov.chain import Rates, exit_rates, rates_from, sources
from capplan.watch import Watch

TOLERANCE = 1e-11
_SWEEPS_A_ROUND = 8
_ROUNDS_EXTRAPOLATED = 6
_SLOW_GAIN = 0.1
_ROUNDS_BEFORE_GROUPING = 12
_MOST_ROUNDS = 20_000
_SLOW_SHARES = (1e-2, 1e-3, 1e-5)
_TINY = 1e-270
_AT_ONCE = 20_000


def difference(first: Floats, second: Floats, watched: Sequence[Floats] | None) -> float:
    """The largest relative difference in any watched total; in any state, if `watched` is None."""
    gap, size = np.abs(first - second), np.maximum(first, second)
    if watched is None:
        return float((gap / np.maximum(size, _TINY)).max())
    return float(max([gap.sum() / size.sum(), *(dot(w, gap) / max(dot(w, size), _TINY) for w in watched)]))


def iterate(
    rates: Rates, watched: Sequence[Floats] | None, watch: Watch, solve_groups: Callable[[Rates], Floats]
) -> Floats:
    """Raises `Stopped` as soon as it is plain that the runs will not agree."""
    from capplan.markov import kernels

    count, exits, matrix = rates.shape[0], exit_rates(rates), kernels.incoming(rates)
    stay = 1 / exits
    runs = [np.full(count, 1e-100), np.random.default_rng(0).random(count) ** 8 / exits]
    runs[0][0] = 1
    trails: list[list[Floats]] = [[], []]
    groupings: list[_Grouping] = []
    history: list[float] = []

    def improve(x: Floats, trail: list[Floats]) -> Floats:
        if len(trail) == _ROUNDS_EXTRAPOLATED:
            x[:] = _extrapolated([*trail, x])
            trail.clear()
        before = x.copy()
        if len(history) > 2 and history[-1] > _SLOW_GAIN * history[-2]:
            trail.append(before)
        else:
            trail.clear()
        for grouping in groupings:
            grouping.rebalance(x, solve_groups)
        kernels.gauss_seidel(*matrix, stay, x, _SWEEPS_A_ROUND)
        x /= max(x.sum(), _TINY)
        return before

    with ThreadPoolExecutor(2) as threads:
        for round_number in range(_MOST_ROUNDS):
            before = list(threads.map(improve, runs, trails))
            history.append(max(threads.map(lambda other: difference(runs[0], other, watched), (runs[1], before[0]))))
            if history[-1] <= TOLERANCE:
                return runs[0]
            watch.status = f"iterating on {count:,} states: {history[-1]:.0e} from settled"
            watch.check()
            if round_number == _ROUNDS_BEFORE_GROUPING + int(count**0.5) // 16 and history[-1] > 1e-2 * history[-6]:
                for trail in trails:
                    trail.clear()
                groupings = _groupings(rates, exits)
            if _is_stalled(history, count):
                break
    raise Stopped(f"the iteration on {count:,} states did not converge (relative error about {history[-1]:.0e})")


def _extrapolated(iterates: list[Floats]) -> Floats:
    """The blend of successive iterates whose next change is least (reduced rank extrapolation)."""
    last = iterates[-1]
    weight, count = 1 / np.maximum(last, _TINY), len(iterates) - 1
    products = np.zeros((count, count))
    for part in (slice(start, start + _AT_ONCE) for start in range(0, len(last), _AT_ONCE)):
        changes = np.diff([each[part] for each in iterates], axis=0) * np.sqrt(weight[part])
        products += np.einsum("ik,jk->ij", changes, changes)
    sizes = np.sqrt(products.diagonal())
    if not (np.isfinite(products).all() and sizes.all()):
        return last
    blend = np.linalg.solve(products / np.outer(sizes, sizes) + 1e-13 * np.eye(len(sizes)), 1 / sizes) / sizes
    guess = last + sum(share * (x - last) for share, x in zip(blend / blend.sum(), iterates[1:], strict=True))
    return np.asarray(np.where(guess > last / 100, guess, last / 100))


def _is_stalled(history: list[float], count: int) -> bool:
    # A guess can take a sweep for each step across the chain to be forgotten, and shows no gain until then.
    patience = 100 + int(2 * count**0.5) // _SWEEPS_A_ROUND
    return len(history) > 2 * patience and history[-1] > 0.7 * history[-patience]


class _Grouping:
    def __init__(self, rates: Rates, group: Ints) -> None:
        source = sources(rates)
        crosses = group[source] != group[rates.indices]
        self._group, self._count = group, int(group.max()) + 1
        self._source, self._target, self._rate = source[crosses], group[rates.indices[crosses]], rates.data[crosses]

    def rebalance(self, x: Floats, solve: Callable[[Rates], Floats]) -> None:
        x += _TINY
        x /= np.bincount(self._group, x)[self._group]
        flows = np.maximum(self._rate * x[self._source], _TINY)
        x *= solve(rates_from(self._group[self._source], self._target, flows, self._count))[self._group]


def _groupings(rates: Rates, exits: Floats) -> list[_Grouping]:
    """The finest grouping that is small enough to solve directly, if any is.

    A group is a set of states that fast transitions never leave, with the states that fall into it.
    """
    source, count = sources(rates), len(exits)
    fastest = np.maximum.reduceat(rates.data, rates.indptr[:-1])
    for share in _SLOW_SHARES:
        fast = rates.data >= (share * fastest)[source]
        starts = np.append(0, np.add.reduceat(fast, rates.indptr[:-1], dtype=np.int32).cumsum()).astype(np.int32)
        edges = (rates.data[: starts[-1]], rates.indices[fast], starts)  # whose weights do not matter
        parts, part = connected_components(sparse.csr_array(edges, shape=rates.shape), connection="strong")
        leaves = fast & (part[source] != part[rates.indices])
        falls_into = np.arange(parts)
        falls_into[part[source[leaves]]] = part[rates.indices[leaves]]
        for _ in range(parts.bit_length()):
            falls_into = falls_into[falls_into]
        basins, group = np.unique(falls_into[part], return_inverse=True)
        if 1 < len(basins) <= min(count // 2, 2000):
            return [_Grouping(rates, group)]
    return []
