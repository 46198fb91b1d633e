"""States packed into 64-bit words."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence

import numpy as np

from capplan.arrays import Ints

_WORD_BITS = 62
_USUAL_BYTES_A_STATE = 400


class Packing:
    """Keys have a row for each word and a column for each state; values have a row for each variable."""

    def __init__(self, lows: Sequence[int], highs: Sequence[int]) -> None:
        self.lows, self.highs = np.array(lows, dtype=np.int64), np.array(highs, dtype=np.int64)
        self.word: list[int] = []
        self.shift: list[int] = []
        self.masks: list[int] = []
        word = used = 0
        for low, high in zip(lows, highs, strict=True):
            bits = int(high - low).bit_length()
            if used + bits > _WORD_BITS:
                word, used = word + 1, 0
            self.word.append(word)
            self.shift.append(used)
            self.masks.append(2**bits - 1)
            used += bits
        self.words = word + 1

    def pack(self, values: Ints) -> Ints:
        keys = np.zeros((self.words, values.shape[1]), dtype=np.int64)
        for variable, row in enumerate(values):
            keys[self.word[variable]] |= (row - self.lows[variable]) << self.shift[variable]
        return keys

    def variable(self, keys: Ints, variable: int) -> Ints:
        values = (keys[self.word[variable]] >> self.shift[variable]) & self.masks[variable]
        return np.asarray(values + self.lows[variable] if self.lows[variable] else values)

    def unpack(self, keys: Ints) -> Ints:
        values = np.empty((len(self.word), keys.shape[1]), dtype=np.int64)
        for variable in range(len(self.word)):
            values[variable] = self.variable(keys, variable)
        return values

    def is_past_limit(self, states: int, transitions: int, max_states: int) -> bool:
        """A state of many words, or with many transitions, takes the memory of several."""
        size = 16 * self.words * states + 12 * transitions
        return states > max_states or size > max(max_states, 10**6) * _USUAL_BYTES_A_STATE


class Variables(Mapping[str, Ints]):
    """Values by name in each of some states, worked out only when they are asked for."""

    def __init__(self, names: Iterable[str], value: Callable[[int], Ints]) -> None:
        self._index, self._value = {name: index for index, name in enumerate(names)}, value

    def __getitem__(self, name: str) -> Ints:
        return self._value(self._index[name])

    def __iter__(self) -> Iterator[str]:
        return iter(self._index)

    def __len__(self) -> int:
        return len(self._index)
