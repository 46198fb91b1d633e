"""A tier: what it can be built from, where its units go, and how many of them it needs."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Literal, NamedTuple

from capplan.reading.records import Place
from capplan.system.option import Option

# Units of each option, by name: in the order of the tier's options, and with no zeros.
Counts = Mapping[str, int]

_NO_DELAY = Fraction(0)
TARGET_STEP = Fraction(5, 100)
EVERY_TARGET = [TARGET_STEP * steps for steps in range(1 // TARGET_STEP, 0, -1)]


class CountRange(NamedTuple):
    """The numbers of units that a design may give a tier: the multiples of `step` from `min` to `max`."""

    min: int
    max: int | None
    step: int


class Policy(NamedTuple):
    """An autoscaler's settings: the fewest units, and the share of its throughput that each is kept at or below."""

    min: int
    target: Fraction


class Autoscaler(NamedTuple):
    """A design chooses whichever of the two settings is None. The `delay` is in seconds."""

    min: int | None
    target: Fraction | None
    delay: Fraction

    @property
    def targets(self) -> list[Fraction]:
        """Those that a design may have, the highest first."""
        return [self.target] if self.target else EVERY_TARGET


@dataclass(slots=True, eq=False)
class Tier:
    """It is up while its usable units number at least its `need`, and carry its load: a k-out-of-n system.

    With `shards`, each must be, and the counts here are those of one. With `replicas` it is a ring, whose `need` is of
    the replicas of every partition.
    """

    name: str
    place: Place
    options: Mapping[str, Option]
    count: CountRange
    may_mix: bool
    current: Counts | None
    zones: tuple[str, ...]  # in the order that units are dealt into them
    need: int | Literal["majority"]
    load_factor: Fraction  # its load over the demand, with the calls that requests make to it
    max_utilisation: Fraction
    buffer: int | None
    warnings: tuple[str, ...]  # about how it was written
    active: int | None = None  # the most units that serve
    shards: range | None = None  # the numbers that a design may have
    current_shards: int = 1
    replicas: int | None = None
    has_unit_queues: bool | None = None  # None is one queue for the tier, by default and not by choice
    autoscaler: Autoscaler | None = None
    current_policy: Policy | None = None  # with which `current` only names the option
    deploy_share: Fraction | None = None  # that a rolling update takes, rounded down; only a warning depends on it

    @property
    def delay(self) -> Fraction:
        return self.autoscaler.delay if self.autoscaler else _NO_DELAY

    @property
    def period(self) -> int:
        """The units after which their placement repeats."""
        return len(self.zones) or 1

    @property
    def needs_majority(self) -> bool:
        return self.need == "majority"

    @property
    def is_ring_by_zone(self) -> bool:
        """Whether it is a ring that puts each replica of a partition in another zone."""
        return self.replicas is not None and len(self.zones) >= self.replicas

    @property
    def spare_replicas(self) -> int:
        """How many of a partition's replicas a ring can do without."""
        assert self.replicas
        return self.replicas - self.needed(0)

    def serving(self, usable: int) -> int:
        return min(usable, self.active or usable)

    def needed(self, units: int) -> int:
        """How many of its `units` must be up, whatever the load."""
        return units // 2 + 1 if self.need == "majority" else self.need

    def capacity_needed(self, demand: Fraction) -> Fraction:
        """The throughput that its usable units must add up to."""
        return demand * self.load_factor / self.max_utilisation if demand else demand

    def demand_per_unit(self, option: Option, utilisation: Fraction) -> Fraction | None:
        """The demand that loads one unit to this share of its throughput. None if no demand does."""
        return option.throughput * utilisation / self.load_factor if option.throughput and self.load_factor else None

    def units_for(self, option: Option, demand: Fraction) -> int:
        """The fewest units of one option that carry the demand, if they all serve."""
        if option.throughput is None or not demand:
            return 0
        # The ceiling of capacity_needed / throughput, in whole numbers, which are far faster than fractions.
        numerator = demand.numerator * self.load_factor.numerator
        denominator = demand.denominator * self.load_factor.denominator
        for divisor in (self.max_utilisation, option.throughput):
            numerator *= divisor.denominator
            denominator *= divisor.numerator
        return -(-numerator // denominator)

    def with_options(self, *options: Option) -> "Tier":
        """With these in place of the options of the same names."""
        return replace(self, options={**self.options, **{option.name: option for option in options}})

    def with_max(self, most: int | None) -> "Tier":
        return replace(self, count=self.count._replace(max=most))
