"""The scenarios that each part of a structure has to tell apart.

A cause that touches the tiers of one part alone is independent of everything outside it, so it is averaged out as soon
as that part is whole (the law of total probability). A region then has one chance of being down for each level of
demand, whatever its zones. A set of causes is a bit mask; its scenarios are ordered as those of `Scenarios` are.
"""

from functools import cache, reduce
from operator import or_

import numpy as np

from capplan.arrays import Floats, Ints
from capplan.search.candidates.modules import Module, Part, tiers_in
from capplan.system.scenarios import Scenarios
from capplan.system.tier import Tier

Causes = int


class Conditioning:
    """In every array, scenarios are the last axis."""

    def __init__(self, scenarios: Scenarios, tiers: list[Tier]) -> None:
        self._causes = scenarios.events
        self.level_shares: Floats = np.array(scenarios.shares, dtype=float)
        every = len(scenarios.outages) - 1  # higher bits are a tier's own events, which are averaged out already
        self._of_tier = [sum(1 << hit.bit for hit in scenarios.exposure(tier).hits) & every for tier in tiers]
        self.shared = cache(self._shared)
        self._index = cache(self._index_of)
        self._weights = cache(self._weights_of)

    def _shared(self, part: Part) -> Causes:
        """Those that touch the part, and some tier outside it."""
        inside = set(tiers_in(part))
        outside = (causes for tier, causes in enumerate(self._of_tier) if tier not in inside)
        return reduce(or_, (self._of_tier[tier] for tier in inside)) & reduce(or_, outside, 0)

    def within(self, module: Module) -> Causes:
        """Those given which the module's inputs are independent."""
        return reduce(or_, map(self.shared, module.inputs))

    def size(self, causes: Causes) -> int:
        return len(self.level_shares) << causes.bit_count()

    def _outages(self, causes: Causes) -> Ints:
        every = np.arange(1 << len(self._causes))
        return np.flatnonzero(every & ~causes == 0)

    def _by_level(self, outages: Ints) -> Ints:
        levels = len(self.level_shares)
        return (outages[:, None] * levels + np.arange(levels)).ravel()

    def _index_of(self, fewer: Causes, more: Causes) -> Ints:
        return self._by_level(np.searchsorted(self._outages(fewer), self._outages(more) & fewer))

    def _weights_of(self, fewer: Causes, more: Causes) -> Floats:
        """By scenario of `more`, its chance given that of `fewer`."""
        outages = self._outages(more)
        weights = np.ones(len(outages))
        for bit, cause in enumerate(self._causes):
            if (more & ~fewer) >> bit & 1:
                weights *= np.where(outages >> bit & 1, float(1 - cause.availability), float(cause.availability))
        return np.repeat(weights, len(self.level_shares))

    def weights(self, causes: Causes) -> Floats:
        """The share of the time in each scenario."""
        return self.shared_out(self.level_shares, 0, causes)

    def repeated(self, values: Floats, fewer: Causes, more: Causes) -> Floats:
        return values if fewer == more else values[..., self._index(fewer, more)]

    def shared_out(self, amounts: Floats, fewer: Causes, more: Causes) -> Floats:
        return amounts if fewer == more else self.repeated(amounts, fewer, more) * self._weights(fewer, more)

    def summed(self, amounts: Floats, more: Causes, fewer: Causes) -> Floats:
        if fewer == more:
            return amounts
        bits = [bit for bit in reversed(range(len(self._causes))) if more >> bit & 1]
        others = amounts.shape[:-1]
        axes = tuple(len(others) + axis for axis, bit in enumerate(bits) if not fewer >> bit & 1)
        by_cause = amounts.reshape(*others, *(2 for _ in bits), len(self.level_shares))
        return np.asarray(by_cause.sum(axis=axes).reshape(*others, self.size(fewer)))

    def averaged(self, chances: Floats, more: Causes, fewer: Causes) -> Floats:
        if fewer == more:
            return chances
        return np.minimum(self.summed(chances * self._weights(fewer, more), more, fewer), 1)

    def of_tier(self, tier: int, down: Floats, rows: Ints) -> Floats:
        """From the rows' chances in all scenarios, those in the tier's `shared` ones."""
        own = self._of_tier[tier]
        return self.averaged(down[rows[:, None], self._by_level(self._outages(own))], own, self.shared(tier))
