"""Targets on one tier that counting its units settles. They rule designs out, and change no design's figures."""

from abc import abstractmethod
from collections.abc import Iterator
from fractions import Fraction
from itertools import combinations
from typing import ClassVar

from capplan import phrases
from capplan.reading.sizes import Resource
from capplan.system.deployment import Allocation, Deployment
from capplan.system.impact import Effect, Impact
from capplan.system.standing import Standing
from capplan.system.targets import Check, Measures, Target
from capplan.system.tier import Tier


class SizingRule(Target):
    kind: ClassVar[str]  # what messages call it
    is_more_better: ClassVar[bool] = True  # of the value of a check

    def __init__(self, tier: str, subject: str | None = None) -> None:
        self.tier = tier
        self.name = self.kind if subject is None else f"{self.kind}.{subject}"
        self.key = f"tiers.{tier}.{self.name}"
        self._latest: tuple[tuple[Deployment, Fraction], Check | None] | None = None

    def check(self, allocation: Allocation, measures: Measures) -> Check | None:
        deployment = allocation[self.tier]
        if not deployment.units and not deployment.tier.count.min:  # a tier that is left out has no rule to keep
            return None
        asked = (deployment, measures.peak)
        latest = self._latest
        if latest is None or latest[0] != asked:  # one design mostly differs from the last in a tier or two
            latest = self._latest = (asked, self._check_every_stage(*asked))
        return latest[1]

    def _check_every_stage(self, deployment: Deployment, peak: Fraction) -> Check | None:
        """The worst of them."""
        checks = filter(None, (self.check_tier(*stage) for stage in deployment.stages(peak)))
        sign = 1 if self.is_more_better else -1
        return min(checks, key=lambda check: (check.met, sign * check.value), default=None)

    @abstractmethod
    def check_tier(self, deployment: Deployment, peak: Fraction) -> Check | None: ...


class CountStep(SizingRule):
    """The units are a multiple of the step of the tier's count."""

    kind = "count.step"

    def check_tier(self, deployment: Deployment, peak: Fraction) -> Check:
        step = deployment.tier.count.step
        return Check(self.key, step, deployment.units, deployment.units % step == 0)


class RequiredResource(SizingRule):
    """The units together have at least so much of a resource."""

    kind = "requires"

    def __init__(self, tier: str, resource: str, required: Resource) -> None:
        super().__init__(tier, resource)
        self.resource = resource
        self.required = required

    def check_tier(self, deployment: Deployment, peak: Fraction) -> Check:
        amount = deployment.amount_of(self.resource)
        return Check(self.key, float(self.required.amount), float(amount), amount >= self.required.amount)


class PeakUtilisation(SizingRule):
    """With every unit up, the peak takes at most this share of the throughput."""

    kind = "peak_utilisation"
    is_more_better = False

    def __init__(self, tier: str, limit: Fraction) -> None:
        super().__init__(tier)
        self.limit = limit

    def check_tier(self, deployment: Deployment, peak: Fraction) -> Check | None:
        utilisation = deployment.utilisation(peak)
        return None if utilisation is None else self._at_most(utilisation, self.limit)


class Survival(SizingRule):
    """The tier stays up at the peak after losing any so many zones, and then its so many largest units."""

    kind = "survive"

    def __init__(self, tier: str, zones: int, units: int) -> None:
        super().__init__(tier)
        self.zones = zones
        self.units = units

    def outages(self, tier: Tier) -> Iterator[Standing]:
        """What stands after each way of losing that many of the tier's zones."""
        for lost in combinations(range(len(tier.zones)), min(self.zones, len(tier.zones))):
            yield Standing(tuple(zone not in lost for zone in range(tier.period)))

    def why_unattainable(self, tier: Tier) -> str:
        """For a tier in which no count keeps the rule."""
        if tier.replicas:
            return (
                f"`{tier.name}` cannot meet its `survive`: its losses can leave a partition with fewer than the "
                f"{tier.needed(0)} of {tier.replicas} `replicas` that it needs."
            )
        kept = "a majority" if tier.needs_majority else "any unit"
        return (
            f"`{tier.name}` cannot meet its `survive`: losing {self.zones} of its "
            f"{phrases.plural(len(tier.zones), 'zone')} never leaves {kept}."
        )

    def check_tier(self, deployment: Deployment, peak: Fraction) -> Check:
        impacts = (Impact.of(Effect(standing)) for standing in self.outages(deployment.tier))
        spare = min(deployment.spare_units(peak, impact) for impact in impacts)
        return Check(self.key, self.units, spare, spare >= self.units)
