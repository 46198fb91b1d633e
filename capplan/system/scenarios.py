"""A scenario is one set of causes that are on, at one level of demand.

Within a scenario the tiers are independent, so any figure of the system is a weighted sum over the scenarios: the
law of total probability.
"""

from collections import Counter
from collections.abc import Collection, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from capplan import phrases
from capplan.arrays import Floats, Ints
from capplan.errors import InputError
from capplan.system.cause import Cause
from capplan.system.standing import Standing
from capplan.system.system import System
from capplan.system.tier import Tier

MAX_SCENARIOS = 16_384

# What stands of a tier with no cause on, and then with each alone. Tiers that agree in this are hit alike.
Effects = tuple[Standing, ...]


class Outage(NamedTuple):
    """The causes that are on, and the share of the time in which just those are."""

    causes: frozenset[Cause]
    weight: Fraction


class Scenarios:
    """Scenario `o * len(loads) + l` is outage `o` at load `l`. Outage 0 is none, and loads ascend."""

    def __init__(self, system: System) -> None:
        self.loads = [level.load for level in system.demand.distinct_levels]
        self.shares = [level.share for level in system.demand.distinct_levels]
        self.causes = [cause for cause in system.causes if _can_take_units(cause, system)]
        if 2 ** len(self.causes) * len(self.loads) > MAX_SCENARIOS:
            raise _too_many(system, self.causes, len(self.loads))
        self.outages = _outages(self.causes)
        self._standings_by_tier: dict[str, list[Standing]] = {}
        self._standings_by_effects: dict[Effects, list[Standing]] = {}

    def __len__(self) -> int:
        return len(self.outages) * len(self.loads)

    def weights(self) -> Floats:
        """The share of the time in each scenario."""
        return self._weights(self.shares)

    def outage_weights(self) -> Floats:
        """The share of the time in each outage."""
        return np.array([float(outage.weight) for outage in self.outages])

    def request_shares(self) -> list[Fraction]:
        """The share of all requests that comes at each load. With no load at all, the share of the time."""
        requests = [load * share for load, share in zip(self.loads, self.shares, strict=True)]
        total = sum(requests)
        return [each / total for each in requests] if total else self.shares

    def request_weights(self) -> Floats:
        """The share of all requests that comes in each scenario."""
        return self._weights(self.request_shares())

    def _weights(self, by_load: Sequence[Fraction]) -> Floats:
        return np.outer(self.outage_weights(), [float(share) for share in by_load]).ravel()

    def outages_with_only(self, causes: Collection[Cause]) -> Ints:
        """For each outage, the one that is left when all other causes are off. Bit i of an outage is cause i."""
        bits = sum(1 << bit for bit, cause in enumerate(self.causes) if cause in causes)
        return np.arange(len(self.outages)) & bits

    def standings(self, tier: Tier) -> list[Standing]:
        """What stands of the tier in each outage. Tiers that are hit alike get the very same list."""
        standings = self._standings_by_tier.get(tier.name)
        if standings is None:
            effects: Effects = (Standing.whole(tier.period),)
            for cause in self.causes:
                effects += (cause.effect_on(tier),)
            standings = self._standings_by_effects.get(effects)
            if standings is None:
                standings = _standings(effects)
                self._standings_by_effects[effects] = standings
            self._standings_by_tier[tier.name] = standings
        return standings


def _too_many(system: System, causes: Sequence[Cause], levels: int) -> InputError:
    limit = f"the limit of {MAX_SCENARIOS:,} scenarios"
    if not causes:
        return system.place.refusal("demand", f"{levels:,} demand levels are past {limit}. Use fewer levels.")
    counts = Counter(cause.plural for cause in causes)
    counted = phrases.listing(f"{count} {kind}" for kind, count in counts.items())
    kinds = phrases.listing(counts)
    return system.place.refusal(
        causes[-1].plural,
        f"{counted} at {levels:,} demand levels are past {limit} (2^{kinds} × levels). Use fewer {kinds} or levels.",
    )


def _can_take_units(cause: Cause, system: System) -> bool:
    return cause.availability < 1 and not all(cause.effect_on(tier).is_whole for tier in system.tiers.values())


def _outages(causes: Sequence[Cause]) -> list[Outage]:
    """Each cause doubles the list: first the outages without it, and then the same ones with it."""
    outages = [Outage(frozenset(), Fraction(1))]
    for cause in causes:
        while_off = [Outage(others, weight * cause.availability) for others, weight in outages]
        while_on = [Outage(others | {cause}, weight * (1 - cause.availability)) for others, weight in outages]
        outages = while_off + while_on
    return outages


def _standings(effects: Effects) -> list[Standing]:
    """In the order of `_outages`."""
    standings = [effects[0]]
    for effect in effects[1:]:
        standings += [standing.combined(effect) for standing in standings]
    return standings
