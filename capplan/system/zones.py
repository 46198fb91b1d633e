"""Zones, as causes. A tier's units are dealt into its zones in turn, so its pattern has a position for each."""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import Self

from capplan import phrases
from capplan.system.cause import Cause
from capplan.system.deployment import Deployment
from capplan.system.standing import Standing
from capplan.system.tier import Tier


class Zone(Cause):
    """A place that fails as a whole, and takes its units of every tier with it."""

    kind = "zone"
    plural = "zones"

    def effect_on(self, tier: Tier) -> Standing:
        return Standing(tuple(zone != self.name for zone in tier.zones)) if tier.zones else Standing()

    @classmethod
    def as_obstacle(cls, tier: Tier) -> str:
        placed = "its majority" if tier.needs_majority else "its units"
        return f"{placed} in {phrases.plural(len(tier.zones), 'zone')} (`zones`)"

    @classmethod
    def design_warnings(cls, causes: Sequence[Self], deployment: Deployment, peak: Fraction) -> Iterator[str]:
        tier = deployment.tier
        if not tier.zones or deployment.spare_units(peak) < 0:
            return
        effects = {zone.name: zone.effect_on(tier) for zone in causes if zone.availability < 1}

        def fatal_at(demand: Fraction) -> list[str]:
            fallible = (name for name in tier.zones if name in effects)
            return [name for name in fallible if deployment.spare_units(demand, effects[name]) < 0]

        at_peak = fatal_at(peak)
        if not at_peak:
            return
        at_any_load = fatal_at(Fraction(0))
        fatal = at_any_load or at_peak
        lost = "any one zone" if len(fatal) == len(tier.zones) > 1 else f"zone {phrases.listing(fatal, 'or')}"
        if tier.needs_majority and len(tier.zones) == 2:
            yield f"`{tier.name}` is a quorum over two zones, so losing {lost} always takes it down. It needs a third."
        else:
            remedy = "Add `survive: {zones: 1}` to rule that out." if len(tier.zones) > 1 else "Give it more zones."
            yield f"losing {lost} takes `{tier.name}` down{'' if at_any_load else ' at the peak'}. {remedy}"
