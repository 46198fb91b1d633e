"""A spec to a system. This is the one place where a file's keys choose the mathematics."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from fractions import Fraction
from functools import lru_cache
from operator import itemgetter

from capplan.queueing.steps import InTurn
from capplan.reading.quantities import HOUR, time_unit
from capplan.spec import incident as spec_incident
from capplan.spec import option as spec_option
from capplan.spec import tier as spec_tier
from capplan.spec.assumed_keys import assumed_in_spec
from capplan.spec.guesses import guess_warnings, guesses_of
from capplan.spec.request import calls_by_tier
from capplan.spec.spec import Spec
from capplan.spec.targets import ShareTargets, Targets
from capplan.spec.unused_keys import unused_in_spec, unused_in_tier
from capplan.system.cause import Cause
from capplan.system.demand import Demand, Level
from capplan.system.flow import Flow, Series, StructureFunction
from capplan.system.option import Option
from capplan.system.request import Request, flow_of
from capplan.system.scenarios import MAX_SCENARIOS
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
from capplan.system.tier import Autoscaler, CountRange, Policy, Tier
from capplan.system.tier_models.dependent import DependentUnits
from capplan.system.tier_models.independent import INDEPENDENT_UNITS
from capplan.system.tier_models.model import TierModel
from capplan.system.zones import Zone

_FEW_MOMENTS = 200
# A record's values for the fields of `Option`, in their order. For long price lists, this beats reading each by name.
_option_fields = itemgetter(
    *("name", "place", "availability", "mttf", "mttr", "life", "repair"),
    *("cost", "throughput", "workers", "service_time", "uses", "model"),
)


def compile_spec(spec: Spec) -> System:
    """It cannot fail: reading has refused every spec that has no system."""
    hours_in_period = time_unit(spec.period) / HOUR
    calls = calls_by_tier(spec.requests)
    flow, requests = _flow_and_requests(spec)
    guesses = guesses_of(spec)
    return System(
        tiers={name: _tier(spec, tier, calls.get(name)) for name, tier in spec.tiers.items()},
        tier_models={name: _tier_model(tier) for name, tier in spec.tiers.items()},
        causes=tuple(_causes(spec)),
        flow=flow,
        requests=requests,
        demand=_demand(spec),
        targets=_targets(spec),
        objective=spec.objective,
        downtime_cost=None if spec.downtime_cost is None else spec.downtime_cost * hours_in_period,
        mission=spec.mission,
        name=spec.name,
        currency=spec.currency,
        period=spec.period,
        place=spec.place,
        notes=spec.notes,
        reading_warnings=(*spec.warnings, *assumed_in_spec(spec), *guess_warnings(spec, guesses)),
        unused_key_warnings=tuple(unused_in_spec(spec)),
        guesses=guesses,
    )


def _demand(spec: Spec) -> Demand:
    return Demand(
        levels=tuple(Level(level.load, level.share) for level in spec.demand),
        trace=spec.trace,
        growth=spec.growth,
        delays=frozenset(tier.autoscale.delay for tier in spec.tiers.values() if tier.autoscale),
        most_moments_as_levels=min(_FEW_MOMENTS, MAX_SCENARIOS >> (len(spec.zones) + len(spec.incidents))),
    )


def _tier(spec: Spec, tier: spec_tier.Tier, calls: Fraction | None) -> Tier:
    """`calls` is the mean number that a request makes to it, where the spec has `requests`."""
    options = {name: Option(*_option_fields(vars(option))) for name, option in tier.options.items()}
    for name, option in tier.options.items():
        if option.service_distribution:
            from capplan.system.service_times import service_time_of

            options[name].service_time = service_time_of(option.service_distribution)
        if option.service_time and "throughput" not in option.model_fields_set:
            options[name].is_throughput_derived = True
        if option.committed_cost is not None and option.committed_cost < option.cost:
            options[name] = replace(options[name], cost=option.committed_cost, on_demand_cost=option.cost)
    if tier.requires:
        options = {name: replace(options[name], has=_amounts_of(tier.requires, tier.options[name])) for name in options}
    if spec.mission:
        from capplan.system.mission import UnrepairedOption

        options = {name: UnrepairedOption.of(option, spec.mission) for name, option in options.items()}
    today = tier.current_scaling
    policy = Policy(today.min, today.target) if today and today.min and today.target else None
    return Tier(
        name=tier.name,
        place=tier.place,
        options=options,
        count=CountRange(tier.count.min, tier.count.max, tier.count.step),
        may_mix=tier.mix,
        current={today.option: today.min} if today and today.option and today.min else tier.current,
        zones=spec.zones_of(tier),
        need=tier.replicas // 2 + 1 if tier.replicas and tier.need == "majority" else tier.need,
        load_factor=tier.load_factor if calls is None else tier.load_factor * calls,
        max_utilisation=tier.max_utilisation,
        buffer=tier.buffer,
        warnings=unused_in_tier(tier),
        active=tier.active,
        shards=range(tier.shards.min, tier.shards.max + 1) if tier.shards else None,
        current_shards=tier.current_shards or 1,
        replicas=tier.replicas,
        has_unit_queues=tier.queue == "per_unit" if "queue" in tier.model_fields_set else None,
        autoscaler=Autoscaler(scaler.min, scaler.target, scaler.delay) if (scaler := tier.autoscale) else None,
        current_policy=policy,
        deploy_share=tier.kubernetes.max_unavailable if tier.kubernetes else None,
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


def _flow_and_requests(spec: Spec) -> tuple[Flow, tuple[Request, ...]]:
    tiers = tuple(spec.tiers)
    if spec.works_if:
        return _structure_function(tiers, spec.works_if), ()
    if not spec.requests:
        series = Series(tiers)
        return series, (Request.through_every_tier(series),)
    kinds = [Request(name, each.share, each.calls, flow_of(tiers, each.calls)) for name, each in spec.requests.items()]
    return flow_of(tiers, InTurn(tuple(each.calls for each in kinds))), tuple(kinds)


@lru_cache(maxsize=32)
def _structure_function(tiers: tuple[str, ...], text: str) -> StructureFunction:
    """The rows of a sweep share one, and so its decision diagrams."""
    from capplan.reading.expression_parser import parse_expression

    return StructureFunction(tiers, parse_expression(text))


def _targets(spec: Spec) -> TargetSet:
    rules = {name: tuple(_sizing_rules(spec, tier)) for name, tier in spec.tiers.items()}
    on_requests = list(_request_targets(spec.targets))
    for name, request in spec.requests.items():
        on_requests += filter(None, [_availability_target(request.targets, name)])
        on_requests += _request_targets(request.targets, name)
    return TargetSet(
        caps=tuple(_caps(spec.targets)),
        sizing_rules={name: each for name, each in rules.items() if each},
        availability=_availability_target(spec.targets),
        requests=tuple(on_requests),
    )


def _caps(targets: Targets) -> Iterator[SpendingCap]:
    if targets.budget is not None:
        yield SpendingCap(targets.budget)
    for resource, limit in targets.limits.items():
        yield SpendingCap(limit, resource)


def _sizing_rules(spec: Spec, tier: spec_tier.Tier) -> Iterator[SizingRule]:
    if tier.count.step > 1:
        yield CountStep(tier.name)
    for resource, required in tier.requires.items():
        yield RequiredResource(tier.name, resource, required)
    if limit := spec.peak_utilisation_of(tier):
        yield PeakUtilisation(tier.name, limit)
    if tier.survive.zones or tier.survive.units:
        yield Survival(tier.name, tier.survive.zones, tier.survive.units)


def _availability_target(targets: ShareTargets, request: str | None = None) -> AvailabilityTarget | None:
    """The stricter of its two forms."""
    given: list[AvailabilityTarget] = []
    if targets.downtime is not None:
        given.append(DowntimeTarget(targets.downtime, request))
    if targets.availability is not None:
        given.append(AvailabilityTarget(1 - targets.availability, request))
    return min(given, key=lambda target: target.allowed, default=None)


def _request_targets(targets: ShareTargets, request: str | None = None) -> Iterator[ShareTarget]:
    if targets.success is not None:
        yield SuccessTarget(1 - targets.success, request)
    for name in dict.fromkeys(latency.name for latency in targets.latency):
        # `p50` and `median` are one percentile, and the stricter time holds.
        strictest = min((each for each in targets.latency if each.name == name), key=lambda each: each.seconds)
        yield LatencyTarget(name, strictest.shortfall, strictest.seconds, request)
