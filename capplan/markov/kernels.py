"""Compiled loops for large chains. Only they pay for importing numba.

A matrix is given by its incoming transitions, as the three arrays of a CSR matrix whose row i lists the
sources of state i.
"""

from collections.abc import Callable
from itertools import cycle
from typing import Any

import numba
import numpy as np

from capplan.arrays import Floats
from capplan.compiling import compiled, compiled_in_parallel

# Denormal numbers are a hundred times slower, and too small to matter.
_FLUSHED = 1e-290


@compiled
def gauss_seidel(starts: Any, source: Any, rate: Floats, stay: Floats, x: Floats, sweeps: int) -> None:
    """Balance each state's inflow against its outflow. `stay` is one over its rate of leaving.

    States are numbered as they were found, so most sweeps go forwards. The first goes only part of the way,
    since full ones can circle for ever on some chains.
    """
    count = len(x)
    for sweep in range(sweeps):
        kept = 0.25 if sweep == 0 else 0.0
        for step in range(count):
            state = np.uint64(count - 1 - step if sweep == 1 else step)
            inflow = 0.0
            for entry in range(starts[state], starts[state + np.uint64(1)]):
                inflow += rate[entry] * x[source[entry]]
            x[state] = kept * x[state] + (1 - kept) * stay[state] * inflow if inflow > _FLUSHED else 0.0


@compiled_in_parallel
def step(starts: Any, source: Any, chance: Floats, before: Floats, after: Floats, sums: Floats, weights: Any) -> None:
    """One step of a discrete-time chain. Each of the two `sums` gains its weight times where the chain was."""
    first, second = weights
    first_least, second_least = _FLUSHED / first, _FLUSHED / second
    for each in numba.prange(len(before)):
        state, total = np.uint64(each), 0.0
        for entry in range(starts[state], starts[state + np.uint64(1)]):
            total += chance[entry] * before[source[entry]]
        after[state] = total if abs(total) > _FLUSHED else 0.0
        if abs(before[state]) > first_least:
            sums[0, state] += first * before[state]
        if abs(before[state]) > second_least:
            sums[1, state] += second * before[state]


def incoming(matrix: Any) -> tuple[Any, Any, Floats]:
    """Unsigned indices spare the loops a test for negative ones."""
    columns = matrix.tocsc()
    return columns.indptr.astype(np.uint32), columns.indices.astype(np.int32, copy=False).view(np.uint32), columns.data


def stepper(matrix: Any) -> Callable[[Floats, Floats, tuple[float, float]], Floats]:
    """`step` for one matrix. Its results take turns in two arrays, so each lasts only until the call after next."""
    arrays, spaces = incoming(matrix), cycle(np.empty((2, matrix.shape[0])))

    def times_matrix(before: Floats, sums: Floats, weights: tuple[float, float]) -> Floats:
        after: Floats = next(spaces)
        step(*arrays, before, after, sums, weights)
        return after

    return times_matrix
