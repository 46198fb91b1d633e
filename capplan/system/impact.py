"""What one cause does to a tier, and what several do together."""

from collections.abc import Iterable
from fractions import Fraction
from functools import reduce
from operator import or_
from typing import NamedTuple

from capplan.system.standing import Standing


class Effect(NamedTuple):
    """What one cause leaves `standing` of these `options` of a tier; None is all of them."""

    standing: Standing
    options: frozenset[str] | None = None
    hours: Fraction | None = None  # that the cause lasts on average; given only for a tier that has `active` units

    @property
    def takes_all(self) -> bool:
        return self.options is None and self.standing.is_lost

    def on(self, option: str) -> Standing:
        return self.standing if self.options is None or option in self.options else Standing.whole(self.standing.period)


class Impact:
    """The effects on one tier of the causes that are on, in the order of those causes."""

    __slots__ = ("_on_all", "_on_some", "effects")

    def __init__(self, on_all: Standing, effects: tuple[Effect, ...] = (), *, on_some: bool = False) -> None:
        self.effects = effects
        self._on_all = on_all  # what the effects on every option leave
        self._on_some = on_some  # whether there are others

    @staticmethod
    def none(period: int) -> "Impact":
        return Impact(Standing.whole(period))

    @staticmethod
    def of(effect: Effect) -> "Impact":
        return Impact.none(effect.standing.period).with_effect(effect)

    def with_effect(self, effect: Effect) -> "Impact":
        effects = (*self.effects, effect)
        if effect.options is not None:
            return Impact(self._on_all, effects, on_some=True)
        return Impact(self._on_all.combined(effect.standing), effects, on_some=self._on_some)

    def on(self, option: str) -> Standing:
        if not self._on_some:
            return self._on_all
        return reduce(Standing.combined, (effect.on(option) for effect in self.effects))

    def at_best(self, options: Iterable[str]) -> Standing:
        """No mix of these options has more units standing than this leaves of as many like units.

        Takes are rounded up for each option apart, so they never leave more of a mix.
        """
        if not self._on_some:
            return self._on_all
        patterns = {self.on(option).pattern for option in options}
        return Standing(tuple(reduce(or_, each) for each in zip(*patterns, strict=True)), self._on_all.takes)
