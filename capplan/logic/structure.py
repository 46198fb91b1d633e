"""When a system is down, in terms of its failed events: a tree of independent modules, each a decision diagram."""

from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from capplan.arrays import Floats
from capplan.logic.building import diagram_of
from capplan.logic.circuit import PARITY, TRUE, Circuit, Gates
from capplan.logic.diagrams import MAX_VARIABLES, Diagram
from capplan.logic.simplifying import simplified
from capplan.logic.walk import Walk
from capplan.watch import Watch

_CELLS_AT_ONCE = 20_000_000


class Module(NamedTuple):
    """`inputs` has a *slot* for each level. Events have the first slots, and the modules follow in order."""

    inputs: list[int]
    diagram: Diagram
    is_monotone: bool


class Structure:
    """The last module is the system. Every other is false when no event has failed. Raises `TooComplex`."""

    def __init__(self, circuit: Circuit, top: int, watch: Watch) -> None:
        circuit, top = simplified(circuit, top)
        self.events, self.modules = circuit.events, list[Module]()
        self._latest: tuple[object, tuple[NDArray[Any], NDArray[Any]]] = None, (np.zeros(0), np.zeros(0))
        slots, flipped = {1 + event: event for event in range(self.events)}, set[int]()
        for node in Walk(circuit, top).modules:
            gates = _own_gates(circuit, node, slots)
            order, diagram, is_flipped = diagram_of(gates, flipped, watch)
            slots[node] = self.events + len(self.modules)
            self.modules.append(
                Module([slots[each] for each in order], diagram, _is_monotone(gates, flipped, is_flipped))
            )
            flipped |= {node} if is_flipped else set()
        is_negated = bool(top & 1) != (top >> 1 in flipped)
        if top <= TRUE:
            self.modules.append(Module([], Diagram(np.full(2, MAX_VARIABLES), np.arange(2), np.arange(2), [top]), True))
        elif is_negated or not self.modules:
            high, low = np.array([0, 1, 1 - is_negated]), np.array([0, 1, int(is_negated)])
            passing = Diagram(np.array([MAX_VARIABLES, MAX_VARIABLES, 0]), high, low, [2])
            self.modules.append(Module([slots[top >> 1]], passing, not is_negated))

    @property
    def is_monotone(self) -> bool:
        """Whether a failure can plainly never bring the system up."""
        return all(module.is_monotone for module in self.modules)

    @property
    def mentioned(self) -> set[int]:
        """The events that can make a difference."""
        found = {self.events + len(self.modules) - 1}
        for slot, (inputs, diagram, _) in list(enumerate(self.modules, start=self.events))[::-1]:
            found |= {inputs[level] for level, _ in diagram.layers} if slot in found else set()
        return {slot for slot in found if slot < self.events}

    def by_slot(self, down: NDArray[Any], up: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
        """The chances that each slot is down and up, from the events'. Columns are cases; numbers may be exact."""
        key = down.shape == (self.events, 1) and down.dtype == float and (down.tobytes(), up.tobytes())
        if key and key == self._latest[0]:  # most measures start from the same chances
            return self._latest[1]
        both = np.empty((self.events + len(self.modules), 2, down.shape[1]), dtype=down.dtype)
        both[: self.events, 0], both[: self.events, 1] = down, up
        ends = np.array([[[0], [1]], [[1], [0]]]).astype(down.dtype)
        for slot, (inputs, diagram, _) in enumerate(self.modules, start=self.events):
            step = max(1, _CELLS_AT_ONCE // len(diagram))
            for cases in (slice(start, start + step) for start in range(0, down.shape[1], step)):
                own = both[inputs][:, :, cases]
                both[slot, :, cases] = diagram.sweep(own[:, [0, 0]], own[:, [1, 1]], list(ends))[diagram.root]
        self._latest = key, (both[:, 0], both[:, 1])
        return both[:, 0], both[:, 1]

    def chances(self, down: NDArray[Any], up: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
        """Of the system being down and up. Neither comes from the other, so both keep their digits."""
        downs, ups = self.by_slot(down, up)
        return downs[-1], ups[-1]

    def is_down(self, failed: Collection[int]) -> bool:
        values = [event in failed for event in range(self.events)]
        for inputs, diagram, _ in self.modules:
            node = diagram.root
            while node > TRUE:
                node = (diagram.high if values[inputs[diagram.level[node]]] else diagram.low)[node]
            values.append(node == TRUE)
        return values[-1]

    def slopes(self, down: NDArray[Any], up: NDArray[Any]) -> NDArray[Any]:
        """By event and case, Birnbaum's importance: how much likelier its failure makes the system's."""
        downs, ups = self.by_slot(down, up)
        slopes = np.zeros_like(downs)
        slopes[-1] = 1
        for slot in range(len(downs) - 1, self.events - 1, -1):
            inputs, diagram, _ = self.modules[slot - self.events]
            step = max(1, _CELLS_AT_ONCE // len(diagram))
            for cases in (slice(start, start + step) for start in range(0, down.shape[1], step)):
                slopes[inputs, cases] = _slopes(diagram, downs[inputs, cases], ups[inputs, cases]) * slopes[slot, cases]
        return slopes[: self.events]

    def conditionals(self, down: Floats, up: Floats) -> tuple[Floats, Floats]:
        """By event, the chance that the system is down given that it has failed, and given that it has not."""
        downs, ups = (each[:, 0] for each in self.by_slot(down[:, None], up[:, None]))
        failed, working = np.full(len(downs), downs[-1]), np.full(len(downs), downs[-1])
        failed[-1], working[-1] = 1, 0
        for slot in range(len(downs) - 1, self.events - 1, -1):
            inputs, diagram, _ = self.modules[slot - self.events]
            given = _given_each_level(diagram, downs[inputs], ups[inputs])
            failed[inputs], working[inputs] = given @ np.array([failed[slot], working[slot]])
        return failed[: self.events], working[: self.events]

    def single_points(self) -> list[int]:
        """The events whose failure alone takes the system down."""
        alone = [[event] for event in range(self.events)]
        for inputs, diagram, _ in self.modules:
            at_rest, node = diagram.sweep(np.zeros(len(inputs)), np.ones(len(inputs))), diagram.root
            alone.append([])
            while node > TRUE and not at_rest[diagram.root]:
                alone[-1] += alone[inputs[diagram.level[node]]] if at_rest[diagram.high[node]] else []
                node = diagram.low[node]
        return sorted(alone[-1])


def _own_gates(circuit: Circuit, module: int, slots: Collection[int]) -> Gates:
    found, waiting = set[int](), [module]
    while waiting:
        if (node := waiting.pop()) not in slots and node not in found:
            found.add(node)
            waiting += [each >> 1 for each in circuit.gates[node].inputs]
    return {node: circuit.gates[node] for node in sorted(found)}


def _is_monotone(gates: Gates, flipped: Collection[int], is_flipped: bool) -> bool:
    signs: dict[int, set[bool]] = {}
    for node, gate in gates.items():
        own = {sign != each & 1 for each in gate.inputs for sign in signs.get(each >> 1, {each >> 1 in flipped})}
        signs[node] = {False, True} if gate.least == PARITY else own
    return signs[max(gates)] == {is_flipped}


def _slopes(diagram: Diagram, down: NDArray[Any], up: NDArray[Any]) -> NDArray[Any]:
    true, false = diagram.sweep(down, up), diagram.sweep(down, up, (1, 0))
    reach, slopes = np.zeros_like(true), np.zeros_like(down)
    reach[diagram.root] = 1
    for level, nodes in diagram.layers[::-1]:
        high, low, here = diagram.high[nodes], diagram.low[nodes], reach[nodes]
        np.add.at(reach, high, here * down[level])
        np.add.at(reach, low, here * up[level])
        # Of the two ways to take the difference, the one with the smaller numbers keeps more digits.
        rise = np.where(true[high] + true[low] < 1, true[high] - true[low], false[low] - false[high])
        slopes[level] = (here * rise).sum(axis=0)
    return slopes


def _given_each_level(diagram: Diagram, down: Floats, up: Floats) -> Floats:
    """By the value of a variable (true, false) and its level: the chances that the diagram is true and false.

    Paths that skip a level are added up apart, so that nothing is subtracted and a zero is exactly zero.
    """
    levels = len(down)
    values = np.stack([diagram.sweep(down, up), diagram.sweep(down, up, (1, 0))])
    depth = np.minimum(diagram.level, levels)
    reach, arriving = np.zeros(len(diagram)), np.zeros((2, levels + 1))
    reach[diagram.root], arriving[:, depth[diagram.root]] = 1, values[:, diagram.root]
    given, layers = np.zeros((2, levels, 2)), dict(diagram.layers)
    for level in range(levels):
        given[:, level] = arriving[:, level + 1 :].sum(axis=1)
        if (nodes := layers.get(level)) is None:
            continue
        for side, (children, chance) in enumerate(
            ((diagram.high[nodes], down[level]), (diagram.low[nodes], up[level]))
        ):
            flows = values.take(children, axis=1) * reach[nodes]
            given[side, level] += flows.sum(axis=1)
            np.add.at(reach, children, reach[nodes] * chance)
            arriving += [chance * np.bincount(depth[children], flow, levels + 1) for flow in flows]
    return given
