"""The points of a design's two charts: the share late against time, and the share lost against load."""

from fractions import Fraction

import numpy as np

from capplan.arrays import Floats, Ints
from capplan.evaluation.performability.results import RequestCurves
from capplan.evaluation.queueing_model import QueueingModel
from capplan.evaluation.response import Response
from capplan.system.deployment import Allocation, Deployment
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
    """The share lost at each multiple of the demand, with failures and without. No scaler reacts to it."""
    scenarios = queues.scenarios
    loads = [factor * load for factor in factors for load in scenarios.loads]
    shape = (len(factors), len(scenarios.loads))

    def lost_in(deployment: Deployment, usable: Ints, chances: Floats) -> Floats:
        loss = queues.services(deployment, loads, usable, waits=False).loss.reshape(*shape, len(usable))
        return np.asarray(np.vecdot(chances[:, None], loss))

    lost = np.zeros((len(scenarios.outages) + 1, *shape))  # a row for each outage, and a last with every unit up
    for deployment in map(allocation.__getitem__, queues.system.tiers_awaited(None)):
        usable, chances, by_outage = queues.usable_units(deployment)
        is_drawn = chances.max(axis=(0, 1)) > _TOO_RARE_TO_DRAW
        counts, shares = queues.units_without_failures(deployment)
        watch.check()
        with_failures = lost_in(deployment, usable[is_drawn], chances[:, :, is_drawn])[by_outage]
        lost += (1 - lost) * np.concatenate([with_failures, lost_in(deployment, counts, shares[None])])
    shares_lost = lost @ np.array(scenarios.request_shares(), dtype=float)
    return scenarios.outage_weights() @ shares_lost[:-1], shares_lost[-1]
