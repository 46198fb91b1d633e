"""Decision diagrams: built by oxidd, and then held as arrays that are swept a level at a time."""

import mmap
import operator
import os
import re
import tempfile
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from functools import cached_property, reduce
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from oxidd.bdd import BDDFunction, BDDManager
from oxidd.util import DDMemoryError

from capplan.arrays import Ints, run_starts
from capplan.errors import Declined
from capplan.logic.circuit import PARITY, Gate
from capplan.watch import Watch

MAX_NODES, SMALL_ROOM = 40_000_000, 2**15
MAX_VARIABLES = 10_000  # oxidd recurses once for each
# No one order suits every tree, so each is tried with little room before any gets much.
_ATTEMPTS = (
    ("shared", SMALL_ROOM),
    ("shared", 2**22),
    ("deep", 2**22),
    ("last", 2**22),
    ("deep", MAX_NODES),
    ("last", MAX_NODES),
)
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
    manager = kind(nodes, min(max(nodes // 16, 1024), 2**21), 1)
    manager.add_vars(variables)
    return manager


def diagram_of(gates: dict[int, Gate], flipped: Collection[int], watch: Watch) -> tuple[list[int], Diagram, bool]:
    """For the last of these gates: the nodes that it takes, by level; its diagram; and whether that is of its negation.

    It is negated if it is true with every variable false. A `flipped` node's variable stands for its negation.
    """
    gate = gates[max(gates)]
    if len(gates) == 1 and gate.is_plain and all(each & 1 == (each >> 1 in flipped) for each in gate.inputs):
        return [each >> 1 for each in gate.inputs], plain_diagram(len(gate.inputs), is_any=gate.least == 1), False
    for rule, room in _ATTEMPTS:
        order = list(_variable_order(gates, rule))
        if len(order) > MAX_VARIABLES:
            raise TooComplex(f"more than {MAX_VARIABLES:,} of its events depend on each other")
        manager: BDDManager = new_manager(BDDManager, room, len(order))
        try:
            values = {node: (manager.not_var if node in flipped else manager.var)(i) for i, node in enumerate(order)}
            function = _built(gates, values, manager, watch)
            is_flipped = function.eval((level, False) for level in range(len(order)))
            function = ~function if is_flipped else function
        except DDMemoryError:
            continue
        return order, exported([function], function.node_count()), is_flipped
    raise TooComplex(f"its decision diagram passes the limit of {MAX_NODES:,} nodes, or the memory for it")


def _built(gates: dict[int, Gate], values: dict[int, BDDFunction], manager: BDDManager, watch: Watch) -> BDDFunction:
    uses = Counter(each >> 1 for gate in gates.values() for each in gate.inputs)
    for done, (node, gate) in enumerate(gates.items()):
        watch.status = f"building a decision diagram: {done:,} of {len(gates):,} gates"
        watch.check()
        inputs = [~values[each >> 1] if each & 1 else values[each >> 1] for each in gate.inputs]
        inputs.sort(key=lambda function: -(function.node_level() or 0))
        if gate.least == PARITY or gate.is_plain:
            values[node] = reduce({PARITY: operator.xor, 1: operator.or_}.get(gate.least, operator.and_), inputs)
        else:
            at_least = [manager.true()] + [manager.false()] * gate.least
            for taken, function in enumerate(inputs, start=1):
                for count in range(min(taken, gate.least), max(gate.least - len(inputs) + taken - 1, 0), -1):
                    at_least[count] = function.ite(at_least[count - 1], at_least[count])
            values[node] = at_least[-1]
        for each in gate.inputs:  # letting go of what is done with makes room
            uses[each >> 1] -= 1
            if not uses[each >> 1]:
                del values[each >> 1]
    return values[max(gates)]


def _variable_order(gates: dict[int, Gate], rule: str) -> Iterator[int]:
    """Depth first, taking first the `shared` gates, the `deep` ones, or the `last`."""
    uses, depth = Counter(each >> 1 for gate in gates.values() for each in gate.inputs), Counter[int]()
    for node, gate in gates.items():
        depth[node] = 1 + max(depth[each >> 1] for each in gate.inputs)
    seen, waiting = set[int](), [max(gates)]
    while waiting:
        if (node := waiting.pop()) in seen:
            continue
        seen.add(node)
        if node not in gates:
            yield node
            continue
        inputs = [each >> 1 for each in gates[node].inputs]
        if rule != "last":
            inputs.sort(key=lambda each: (each not in gates, -uses[each]) if rule == "shared" else (-depth[each], 0))
            inputs.reverse()
        waiting += inputs
