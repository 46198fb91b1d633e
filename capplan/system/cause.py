"""A cause is a common-cause failure: something that tiers share, with a chance of being on and an effect."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import ClassVar, Self

from capplan.system.deployment import Deployment
from capplan.system.option import Repairable
from capplan.system.standing import Standing
from capplan.system.tier import Tier


class Cause(Repairable, ABC):
    """It is on for 1 - `availability` of the time, independently of the other causes, the units and the load."""

    # What results and messages call one of its kind, and all of them.
    kind: ClassVar[str]
    plural: ClassVar[str]

    @property
    def key(self) -> str:
        return f"{self.plural}.{self.name}"

    @abstractmethod
    def effect_on(self, tier: Tier) -> Standing:
        """What stands of the tier while this cause alone is on. The pattern is as long as the tier's `period`."""

    @classmethod
    @abstractmethod
    def as_obstacle(cls, tier: Tier) -> str:
        """What of this kind holds the tier back. It follows `with`, in a sentence on why no design fits."""

    @classmethod
    def design_warnings(cls, causes: Sequence[Self], deployment: Deployment, peak: Fraction) -> Iterable[str]:
        """What a reader should know of how the causes of this kind hit a tier that the system cannot do without."""
        return ()
