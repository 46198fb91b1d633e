"""From a module's gates to its decision diagram, under an order of variables that keeps it small."""

import operator
from collections.abc import Collection, Iterator, Mapping
from functools import reduce
from typing import NamedTuple

from oxidd.bdd import BDDFunction, BDDManager
from oxidd.util import DDMemoryError

from capplan.logic import orders
from capplan.logic.circuit import PARITY, Gate, Gates, uses_in
from capplan.logic.diagrams import (
    MAX_NODES,
    MAX_VARIABLES,
    SMALL_ROOM,
    Diagram,
    TooComplex,
    exported,
    new_manager,
    plain_diagram,
)
from capplan.logic.orders import Order
from capplan.logic.sifting import sifted, sifting_effort
from capplan.watch import Watch

_TRIAL_ROOM, _LARGE_ROOM = 2**21, 2**22
_CROWDED_SHARE = 0.6


class Built(NamedTuple):
    """The diagram `is_flipped`, or of the gate's negation, if the gate is true with every variable false."""

    order: Order
    diagram: Diagram
    is_flipped: bool


class _Shortfall(NamedTuple):
    """Where a build stood when it ran out of room. The less, the more promising its order."""

    gates_left: int
    nodes: int


def diagram_of(gates: Gates, flipped: Collection[int], watch: Watch) -> Built:
    """Of the last of these gates. A `flipped` node's variable stands for its negation."""
    gate = gates[max(gates)]
    if len(gates) == 1 and gate.is_plain and all(each & 1 == (each >> 1 in flipped) for each in gate.inputs):
        order = [each >> 1 for each in gate.inputs]
        return Built(order, plain_diagram(len(order), is_any=gate.least == 1), is_flipped=False)
    if len(orders.variables_of(gates)) > MAX_VARIABLES:
        raise TooComplex(f"more than {MAX_VARIABLES:,} of its events depend on each other")
    shortfalls: dict[tuple[int, ...], _Shortfall] = {}
    for order, room in _attempts(gates, shortfalls, watch):
        if isinstance(outcome := _attempt(gates, flipped, order, room, watch), Built):
            return outcome
        shortfalls[tuple(order)] = outcome
    raise TooComplex(f"its decision diagram passes the limit of {MAX_NODES:,} nodes, or the memory for it")


def _attempts(
    gates: Gates, shortfalls: Mapping[tuple[int, ...], _Shortfall], watch: Watch
) -> Iterator[tuple[Order, int]]:
    """Orders, each with its room. None suits every tree, so each gets little room before any gets much."""
    first, effort = orders.nearly_done_first(gates), sifting_effort(gates)
    yield first, max(SMALL_ROOM, effort)  # sifting waits until building has cost about as much
    if effort:
        yield (best := sifted(gates, first, watch)).order, _TRIAL_ROOM
    walks = [orders.most_shared_first(gates), orders.deepest_first(gates), orders.last_written_first(gates)]
    if effort:
        yield min(best, *(sifted(gates, walk, watch) for walk in walks)).order, _LARGE_ROOM
    for walk in walks if effort else [*walks, first]:
        yield walk, _LARGE_ROOM
    yield list(min(shortfalls, key=shortfalls.__getitem__)), MAX_NODES


def _attempt(gates: Gates, flipped: Collection[int], order: Order, room: int, watch: Watch) -> Built | _Shortfall:
    manager: BDDManager = new_manager(BDDManager, room, len(order))
    uses, standing = uses_in(gates), _Shortfall(len(gates), 0)
    crowded = int(_CROWDED_SHARE * room)
    try:
        values = {node: (manager.not_var if node in flipped else manager.var)(i) for i, node in enumerate(order)}
        for done, (node, gate) in enumerate(gates.items()):
            watch.status = f"building a decision diagram: {done:,} of {len(gates):,} gates"
            watch.check()
            standing = _Shortfall(len(gates) - done, manager.approx_num_inner_nodes())
            # oxidd crawls when it is nearly full and must free nodes as it goes, so that is forestalled.
            if room <= _TRIAL_ROOM and (standing.nodes > crowded or manager.gc_count()):
                return standing
            if standing.nodes > crowded:
                crowded = max(crowded, (standing.nodes - manager.gc() + room) // 2)
            inputs = [~values[each >> 1] if each & 1 else values[each >> 1] for each in gate.inputs]
            values[node] = _applied(gate, inputs, manager)
            for each in gate.inputs:  # letting go of what is done with makes room
                uses[each >> 1] -= 1
                if not uses[each >> 1]:
                    del values[each >> 1]
        function = values[max(gates)]
        is_flipped = function.eval((level, False) for level in range(len(order)))
        function = ~function if is_flipped else function
    except DDMemoryError:
        return standing
    return Built(order, exported([function], function.node_count()), is_flipped)


def _applied(gate: Gate, inputs: list[BDDFunction], manager: BDDManager) -> BDDFunction:
    inputs.sort(key=lambda function: -(function.node_level() or 0))
    if gate.least == PARITY or gate.is_plain:
        return reduce({PARITY: operator.xor, 1: operator.or_}.get(gate.least, operator.and_), inputs)
    at_least = [manager.true()] + [manager.false()] * gate.least
    for taken, function in enumerate(inputs, start=1):
        for count in range(min(taken, gate.least), max(gate.least - len(inputs) + taken - 1, 0), -1):
            at_least[count] = function.ite(at_least[count - 1], at_least[count])
    return at_least[-1]
