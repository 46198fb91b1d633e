"""The points of a design's two charts: the share late against time, and the share lost against load."""

from fractions import Fraction

import numpy as np

from capplan.arrays import Floats
from capplan.evaluation.performability.results import RequestCurves
from capplan.evaluation.queueing_model import QueueingModel
from capplan.evaluation.response import Response
from capplan.system.deployment import Allocation
from capplan.watch import Watch

_POINTS = 40
_TOO_RARE_TO_DRAW = 1e-18
_LEAST_DRAWN = 1e-6


def curves_of(
    queues: QueueingModel,
    allocation: Allocation,
    with_failures: Response,
    without_failures: Response,
    watch: Watch,
) -> RequestCurves:
    system = queues.system
    is_exponential = bool(queues.exponential_series(allocation, None))
    ends = [
        _flattens_at(each, is_exponential=is_exponential)
        for each in (with_failures, without_failures)
        if each.served > 0.1
    ]
    ends += [1.2 * float(target.seconds) for target in system.targets.latencies if target.request is None]
    end = max(ends, default=0) or 1.0
    factors = [Fraction(2 * step, _POINTS) for step in range(1, _POINTS + 1)] if system.peak else []
    loss_curves = _losses_in_series if system.series_of(None) else _losses_along_paths
    loss, loss_without_failures = loss_curves(queues, allocation, factors, watch)
    return RequestCurves(
        seconds=tuple(np.linspace(0, end, 2 * _POINTS + 1)[1:].tolist()),
        late=tuple(with_failures.late_curve(end, 2 * _POINTS).tolist()),
        late_without_failures=tuple(without_failures.late_curve(end, 2 * _POINTS).tolist()),
        peak_load=tuple(float(system.peak * factor) for factor in factors),
        loss=tuple(loss.tolist()),
        loss_without_failures=tuple(loss_without_failures.tolist()),
    )


def _flattens_at(response: Response, *, is_exponential: bool) -> float:
    """When the share late is nearly down to those that are never served, or a long tail is well under way."""
    shortfall = response.unserved + max(response.unserved / 30, 1e-6 if is_exponential else 1e-4)
    return response.percentiles(np.array([shortfall]))[0] or 0


def _losses_along_paths(
    queues: QueueingModel, allocation: Allocation, factors: list[Fraction], watch: Watch
) -> tuple[Floats, Floats]:
    """As `_losses_in_series`. A first estimate is as fine as a chart can show."""
    lost = np.zeros((2, len(factors)))
    for place, factor in enumerate(factors):
        watch.check()
        paths = queues.paths
        responses = (paths.response_at(allocation, factor), paths.response_without_failures(allocation, factor))
        lost[:, place] = [next(each.lost_estimates(_LEAST_DRAWN)).value for each in responses]
    return lost[0].clip(0, 1), lost[1].clip(0, 1)


def _losses_in_series(
    queues: QueueingModel, allocation: Allocation, factors: list[Fraction], watch: Watch
) -> tuple[Floats, Floats]:
    """The share lost at each multiple of the demand, with failures and without."""
    scenarios = queues.scenarios
    loads = [factor * load for factor in factors for load in scenarios.loads]
    lost = np.zeros((len(scenarios.outages) + 1, len(loads)))  # a row for each outage, and a last with every unit up
    for deployment in map(allocation.__getitem__, queues.system.tiers_awaited(None)):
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
