"""Minimal cut sets, held as zero-suppressed diagrams so that they are counted and ranked without being listed."""

import heapq
from functools import lru_cache
from itertools import count
from typing import Any

import numpy as np
from oxidd.bdd import BDDManager
from oxidd.util import DDMemoryError
from oxidd.zbdd import ZBDDManager

from capplan.arrays import Floats
from capplan.logic.diagrams import MAX_NODES, SMALL_ROOM, Diagram, TooComplex, exported, new_manager
from capplan.logic.structure import Module, Structure
from capplan.watch import Watch

# Nodes × variables of a module, and nodes made, past which the unions of cut sets are given up.
_MOST_UNION_STEPS = 1_500_000
_MOST_UNION_NODES = 1_200_000
_UNION_NODES_A_CLOSURE_NODE = 8  # about, so a hopeless case shows early
_MOST_NODES_WITH_NOT = 200_000
_MOST_CLOSURE_NODES = 400_000
_LOG_OF_NEVER = -1e4

Ranked = list[tuple[float, tuple[int, ...]]]


class CutSets:
    """Raises `TooComplex`."""

    def __init__(self, structure: Structure, watch: Watch) -> None:
        self._structure, self._watch = structure, watch
        watch.status = "finding the minimal cut sets"
        try:
            keys = [(each.diagram.shape, len(each.inputs), each.is_monotone) for each in structure.modules]
            unlike = dict(zip(keys, structure.modules, strict=True))
            found = {key: _minimal_sets(module, watch) for key, module in unlike.items()}
            self._families = [(each.inputs, found[key]) for each, key in zip(structure.modules, keys, strict=True)]
        except DDMemoryError:
            raise TooComplex(f"the diagram of its cut sets passes the limit of {MAX_NODES:,} nodes") from None

    def count(self) -> int:
        counts: list[int] = [1] * self._structure.events
        for inputs, family in self._families:
            weights = np.array([counts[slot] for slot in inputs], dtype=object)
            counts.append(family.sweep(weights, np.ones(len(inputs), dtype=object))[family.root])
        return counts[-1]

    def likeliest(self, down: Floats, most: int) -> list[tuple[int, ...]]:
        with np.errstate(divide="ignore"):
            logs = np.maximum(np.log(down), _LOG_OF_NEVER) - 1e-10  # of equals, the shorter comes first
        ranked: list[Ranked] = [[(log, (event,))] for event, log in enumerate(logs.tolist())]
        for inputs, family in self._families:
            self._watch.check()
            ranked.append(_likeliest(family, [ranked[slot] for slot in inputs], most))
        return [events for _, events in ranked[-1]]

    def unions(self, down: Floats, up: Floats) -> Floats | None:
        """By event, the chance that all of some cut set that holds it have failed. None if that is too costly."""
        if sum(len(inputs) * len(family) for inputs, family in self._families if len(family) > 200) > _MOST_UNION_STEPS:
            return None
        downs, ups, others = down.tolist(), up.tolist(), []
        unions_of = lru_cache(maxsize=64)(_unions)
        try:
            for inputs, family in self._families:
                unions = unions_of(family, len(inputs), self._watch)
                own = np.array([downs[slot] for slot in inputs]), np.array([ups[slot] for slot in inputs])
                whole, *rest = unions.sweep(*own)[unions.roots].tolist()
                downs.append(whole)
                ups.append(unions.sweep(*own, (1, 0))[unions.root])
                others.append(rest)
        except (DDMemoryError, TooComplex):
            return None
        factor = np.zeros(len(downs))
        factor[-1] = 1
        for index in range(len(others) - 1, -1, -1):
            factor[self._families[index][0]] = factor[len(down) + index] * np.array(others[index])
        return factor[: len(down)] * down


def _room(diagram: Diagram) -> int:
    return SMALL_ROOM if len(diagram) < 50 else MAX_NODES if len(diagram) > 1000 else 2**20


