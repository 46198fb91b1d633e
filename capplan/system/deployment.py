"""A deployment is what is bought for one tier. What is here follows from counting its units, with no chances."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING, Literal, NamedTuple, Protocol

from capplan.system.impact import Impact
from capplan.system.option import Option
from capplan.system.tier import Counts, Policy, Tier

if TYPE_CHECKING:
    from capplan.system.demand import Demand
    from capplan.system.scaling import Scaling

# What stands of one shard: the units of each option or, in a ring that is placed by zone, of each zone.
UnitsLeft = tuple[int, ...]


class Deployment(NamedTuple):
    """`counts[i]` units of `options[i]` in each of its `shards`. No count is zero.

    A `demand` is the system's, of which each shard meets an equal part. With `scaling` the count varies: this is
    the largest, and `stages` has them all.
    """

    tier: Tier
    options: tuple[Option, ...]
    counts: tuple[int, ...]
    shards: int = 1
    scaling: "Scaling | None" = None

    @staticmethod
    def of(tier: Tier, counts: Counts, shards: int = 1) -> "Deployment":
        options = tuple(map(tier.options.__getitem__, counts))
        return Deployment(tier, options, tuple(counts.values()), shards if counts else 1)

    @staticmethod
    def scaled(tier: Tier, option: str, policy: Policy, demand: "Demand") -> "Deployment":
        from capplan.system.scaling import Scaling

        scaling = Scaling(tier, tier.options[option], policy, demand)
        return Deployment(tier, (scaling.option,), (scaling.stages[-1].units,), 1, scaling)

    @staticmethod
    def without_zeros(tier: Tier, options: Sequence[Option], counts: Sequence[int]) -> "Deployment":
        used = tuple(option for option, count in zip(options, counts, strict=True) if count)
        return Deployment(tier, used, tuple(filter(None, counts)))

    def items(self) -> Iterator[tuple[Option, int]]:
        return zip(self.options, self.counts)  # noqa: B905 (`strict` takes longer than the rest, and this is hot)

    def by_name(self) -> dict[str, int]:
        return {option.name: count for option, count in self.items()}

    def stages(self, peak: Fraction) -> list[tuple["Deployment", Fraction]]:
        """Each fixed count that it runs at, the smallest first, with the highest demand that it is chosen for."""
        if not self.scaling:
            return [(self, peak)]
        return [(Deployment(self.tier, self.options, (each.units,)), each.demand) for each in self.scaling.stages]

    @property
    def committed_units(self) -> int:
        if self.scaling:
            return self.scaling.committed_units
        return sum(count for option, count in self.items() if option.on_demand_cost) * self.shards

    @property
    def units(self) -> int:
        """In one shard."""
        return sum(self.counts)

    @property
    def need(self) -> int:
        """How many units must be up, whatever the load. If the count varies, it is for the smallest."""
        return self.tier.needed(self.scaling.stages[0].units if self.scaling else sum(self.counts))

    def on_one_shard(self, demand: Fraction) -> Fraction:
        return demand if self.shards == 1 else demand / self.shards

    def need_at(self, demand: Fraction) -> int:
        """How many units must be up at this demand; more than it has, if too few may serve. They must be alike."""
        return self.needs_at([demand])[0]

    def needs_at(self, demands: Sequence[Fraction]) -> list[int]:
        """As `need_at`. They never fall as the demands rise."""
        tier = self.tier
        need = self.need
        # Rounding up twice, to whole units and then for each shard, is the same as once.
        for_loads = [-(-tier.units_for(self.options[0], demand) // self.shards) for demand in demands]
        if tier.active:
            for_loads = [each if each <= tier.active else max(each, self.units + 1) for each in for_loads]
        return [max(need, each) for each in for_loads]

    @property
    def throughput(self) -> Fraction | None:
        """What the units of one shard serve together; None where one of them has no limit."""
        total = None
        for option, count in self.items():
            if option.throughput is None:
                return None
            served = option.throughput * self.tier.serving(count)
            total = served if total is None else total + served
        return total or Fraction(0)

    def utilisation(self, demand: Fraction) -> Fraction | None:
        """With every unit up. None if there are no units, or their throughput has no limit."""
        throughput = self.throughput
        return self.on_one_shard(demand) * self.tier.load_factor / throughput if throughput else None

    def is_overloaded(self, demand: Fraction) -> bool:
        """Whether it has units, and they cannot carry the demand even when all are up."""
        throughput = self.throughput if demand else None
        return bool(throughput and throughput < self.tier.capacity_needed(self.on_one_shard(demand)))

    def amount_of(self, resource: str) -> Fraction:
        """What the units that serve have together, of a resource that the tier requires."""
        in_one_shard = (option.has[resource] * self.tier.serving(count) for option, count in self.items())
        return sum(in_one_shard, Fraction(0)) * self.shards

    def shards_by_start(self) -> list[int]:
        """How many shards start their dealing in each position. Shard i starts i places along."""
        period = self.tier.period
        return [len(range(first, self.shards, period)) for first in range(min(self.shards, period))]

    def placement(self) -> dict[str, int]:
        """The units in each of the tier's zones."""
        zones = self.tier.zones
        if not zones:
            return {}
        starts = list(enumerate(self.shards_by_start()))
        return {
            zone: sum(
                shards * len(range((place - first) % len(zones), self.units, len(zones))) for first, shards in starts
            )
            for place, zone in enumerate(zones)
        }

    def with_counts(self, counts: tuple[int, ...]) -> "Deployment":
        """Other counts of the same options, which may be zero."""
        return Deployment.without_zeros(self.tier, self.options, counts)._replace(shards=self.shards)

    def units_left(self, impact: Impact | None = None, start: int = 0) -> UnitsLeft:
        """Of a shard whose dealing starts in that position."""
        if self.tier.is_ring_by_zone and self.counts:
            return (impact or Impact.none(self.tier.period)).on(self.options[0].name).by_position(self.counts[0])
        if impact is None or not impact.effects:
            return self.counts
        left = []
        for option, count in self.items():
            left.append(impact.on(option.name).from_position(start).units(count))
            start += count
        return tuple(left)

    def replicas_lost(self, left: UnitsLeft) -> int:
        """In a ring, the most that any one partition has lost. Every set of units that may hold one does."""
        if self.tier.is_ring_by_zone:
            return sum(standing < dealt for standing, dealt in zip(left, self.units_left(), strict=True))
        return self.units - sum(left)

    def spare_units(self, demand: Fraction, impact: Impact | None = None) -> int:
        """How many standing units it can lose and stay up, whichever they are. Negative if it is down."""
        if self.shards == 1:
            return self._spare_in_shard(demand, self.units_left(impact))
        lefts = {self.units_left(impact, start) for start in range(len(self.shards_by_start()))}
        return min(self._spare_in_shard(demand / self.shards, left) for left in lefts)

    def _spare_in_shard(self, demand: Fraction, left: UnitsLeft) -> int:
        tier = self.tier
        spare = sum(left) - self.need
        if tier.replicas and self.counts:
            spare = tier.spare_replicas - self.replicas_lost(left)
            left = (sum(left),)
        if not demand or not tier.load_factor:
            return spare
        wanted = tier.capacity_needed(demand)
        sizes = [option.throughput or wanted for option in self.options]
        for_load = _smallest_that_carry(sorted(zip(sizes, left, strict=True)), wanted)
        serving = sum(left) if tier.serving(for_load) == for_load else tier.serving(sum(left))
        return min(spare, serving - for_load)


