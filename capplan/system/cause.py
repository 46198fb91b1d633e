"""A cause is a common-cause failure: something that units share, with a chance of being on and an effect."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from typing import ClassVar, Self

from capplan.system.deployment import Deployment
from capplan.system.impact import Effect
from capplan.system.option import Repairable
from capplan.system.tier import Tier


class Cause(Repairable, ABC):
    """It is on for 1 - `availability` of the time, independently of the other causes, the units and the load."""

    # What results and messages call one of its kind, and all of them.
    kind: ClassVar[str]
    plural: ClassVar[str]
    # Whether it is always told apart in the scenarios. Otherwise it may be folded into a tier, or joined with others.
    keeps_own_scenarios: ClassVar[bool] = False

    @property
    def key(self) -> str:
        return f"{self.plural}.{self.name}"

    def tiers_at_risk(self, tiers: Mapping[str, Tier]) -> Iterable[Tier]:
        """All that it has an effect on, and perhaps others."""
        return tiers.values()

    @abstractmethod
    def effect_on(self, tier: Tier) -> Effect | None:
        """What stands while this cause alone is on, in a pattern as long as the tier's `period`. None if all does."""

    @classmethod
    @abstractmethod
    def as_obstacle(cls, causes: Sequence[Self], tier: Tier) -> str:
        """How these causes hold the tier back. It follows `with`, in a sentence on why no design fits."""

    @classmethod
    def design_warnings(cls, causes: Sequence[Self], deployment: Deployment, peak: Fraction) -> Iterable[str]:
        """What a reader should know of how these causes hit a tier that the system cannot do without."""
        return ()
