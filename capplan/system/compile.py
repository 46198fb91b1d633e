"""A spec to a system. This is the one place where a file's keys choose the mathematics."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from fractions import Fraction
from functools import lru_cache
from operator import itemgetter

from capplan.reading.quantities import HOUR, time_unit
from capplan.spec import incident as spec_incident
from capplan.spec import option as spec_option
from capplan.spec import tier as spec_tier
from capplan.spec.assumed_keys import assumed_in_spec
from capplan.spec.spec import Spec
from capplan.spec.targets import Targets
from capplan.spec.unused_keys import unused_in_spec, unused_in_tier
from capplan.system.cause import Cause
from capplan.system.demand import Demand, Level
from capplan.system.flow import Flow, Series, StructureFunction
from capplan.system.option import Option
from capplan.system.sizing_rules import CountStep, PeakUtilisation, RequiredResource, SizingRule, Survival
from capplan.system.standing import Take
from capplan.system.system import System
from capplan.system.target_set import TargetSet
from capplan.system.targets import (
    AvailabilityTarget,
    DowntimeTarget,
    LatencyTarget,
    ShareTarget,
    SpendingCap,
    SuccessTarget,
)
from capplan.system.tier import CountRange, Tier
from capplan.system.tier_models.dependent import DependentUnits
from capplan.system.tier_models.independent import INDEPENDENT_UNITS
from capplan.system.tier_models.model import TierModel
from capplan.system.zones import Zone

# A record's values for the fields of `Option`, in their order. For long price lists, this beats reading each by name.
_option_fields = itemgetter(
    *("name", "place", "availability", "mttf", "mttr", "life", "repair"),
    *("cost", "throughput", "workers", "service_time", "uses", "model"),
)


def compile_spec(spec: Spec) -> System:
    """It cannot fail: reading has refused every spec that has no system."""
    hours_in_period = time_unit(spec.period) / HOUR
    return System(
        tiers={name: _tier(spec, tier) for name, tier in spec.tiers.items()},
        tier_models={name: _tier_model(tier) for name, tier in spec.tiers.items()},
        causes=tuple(_causes(spec)),
        flow=_flow(spec),
        demand=Demand(tuple(Level(level.load, level.share) for level in spec.demand), spec.trace, spec.growth),
        targets=_targets(spec),
        objective=spec.objective,
        downtime_cost=None if spec.downtime_cost is None else spec.downtime_cost * hours_in_period,
        mission=spec.mission,
        name=spec.name,
        currency=spec.currency,
        period=spec.period,
        place=spec.place,
        notes=spec.notes,
        reading_warnings=(*spec.warnings, *assumed_in_spec(spec)),
        unused_key_warnings=tuple(unused_in_spec(spec)),
    )


def _tier(spec: Spec, tier: spec_tier.Tier) -> Tier:
    options = {name: Option(*_option_fields(vars(option))) for name, option in tier.options.items()}
    if tier.requires:
        options = {name: replace(options[name], has=_amounts_of(tier.requires, tier.options[name])) for name in options}
    if spec.mission:
        from capplan.system.mission import UnrepairedOption

        options = {name: UnrepairedOption.of(option, spec.mission) for name, option in options.items()}
    return Tier(
        name=tier.name,
        place=tier.place,
        options=options,
        count=CountRange(tier.count.min, tier.count.max, tier.count.step),
        may_mix=tier.mix,
        current=tier.current,
        zones=spec.zones_of(tier),
        need=tier.replicas // 2 + 1 if tier.replicas and tier.need == "majority" else tier.need,
        load_factor=tier.load_factor,
        max_utilisation=tier.max_utilisation,
        buffer=tier.buffer,
        warnings=unused_in_tier(tier),
        active=tier.active,
        shards=range(tier.shards.min, tier.shards.max + 1) if tier.shards else None,
        current_shards=tier.current_shards or 1,
        replicas=tier.replicas,
    )


def _amounts_of(resources: Iterable[str], option: spec_option.Option) -> dict[str, Fraction]:
    """Under the tier's spelling of each resource, which may not be the option's."""
    return {resource: each.amount for resource in resources if (each := option.amount_of(resource))}


def _tier_model(tier: spec_tier.Tier) -> TierModel:
    if tier.replicas:
        from capplan.system.tier_models.ring import RingUnits

        return RingUnits()
    if not tier.has_dependent_units:
        return INDEPENDENT_UNITS
    return DependentUnits(
        crews=tier.crews,
        standby=tier.standby,
        coverage=tier.coverage,
        failover=tier.failover,
        recovery=tier.recovery,
        is_failover_stated="failover" in tier.model_fields_set,
    )


def _causes(spec: Spec) -> Iterator[Cause]:
    for zone in spec.zones.values():
        yield Zone(zone.name, zone.place, zone.availability, zone.mttf, zone.mttr, zone.life, zone.repair)
    yield from map(_incident, spec.incidents.values())


def _incident(written: spec_incident.Incident) -> Cause:
    from capplan.system.incidents import Incident

    tiers, options, zones = (
        frozenset(names) if names else None for names in (written.tiers, written.options, written.zones)
    )
    take = Take.of(*written.takes) if written.takes else None
    never_on = Incident(written.name, written.place, Fraction(1), None, None, None, None, tiers, options, zones, take)
    return never_on.timed(written.rate, written.duration)


def _flow(spec: Spec) -> Flow:
    tiers = tuple(spec.tiers)
    return _structure_function(tiers, spec.works_if) if spec.works_if else Series(tiers)


@lru_cache(maxsize=32)
def _structure_function(tiers: tuple[str, ...], text: str) -> StructureFunction:
    """The rows of a sweep share one, and so its decision diagrams."""
    return StructureFunction(tiers, text)


def _targets(spec: Spec) -> TargetSet:
    rules = {name: tuple(_sizing_rules(tier)) for name, tier in spec.tiers.items()}
    return TargetSet(
        caps=tuple(_caps(spec.targets)),
        sizing_rules={name: each for name, each in rules.items() if each},
        availability=_availability_target(spec.targets),
        requests=tuple(_request_targets(spec.targets)),
    )


def _caps(targets: Targets) -> Iterator[SpendingCap]:
    if targets.budget is not None:
        yield SpendingCap(targets.budget)
    for resource, limit in targets.limits.items():
        yield SpendingCap(limit, resource)


def _sizing_rules(tier: spec_tier.Tier) -> Iterator[SizingRule]:
    if tier.count.step > 1:
        yield CountStep(tier.name)
    for resource, required in tier.requires.items():
        yield RequiredResource(tier.name, resource, required)
    if tier.peak_utilisation:
        yield PeakUtilisation(tier.name, tier.peak_utilisation)
    if tier.survive.zones or tier.survive.units:
        yield Survival(tier.name, tier.survive.zones, tier.survive.units)


def _availability_target(targets: Targets) -> AvailabilityTarget | None:
    """The stricter of its two forms."""
    given: list[AvailabilityTarget] = []
    if targets.downtime is not None:
        given.append(DowntimeTarget(targets.downtime))
    if targets.availability is not None:
        given.append(AvailabilityTarget(1 - targets.availability))
    return min(given, key=lambda target: target.allowed, default=None)


def _request_targets(targets: Targets) -> Iterator[ShareTarget]:
    if targets.success is not None:
        yield SuccessTarget(1 - targets.success)
    for name in dict.fromkeys(latency.name for latency in targets.latency):
        # `p50` and `median` are one percentile, and the stricter time holds.
        strictest = min((each for each in targets.latency if each.name == name), key=lambda each: each.seconds)
        yield LatencyTarget(name, strictest.shortfall, strictest.seconds)
