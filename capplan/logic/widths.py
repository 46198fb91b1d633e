"""Estimating how wide a diagram will be at each level, from the circuit alone.

Once the first variables of an order are known, so are some inputs of each gate. Those of an unfinished gate reach the
rest of the circuit as one *signal*, and the width at that level grows with the number of distinct signals.
"""

import math
from random import Random

import numpy as np
from numpy.typing import NDArray

from capplan.arrays import Floats, Ints
from capplan.logic.circuit import PARITY, Gate, Gates
from capplan.logic.orders import Order, supports

# A free signal would double the width. Signals are far from free, and a low figure keeps every level in the sum.
_GROWTH_A_SIGNAL = 1.17
_WEIGHT_OF_ONE_INPUT, _WEIGHT_OF_SEVERAL = 3, 4
_MOST_LOG = 500  # so that a sum of widths is finite
# Fields that are packed into one integer, since sorting those is the quickest way to group them.
_LEVEL_BITS, _NODE_BITS, _WEIGHT_BITS, _TAG_BITS = 14, 24, 6, 29
_LEVEL_MASK, _NODE_MASK, _WEIGHT_MASK = 2**_LEVEL_BITS - 1, 2**_NODE_BITS - 1, 2**_WEIGHT_BITS - 1


class Widths:
    """An order here is an array of places in `variables`. `is_below` has each node's variables, as a row."""

    def __init__(self, gates: Gates, variables: Order) -> None:
        support = supports(gates, variables)
        number = {node: index for index, node in enumerate(support)}
        self.is_below = _as_rows(list(support.values()), len(variables))
        self._supports = np.ascontiguousarray(self.is_below.T, dtype=np.int16)
        self._levels = np.arange(len(variables), dtype=np.int16)
        # A wire joins an input to its gate. A gate's wires are next to each other.
        self._sources = np.array([number[each >> 1] for gate in gates.values() for each in gate.inputs])
        owners = np.repeat(np.arange(len(gates)), [len(gate.inputs) for gate in gates.values()])
        self._wires = owners << (_LEVEL_BITS + _NODE_BITS) | self._sources
        self._not_last = np.flatnonzero(owners[:-1] == owners[1:])
        # A set of inputs is told by the sum of their random tags, which may wrap around.
        random = Random(0)
        self._tags = np.array([random.getrandbits(_TAG_BITS) for _ in number]) << (_WEIGHT_BITS + 2 * _LEVEL_BITS)
        tags_before = np.append(0, self._tags[self._sources].cumsum())[np.searchsorted(owners, owners[self._not_last])]
        weights = [_weight(gate, known) for gate in gates.values() for known in range(1, len(gate.inputs))]
        self._offsets = (np.array(weights) << 2 * _LEVEL_BITS) - tags_before

    def of(self, order: Ints) -> Floats:
        """Below each level."""
        return np.exp(np.minimum(self.signals(order) * math.log(_GROWTH_A_SIGNAL), _MOST_LOG))

    def signals(self, order: Ints) -> Floats:
        """Below each level, counted by their weights."""
        level = np.empty_like(self._levels)
        level[order] = self._levels
        known_at = (self._supports * level[:, None]).max(axis=0).astype(np.int64)
        wires = np.sort(self._wires | known_at[self._sources] << _NODE_BITS)
        times = wires >> _NODE_BITS & _LEVEL_MASK
        # Each input that becomes known starts a signal, which lasts until its gate's next input is known.
        names = self._tags[wires & _NODE_MASK].cumsum()[self._not_last] + self._offsets
        spans = np.sort(names | (times[:-1] << _LEVEL_BITS | times[1:])[self._not_last])
        unended = spans >> _LEVEL_BITS
        longest = np.concatenate([spans[:-1][unended[:-1] != unended[1:]], spans[-1:]])
        weights = longest >> 2 * _LEVEL_BITS & _WEIGHT_MASK
        started = np.bincount(longest >> _LEVEL_BITS & _LEVEL_MASK, weights, len(order))
        ended = np.bincount(longest & _LEVEL_MASK, weights, len(order))
        return np.cumsum(started - ended, dtype=np.float64) / _WEIGHT_OF_ONE_INPUT


def _weight(gate: Gate, known: int) -> int:
    """Of the signal from so many of a gate's inputs. That of a vote is a count, and weighs by its bits."""
    if known == 1:
        return _WEIGHT_OF_ONE_INPUT
    if gate.is_plain or gate.least == PARITY:
        return _WEIGHT_OF_SEVERAL
    inputs = len(gate.inputs)
    counts = 1 + min(known, inputs - known + 1, gate.least, inputs - gate.least + 1)
    return min(round(_WEIGHT_OF_ONE_INPUT * math.log2(counts)), _WEIGHT_MASK)


def _as_rows(masks: list[int], bits: int) -> NDArray[np.bool_]:
    packed = np.frombuffer(b"".join(mask.to_bytes(-(-bits // 8), "little") for mask in masks), dtype=np.uint8)
    return np.unpackbits(packed.reshape(len(masks), -1), axis=1, count=bits, bitorder="little").astype(bool)
