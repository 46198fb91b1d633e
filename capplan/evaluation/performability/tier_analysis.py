"""One tier's performance, by the number of its units that are up."""

import math
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import NamedTuple

import numpy as np

from capplan.arrays import Floats, Ints
from capplan.evaluation.performability.results import PERCENTILES, JointResult, TierPerformance, UnitsUp
from capplan.evaluation.queueing_model import QueueingModel, keys_with_no_chain, only_option
from capplan.queueing import delays
from capplan.queueing.delays import Complex, Delays
from capplan.queueing.queues import Services
from capplan.queueing.service_times import ServiceTime
from capplan.system.deployment import Deployment
from capplan.watch import Watch

MAX_JOINT_STATES = 5_000_000
# A larger tier has figures only for the numbers up that can occur, and percentiles for the likelier ones.
_EVERY_ROW_UP_TO = 2_000
_ALL_PERCENTILES_UP_TO = 32
_RARE = 1e-12
_CELLS = 512


class _Distributions(NamedTuple):
    """A row is one number of usable units."""

    percentiles: dict[int, dict[str, float | None]]  # by row
    late_after: float | None  # the p99 of the row with the most units
    served_late: Floats  # by row, the share of the requests that is served later than that


class TierAnalysis:
    def __init__(self, queues: QueueingModel, deployment: Deployment) -> None:
        scenarios = queues.scenarios
        self._queues = queues
        self._deployment = deployment
        self._tier = deployment.tier
        self._option = only_option(deployment)
        self._units = deployment.units
        self._model = queues.system.model_of(deployment)
        queues_in_a_shard = self._tier.serving(self._units) if self._tier.has_unit_queues else 1
        self._room = (self._tier.buffer or 0) * queues_in_a_shard * deployment.shards  # in all its buffers
        self._loads = np.array([float(load * self._tier.load_factor) for load in scenarios.loads])  # on all shards
        self._request_shares = queues.requests_by_load()
        self._time_shares = np.array(scenarios.shares, dtype=float)
        self._by_level = self._usable_distribution()
        self._chances = self._by_level @ self._time_shares if deployment.scaling else self._by_level[:, 0]

    def _usable_distribution(self) -> Floats:
        """By number of units and level, over all outages. One level may stand for them all."""
        units, distinct, by_outage = self._queues.usable_units(self._deployment)
        weights = np.bincount(by_outage, self._queues.scenarios.outage_weights())
        chances = np.zeros((self._units + 1, distinct.shape[1]))
        chances[units] = np.tensordot(weights, distinct, 1).T
        return chances

    def _given_units(self, usable: Ints, by_level: Floats) -> tuple[Floats, Floats]:
        """Of the time or of the requests: each row's share, and how that is split among the levels."""
        joint = self._by_level[usable] * by_level
        shares = joint.sum(axis=1, keepdims=True)
        return shares[:, 0], np.where(shares > 1e-290, joint / np.maximum(shares, 1e-300), by_level)

    def performance(self, watch: Watch) -> TierPerformance:
        whole = self._queues.in_series([self._deployment])
        usable = np.flatnonzero((self._chances > 0) | (self._units <= _EVERY_ROW_UP_TO))
        chances = self._chances[usable]
        _, time_shares = self._given_units(usable, self._time_shares)
        met, request_shares = self._given_units(usable, self._request_shares)
        watch.check()
        by_level = self._queues.services(self._deployment, self._queues.scenarios.loads, usable)
        # By row and level of demand.
        services = Services(*(column.T for column in by_level))
        loss = services.loss
        seconds = services.seconds + services.mean_wait
        served = np.where(np.isfinite(seconds), 1 - loss, 0) * request_shares
        seconds[served == 0] = 0
        # Little's law. A tier that serves nothing has its buffer full.
        jobs = (1 - loss) * self._loads * seconds + np.where((loss == 1) & (self._loads > 0), self._room, 0)

        means = (served * seconds).sum(axis=1) / np.maximum(served.sum(axis=1), 1e-300)
        distributions = self._distributions(usable, services, served, means)
        unserved = np.vecdot(np.where(served > 0, loss, 1), request_shares)
        shares_of_lost = _as_shares(met * np.vecdot(loss, request_shares))
        shares_of_late = _as_shares(met * (unserved + distributions.served_late))
        rows = [UnitsUp(count, 0.0) for count in range(self._units + 1)]
        losses = np.vecdot(loss, request_shares).tolist()
        throughputs = np.vecdot((1 - loss) * self._loads, time_shares).tolist()
        utilisations = np.vecdot(services.utilisation, time_shares).tolist()
        for row, count in enumerate(usable.tolist()):
            rows[count] = UnitsUp(
                units_up=count,
                probability=float(chances[row]),
                loss=losses[row],
                throughput=throughputs[row],
                utilisation=None if math.isnan(utilisations[row]) else utilisations[row],
                mean_response_seconds=float(means[row]) if served[row].any() else None,
                percentile_seconds=distributions.percentiles.get(row),
                share_of_lost=shares_of_lost[row],
                share_of_late=shares_of_late[row],
            )
        return TierPerformance(
            loss=whole.lost,
            throughput=float(chances @ throughputs),
            mean_jobs=float(chances @ np.vecdot(jobs, time_shares)),
            mean_response_seconds=whole.mean_seconds,
            overloaded_share=whole.overloaded,
            pause_probability=self._queues.chances_of(self._deployment).share_paused(
                self._queues.scenarios.outage_weights()
            ),
            late_after_seconds=distributions.late_after,
            time_scale_ratio=self._time_scale_ratio(),
            by_units_up=tuple(rows),
        )

    def _distributions(self, usable: Ints, services: Services, served: Floats, means: Floats) -> _Distributions:
        is_shown = (self._chances[usable] > _RARE) | (self._units <= _ALL_PERCENTILES_UP_TO)
        rows = np.flatnonzero(is_shown & (means > 0))
        tails = np.zeros(len(usable))
        if not len(rows):
            return _Distributions({}, None, tails)
        if service_time := self._queues.service_time(self._deployment):
            return _on_a_grid(services, service_time, served, means, rows)
        # Rows whose buffers fill take several times the terms, so they are inverted apart.
        fills = services.fills[rows].any(axis=1)
        groups = [(group, *_mixtures(services, served, group)) for group in (rows[fills], rows[~fills]) if len(group)]
        percentiles: dict[int, dict[str, float | None]] = {}
        for group, transform, stages in groups:
            wanted = np.tile(list(PERCENTILES.values()), (len(group), 1))
            times = delays.quantiles(transform, 1.0, wanted, means[group], stages)
            for row, row_times in zip(group.tolist(), times.tolist(), strict=True):
                percentiles[row] = dict(zip(PERCENTILES, row_times, strict=True))
        late_after = percentiles[rows[-1]]["p99"]
        for group, transform, stages in groups:
            tails[group] = delays.tails(transform, 1.0, np.full((len(group), 1), late_after), stages)[0][:, 0]
        return _Distributions(percentiles, late_after, tails * served.sum(axis=1))

    def _time_scale_ratio(self) -> float | None:
        """The shortest mean time between changes in the units, over the time that the queue takes to adjust."""
        option = self._option
        if not (option.throughput and option.mttf and option.mttr and self._units):
            return None
        pauses = [parameter.value for parameter in self._model.parameters() if parameter.kind == "pause"]
        filling = self._room / self._loads[-1] if self._loads[-1] else 0
        adjusting = max(option.service_seconds, filling)
        return float(min(option.mttf / self._units, option.mttr, *pauses) * 3600) / adjusting

    def obstacles_to_exact(self) -> Iterator[str]:
        buffer = self._tier.buffer
        if not self._option.throughput:
            yield "it has no `throughput`"
        elif not buffer:
            yield "it has no `buffer`"
        elif (self._units + 1) * (buffer + 1) > MAX_JOINT_STATES:
            yield f"its units × `buffer` are past the limit of {MAX_JOINT_STATES:,} states"
        if self._tier.has_unit_queues and self._units > 1:
            yield "it has `queue: per_unit`"
        if self._option.service_time:
            yield "its `service_time` is a distribution"
        if self._option.lacks_times:
            yield "it has no `mttf` and `mttr`"
        system = self._queues.system
        for kind, causes in system.causes_on(self._tier).items():
            if any(cause.availability < 1 for cause in causes):
                yield f"its `{kind.plural}` can {'fail' if kind.kind == 'zone' else 'take its units'}"
        yield from (f"it has `{key}`" for key in keys_with_no_chain(system, self._deployment))

    def with_exact(self, decomposed: TierPerformance, watch: Watch) -> TierPerformance:
        from capplan.evaluation.performability.joint_chain import requests_held, unit_states

        option = self._option
        buffer = self._tier.buffer
        assert buffer and option.throughput and decomposed.mean_jobs is not None
        states = unit_states(self._queues.system, self._deployment)
        workers = np.where(
            states.units_up >= self._deployment.need,
            states.units_up.clip(max=self._tier.serving(self._units)) * option.workers,
            0,
        )
        worker_rate = float(option.throughput / option.workers)
        solved = [requests_held(states, workers, worker_rate, load, buffer, watch) for load in self._loads.tolist()]
        held, serving_rates = (np.array(column) for column in zip(*solved, strict=True))
        loss = float(self._request_shares @ held[:, -1])  # Poisson arrivals see time averages
        throughput = float(self._time_shares @ serving_rates)
        jobs = float(self._time_shares @ held @ np.arange(buffer + 1))
        exact = JointResult(
            states=len(states.units_up) * (buffer + 1),
            loss=loss,
            throughput=throughput,
            mean_jobs=jobs,
            loss_error=decomposed.loss - loss,
            throughput_error=decomposed.throughput - throughput,
            mean_jobs_error=decomposed.mean_jobs - jobs,
        )
        return replace(decomposed, exact=exact)


