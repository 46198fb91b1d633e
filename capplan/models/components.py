"""A block of a diagram, or an event of a fault tree."""

from collections.abc import Iterable
from fractions import Fraction
from typing import Annotated, Any, ClassVar

from pydantic import Field

from capplan import phrases
from capplan.models.base import Model
from capplan.models.distributions import Distribution
from capplan.models.failure_rates import WithFailureRate
from capplan.models.fields import MaybeHours, MaybeRate, MaybeShare, ModelReading
from capplan.reading.expressions import Expression
from capplan.reading.fields import Flag, MaybeName, Name, ReadBy
from capplan.reading.numbers import as_text

_WAYS = ("probability", "availability", "mttf", "failure_rate", "life", "model")


class Failing(WithFailureRate):
    """Something with a life, and perhaps a repair."""

    synonyms: ClassVar[dict[str, str]] = {"mtbf": "mttf"}
    rate_key: ClassVar[str] = "failure_rate"

    name: Name
    mttf: MaybeHours = None
    failure_rate: MaybeRate = None
    life: Distribution | None = None
    mttr: MaybeHours = None
    repair: Distribution | None = None

    def faults(self) -> Iterable[tuple[str, str]]:
        if self.mttr and self.repair:
            yield "repair", f"`{self.name}` has both `mttr` and `repair`. Keep one."

    @property
    def life_time(self) -> Distribution | None:
        mean = self.mttf or (self.failure_rate and 1 / self.failure_rate)
        return Distribution.exponential(mean) if mean else self.life

    @property
    def repair_time(self) -> Distribution | None:
        return Distribution.exponential(self.mttr) if self.mttr else self.repair


def _read_model(value: object, reading: ModelReading) -> Model:
    assert reading.named_model, "a component that names a model is read only through the loader"
    model: Model = reading.named_model(as_text(value), value, reading)
    return model


class Component(Failing):
    probability: MaybeShare = None
    availability: MaybeShare = None
    model: Annotated[Model | None, ReadBy(_read_model, with_reading=True)] = None
    undeveloped: Flag = False
    label: MaybeName = None
    chance: Annotated[Expression | None, ReadBy(lambda value: value)] = Field(None, exclude=True)  # Open-PSA's, by time

    def model_post_init(self, _: Any, /) -> None:
        if self.availability is not None and 0 < self.availability < 1 and bool(self.mttf) != bool(self.mttr):
            odds = float(self.availability / (1 - self.availability))
            mttr = self.mttr or (self.mttf or 0) / odds
            vars(self).update(availability=None, mttf=self.mttf or mttr * odds, mttr=mttr)

    def faults(self) -> Iterable[tuple[str, str]]:
        yield from super().faults()
        if sum(getattr(self, way) is not None for way in _WAYS) != 1:
            yield "", f"`{self.name}` needs exactly one of {phrases.listing(f'`{way}`' for way in _WAYS)}. Give one."
        elif self.repair_time and not self.life_time:
            yield "", f"`{self.name}` has a repair time but no life. Give `mttf`, or remove the repair time."

    @property
    def has_figures(self) -> bool:
        """Only an event of an Open-PSA file may have none."""
        return any(getattr(self, way) is not None for way in (*_WAYS, "chance"))

    @property
    def fixed_chance(self) -> Fraction | None:
        """Of being failed, where that is the same at all times."""
        return self.probability if self.availability is None else 1 - self.availability
