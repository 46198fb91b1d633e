"""Which tier costs a kind of request the most: the one that it would gain most by, were that tier perfect."""

from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction
from typing import TYPE_CHECKING

import numpy as np

from capplan.arithmetic import WORKING
from capplan.evaluation.evaluator import Evaluator
from capplan.system.deployment import Allocation

if TYPE_CHECKING:
    from capplan.queueing.paths.measures import Estimate
    from capplan.queueing.paths.response import PathResponse

_LEAST_GAIN = 1e-6  # as a share of what is missed


def most_downtime(evaluator: Evaluator, allocation: Allocation, request: str) -> str | None:
    """The gain from a perfect tier is its chance of being down, times its Birnbaum importance."""
    tiers_down = evaluator.tiers_down(allocation)
    with WORKING.in_force():
        weights = evaluator.system.flow_for(request).downtime_weights(tiers_down)
    gains = (weights * np.array(tiers_down, dtype=float)) @ evaluator.scenarios.weights()
    return list(evaluator.system.tiers)[gains.argmax()] if gains.any() else None


def most_failures(evaluator: Evaluator, allocation: Allocation, request: str) -> str | None:
    lost = evaluator.queues.end_to_end(allocation, request).lost
    if not lost:
        return None
    found = _most(evaluator, allocation, request, lambda response: response.lost_estimates(lost))
    # An outage that takes several of its tiers at once leaves nothing to gain from any one.
    return found or most_downtime(evaluator, allocation, request)


def most_of_tail(
    evaluator: Evaluator, allocation: Allocation, request: str, seconds: Iterable[float | None]
) -> str | None:
    """Of the requests that are later than the longest of these percentiles that is finite."""
    time = max(filter(None, seconds), default=None)
    if time is None:
        return None
    # Just short of it, since a percentile may be the very time that a timeout gives many requests.
    sooner = Fraction(f"{time * 0.98:.3g}")
    return _most(evaluator, allocation, request, lambda response: response.late_estimates(sooner, 1e-3))


def _most(
    evaluator: Evaluator,
    allocation: Allocation,
    request: str,
    estimates: Callable[["PathResponse"], Iterator["Estimate"]],
) -> str | None:
    """A first estimate is enough to compare them by. Of equals it takes the one that is called first."""
    paths = evaluator.queues.paths
    response = paths.response(allocation, request)
    missed = next(estimates(response)).value
    tiers = evaluator.system.named_requests[request].steps.tiers
    left = {tier: max(next(estimates(paths.with_perfect(response, tier))).value, 0) for tier in tiers}
    least = min(left.values(), default=missed)
    if least >= missed * (1 - _LEAST_GAIN):
        return None
    return next(tier for tier in tiers if left[tier] <= least + missed * _LEAST_GAIN)
