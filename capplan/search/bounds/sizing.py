"""Pairs each sizing rule with what it rules out, so that candidates which break it are never listed."""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import singledispatch
from typing import ClassVar, NamedTuple

import numpy as np

from capplan.arrays import Flags, Floats, Ints
from capplan.system.deployment import Deployment
from capplan.system.option import Option
from capplan.system.sizing_rules import CountStep, PeakUtilisation, RequiredResource, SizingRule, Survival
from capplan.system.standing import Standing
from capplan.system.system import System
from capplan.system.tier import Counts, Tier

_LARGEST_MACHINE_AMOUNT = 2**40  # times a million units, it still fits in 64 bits
_MORE_THAN_ANY_COUNT = 2**40


class Covering(NamedTuple):
    """A covering constraint in whole numbers: Σ amounts[option] × units of that option ≥ required."""

    amounts: list[int]
    required: int

    @staticmethod
    def of(amounts: Sequence[Fraction | None], required: Fraction) -> "Covering":
        """None is an amount with no limit. More than is required is of no use, so amounts are cut down to that."""
        scale = common_denominator(amounts)
        whole = math.ceil(required * scale)
        enough = max(whole, 1)
        return Covering([enough if each is None else min(int(each * scale), enough) for each in amounts], whole)

    def among(self, options: Ints) -> "Covering":
        return Covering([self.amounts[option] for option in options], self.required)

    def shares(self) -> Floats:
        return np.array([amount / self.required for amount in self.amounts])

    def as_array(self) -> Ints:
        """Of Python's own integers, where a machine's could overflow."""
        return np.array(self.amounts, dtype=np.int64 if max(self.amounts) < _LARGEST_MACHINE_AMOUNT else object)


def common_denominator(amounts: Sequence[Fraction | None]) -> int:
    return math.lcm(*(each.denominator for each in amounts if each))


def throughput_covering(tier: Tier, required: Fraction) -> Covering:
    return Covering.of([option.throughput for option in tier.options.values()], required)


def needs_of(tier: Tier, units: Ints) -> Ints:
    """`Tier.needed`, for many counts."""
    return units // 2 + 1 if tier.need == "majority" else np.full(len(units), tier.need)


def standing_in_mixes(counts: Ints, standings: Sequence[Standing]) -> Ints:
    """The units that stand, for a row of counts for each mix. Each option has a column, and one of the `standings`."""
    first = standings[0]
    if first.is_whole and standings.count(first) == len(standings):
        return counts
    dealt = counts.cumsum(axis=1)
    left = np.empty_like(counts)
    for standing in set(standings):
        own = [column for column, each in enumerate(standings) if each == standing]
        in_pattern = np.diff(standing.in_pattern(dealt), axis=1, prepend=0)
        left[:, own] = standing.after_takes(in_pattern[:, own])
    return left