def _on_a_grid(services: Services, time: ServiceTime, served: Floats, means: Floats, rows: Ints) -> _Distributions:
    """For a service time that is not exponential."""
    from capplan.queueing.paths.calls import served_calls
    from capplan.queueing.paths.grid import Grid
    from capplan.queueing.paths.measures import Distributions

    on_grid = partial(served_calls, services.at(rows), time, served[rows] / served[rows].sum(axis=1, keepdims=True))
    distributions = Distributions(on_grid)
    percentiles = {
        row: {name: distributions.percentile(case, share, means[row]) for name, share in PERCENTILES.items()}
        for case, row in enumerate(rows.tolist())
    }
    late_after = Fraction(f"{percentiles[rows[-1]]['p99']:.12g}")
    tails = np.zeros(len(served))
    tails[rows] = (1 - on_grid(Grid.over(late_after, _CELLS)).done_by(late_after)).clip(min=0)
    return _Distributions(percentiles, float(late_after), tails * served.sum(axis=1))


def _mixtures(services: Services, served: Floats, rows: Ints) -> tuple[delays.Transform, float]:
    """Each row's response time over the levels of demand, and the most stages that any has."""
    shares = served[rows] / served[rows].sum(axis=1, keepdims=True)
    levels = [Delays(services.at((rows, level)).only_where(share > 0)) for level, share in enumerate(shares.T)]

    def transform(points: Complex) -> Complex:
        parts = (share[:, None, None] * each.transforms(points) for share, each in zip(shares.T, levels, strict=True))
        return sum(parts, np.zeros_like(points))

    return transform, max(each.stages for each in levels)


def _as_shares(amounts: Floats) -> list[float]:
    return list((amounts / (amounts.sum() or math.inf)).tolist())
