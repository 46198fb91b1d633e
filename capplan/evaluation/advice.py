"""Warnings about a design that the numbers alone would not make plain. Tier models and causes add their own."""

from collections.abc import Callable, Iterator
from decimal import ROUND_CEILING
from fractions import Fraction
from functools import cache

from capplan import phrases
from capplan.evaluation import queue_advice
from capplan.evaluation.failovers import uncounted_failovers
from capplan.reading.quantities import YEAR
from capplan.system.deployment import Allocation, Built, Deployment
from capplan.system.sizing_rules import PeakUtilisation, Survival
from capplan.system.system import System


def warnings_for(system: System, allocation: Allocation) -> tuple[str, ...]:
    """All that a result about this design should warn of."""
    warnings = [*reading_warnings(system, allocation), *assumption_warnings(system, allocation)]
    for deployment in allocation.values():
        warnings += _tier_warnings(system, deployment)
    if covered := _under_queue_targets(system):
        warnings += queue_advice.queue_warnings(system, [allocation[name] for name in covered])
    warnings += _system_warnings(system)
    for tier, used, *_ in map(allocation.__getitem__, covered):  # rounding may be why other options were passed over
        slowed = [each for each in tier.options.values() if each not in used and queue_advice.rounding(each) > 0]
        warnings += queue_advice.rounding_warnings(tier, slowed)
    return tuple(warnings)


def reading_warnings(system: System, allocation: Allocation | None) -> list[str]:
    """What was assumed in reading the spec, and which of its guesses the design depends on most."""
    if not system.guesses:
        return list(system.reading_warnings)
    from capplan.evaluation.guesses import ranking_warning

    return [*system.reading_warnings, ranking_warning(system, allocation)]


def input_warnings(system: System, example: Built | None = None, *, with_queues: bool = False) -> tuple[str, ...]:
    """For a result that is about no one design. Guesses are ranked on what runs today, or else on the `example`."""
    ranked_on = None
    if system.guesses:
        ranked_on = system.current or (system.allocation(example) if example else None)
    warnings = reading_warnings(system, ranked_on)
    covered = system.tiers if with_queues else _under_queue_targets(system)
    for name, tier in system.tiers.items():
        warnings += system.tier_models[name].input_warnings(tier)
        warnings += uncounted_failovers(system, tier)
        if name in covered:
            warnings += queue_advice.rounding_warnings(tier, tier.options.values())
    return (*warnings, *_system_warnings(system))


def _under_queue_targets(system: System) -> dict[str, None]:
    """The tiers whose queues some target depends on, in order."""
    covered = {tier for target in system.targets.on_queues for tier in system.tiers_under(target)}
    return dict.fromkeys(name for name in system.tiers if name in covered)


def _system_warnings(system: System) -> Iterator[str]:
    yield from system.unused_key_warnings
    if not system.named_requests:
        return
    covered = {tier for target in system.targets.shares for tier in system.tiers_under(target)}
    if system.objective != "cost":
        covered.update(filter(system.flow.is_relevant, system.tiers))
    if free := [name for name in system.tiers if name not in covered]:
        each = "it" if len(free) == 1 else "each"
        has_spares = all(any(isinstance(rule, Survival) for rule in system.targets.rules_of(name)) for name in free)
        remedy = "" if has_spares else f" For spares, give {each} a rule such as `survive: {{units: 1}}`."
        yield (
            f"no target depends on {phrases.some(free, 'or')}, so the search gives {each} only the units that its load "
            f"and rules call for.{remedy}"
        )


def assumption_warnings(system: System, allocation: Allocation) -> Iterator[str]:
    """What the figures take for granted, and a reader would not expect."""
    peak = system.peak
    for deployment in allocation.values():
        if deployment.scaling:
            from capplan.evaluation import scaling_advice

            yield from scaling_advice.overload_warnings(deployment.scaling)
        elif deployment.is_overloaded(peak):
            yield _overload_warning(system, deployment)
        yield from system.model_of(deployment).assumption_warnings(deployment, peak)
        if system.causes:
            yield from uncounted_failovers(system, deployment.tier, deployment)
        if (share := deployment.tier.deploy_share) and share * deployment.units >= 1:
            yield from _uncounted_deploy(system, deployment, share)


def _uncounted_deploy(system: System, deployment: Deployment, share: Fraction) -> Iterator[str]:
    tier = deployment.tier
    if not any(each.standing.takes and each.standing.share <= 1 - share for each in system.effects_on(tier).values()):
        name, takes = phrases.as_yaml(tier.name), phrases.percent(share)
        yield (
            f"a rolling deploy takes {int(share * deployment.units):,} of the {deployment.units:,} units of "
            f"`{tier.name}`, and the figures leave that out. Under `incidents`, add "
            f"`{phrases.as_yaml(f'deploy of {tier.name}')}: "
            f"{{tiers: [{name}], takes: {takes}, rate: 1/week, duration: 5 min}}`."
        )


def overload_finder(system: System) -> Callable[[Allocation], list[str]]:
    """Gives a design's tiers that cannot carry the peak with every unit up, and remembers each deployment."""
    if not system.peak:
        return lambda _: []

    @cache
    def is_overloaded(deployment: Deployment) -> bool:
        return any(stage.is_overloaded(load) for stage, load in deployment.stages(system.peak))

    return lambda design: [name for name, deployment in design.items() if is_overloaded(deployment)]


def _overload_warning(system: System, deployment: Deployment) -> str:
    tier = deployment.tier
    utilisation = deployment.utilisation(system.peak) or Fraction(0)
    shown = phrases.number(utilisation * 100, 3, ROUND_CEILING)
    share = system.demand.share_above(
        (deployment.throughput or 0) * deployment.shards / tier.capacity_needed(Fraction(1))
    )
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
    if deployment.scaling:
        from capplan.evaluation import scaling_advice

        if deployment.scaling.policy.min < tier.count.min:
            yield f"`{tier.name}` has a `min` of {deployment.scaling.policy.min:,}, outside its `count`."
        if system.flow.is_essential(tier.name):
            yield from scaling_advice.design_warnings(system, deployment)
    elif units < tier.count.min or units > (tier.count.max or units):
        yield f"`{tier.name}` has {units:,} units{' in each shard' if tier.shards else ''}, outside its `count`."
    if tier.shards and units and deployment.shards not in tier.shards:
        yield f"`{tier.name}` has {phrases.plural(deployment.shards, 'shard')}, outside its `shards`."
    if tier.needs_majority and units and units % 2 == 0 and not deployment.scaling:
        yield (
            f"`{tier.name}` is an even quorum: {units:,} units ride out no more failures than {units - 1:,} "
            "would, and there is one more to fail."
        )
    if system.causes and system.flow.is_essential(tier.name) and not deployment.scaling:
        for kind, causes in system.causes_on(tier).items():
            yield from kind.design_warnings(causes, deployment, system.peak)
    yield from system.model_of(deployment).accuracy_warnings(deployment)
    if not (system.requests or system.flow.is_relevant(tier.name)):
        yield f"`{tier.name}` makes no difference to `works_if`, so it only adds cost."
    yield from tier.warnings
