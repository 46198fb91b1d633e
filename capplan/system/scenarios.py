"""A scenario is one *outage*, a set of shared causes that are on, at one level of demand.

Within a scenario the tiers are independent, so any figure of the system is a weighted sum over the scenarios: the
law of total probability. Each cause would double their number, so two kinds are kept out of it. One that hits a
single tier is folded into that tier. Those that take the whole of the same tiers, as bad releases do, count as one.
"""

from collections import Counter
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property

import numpy as np

from capplan import phrases
from capplan.arrays import Floats
from capplan.errors import InputError
from capplan.system.cause import Cause
from capplan.system.exposure import Event, Exposure, Hit, outage_weights
from capplan.system.system import System
from capplan.system.tier import Tier

MAX_SCENARIOS = 16_384


class Scenarios:
    """Scenario `o * len(loads) + l` is outage `o` at load `l`. Bit i of `o` is `events[i]`, and loads ascend."""

    def __init__(self, system: System) -> None:
        self._system = system
        self.loads = [level.load for level in system.demand.distinct_levels]
        self.least_loads = system.demand.least_loads  # which bound the time down, where a level has several
        self.shares = [level.share for level in system.demand.distinct_levels]
        self.causes = [cause for cause in system.effects if cause.availability < 1]  # all that matter
        self.events: list[Event] = []
        self._own_events: dict[str, list[Event]] = {}
        self._events_by_tier: dict[str, list[Event]] = {}
        for event in _events(system, self.causes):
            self._add(event)
        if 2 ** len(self.events) * len(self.loads) > MAX_SCENARIOS:
            raise _too_many(system, self.events, len(self.loads))
        for name, own in self._own_events.items():
            if 2 ** (len(self.events) + len(own)) > MAX_SCENARIOS:
                raise _too_many_on(name, system, [*self.events, *own])
        self.outages = outage_weights(self.events)  # the share of the time in each
        self._exposures: dict[str, Exposure] = {}
        self._exposures_by_hits: dict[tuple[int, tuple[Hit, ...]], Exposure] = {}

    def _add(self, event: Event) -> None:
        cause = event.causes[0]
        tiers = list(self._system.effects[cause])
        for name in tiers:
            self._events_by_tier.setdefault(name, []).append(event)
        if len(tiers) > 1 or cause.keeps_own_scenarios:
            self.events.append(event)
        else:
            self._own_events.setdefault(tiers[0], []).append(event)

    def __len__(self) -> int:
        return len(self.outages) * len(self.loads)

    def weights(self) -> Floats:
        """The share of the time in each scenario."""
        return self._weights(self.shares)

    def outage_weights(self) -> Floats:
        """The share of the time in each outage."""
        return np.array([float(weight) for weight in self.outages])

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

    def exposure(self, tier: Tier) -> Exposure:
        """Tiers that are hit alike get the very same one."""
        if not (self.causes or tier.zones):
            return self._with_no_causes
        exposure = self._exposures.get(tier.name)
        if exposure is None:
            exposure = self._exposures[tier.name] = self._exposure_of(tier)
        return exposure

    @cached_property
    def _with_no_causes(self) -> Exposure:
        return self._exposure_of(next(tier for tier in self._system.tiers.values() if not tier.zones))

    def _exposure_of(self, tier: Tier) -> Exposure:
        own = self._own_events.get(tier.name, [])
        by_bit = [*self.events, *own]
        hits = tuple(
            Hit(by_bit.index(event), self._system.effects[event.causes[0]][tier.name])
            for event in self._events_by_tier.get(tier.name, ())
        )
        if own or any(hit.effect.options for hit in hits):
            return Exposure(tier, len(self.events), own, hits)
        key = (tier.period, hits)
        if key not in self._exposures_by_hits:
            self._exposures_by_hits[key] = Exposure(tier, len(self.events), own, hits)
        return self._exposures_by_hits[key]


def _events(system: System, causes: Sequence[Cause]) -> list[Event]:
    alike: dict[object, list[Cause]] = {}
    for cause in causes:
        effects = system.effects[cause]
        may_join = not cause.keeps_own_scenarios and all(effect.takes_all for effect in effects.values())
        alike.setdefault(frozenset(effects) if may_join else cause, []).append(cause)
    return [Event(each) for each in alike.values()]


def _counted(events: Sequence[Event]) -> tuple[str, str]:
    """As in `3 zones and 9 incidents`, and `zones and incidents`."""
    counts = Counter(event.causes[0].plural for event in events)
    return phrases.listing(f"{count} {kind}" for kind, count in counts.items()), phrases.listing(counts)


def _too_many(system: System, events: Sequence[Event], levels: int) -> InputError:
    limit = f"the limit of {MAX_SCENARIOS:,} scenarios"
    if not events:
        return system.place.refusal("demand", f"{levels:,} demand levels are past {limit}. Use fewer levels.")
    counted, kinds = _counted(events)
    message = (
        f"{counted} at {levels:,} demand levels are past {limit} (2^{kinds} × levels). Use fewer {kinds} or levels."
    )
    last = events[-1].causes[0]
    if not last.keeps_own_scenarios:
        message += " An incident that names one tier does not count, so write one for each tier where they are apart."
    return system.place.refusal(last.plural, message)


def _too_many_on(tier: str, system: System, events: Sequence[Event]) -> InputError:
    counted, kinds = _counted(events)
    return system.place.refusal(
        events[-1].causes[0].plural,
        f"with {counted}, `{tier}` is past the limit of {MAX_SCENARIOS:,} outages (2^{kinds}). "
        "Write those that take the same units as one, with their rates added.",
    )
