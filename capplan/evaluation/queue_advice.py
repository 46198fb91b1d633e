"""Warnings about what the queues take for granted, for results that have a success or a latency."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from capplan import phrases
from capplan.system.deployment import Deployment
from capplan.system.option import Option
from capplan.system.system import System
from capplan.system.targets import SuccessTarget
from capplan.system.tier import Tier

# A change of time that is smaller than this share is within the error of any measurement of it.
_NOTICEABLE = 0.02
_NOTICEABLE_IN_WAITS = 0.3  # where the rounding of workers changes the waits alone
_WORTH_A_KEY = 0.1  # of the service times of a whole request


def queue_warnings(system: System, deployments: Sequence[Deployment], *, in_time: bool = False) -> Iterator[str]:
    """`in_time` says that the result has times, as it has with any latency target."""
    for deployment in deployments:
        yield from _worker_warnings(deployment)
    built = [each for each in deployments if len(each.options) == 1]
    in_time = in_time or bool(system.targets.latencies)
    if not system.named_requests:
        yield from _load_factor_warnings(system, built, in_time)
    if in_time:
        yield from _shared_queue_warnings(system, built)
        yield from _approximation_warnings(system, built)
        if system.named_requests:
            yield from _timeless_warnings(built)


def _worker_warnings(deployment: Deployment) -> Iterator[str]:
    tier = deployment.tier
    for option, units in deployment.items():
        if not option.throughput:
            continue
        if not option.stated_workers:
            yield (
                f"`{tier.name}` has no `workers` or `service_time`, so each unit is assumed to have 1 worker, "
                f"which answers in {phrases.duration(option.service_seconds)}."
            )
        workers = option.workers * (1 if tier.has_unit_queues else tier.serving(units))
        if tier.buffer and tier.buffer < workers:
            cause = f"the `buffer` of `{tier.name}` ({tier.buffer:,}) is below its {workers:,} workers"
            yield f"{cause}, so some stay idle."
    yield from rounding_warnings(tier, deployment.options)


def _load_factor_warnings(system: System, deployments: Sequence[Deployment], in_time: bool) -> Iterator[str]:
    """Without `requests`, a `load_factor` changes a tier's load, and every request still calls it once."""
    in_all = sum(each.options[0].service_seconds for each in deployments)
    for tier, (option,), *_ in deployments:
        name = phrases.as_yaml(tier.name)
        if tier.load_factor > 1:
            step = f"{{call: {name}, times: {phrases.number(math.ceil(tier.load_factor))}}}"
            yield (
                f"`{tier.name}` has a `load_factor` above 1, but the latency of repeated calls to it is not counted. "
                f"To count it, write `requests` in its place, with a step such as `{step}`."
            )
        elif tier.load_factor < 1:
            added = option.service_seconds * float(1 - tier.load_factor) if in_time else 0
            is_slowed = added > _NOTICEABLE * in_all
            if is_slowed or any(isinstance(target, SuccessTarget) for target in system.targets.requests):
                share = phrases.percent(tier.load_factor)
                effect = "its failures count too often"
                if is_slowed:
                    effect = f"the mean response is {phrases.duration(added)} too long, and {effect}"
                yield (
                    f"`{tier.name}` has a `load_factor` below 1, but every request is taken to pass through it. If "
                    f"only {share} do, {effect}. Then write `requests` in its place, with the step "
                    f"`{{call: {name}, chance: {share}}}`."
                )


def _mean_wait(system: System, deployment: Deployment, tier: Tier) -> float:
    """At the peak, with every unit up, were it this tier. An overload has a warning of its own, and counts as none."""
    from capplan.evaluation.queueing_model import queues_of

    load = deployment.on_one_shard(system.demand.peak_seen(tier.delay)) * tier.load_factor
    return queues_of(tier, deployment.options[0], [load], np.array([deployment.units])).mean_wait.item()


def _shared_queue_warnings(system: System, deployments: Sequence[Deployment]) -> Iterator[str]:
    in_all = sum(each.options[0].service_seconds for each in deployments)
    waits = {}
    for deployment in (each for each in deployments if each.tier.has_unit_queues is None):
        shared = replace(deployment.tier, buffer=None)
        each_own = _mean_wait(system, deployment, replace(shared, has_unit_queues=True))
        together = _mean_wait(system, deployment, shared)
        if each_own - together > _WORTH_A_KEY * in_all:
            waits[shared.name] = (together, each_own)
    if waits:
        worst = max(waits, key=lambda name: waits[name][1] - waits[name][0])
        together, each_own = waits[worst]
        where = f" in `{worst}`" if len(waits) > 1 else ""
        yield (
            f"the units of {phrases.some(waits)} are taken to share one queue. Behind round robin or a Kubernetes "
            f"Service each has its own, and the mean wait{where} at the peak would be {phrases.duration(each_own)}, "
            f"not {phrases.duration(round(together, 7))}. Write `queue: per_unit` for that, or else `queue: shared`."
        )


def _approximation_warnings(system: System, deployments: Sequence[Deployment]) -> Iterator[str]:
    def is_rough(deployment: Deployment) -> bool:
        time = deployment.options[0].service_time
        if time is None or abs(time.variability - 1) < _NOTICEABLE:
            return False
        return _mean_wait(system, deployment, deployment.tier) > _WORTH_A_KEY * time.mean

    awaited = set(system.tiers_awaited(None))
    if rough := [each.tier.name for each in deployments if each.tier.name in awaited and is_rough(each)]:
        yield (
            f"the waits in {phrases.some(rough)} are an approximation, since service times there are not exponential "
            "and calls often queue at the peak. Leave a margin on a latency target, the more so for a heavy tail."
        )


def _timeless_warnings(deployments: Sequence[Deployment]) -> Iterator[str]:
    if timeless := [each.tier.name for each in deployments if not each.options[0].service_seconds]:
        yield f"calls to {phrases.some(timeless)} are taken to take no time. Give a `service_time`, if they do."


def _noticeable_rounding(option: Option) -> float:
    return _NOTICEABLE_IN_WAITS if option.service_time else _NOTICEABLE


def rounding(option: Option) -> float:
    """The share by which whole workers lengthen the service time that was stated."""
    stated = option.stated_service_seconds
    return option.worker_seconds / float(stated) - 1 if stated and option.throughput else 0


def rounding_warnings(tier: Tier, options: Iterable[Option]) -> Iterator[str]:
    changed = [option for option in options if abs(rounding(option)) >= _noticeable_rounding(option)]
    if not changed:
        return
    option = max(changed, key=lambda each: abs(rounding(each)))
    stated = option.stated_service_seconds or Fraction(0)
    name = f"`{tier.name}`" if option.name == tier.name else f"`{option.name}` in `{tier.name}`"
    others = f" So too for {phrases.plural(len(changed) - 1, 'other option')}." if len(changed) > 1 else ""
    taken = "has the waits of a tier that answers" if option.service_time else "is taken to answer"
    remedy = "with no `throughput`" if option.service_time else "in place of `service_time`"
    yield (
        f"{name} {taken} in {phrases.duration(option.worker_seconds)}, not its `service_time` of "
        f"{phrases.duration(stated)}: with its `throughput` that makes "
        f"{phrases.number(stated * (option.throughput or 0), 3)} workers, which is rounded to {option.workers:,}."
        f"{others} Check both figures, or give `workers` {remedy}."
    )
