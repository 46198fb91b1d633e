"""Incidents, as causes: releases, maintenance, the loss of a region, and whatever else no design prevents."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Self

from capplan import phrases
from capplan.reading.quantities import YEAR
from capplan.system.cause import Cause
from capplan.system.deployment import Deployment
from capplan.system.impact import Effect, Impact
from capplan.system.standing import Standing, Take
from capplan.system.tier import Tier


@dataclass(slots=True, eq=False)
class Incident(Cause):
    """It applies to the units that are in all three sets, None being any. With no `take`, it takes them all."""

    tiers: frozenset[str] | None
    options: frozenset[str] | None
    zones: frozenset[str] | None
    take: Take | None

    kind = "incident"
    plural = "incidents"

    @property
    def duration(self) -> Fraction:
        assert self.mttr
        return self.mttr

    @property
    def rate(self) -> Fraction:
        """Starts an hour, of all hours."""
        return (1 - self.availability) / self.duration

    def timed(self, rate: Fraction, duration: Fraction) -> Self:
        """With another rate and duration, whose product must be below 1."""
        mttf = 1 / rate - duration if rate else None
        return replace(self, availability=1 - rate * duration, mttf=mttf, mttr=duration)

    def tiers_at_risk(self, tiers: Mapping[str, Tier]) -> Iterable[Tier]:
        return tiers.values() if self.tiers is None else [tiers[name] for name in self.tiers if name in tiers]

    def effect_on(self, tier: Tier) -> Effect | None:
        if self.tiers is not None and tier.name not in self.tiers:
            return None
        options = None if self.options is None else self.options.intersection(tier.options)
        if options is not None and len(options) == len(tier.options):
            options = None
        if self.zones is not None:
            standing = Standing(tuple(zone not in self.zones for zone in tier.zones) or (True,))
        elif self.take and self.take.kept:
            standing = Standing((True,) * tier.period, (self.take,))
        else:
            standing = Standing((False,) * tier.period)
        if standing.is_whole or options == frozenset():
            return None
        return Effect(standing, options, self.mttr if tier.active else None)

    @classmethod
    def as_obstacle(cls, causes: Sequence[Self], tier: Tier) -> str:
        return f"the incident{'s' if len(causes) > 1 else ''} {phrases.some(cause.name for cause in causes)}"

    @classmethod
    def design_warnings(cls, causes: Sequence[Self], deployment: Deployment, peak: Fraction) -> Iterator[str]:
        """Of an incident that takes only some units, and that a reader would expect the rest to ride out."""
        tier = deployment.tier
        if deployment.spare_units(peak) < 0:
            return
        for incident in causes:
            effect = incident.effect_on(tier)
            if not effect or effect.takes_all or incident.availability == 1:
                continue
            impact = Impact.of(effect)
            if deployment.spare_units(peak, impact) < 0:
                when = "" if deployment.spare_units(Fraction(0), impact) < 0 else " at the peak"
                time_on = phrases.duration((1 - incident.availability) * YEAR)
                yield (
                    f"`{incident.name}`, which is on for {time_on} a year, leaves `{tier.name}` too few units{when}. "
                    "The figures count that as downtime."
                )
