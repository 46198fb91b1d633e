"""Things that fail and are repaired, and the kinds of unit that a tier is built from."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import TYPE_CHECKING, Self

from capplan.reading.records import Place

if TYPE_CHECKING:
    from capplan.models.distributions import Distribution
    from capplan.queueing.service_times import ServiceTime


# These are never changed in place. They are not `frozen`, which would make a long price list slow to compile.
@dataclass(slots=True, eq=False)
class Repairable:
    """Times are in hours. `mttf` and `mttr` are None where only the availability is known."""

    name: str
    place: Place
    availability: Fraction
    mttf: Fraction | None
    mttr: Fraction | None
    life: "Distribution | None"  # None is exponential, as for `repair`
    repair: "Distribution | None"

    @property
    def lacks_times(self) -> bool:
        """Whether it can fail, and nothing says how often or for how long."""
        return not self.mttr and self.availability < 1

    @property
    def has_exponential_times(self) -> bool:
        return all(time.is_exponential for time in (self.life, self.repair) if time)

    def scaled(self, mttf: Fraction = Fraction(1), mttr: Fraction = Fraction(1)) -> Self:
        """With its times multiplied by these. An availability alone fixes their ratio, which is enough."""
        up = self.availability * mttf
        down = (1 - self.availability) * mttr
        return replace(
            self,
            availability=up / (up + down),
            mttf=self.mttf and self.mttf * mttf,
            mttr=self.mttr and self.mttr * mttr,
        )


@dataclass(slots=True, eq=False)
class Option(Repairable):
    """One kind of unit. Every figure is for one unit."""

    cost: Fraction  # if it runs all the time: the lower of its two prices
    throughput: Fraction | None  # requests a second; None is no limit
    stated_workers: int | None
    stated_service_seconds: Fraction | None  # before it was rounded to whole workers
    uses: Mapping[str, Fraction]
    model_file: str | None  # whose means its times are; the model's own times need not be exponential
    has: Mapping[str, Fraction] = field(default_factory=dict)  # of each resource that its tier requires
    service_time: "ServiceTime | None" = None  # None is exponential
    on_demand_cost: Fraction | None = None  # where `cost` takes a commitment
    is_throughput_derived: bool = False  # from its workers and its service time

    def priced_at(self, cost: Fraction) -> Self:
        """With both of its prices in the same proportion as before."""
        on_demand = self.on_demand_cost and (self.on_demand_cost * cost / self.cost if self.cost else None)
        return replace(self, cost=cost, on_demand_cost=on_demand)

    def with_workers(self, workers: int) -> Self:
        """Each as quick as before, unless its throughput was stated."""
        if not (self.throughput and self.is_throughput_derived):
            return replace(self, stated_workers=workers)
        return replace(self, stated_workers=workers, throughput=self.throughput * workers / self.workers)

    def slowed(self, factor: Fraction) -> Self:
        """With each call taking so many times as long. A throughput that was stated stays, on more workers."""
        slower = replace(
            self,
            stated_service_seconds=self.stated_service_seconds and self.stated_service_seconds * factor,
            service_time=self.service_time and self.service_time.scaled(float(factor)),
        )
        if self.is_throughput_derived:
            return replace(slower, throughput=self.throughput and self.throughput / factor)
        return replace(slower, stated_workers=math.ceil(self.workers * factor))

    @property
    def workers(self) -> int:
        """The requests that it serves at once."""
        return self.stated_workers or 1

    @property
    def worker_seconds(self) -> float:
        """The mean time for which its queue takes a call to hold a worker."""
        return float(self.workers / self.throughput) if self.throughput else 0.0

    @property
    def service_seconds(self) -> float:
        """The mean time to serve a call that does not wait."""
        if self.service_time:
            return self.service_time.mean
        return self.worker_seconds or float(self.stated_service_seconds or 0)