class SizingBound:
    """What one rule says of a tier's candidates with one number of shards. An option is given by its place in the tier.

    The defaults are right for any rule, and slow: they put each candidate before the rule itself. No candidate that
    breaks a rule may be listed, since it could dominate one that keeps it, which would then be dropped for good.
    """

    # Whether a mix still keeps the rule when a unit is swapped for one with no less throughput, and no less of the
    # `covering`. Only where every rule says so are options that others beat in every way left out of the mixes.
    is_monotone: ClassVar[bool] = False

    def __init__(self, rule: SizingRule, tier: Tier, peak: Fraction, shards: int = 1) -> None:
        self._check_tier = rule.check_tier
        self._shards = shards
        self._tier = tier
        self._peak = peak

    def fewest_units(self) -> float:
        """Of any options. Infinite if no number keeps the rule."""
        return 0

    def fewest_units_of(self, option: Option) -> float:
        return 0

    def most_units(self) -> float:
        return math.inf

    def demand_carried(self) -> Fraction:
        """A demand that the tier must carry with every unit up."""
        return Fraction(0)

    def units_in_reserve(self, option: int, counts: Ints) -> Floats:
        """For each count of one option in a mix, how many units of its size the mix needs on top of that."""
        return np.zeros(len(counts))

    def outages_survived(self) -> list[Standing]:
        """Those after which the tier must still carry the peak."""
        return []

    def covering(self) -> Covering | None:
        """One that every candidate which keeps the rule keeps too."""
        return None

    def keeps(self, options: Ints, counts: Ints) -> Flags:
        """Which candidates of one option keep the rule, of those that have the fewest units or more."""
        names = list(self._tier.options)
        candidates = zip(options.tolist(), counts.tolist(), strict=True)
        return np.array([self._is_kept({names[option]: count}) for option, count in candidates], dtype=bool)

    def mixes_keep(self, options: Ints, counts: Ints) -> Flags:
        """Which mixes keep the rule, of those that keep its covering. `counts` has a column for each option."""
        names = np.array(list(self._tier.options), dtype=object)[options]
        mixes = ({name: count for name, count in zip(names, mix, strict=True) if count} for mix in counts.tolist())
        return np.array([self._is_kept(mix) for mix in mixes], dtype=bool)

    def _is_kept(self, counts: Counts) -> bool:
        check = self._check_tier(Deployment.of(self._tier, counts, self._shards), self._peak)
        return check is None or check.met


class _StepBound(SizingBound):
    is_monotone = True

    def keeps(self, options: Ints, counts: Ints) -> Flags:
        return np.asarray(counts % self._tier.count.step == 0)

    def mixes_keep(self, options: Ints, counts: Ints) -> Flags:
        return np.asarray(counts.sum(axis=1) % self._tier.count.step == 0)


