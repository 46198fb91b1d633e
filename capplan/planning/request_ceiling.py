"""What holds a request target out of reach."""

import math
from itertools import islice
from typing import NamedTuple

import numpy as np

from capplan import phrases
from capplan.evaluation.response import EndToEndResponse, TierResponse
from capplan.queueing.steps import Timeout, without_times
from capplan.search.bounds.requests import request_bound
from capplan.search.problem import has_product_bounds
from capplan.search.search import Search
from capplan.system.system import System
from capplan.system.targets import LatencyTarget, ShareTarget
from capplan.system.tier import Tier

_MOST_TIMEOUTS_COMPARED = 50
_ERROR_ON_A_GRID = 5e-4  # of a percentile or a share


class RequestCeiling(NamedTuple):
    reason: str
    tiers_to_change: list[str]  # the worst first


def request_ceiling(search: Search, target: ShareTarget) -> RequestCeiling:
    """After a search that found no design to meet this one share target."""
    system = search.evaluator.system
    least_missed = _least_missed_by_tier(search, target)
    worst = sorted(least_missed, key=lambda name: -least_missed[name])
    if timeout := _tightest_timeout(system, target):
        return RequestCeiling(f"More units cannot help. {timeout}", worst)
    if not worst:
        return RequestCeiling("Its delays and timeouts alone rule that out.", [])
    tier = system.tiers[worst[0]]
    keys = [f"`{key}`" for key in _limiting_keys(system, tier)]
    with_limits = f"with its {phrases.listing(keys)}, " if keys else ""
    outcome = "late" if isinstance(target, LatencyTarget) else "fail"
    is_enough = least_missed[tier.name] >= target.allowed * (1 - _ERROR_ON_A_GRID) or not system.named_requests
    subject = "The ceiling is" if is_enough else "Its tiers miss it together. The worst is"
    reason = (
        f"{subject} `{tier.name}`: {with_limits}it alone makes at least "
        f"{phrases.percent(least_missed[tier.name])} of requests {outcome}, and the target allows "
        f"{phrases.percent(target.allowed)} in all."
    )
    return RequestCeiling(reason, worst)


def _tightest_timeout(system: System, target: ShareTarget) -> str | None:
    """Where timeouts alone fail more requests than the target allows, a sentence on the one that is passed most."""
    mix = [(float(share), without_times(kind.steps)) for share, kind in system.mix_of(target.request)]
    timed = dict.fromkeys(each for _, steps in mix for each in steps.walk() if isinstance(each, Timeout))
    if not timed:
        return None
    from capplan.evaluation.path_model import unqueued_response

    if unqueued_response(system, mix).lost <= target.allowed:
        return None
    passed = {step: unqueued_response(system, [(1, step)]).lost for step in islice(timed, _MOST_TIMEOUTS_COMPARED)}
    step = max(passed, key=passed.__getitem__)
    return (
        f"The `timeout` of {phrases.duration(step.seconds)} on {phrases.some(step.tiers) if step.tiers else 'a delay'} "
        f"is passed {phrases.percent(passed[step])} of the time with no wait at all."
    )


def latency_floor(system: System, target: LatencyTarget) -> float:
    """The target's percentile, in seconds, with the fastest options, no queueing and no failures.

    It is infinite if too many requests time out even then.
    """
    shortfalls = np.array([float(target.allowed)])
    if has_product_bounds(system):
        stages = [[TierResponse.unqueued(each)] for each in _fastest(system, target).values()]
        return EndToEndResponse(np.ones(1), stages).percentiles(shortfalls)[0] or 0

    from capplan.evaluation.path_model import unqueued_response

    mix = [(float(share), kind.steps) for share, kind in system.mix_of(target.request)]
    (time,) = unqueued_response(system, mix).percentiles(shortfalls)
    return math.inf if time is None else time * (1 - _ERROR_ON_A_GRID)


def _fastest(system: System, target: ShareTarget) -> dict[str, float]:
    """The least mean service time of each tier that the target depends on."""
    tiers = map(system.tiers.__getitem__, system.tiers_under(target))
    return {tier.name: min(option.service_seconds for option in tier.options.values()) for tier in tiers}


def too_slow_without_queues(system: System, target: LatencyTarget) -> str | None:
    least = latency_floor(system, target)
    if least < target.seconds:
        return None
    outcome = f"the {target.percentile} latency is {phrases.duration(least, 4 if has_product_bounds(system) else 3)}"
    if least == math.inf:
        outcome = f"more than {phrases.percent(target.allowed)} of requests pass a `timeout` and fail"
    sentences = [
        f"The service times alone exceed it: with the fastest options, no queueing and no failures, {outcome}.",
        "More units cannot help.",
    ]
    if least == math.inf and (timeout := _tightest_timeout(system, target)):
        sentences.append(timeout)
    elif fastest := _fastest(system, target):
        slowest = max(fastest, key=fastest.__getitem__)
        sentences.append(
            f"The slowest tier is `{slowest}`, which takes {phrases.duration(fastest[slowest])} on average."
        )
    return " ".join(sentences)


def _least_missed_by_tier(search: Search, target: ShareTarget) -> dict[str, float]:
    """The share of requests that each tier misses on its own, with its best candidate or stand-in."""
    system = search.evaluator.system
    space = search.space
    if not has_product_bounds(system):
        return dict(search.paths().least_missed_by_tier(target, space.table))
    missed = request_bound(target, space.response_table()).missed_alone()
    least = np.ones(len(system.tiers))
    np.minimum.at(least, space.table.group, missed)
    return dict(zip(system.tiers, least.tolist(), strict=True))


def _limiting_keys(system: System, tier: Tier) -> list[str]:
    limits = {"count": tier.count.max, "buffer": tier.buffer, "active": tier.active, "replicas": tier.replicas}
    keys = [key for key, limit in limits.items() if limit]
    if tier.autoscaler and tier.autoscaler.min:
        keys.append("autoscale")
    keys += [each.key for each in system.tier_models[tier.name].parameters() if each.kind != "share"]
    return [*keys, *(kind.plural for kind in system.causes_on(tier))]
