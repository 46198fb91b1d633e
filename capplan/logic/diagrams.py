"""Decision diagrams: built by oxidd, and then held as arrays that are swept a level at a time."""

import mmap
import os
import re
import tempfile
from collections.abc import Callable, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from capplan.arrays import Ints, run_starts
from capplan.errors import Declined
from capplan.watch import Watch

MAX_NODES, SMALL_ROOM = 40_000_000, 2**15
MAX_VARIABLES = 10_000  # oxidd recurses once for each
_WALKED = 500
_BYTES_A_NODE, _BYTES_A_MANAGER = 48, 200 * 2**20

# Each manager has a thread with a stack of 1 GiB otherwise, and under a cap on memory a failure to get it is fatal.
os.environ.setdefault("OXIDD_STACK_SIZE", str(32 * 2**20))


class TooComplex(Declined):
    """A diagram is past a limit. The message says which."""


class Diagram:
    """Node 0 is false and node 1 is true; the rest come deepest first. For a family of sets, they are ∅ and {∅}."""

    def __init__(self, level: Ints, high: Ints, low: Ints, roots: list[int]) -> None:
        self.level, self.high, self.low, self.roots = level, high, low, roots

    def __len__(self) -> int:
        return len(self.level)

    @property
    def root(self) -> int:
        return self.roots[0]

    @property
    def shape(self) -> object:
        """Equal for small diagrams that are the same, as the modules of a large tree mostly are."""
        return (*self.roots, *self._nodes) if len(self) < _WALKED else id(self)

    @cached_property
    def layers(self) -> list[tuple[int, slice]]:
        """Each level that has nodes, and those nodes; the deepest first."""
        starts = (2 + run_starts(self.level[2:])).tolist() if len(self) > 2 else []
        return [
            (int(self.level[start]), slice(start, end))
            for start, end in zip(starts, [*starts[1:], len(self)], strict=False)
        ]

    def sweep(self, on_high: Any, on_low: Any, ends: Sequence[Any] = (0, 1)) -> NDArray[Any]:
        """Each node's value: its children's, times the weights of its level."""
        values = np.empty((len(self), *np.shape(on_high)[1:]), dtype=np.asarray(on_high).dtype)
        values[0], values[1] = ends
        if len(self) < _WALKED and values.size <= 2 * len(self):  # numpy would be slower on so little
            columns = (
                each.reshape(len(each), values.size // len(self)).T.tolist() for each in (values, on_high, on_low)
            )
            return np.array(
                [self._swept(*column) for column in zip(*columns, strict=True)], dtype=values.dtype
            ).T.reshape(values.shape)
        for level, nodes in self.layers:
            high, low = values.take(self.high[nodes], axis=0), values.take(self.low[nodes], axis=0)
            values[nodes] = high * on_high[level : level + 1] + low * on_low[level : level + 1]
        return values

    @cached_property
    def _nodes(self) -> list[tuple[int, int, int]]:
        return list(zip(self.level.tolist(), self.high.tolist(), self.low.tolist(), strict=True))[2:]

    def _swept(self, ends: list[Any], on_high: list[Any], on_low: list[Any]) -> list[Any]:
        values = ends[:2]
        for level, high, low in self._nodes:
            values.append(values[high] * on_high[level] + values[low] * on_low[level])
        return values

    def folded(self, ends: Sequence[Any], join: Callable[[int, Any, Any], Any], watch: Watch) -> list[Any]:
        """Each node's value, as `join(level, high, low)`."""
        values = list(ends)
        for level, nodes in self.layers:
            watch.check()
            children = zip(self.high[nodes].tolist(), self.low[nodes].tolist(), strict=True)
            values += [join(level, values[high], values[low]) for high, low in children]
        return values


def exported(functions: Sequence[Any], size: int) -> Diagram:
    """oxidd's functions, of either kind, as one diagram. `size` is about their number of nodes."""
    level, high, low, roots = (_walked if size < _WALKED else _dumped)(functions)
    order = np.append([0, 1], 2 + np.argsort(-level[2:], kind="stable"))
    number = np.empty_like(order)
    number[order] = np.arange(len(order))
    return Diagram(level[order], number[high[order]], number[low[order]], number[roots].tolist())


def _walked(functions: Sequence[Any]) -> tuple[Ints, Ints, Ints, list[int]]:
    numbers, found, rows = dict[Any, int](), list[Any](), [(MAX_VARIABLES, 0, 0), (MAX_VARIABLES, 1, 1)]

    def number(function: Any) -> int:
        if function.node_level() is None:
            return int(function.satisfiable())
        if function not in numbers:
            numbers[function] = 2 + len(found)
            found.append(function)
        return numbers[function]

    roots = [number(function) for function in functions]
    for function in found:  # which grows as it goes
        high, low = function.cofactors()
        rows.append((function.node_level(), number(high), number(low)))
    levels, highs, lows = np.array(rows).T
    return levels, highs, lows, roots


def _dumped(functions: Sequence[Any]) -> tuple[Ints, Ints, Ints, list[int]]:
    """Through a DDDMP file, which is many times faster than asking for each node."""
    with tempfile.TemporaryDirectory() as folder:
        functions[0].manager.export_dddmp(path := Path(folder, "diagram"), functions, ascii=True)
        with path.open() as file:
            head = "".join(iter(file.readline, ".nodes\n"))
            kinds, start = [], file.tell()
            while (words := file.readline().split())[1:2] in (["F"], ["T"], ["E"], ["B"]):
                kinds.append(int(words[1] in "TB"))
                start = file.tell()
            file.seek(start)
            levels, roots, (count,) = (
                [int(word) for word in re.findall(rf"\.{key}(.*)", head)[0].split()]
                for key in ("permids", "rootids", "nnodes")
            )
            inner = count - len(kinds)
            rows = (
                np.loadtxt(file, dtype=np.int32, max_rows=inner, ndmin=2) if inner else np.zeros((0, 4), dtype=np.int32)
            )
    number = np.concatenate([[0], kinds, 2 + np.arange(inner)])
    level = np.append([MAX_VARIABLES] * 2, np.array(levels, dtype=np.int64)[rows[:, 1]])
    return level, np.append([0, 1], number[rows[:, 2]]), np.append([0, 1], number[rows[:, 3]]), number[roots].tolist()


def plain_diagram(variables: int, *, is_any: bool) -> Diagram:
    """Of an `or` or an `and`, which most modules are."""
    onward = np.array([0, 1, int(not is_any), *range(2, variables + 1)])
    settled = np.array([0, 1, *[int(is_any)] * variables])
    level = np.array([MAX_VARIABLES, MAX_VARIABLES, *range(variables - 1, -1, -1)])
    return (
        Diagram(level, settled, onward, [variables + 1]) if is_any else Diagram(level, onward, settled, [variables + 1])
    )


def _can_reserve(size: int) -> bool:
    try:
        mmap.mmap(-1, size).close()
    except OSError:
        return False
    return True


def new_manager(kind: Any, nodes: int, variables: int) -> Any:
    """With room for fewer nodes where memory is capped, since oxidd aborts the process if it cannot get some."""
    while nodes > SMALL_ROOM and not _can_reserve(_BYTES_A_MANAGER + _BYTES_A_NODE * nodes):
        nodes //= 2
    # The cache keeps step with the room: one that is far smaller than a diagram makes its operations exponential.
    manager = kind(nodes, min(max(nodes // 8, 1024), 2**21), 1)
    manager.add_vars(variables)
    return manager
