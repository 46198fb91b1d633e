"""A structure function as a tree of modules: sets of tiers that meet the rest of the system at one point."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from capplan.arrays import Floats
from capplan.logic.diagrams import Diagram, plain_diagram
from capplan.logic.structure import Structure

# When a pair is down.
_SERIES = plain_diagram(2, is_any=True)
_PARALLEL = plain_diagram(2, is_any=False)


@dataclass(frozen=True, eq=False)
class Module:
    """Its diagram says when it is down, from which of its inputs are."""

    diagram: Diagram
    inputs: Sequence["Part"]

    def is_settled_by(self, input_down: float) -> bool:
        """Whether one input being surely up (0) or down (1) leaves the other of a pair no say."""
        return self.diagram is (_SERIES if input_down else _PARALLEL)

    def down(self, inputs_down: Sequence[Floats | float]) -> Floats:
        if self.diagram is _SERIES or self.diagram is _PARALLEL:
            first, second = inputs_down
            return np.asarray(first * second if self.diagram is _PARALLEL else first + (1 - first) * second)
        chances = np.array(np.broadcast_arrays(*inputs_down))
        return np.asarray(self.diagram.sweep(chances, 1 - chances)[self.diagram.root])


# A module, or a tier by its number.
Part = Module | int


def in_series(parts: Sequence[Part]) -> Part:
    """As a balanced tree, so that each part is few steps from the whole."""
    if len(parts) == 1:
        return parts[0]
    return Module(_SERIES, [in_series(parts[: len(parts) // 2]), in_series(parts[len(parts) // 2 :])])


def series_parts(structure: Structure) -> list[Part]:
    """The parts that the system is a series of. A tier that makes no difference is in none.

    Series and parallel modules within a part become chains of pairs.
    """

    def diagram_and_inputs(slot: int) -> tuple[Diagram, list[Part]]:
        if slot < structure.events:
            return _SERIES, [slot]
        inputs, diagram, _ = structure.modules[slot - structure.events]
        has_node_for_each_input = len(diagram) - 2 == len(inputs)  # nodes 0 and 1 are `up` and `down`
        if has_node_for_each_input and (diagram.high[2:] == 1).all():
            return _SERIES, [part for each in inputs for part in parts_at(each)]
        is_parallel = has_node_for_each_input and not diagram.low[2:].any()
        return _PARALLEL if is_parallel else diagram, [joined(*diagram_and_inputs(each)) for each in inputs]

    def joined(diagram: Diagram, inputs: list[Part]) -> Part:
        if diagram is _SERIES or diagram is _PARALLEL:
            return reduce(lambda so_far, more: Module(diagram, [more, so_far]), inputs)
        return Module(diagram, inputs)

    def parts_at(slot: int) -> list[Part]:
        diagram, inputs = diagram_and_inputs(slot)
        return inputs if diagram is _SERIES else [joined(diagram, inputs)]

    return parts_at(structure.events + len(structure.modules) - 1)


def tiers_in(part: Part) -> list[int]:
    return [part] if isinstance(part, int) else [tier for each in part.inputs for tier in tiers_in(each)]
