"""Paths into a file, such as `tiers.web.mttf`."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from capplan.reading.yaml_tree import folded


class Guess(NamedTuple):
    """A value that is no measurement. `path` is as `assumed` has it, and `key` is as results spell it."""

    path: str
    key: str

    def covers(self, key: str) -> bool:
        """Whether the value with that key is this guess, is a part of it, or has it for a part."""
        own = _comparable(self.key)
        return any(each.startswith(own) or own.startswith(each) for each in _spellings(key))


class Guesses:
    """Finds those that cover a key, without trying those of every other tier."""

    def __init__(self, guesses: Sequence[Guess]) -> None:
        self._all = guesses
        self._by_start: dict[tuple[str, ...], list[Guess]] = {}
        for guess in guesses:
            self._by_start.setdefault(_start(guess.key), []).append(guess)

    def covering(self, key: str) -> list[Guess]:
        start = _start(key)
        near = [*self._by_start.get(start[:1], ()), *self._by_start.get(start, ())] if start[1:] else self._all
        return [guess for guess in near if guess.covers(key)]


def _start(key: str) -> tuple[str, ...]:
    return tuple(folded(key).split(".")[:2])


@lru_cache(maxsize=10_000)
def _comparable(key: str) -> str:
    return folded(key) + "."


@lru_cache(maxsize=10_000)
def _spellings(key: str) -> tuple[str, ...]:
    """An option's value may be written on its tier, as the default for every option."""
    tier, is_of_option, rest = key.partition(".options.")
    return tuple(map(_comparable, [key, f"{tier}.{rest.rpartition('.')[2]}"] if is_of_option else [key]))
