"""Zones, as causes. A tier's units are dealt into its zones in turn, so its pattern has a position for each."""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import Self

from capplan import phrases
from capplan.system.cause import Cause
from capplan.system.deployment import Deployment
from capplan.system.impact import Effect, Impact
from capplan.system.standing import Standing
from capplan.system.tier import Tier


class Zone(Cause):
    """A place that fails as a whole, and takes its units of every tier with it."""

    kind = "zone"
    plural = "zones"
    keeps_own_scenarios = True

    def effect_on(self, tier: Tier) -> Effect | None:
        if self.name not in tier.zones:
            return None
        standing = Standing(tuple(zone != self.name for zone in tier.zones))
        return Effect(standing, None, self.mttr if tier.active else None)

    @classmethod
    def as_obstacle(cls, causes: Sequence[Self], tier: Tier) -> str:
        placed = "its majority" if tier.needs_majority else "its units"
        return f"{placed} in {phrases.plural(len(tier.zones), 'zone')} (`zones`)"

    @classmethod
    def design_warnings(cls, causes: Sequence[Self], deployment: Deployment, peak: Fraction) -> Iterator[str]:
        tier = deployment.tier
        if deployment.spare_units(peak) < 0:
            return
        fallible = (zone for zone in causes if zone.availability < 1)
        impacts = {zone.name: Impact.of(effect) for zone in fallible if (effect := zone.effect_on(tier))}

        def fatal_at(demand: Fraction) -> list[str]:
            return [
                name for name in tier.zones if name in impacts and deployment.spare_units(demand, impacts[name]) < 0
            ]

        at_peak = fatal_at(peak)
        if not at_peak:
            return
        at_any_load = fatal_at(Fraction(0))
        fatal = at_any_load or at_peak
        lost = "any one zone" if len(fatal) == len(tier.zones) > 1 else f"zone {phrases.listing(fatal, 'or')}"
        if tier.needs_majority and len(tier.zones) == 2:
            yield f"`{tier.name}` is a quorum over two zones, so losing {lost} always takes it down. It needs a third."
        elif at_any_load and tier.replicas and not tier.is_ring_by_zone:
            yield (
                f"`{tier.name}` has fewer zones than `replicas`, so one zone holds several copies of some partitions, "
                f"and losing {lost} takes it down. Give it {tier.replicas} zones."
            )
        elif at_any_load and tier.replicas == tier.need:
            yield f"`{tier.name}` needs every replica, so losing {lost} takes it down. Give it more `replicas`."
        else:
            remedy = "Add `survive: {zones: 1}` to rule that out." if len(tier.zones) > 1 else "Give it more zones."
            yield f"losing {lost} takes `{tier.name}` down{'' if at_any_load else ' at the peak'}. {remedy}"
