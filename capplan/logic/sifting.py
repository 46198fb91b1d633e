"""Improving an order of variables before any diagram is built: sifting, after Rudell, on estimated widths."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from capplan.arrays import Ints
from capplan.logic.circuit import Gates
from capplan.logic.orders import Order, variables_of
from capplan.logic.widths import Widths
from capplan.watch import Watch

_MOST_CELLS = 2**23  # variables × nodes
_MOST_GATES_A_VARIABLE = 4  # with more, the signals repeat each other so much that counting them misleads
_MOST_EFFORT = 1_500_000


class Sifted(NamedTuple):
    size: float  # estimated, and good only for comparing orders of the same gates
    order: Order


def sifting_effort(gates: Gates) -> int:
    """About how many nodes of a diagram could be made in the time that `sifted` takes. 0 where it is of no use."""
    variables = len(variables_of(gates))
    nodes = variables + len(gates)
    if variables * nodes > _MOST_CELLS or not 1 < len(gates) <= _MOST_GATES_A_VARIABLE * variables:
        return 0
    return min(nodes * _effort_of_a_move(gates, variables), _MOST_EFFORT)


def _effort_of_a_move(gates: Gates, variables: int) -> int:
    wires = sum(len(gate.inputs) for gate in gates.values())
    return 250 + wires // 4 + variables * (variables + len(gates)) // 500


def sifted(gates: Gates, start: Order, watch: Watch) -> Sifted:
    """Moves the variables below each gate together to their best place, most variables first; then each one alone."""
    watch.status = "ordering the events of a decision diagram"
    widths, order = Widths(gates, start), np.arange(len(start))
    size = float(widths.of(order).sum())
    for is_in_block in _blocks(widths.is_below)[: _MOST_EFFORT // _effort_of_a_move(gates, len(start))]:
        watch.check()
        moved, new_size = _best_move(widths, order, is_in_block[order])
        if new_size < 0.9999 * size:
            order, size = moved, new_size
    return Sifted(size, [start[place] for place in order])


def _blocks(is_below: NDArray[np.bool_]) -> list[NDArray[np.bool_]]:
    """The distinct sets of variables that are below some node, but for the set of all."""
    distinct = {row.tobytes(): row for row in is_below[~is_below.all(axis=1)]}
    return sorted(distinct.values(), key=np.count_nonzero, reverse=True)


def _best_move(widths: Widths, order: Ints, is_moved: NDArray[np.bool_]) -> tuple[Ints, float]:
    """Two estimates price every place, since a width depends on which variables are above it and not on their order."""
    block, rest = order[is_moved], order[~is_moved]
    above = np.concatenate([[0.0], widths.of(np.concatenate([rest, block]))[: len(rest)]])
    below = widths.of(np.concatenate([block, rest]))[len(block) - 1 :]
    within = (len(block) - 1) * np.maximum(above, below)  # a guess, so the move is priced again
    sizes = above.cumsum() + within + below[::-1].cumsum()[::-1]
    place = sizes.argmin()
    moved = np.concatenate([rest[:place], block, rest[place:]])
    if (moved == order).all():
        return order, np.inf
    return moved, float(sizes[place] if len(block) == 1 else widths.of(moved).sum())
