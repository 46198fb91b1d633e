"""The points of a design's two charts: the share late against time, and the share lost against load."""

from fractions import Fraction

import numpy as np

from capplan.arrays import Floats
from capplan.evaluation.performability.results import RequestCurves
from capplan.evaluation.queueing_model import QueueingModel
from capplan.evaluation.response import EndToEndResponse
from capplan.system.deployment import Allocation
from capplan.watch import Watch

_POINTS = 40
_TOO_RARE_TO_DRAW = 1e-18


def curves_of(
    queues: QueueingModel,
    allocation: Allocation,
    with_failures: EndToEndResponse,
    without_failures: EndToEndResponse,
    watch: Watch,
) -> RequestCurves:
    system = queues.system
    ends = [_flattens_at(each) for each in (with_failures, without_failures) if each.served > 0.1]
    ends += [1.2 * float(target.seconds) for target in system.targets.latencies]
    seconds = np.linspace(0, max(ends, default=0) or 1.0, 2 * _POINTS + 1)[1:]
    factors = [Fraction(2 * step, _POINTS) for step in range(1, _POINTS + 1)] if system.peak else []
    loss, loss_without_failures = _loss_curves(queues, allocation, factors, watch)
    return RequestCurves(
        seconds=tuple(seconds.tolist()),
        late=_late(with_failures, seconds),
        late_without_failures=_late(without_failures, seconds),
        peak_load=tuple(float(system.peak * factor) for factor in factors),
        loss=tuple(loss.tolist()),
        loss_without_failures=tuple(loss_without_failures.tolist()),
    )


def _flattens_at(response: EndToEndResponse) -> float:
    """The time by which the share late is nearly down to those that are never served."""
    shortfall = response.unserved + max(response.unserved / 30, 1e-6)
    return response.percentiles(np.array([shortfall]))[0] or 0


def _late(response: EndToEndResponse, seconds: Floats) -> tuple[float, ...]:
    return tuple(np.minimum(response.unserved + response.served_later_than(seconds), 1).tolist())


def _loss_curves(
    queues: QueueingModel, allocation: Allocation, factors: list[Fraction], watch: Watch
) -> tuple[Floats, Floats]:
    """The share lost at each multiple of the demand, with failures and without."""
    scenarios = queues.scenarios
    loads = [factor * load for factor in factors for load in scenarios.loads]
    lost = np.zeros((len(scenarios.outages) + 1, len(loads)))  # a row for each outage, and a last with every unit up
    for deployment in allocation.values():
        chances = np.zeros((len(lost), deployment.units + 1))
        chances[-1, deployment.units] = 1
        for outage, response in enumerate(queues.responses(deployment)[:: len(scenarios.loads)]):
            chances[outage, response.usable] = response.chances
        usable = np.flatnonzero(chances.max(axis=0) > _TOO_RARE_TO_DRAW)
        watch.check()
        in_tier = queues.services(deployment, loads, usable, waits=False).loss.T
        lost += (1 - lost) * (chances[:, usable] @ in_tier)
    request_shares = np.array(scenarios.request_shares(), dtype=float)
    by_outage = lost.reshape(len(lost), len(factors), len(scenarios.loads)) @ request_shares
    return scenarios.outage_weights() @ by_outage[:-1], by_outage[-1]