class _CoveringBound(SizingBound):
    """For a rule that is just a covering constraint, which the fewest units and the covering already settle."""

    is_monotone = True

    def __init__(self, rule: SizingRule, tier: Tier, peak: Fraction, covering: Covering) -> None:
        super().__init__(rule, tier, peak)
        self._covering = covering
        self._amounts = dict(zip(tier.options, covering.amounts, strict=True))

    def fewest_units_of(self, option: Option) -> float:
        if not self._covering.required:
            return 0
        amount = self._amounts[option.name]
        if not amount:
            return math.inf
        fewest = -(-self._covering.required // amount)
        return fewest if self._tier.serving(fewest) == fewest else math.inf

    def covering(self) -> Covering | None:
        return self._covering if self._covering.required else None

    def keeps(self, options: Ints, counts: Ints) -> Flags:
        return np.ones(len(counts), dtype=bool)

    def mixes_keep(self, options: Ints, counts: Ints) -> Flags:
        return np.ones(len(counts), dtype=bool)


class _SurvivalBound(SizingBound):
    is_monotone = True

    def __init__(self, rule: Survival, tier: Tier, peak: Fraction, shards: int) -> None:
        """It is about every set of so many zones, so it holds for all shards or for none."""
        super().__init__(rule, tier, peak, shards)
        self._rule = rule
        self._outages = list(rule.outages(tier))
        self._units_for_peak = {name: tier.units_for(option, peak / shards) for name, option in tier.options.items()}

    def _fewest_to_leave(self, needed: int) -> float:
        """The outages all leave one share of the pattern, and the worst leaves no more than that of the units."""
        spares = self._rule.units
        share_left = self._outages[0].share
        if self._tier.needs_majority:
            if 2 * share_left <= 1:
                return math.inf
            # n × share_left - spares > n / 2
            needed = max(needed, math.floor(spares / (2 * share_left - 1)) - spares)
        return math.ceil((needed + spares) / share_left) if share_left else math.inf

    def fewest_units(self) -> float:
        return self._fewest_to_leave(self._tier.needed(0))

    def fewest_units_of(self, option: Option) -> float:
        for_peak = self._units_for_peak[option.name]
        if self._tier.serving(for_peak) < for_peak:
            return math.inf
        return self._fewest_to_leave(max(self._tier.needed(0), for_peak))

    def demand_carried(self) -> Fraction:
        """Averaged over the outages, just their share of each unit stands."""
        return self._peak / (self._outages[0].share or 1)

    def outages_survived(self) -> list[Standing]:
        return self._outages

    def units_in_reserve(self, option: int, counts: Ints) -> Floats:
        """The largest units are lost too. Any one of them stands in some outages, and of many, some stand in all."""
        outage = self._outages[0]
        in_every_outage = np.minimum(counts // outage.period * outage.per_period, self._rule.units)
        return np.maximum(np.minimum(counts, self._rule.units), in_every_outage / float(outage.share or 1))

    def keeps(self, options: Ints, counts: Ints) -> Flags:
        for_peak = np.array([min(units, _MORE_THAN_ANY_COUNT) for units in self._units_for_peak.values()])
        needed = np.maximum(needs_of(self._tier, counts), for_peak[options])
        kept = np.ones(len(counts), dtype=bool)
        for standing in self._outages:
            kept &= standing.units(counts) - self._rule.units >= needed
        return kept

    def mixes_keep(self, options: Ints, counts: Ints) -> Flags:
        peak = throughput_covering(self._tier, self._tier.capacity_needed(self._peak)).among(options)
        sizes = peak.as_array()
        largest_first = np.argsort(-sizes)
        needed = needs_of(self._tier, counts.sum(axis=1))
        kept = np.ones(len(counts), dtype=bool)
        for standing in self._outages:
            running_total = standing_in_mixes(counts, [standing] * len(options))[:, largest_first].cumsum(axis=1)
            running_total = np.maximum(running_total - self._rule.units, 0)
            left = np.diff(running_total, axis=1, prepend=0)
            kept &= (running_total[:, -1] >= needed) & (left @ sizes[largest_first] >= peak.required)
        return kept


class _RingSurvivalBound(_SurvivalBound):
    """The losses must also leave every partition its need."""

    def most_units(self) -> float:
        tier = self._tier
        zones = min(self._rule.zones, len(tier.zones))
        if zones + self._rule.units > tier.spare_replicas:
            return 0
        if zones and not tier.is_ring_by_zone:  # a partition may have all its replicas in the zones that are lost
            rounds, rest = divmod(tier.spare_replicas - self._rule.units, zones)
            return rounds * tier.period + rest
        return math.inf

    def fewest_units(self) -> float:
        return super().fewest_units() if self.most_units() >= (self._tier.replicas or 0) else math.inf


@singledispatch
def sizing_bound(rule: SizingRule, tier: Tier, peak: Fraction, shards: int) -> SizingBound:
    return SizingBound(rule, tier, peak, shards)


sizing_bound.register(CountStep, _StepBound)


@sizing_bound.register(Survival)
def _survival(rule: Survival, tier: Tier, peak: Fraction, shards: int) -> SizingBound:
    return (_RingSurvivalBound if tier.replicas else _SurvivalBound)(rule, tier, peak, shards)


@sizing_bound.register(RequiredResource)
def _resource(rule: RequiredResource, tier: Tier, peak: Fraction, shards: int) -> SizingBound:
    amounts = [option.has[rule.resource] for option in tier.options.values()]
    return _CoveringBound(rule, tier, peak, Covering.of(amounts, Fraction(rule.required.amount, shards)))


@sizing_bound.register(PeakUtilisation)
def _utilisation(rule: PeakUtilisation, tier: Tier, peak: Fraction, shards: int) -> SizingBound:
    return _CoveringBound(rule, tier, peak, throughput_covering(tier, peak * tier.load_factor / rule.limit / shards))


def sizing_bounds(system: System, tier: Tier, shards: int) -> list[SizingBound]:
    peak = system.demand.peak_seen(tier.delay)
    return [sizing_bound(rule, tier, peak, shards) for rule in system.targets.rules_of(tier.name)]
