"""Units in a mission, which are never repaired. Their `availability` is the chance of lasting it."""

from dataclasses import dataclass, fields, replace
from fractions import Fraction
from typing import Self

from capplan.models.survival import chance_of_lasting
from capplan.system.option import Option


@dataclass(slots=True, eq=False)
class UnrepairedOption(Option):
    mission: Fraction = Fraction(0)  # in hours

    @classmethod
    def of(cls, option: Option, mission: Fraction) -> Self:
        """The option's `availability` must be for that mission already."""
        return cls(**{each.name: getattr(option, each.name) for each in fields(Option)}, mission=mission)

    @property
    def lacks_times(self) -> bool:
        return False

    def scaled(self, mttf: Fraction = Fraction(1), mttr: Fraction = Fraction(1)) -> Self:
        return replace(self, mttf=self.mttf and self.mttf * mttf).for_mission(self.mission)

    def for_mission(self, hours: Fraction) -> Self:
        lasts = chance_of_lasting(hours, self.mttf, self.life) if self.mttf else Fraction(1)
        return replace(self, availability=lasts, mission=hours)
