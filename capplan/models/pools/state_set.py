"""A hash table that numbers whole arrays of packed states at once."""

import numpy as np

from capplan.arrays import Ints

_MIXER = np.uint64(0x9E3779B97F4A7C15)
_EMPTY = -1


class StateSet:
    """Open addressing, with every key of a batch probing in step."""

    def __init__(self, words: int) -> None:
        self._keys = np.empty((words, 1024), dtype=np.int64)
        self._slots = np.full(4096, _EMPTY, dtype=np.int32)
        self.count = 0

    @property
    def keys(self) -> Ints:
        return self._keys[:, : self.count]

    def number(self, keys: Ints) -> Ints:
        """Each key's number. New keys get the next ones."""
        self._make_room(self.count + keys.shape[1])
        numbers = np.empty(keys.shape[1], dtype=np.int32)
        pending, slot = np.arange(keys.shape[1]), self._home(keys)
        while len(pending):
            found = self._slots[slot]
            if len(vacant := np.flatnonzero(found == _EMPTY)):
                # Of the keys that want one slot, the one whose mark stays there wins it.
                wanted = slot[vacant]
                self._slots[wanted] = vacant
                winners = vacant[self._slots[wanted] == vacant]
                self._slots[slot[winners]] = np.arange(self.count, self.count + len(winners))
                self._keys[:, self.count : self.count + len(winners)] = keys[:, winners]
                self.count += len(winners)
                found[vacant] = self._slots[wanted]
            numbers[pending] = found
            differs = self._keys[0].take(found) != keys[0]
            for stored, word in zip(self._keys[1:], keys[1:], strict=True):
                differs |= stored.take(found) != word
            (left,) = differs.nonzero()
            pending, slot, keys = pending[left], (slot[left] + 1) & (len(self._slots) - 1), keys[:, left]
        return np.asarray(numbers)

    def _home(self, keys: Ints) -> Ints:
        mixed = np.zeros(keys.shape[1], dtype=np.uint64)
        for word in keys.view(np.uint64):
            mixed = (mixed ^ word) * _MIXER
            mixed = (mixed ^ (mixed >> np.uint64(29))) * _MIXER
        return (mixed >> np.uint64(65 - len(self._slots).bit_length())).view(np.int64)

    def _make_room(self, states: int) -> None:
        if states > self._keys.shape[1]:
            grown = np.empty((len(self._keys), 2 * states), dtype=np.int64)
            grown[:, : self.count] = self.keys
            self._keys = grown
        if 3 * states > len(self._slots):
            self._slots = np.full(2 ** (6 * states).bit_length(), _EMPTY, dtype=np.int32)
            pending, slot = np.arange(self.count), self._home(self.keys)
            while len(pending):
                is_vacant = self._slots[slot] == _EMPTY
                self._slots[slot[is_vacant]] = pending[is_vacant]
                is_left = self._slots[slot] != pending
                pending, slot = pending[is_left], (slot[is_left] + 1) & (len(self._slots) - 1)