def _minimal_sets(module: Module, watch: Watch) -> Diagram:
    """With f = x·f1 + f0 monotone, the minimal sets are those of f0, and x with each of f1's that is not f0's."""
    diagram, levels = module.diagram, len(module.inputs)
    if not module.is_monotone:  # the least monotone function above it has the same minimal sets
        if len(diagram) > _MOST_NODES_WITH_NOT:
            raise TooComplex(
                f"with `not` or `xor`, they are found for diagrams of up to {_MOST_NODES_WITH_NOT:,} nodes"
            )
        supersets = new_manager(BDDManager, min(_room(diagram), 8 * _MOST_CLOSURE_NODES), levels)
        closure = _closures(diagram, supersets, _MOST_CLOSURE_NODES, watch)[diagram.root]
        diagram = exported([closure], closure.node_count())
    manager = new_manager(ZBDDManager, _room(diagram), levels)
    singles = [manager.singleton(level) for level in range(levels)]
    family = diagram.folded(
        [manager.empty(), manager.base()], lambda level, high, low: singles[level].make_node(high - low, low), watch
    )[diagram.root]
    return exported([family], family.node_count())


def _check_nodes(manager: Any, most: int) -> None:
    """Stops well before the manager is full, since oxidd crawls when it nearly is."""
    if manager.approx_num_inner_nodes() > most:
        raise TooComplex(f"the diagram of the supersets of its cut sets passes the limit of {most:,} nodes")


def _closures(diagram: Diagram, manager: Any, most_nodes: int, watch: Watch) -> list[Any]:
    """For each node, the function that is true on every superset of its sets."""
    variables = [manager.var(level) for level in range(manager.num_vars())]

    def closure(level: int, high: Any, low: Any) -> Any:
        _check_nodes(manager, most_nodes)
        return variables[level].ite(high | low, low)

    return diagram.folded([manager.false(), manager.true()], closure, watch)


def _unions(family: Diagram, levels: int, watch: Watch) -> Diagram:
    """The union of all the sets; then, for each level, that of the rest of each set that holds its variable."""
    manager = new_manager(BDDManager, min(_room(family), 2 * _MOST_UNION_NODES), levels)
    closures = _closures(family, manager, _MOST_UNION_NODES // _UNION_NODES_A_CLOSURE_NODE, watch)
    false = manager.false()
    nodes = list(zip(family.level.tolist(), family.high.tolist(), family.low.tolist(), strict=True))
    variables, found = [manager.var(level) for level in range(levels)], [false] * levels
    for wanted, layer in family.layers:
        watch.check()
        values = [false] * layer.start + [closures[high] for _, high, _ in nodes[layer]]
        for level, high, low in nodes[layer.stop :]:
            values.append(
                values[low] if values[high] is false else variables[level].ite(values[high] | values[low], values[low])
            )
        found[wanted] = values[family.root]
        _check_nodes(manager, _MOST_UNION_NODES)
    return exported([closures[family.root], *found], manager.num_inner_nodes())


def _likeliest(family: Diagram, choices: list[Ranked], most: int) -> Ranked:
    """Each set is the best completion of a start. What it passes by on the way gives further starts."""
    best = np.full(len(family), -np.inf)
    best[1] = 0
    firsts = [each[0][0] if each else -np.inf for each in choices]
    for level, nodes in family.layers:
        best[nodes] = np.maximum(firsts[level] + best[family.high[nodes]], best[family.low[nodes]])
    # A start: (-bound, order, log so far, events so far, node, which choice to take there if it must take one).
    order, found = count(), list[tuple[float, tuple[int, ...]]]()
    starts: list[tuple[float, int, float, tuple[int, ...], int, int | None]] = []

    def offer(log: float, events: tuple[int, ...], node: int, rank: int | None) -> None:
        if rank is None:
            bound = best[node]
        else:
            own = choices[family.level[node]]
            bound = own[rank][0] + best[family.high[node]] if rank < len(own) else -np.inf
        if bound > -np.inf:
            heapq.heappush(starts, (-log - bound, next(order), log, events, node, rank))

    offer(0.0, (), family.root, None)
    while starts and len(found) < most:
        _, _, log, events, node, rank = heapq.heappop(starts)
        while node > 1:
            level, high, low = family.level[node], family.high[node], family.low[node]
            if rank is None and firsts[level] + best[high] < best[low]:
                offer(log, events, node, 0)
                node = low
                continue
            if rank is None:
                offer(log, events, low, None)
            offer(log, events, node, (rank or 0) + 1)
            more, taken = choices[level][rank or 0]
            log, events, node, rank = log + more, events + taken, high, None
        found.append((log, events))
    return found
