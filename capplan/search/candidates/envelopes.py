"""The best that a part of a structure could be, for each amount of money, by dynamic programming.

Money is what may be spent above the cheapest design, in equal buckets, and is always rounded in the part's favour.
A part's scenarios are those that `Conditioning` calls shared.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from capplan.arrays import Floats, Ints
from capplan.search.candidates.conditioning import Conditioning
from capplan.search.candidates.modules import Module, Part


class Context(NamedTuple):
    """By money for the rest and scenario: lower bounds on the unavailability that arises, given one part's state."""

    if_up: Floats
    if_down: Floats

    def by_scenario(self, part_down: Floats, money: Ints | slice) -> Floats:
        """By pivotal decomposition on that part."""
        return np.asarray((1 - part_down) * self.if_up[money] + part_down * self.if_down[money])

    def unavailability(self, part_down: Floats, money: Ints) -> Floats:
        rise = self.if_down - self.if_up
        return np.asarray(self.if_up.sum(axis=1)[money] + np.einsum("ij,ij->i", part_down, rise[money]))


class Envelopes:
    """`extra_cost` is each row's cost above its tier's cheapest, and `slack` the most that those may total.

    It is by tier and row, and `down` is by tier, row and scenario. With one bucket, every tier has all of the money.
    """

    def __init__(
        self,
        conditioning: Conditioning,
        extra_cost: Sequence[Floats],
        down: Sequence[Floats],
        slack: float,
        buckets: int,
    ) -> None:
        self._conditioning = conditioning
        self._extra_cost = extra_cost
        self._down = down
        self._slack = slack
        self._buckets = 1 if slack == np.inf else buckets
        self._known: dict[Part, Floats] = {}

    def money_left(self, extra_cost: Floats) -> Ints:
        """The bucket for what remains after spending this."""
        return np.asarray(((1 - extra_cost / self._slack) * (self._buckets - 1) + 1e-6).astype(np.int64))

    def of(self, part: Part) -> Floats:
        """By money to spend and scenario, a chance of being down that no way to build the part is below."""
        if part not in self._known:
            self._known[part] = self._of_tier(part) if isinstance(part, int) else self._of_module(part)
        return self._known[part]

    def of_inputs(self, module: Module) -> list[Floats]:
        """In the scenarios within the module."""
        conditioning = self._conditioning
        within = conditioning.within(module)
        return [conditioning.repeated(self.of(each), conditioning.shared(each), within) for each in module.inputs]

    def _of_tier(self, tier: int) -> Floats:
        extra_cost = self._extra_cost[tier]
        rows = np.flatnonzero(extra_cost <= self._slack)
        buckets = (extra_cost[rows] / self._slack * (self._buckets - 1)).astype(int)
        best = np.ones((self._buckets, self._down[tier].shape[1]))
        np.minimum.at(best, buckets, self._down[tier][rows])
        return np.minimum.accumulate(best)

    def _of_module(self, module: Module) -> Floats:
        """A pair shares the money. With more inputs, each is taken to have all of it."""
        conditioning = self._conditioning
        within = conditioning.within(module)
        inputs = self.of_inputs(module)

        def down(inputs_down: list[Floats]) -> Floats:
            return conditioning.averaged(module.down(inputs_down), within, conditioning.shared(module))

        if len(inputs) == 2:
            return _best_split(inputs[0], lambda first_down, rest: down([first_down, inputs[1][rest]]))
        return down(inputs)

    def contexts(self, whole: Part) -> dict[Part, Context]:
        """Of the whole system, and of each module and tier in it."""
        shares = np.tile(self._conditioning.level_shares, (self._buckets, 1))
        contexts = {whole: Context(np.zeros_like(shares), shares)}
        waiting = [whole]
        while waiting:
            if isinstance(module := waiting.pop(), Module):
                within = self._context_within(module, contexts[module])
                for place, part in enumerate(module.inputs):
                    contexts[part] = self._context_of_input(module, place, within)
                waiting += module.inputs
        return contexts

    def _context_within(self, module: Module, context: Context) -> Context:
        """The module's own context, in the scenarios within it."""
        conditioning = self._conditioning
        causes = (conditioning.shared(module), conditioning.within(module))
        return Context(*(conditioning.shared_out(each, *causes) for each in context))

    def _context_of_input(self, module: Module, place: int, outer: Context) -> Context:
        conditioning = self._conditioning
        causes = (conditioning.within(module), conditioning.shared(module.inputs[place]))
        others = self.of_inputs(module)
        del others[place]

        def given(input_down: float) -> Floats:
            def unavailability(others_down: list[Floats], rest: slice) -> Floats:
                module_down = module.down([*others_down[:place], input_down, *others_down[place:]])
                return conditioning.summed(outer.by_scenario(module_down, rest), *causes)

            if len(others) == 1 and not module.is_settled_by(input_down):
                return _best_split(others[0], lambda other_down, rest: unavailability([other_down], rest))
            return unavailability(others, slice(None))

        return Context(given(0.0), given(1.0))


def _best_split(envelope: Floats, outcome: Callable[[Floats, slice], Floats]) -> Floats:
    """By money in all: the least outcome over the ways to share it between one thing and the rest."""
    best = np.array(outcome(envelope[0], slice(None)))
    for spent in 1 + np.flatnonzero((envelope[1:] < envelope[:-1]).any(axis=1)):
        np.minimum(best[spent:], outcome(envelope[spent], slice(len(envelope) - spent)), out=best[spent:])
    return best