def _smallest_that_carry(units: Sequence[tuple[Fraction, int]], wanted: Fraction) -> int:
    """How many units carry the load, taking the smallest first, and then more of the largest."""
    taken = 0
    for index, (size, count) in enumerate(units):
        if size * count >= wanted or index == len(units) - 1:
            return taken - (-wanted // size)
        taken += count
        wanted -= size * count
    return 1


# A design: each tier's deployment, by the tier's name.
Allocation = Mapping[str, Deployment]
# The same by name alone, as results give it: the units of each option in each tier.
DesignCounts = Mapping[str, Counts]
# Why a result is about the design that it is.
Basis = Literal["current", "optimal", "feasible", "nearest"]


def counts_of(allocation: Allocation) -> dict[str, dict[str, int]]:
    """The units of all shards together."""
    return {
        name: {option.name: count * deployment.shards for option, count in deployment.items()}
        for name, deployment in allocation.items()
    }


def shards_of(allocation: Allocation) -> dict[str, int]:
    """Of each tier that has `shards`, and is not left out."""
    return {name: each.shards for name, each in allocation.items() if each.tier.shards and each.counts}


@dataclass(frozen=True)
class Autoscaling:
    """One tier's autoscaler, as results give it. `max` is the largest count that the load calls for."""

    min: int
    target: float
    max: int
    mean_units: float
    committed_units: int

    @property
    def policy(self) -> Policy:
        return Policy(self.min, Fraction(repr(self.target)))


def autoscale_of(allocation: Allocation) -> dict[str, Autoscaling]:
    return {
        name: Autoscaling(
            own.policy.min, float(own.policy.target), each.units, float(own.mean_units), own.committed_units
        )
        for name, each in allocation.items()
        if (own := each.scaling)
    }


class Built(Protocol):
    """Any result that may have a design."""

    @property
    def design(self) -> DesignCounts | None: ...

    @property
    def shards(self) -> Mapping[str, int] | None: ...

    @property
    def autoscale(self) -> Mapping[str, Autoscaling] | None: ...


def total_spent(allocation: Allocation, resource: str | None = None) -> Fraction:
    """The design's cost, or its use of a resource."""
    numerators: dict[int, int] = {}  # by denominator, since whole numbers add far faster than fractions
    scaled = Fraction(0)
    for deployment in allocation.values():
        if deployment.scaling and resource is None:
            scaled += deployment.scaling.cost
            continue
        for option, count in deployment.items():
            each = option.cost if resource is None else option.uses.get(resource, 0)
            numerator, denominator = each.as_integer_ratio()
            numerators[denominator] = numerators.get(denominator, 0) + numerator * count * deployment.shards
    return sum((Fraction(numerator, denominator) for denominator, numerator in numerators.items()), scaled)
