"""Names for the array types that the numerical code passes around."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]


def run_starts(sorted_keys: Ints) -> Ints:
    """Where each run of equal keys begins."""
    return np.flatnonzero(np.concatenate(([True], sorted_keys[1:] != sorted_keys[:-1])))


def split_by_runs(values: NDArray[Any], sorted_keys: Ints) -> list[NDArray[Any]]:
    """The values of each run of equal keys."""
    return np.split(values, run_starts(sorted_keys)[1:])


def tail_sums(values: Floats) -> Floats:
    """The sum from each place on, and then a last 0."""
    return np.append(values[::-1].cumsum()[::-1], 0)


def expand_ranges(lengths: Ints) -> tuple[Ints, Ints]:
    """For ranges of these lengths laid end to end: each element's range, and its place in it."""
    owner = np.repeat(np.arange(len(lengths)), lengths)
    return owner, np.arange(len(owner)) - (np.cumsum(lengths) - lengths)[owner]


def sums_by(numbers: Ints, values: Floats, least_length: int = 0) -> Floats:
    """The sum of the values that have each number."""
    return np.bincount(numbers, values, least_length).astype(float, copy=False)


def adding_by(numbers: Ints, length: int) -> Any:
    """A sparse matrix that does `sums_by` for many columns at once."""
    from scipy.sparse import csc_array

    ones, column_starts = _one_in_each_column(len(numbers))
    return csc_array((ones, numbers.astype(np.int32), column_starts), shape=(length, len(numbers)))


@lru_cache(maxsize=8)
def _one_in_each_column(columns: int) -> tuple[Floats, NDArray[np.int32]]:
    return np.ones(columns), np.arange(columns + 1, dtype=np.int32)


def numbered(*keys: Ints) -> tuple[Ints, Ints]:
    """Numbers the distinct rows of these columns in order. Gives one row that has each number, and each row's."""
    which = keys[0]
    for column in keys[1:] or [np.zeros_like(which)]:
        which = which * (column.max() + 1) + column
        size = which.max() + 1
        if size > 8 * len(which) + 10_000:
            _, which = np.unique(which, return_inverse=True)
        else:  # which takes no sorting
            is_used = np.zeros(size, dtype=bool)
            is_used[which] = True
            which = (is_used.cumsum() - 1).take(which)
    rows = np.empty(which.max() + 1, dtype=np.int64)
    rows[which] = np.arange(len(which))
    return rows, which


def dot(first: Floats, second: Floats) -> float:
    """BLAS's threads would go on spinning afterwards, and take the cores from compiled loops."""
    return float(np.einsum("i,i", first, second))
