"""Warnings about a design that the numbers alone would not make plain. Tier models and causes add their own."""

from collections.abc import Callable, Iterable, Iterator
from decimal import ROUND_CEILING
from fractions import Fraction
from functools import cache, partial

from capplan import phrases
from capplan.evaluation.failovers import uncounted_failovers
from capplan.reading.quantities import YEAR
from capplan.system.deployment import Allocation, Deployment
from capplan.system.option import Option
from capplan.system.sizing_rules import PeakUtilisation
from capplan.system.system import System
from capplan.system.tier import Tier

# A change of service time that is smaller than this is within the error of any measurement of it.
_NOTICEABLE_ROUNDING = 0.02


def warnings_for(system: System, allocation: Allocation) -> tuple[str, ...]:
    """All that a result about this design should warn of."""
    warnings = [*system.reading_warnings, *assumption_warnings(system, allocation)]
    for deployment in allocation.values():
        warnings += _tier_warnings(system, deployment)
    if system.targets.requests:
        warnings += queue_warnings(allocation.values())
    warnings += system.unused_key_warnings
    if system.targets.requests:
        for tier, used, *_ in allocation.values():  # rounding may be why the other options were passed over
            slowed = [option for option in tier.options.values() if option not in used and _rounding(option) > 0]
            warnings += _rounding_warnings(tier, slowed)
    return tuple(warnings)


def input_warnings(system: System, *, with_queues: bool = False) -> tuple[str, ...]:
    """For a result that is about no one design."""
    warnings = list(system.reading_warnings)
    for name, tier in system.tiers.items():
        warnings += system.tier_models[name].input_warnings(tier)
        warnings += uncounted_failovers(system, tier)
        if with_queues or system.targets.requests:
            warnings += _rounding_warnings(tier, tier.options.values())
    return (*warnings, *system.unused_key_warnings)


def assumption_warnings(system: System, allocation: Allocation) -> Iterator[str]:
    """What the figures take for granted, and a reader would not expect."""
    peak = system.peak
    for deployment in allocation.values():
        if deployment.is_overloaded(peak):
            yield _overload_warning(system, deployment)
        yield from system.model_of(deployment).assumption_warnings(deployment, peak)
        if system.causes:
            yield from uncounted_failovers(system, deployment.tier, deployment)


def overload_finder(system: System) -> Callable[[Allocation], list[str]]:
    """Gives a design's tiers that cannot carry the peak with every unit up, and remembers each deployment."""
    if not system.peak:
        return lambda _: []
    is_overloaded = cache(partial(Deployment.is_overloaded, demand=system.peak))
    return lambda design: [name for name, deployment in design.items() if is_overloaded(deployment)]


def _overload_warning(system: System, deployment: Deployment) -> str:
    tier = deployment.tier
    utilisation = deployment.utilisation(system.peak) or Fraction(0)
    shown = phrases.number(utilisation * 100, 3, ROUND_CEILING)
    share = sum(level.share for level in system.demand.levels if deployment.is_overloaded(level.load))
    limit = phrases.percent(tier.max_utilisation)
    past = "" if utilisation > 1 else f", past its `max_utilisation` of {limit}"
    remedy = f"To rule that out, give it `peak_utilisation: {limit}`, or less for headroom."
    rules = system.targets.rules_of(tier.name)
    if any(isinstance(rule, PeakUtilisation) and rule.limit < utilisation for rule in rules):
        remedy = "It needs more units to keep its `peak_utilisation`."
    if tier.active and tier.active <= deployment.units:
        remedy = f"Standbys do not help, since it has `active: {tier.active}`. It needs larger units, or more `shards`."
    return (
        f"`{tier.name}` is loaded to {shown}% at the peak with every unit up{past}, so it counts as down for "
        f"{phrases.percent(share)} of the time ({phrases.duration(share * YEAR)} a year). {remedy}"
    )


def _tier_warnings(system: System, deployment: Deployment) -> Iterator[str]:
    tier = deployment.tier
    units = deployment.units
    if units < tier.count.min or units > (tier.count.max or units):
        yield f"`{tier.name}` has {units:,} units{' in each shard' if tier.shards else ''}, outside its `count`."
    if tier.shards and units and deployment.shards not in tier.shards:
        yield f"`{tier.name}` has {phrases.plural(deployment.shards, 'shard')}, outside its `shards`."
    if tier.needs_majority and units and units % 2 == 0:
        yield (
            f"`{tier.name}` is an even quorum: {units:,} units ride out no more failures than {units - 1:,} "
            "would, and there is one more to fail."
        )
    if system.causes and system.flow.is_essential(tier.name):
        for kind, causes in system.causes_on(tier).items():
            yield from kind.design_warnings(causes, deployment, system.peak)
    yield from system.model_of(deployment).accuracy_warnings(deployment)
    if not system.flow.is_relevant(tier.name):
        yield f"`{tier.name}` makes no difference to `{system.flow.key}`, so it only adds cost."
    yield from tier.warnings


def queue_warnings(deployments: Iterable[Deployment]) -> Iterator[str]:
    for deployment in deployments:
        tier = deployment.tier
        for option, units in deployment.items():
            if not option.throughput:
                continue
            if not option.stated_workers:
                yield (
                    f"`{tier.name}` has no `workers` or `service_time`, so each unit is assumed to have 1 worker, "
                    f"which answers in {phrases.duration(option.service_seconds)}."
                )
            workers = tier.serving(units) * option.workers
            if tier.buffer and tier.buffer < workers:
                yield (
                    f"the `buffer` of `{tier.name}` ({tier.buffer:,}) is below its {workers:,} workers, so some stay "
                    "idle."
                )
        yield from _rounding_warnings(tier, deployment.options)
        if tier.load_factor > 1:
            yield f"`{tier.name}` has a `load_factor` above 1, but the latency of repeated calls to it is not counted."


def _rounding(option: Option) -> float:
    """The share by which whole workers lengthen the service time that was stated."""
    stated = option.stated_service_seconds
    return option.service_seconds / float(stated) - 1 if stated else 0


def _rounding_warnings(tier: Tier, options: Iterable[Option]) -> Iterator[str]:
    changed = [option for option in options if abs(_rounding(option)) >= _NOTICEABLE_ROUNDING]
    if not changed:
        return
    option = max(changed, key=lambda each: abs(_rounding(each)))
    stated = option.stated_service_seconds or Fraction(0)
    name = f"`{tier.name}`" if option.name == tier.name else f"`{option.name}` in `{tier.name}`"
    others = f" So too for {phrases.plural(len(changed) - 1, 'other option')}." if len(changed) > 1 else ""
    yield (
        f"{name} is taken to answer in {phrases.duration(option.service_seconds)}, not its `service_time` of "
        f"{phrases.duration(stated)}: with its `throughput` that makes "
        f"{phrases.number(stated * (option.throughput or 0), 3)} workers, which is rounded to {option.workers:,}."
        f"{others} Check both figures, or give `workers` in place of `service_time`."
    )
