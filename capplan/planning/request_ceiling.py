"""What holds a request target out of reach."""

from typing import NamedTuple

import numpy as np

from capplan import phrases
from capplan.evaluation.response import EndToEndResponse, TierResponse
from capplan.search.bounds.requests import request_bound
from capplan.search.search import Search
from capplan.system.system import System
from capplan.system.targets import LatencyTarget, ShareTarget
from capplan.system.tier import Tier
from capplan.watch import Watch


class RequestCeiling(NamedTuple):
    reason: str
    tiers_to_change: list[str]  # the worst first


def request_ceiling(system: System, target: ShareTarget, watch: Watch) -> RequestCeiling:
    """For a system that has this one share target, and cannot meet it."""
    least_missed = _least_missed_by_tier(system, target, watch)
    worst = sorted(least_missed, key=lambda name: -least_missed[name])
    tier = system.tiers[worst[0]]
    keys = [f"`{key}`" for key in _limiting_keys(system, tier)]
    with_limits = f"with its {phrases.listing(keys)}, " if keys else ""
    outcome = "late" if isinstance(target, LatencyTarget) else "fail"
    reason = (
        f"The ceiling is `{tier.name}`: {with_limits}it alone makes at least "
        f"{phrases.percent(least_missed[tier.name])} of requests {outcome}, and the target allows "
        f"{phrases.percent(target.allowed)} in all."
    )
    return RequestCeiling(reason, worst)


def latency_floor(system: System, target: LatencyTarget) -> float:
    """The target's percentile, in seconds, with the fastest options, no queueing and no failures."""
    response = EndToEndResponse(np.ones(1), [[TierResponse.unqueued(each)] for each in _fastest(system).values()])
    return response.percentiles(np.array([float(target.allowed)]))[0] or 0


def _fastest(system: System) -> dict[str, float]:
    """Each tier's least mean service time."""
    return {
        name: min(option.service_seconds for option in tier.options.values()) for name, tier in system.tiers.items()
    }


def too_slow_without_queues(system: System, target: LatencyTarget) -> str | None:
    least = latency_floor(system, target)
    if least < target.seconds:
        return None
    fastest = _fastest(system)
    slowest = max(fastest, key=fastest.__getitem__)
    return (
        f"The service times alone exceed it: with the fastest options, no queueing and no failures, the "
        f"{target.percentile} latency is {phrases.duration(least, 4)}. More units cannot help. The slowest tier is "
        f"`{slowest}`, which takes {phrases.duration(fastest[slowest])} on average."
    )


def _least_missed_by_tier(system: System, target: ShareTarget, watch: Watch) -> dict[str, float]:
    """The share of requests that each tier misses on its own, with its best candidate or stand-in."""
    search = Search(system, watch)
    search.prove()  # which lists candidates until the stand-ins, too, miss the target
    space = search.space
    missed = request_bound(target, space.response_table()).missed_alone()
    least = np.ones(len(system.tiers))
    np.minimum.at(least, space.table.group, missed)
    return dict(zip(system.tiers, least.tolist(), strict=True))


def _limiting_keys(system: System, tier: Tier) -> list[str]:
    limits = {"count": tier.count.max, "buffer": tier.buffer, "active": tier.active, "replicas": tier.replicas}
    keys = [key for key, limit in limits.items() if limit]
    keys += [each.key for each in system.tier_models[tier.name].parameters() if each.kind != "share"]
    return [*keys, *(kind.plural for kind in system.causes_on(tier))]
