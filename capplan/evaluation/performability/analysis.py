"""The performability of one design, gathered into a result."""

from collections.abc import Collection, Iterator, Mapping, Sequence

import numpy as np

from capplan import phrases
from capplan.arithmetic import WORKING
from capplan.errors import InputError
from capplan.evaluation import blame
from capplan.evaluation.advice import assumption_warnings, reading_warnings
from capplan.evaluation.evaluator import Evaluator
from capplan.evaluation.performability.curves import curves_of
from capplan.evaluation.performability.results import (
    PERCENTILES,
    Performability,
    RequestPerformance,
    TierPerformance,
    Within,
    Work,
)
from capplan.evaluation.performability.tier_analysis import TierAnalysis
from capplan.evaluation.queue_advice import queue_warnings
from capplan.evaluation.queueing_model import PerformanceModel
from capplan.evaluation.response import Response
from capplan.evaluation.summary import design_of
from capplan.evaluation.timeout_advice import timeout_warnings
from capplan.system.deployment import Allocation, Basis
from capplan.system.system import System
from capplan.watch import Watch

# Below this ratio of time scales, the decomposition is often off by more than a few percent.
TRUSTED_RATIO = 100


def performance_of(
    system: System,
    allocation: Allocation,
    basis: Basis,
    watch: Watch,
    *,
    within: Sequence[float] = (),
    at: Sequence[float] = (),
    exact: bool = False,
    curves: bool = False,
    models: Mapping[str, PerformanceModel] | None = None,
) -> Performability:
    models = models or {}
    evaluator = Evaluator(system, models)
    queues = evaluator.queues
    response = queues.end_to_end(allocation)
    without_failures = queues.end_to_end_without_failures(allocation)
    analyses = {name: TierAnalysis(queues, each) for name, each in allocation.items() if len(each.options) <= 1}
    tiers = {name: analysis.performance(watch) for name, analysis in analyses.items()}
    warnings = [*reading_warnings(system, allocation), *assumption_warnings(system, allocation)]
    warnings += queue_warnings(system, [allocation[name] for name in analyses if name not in models], in_time=True)
    warnings += timeout_warnings(queues, allocation)
    if exact:
        declined = _declined_exact(system, analyses, models)
        warnings += declined.values()
        tiers |= {name: analyses[name].with_exact(tiers[name], watch) for name in tiers if name not in declined}
    warnings += _time_scale_warnings(tiers)
    work: tuple[Work, ...] = ()
    if at:
        from capplan.evaluation.performability.work_done import work_by

        work = work_by(queues, allocation, at, watch)
    mean_load = sum(level.load * level.share for level in system.demand.distinct_levels)
    return Performability(
        **vars(design_of(evaluator, allocation)),
        basis=basis,
        success=1 - response.lost,
        loss=response.lost,
        throughput=float(mean_load) * (1 - response.lost),
        mean_response_seconds=response.mean_seconds,
        overloaded_share=response.overloaded,
        percentile_seconds=_percentiles(response),
        percentile_seconds_without_failures=_percentiles(without_failures),
        within=tuple(_shares_within(response, within)),
        at=work,
        tiers=tiers,
        checks=tuple(target.check(allocation, evaluator) for target in system.targets.requests),
        curves=curves_of(queues, allocation, response, without_failures, watch) if curves else None,
        warnings=tuple(warnings),
        notes=system.notes,
        requests={name: _of_request(evaluator, allocation, name, within, watch) for name in system.named_requests},
    )


def _of_request(
    evaluator: Evaluator, allocation: Allocation, name: str, within: Sequence[float], watch: Watch
) -> RequestPerformance:
    watch.check()
    response = evaluator.queues.end_to_end(allocation, name)
    percentiles = _percentiles(response)
    aimed_at = [float(each.allowed) for each in evaluator.system.targets.latencies if each.request == name]
    tail = response.percentiles(np.array(aimed_at)) if aimed_at else map(percentiles.get, ("p50", "p95", "p99"))
    loss = float(evaluator.requests_lost(allocation, WORKING, name))
    return RequestPerformance(
        share=float(evaluator.system.named_requests[name].share),
        success=1 - loss,
        loss=loss,
        mean_response_seconds=response.mean_seconds,
        overloaded_share=response.overloaded,
        percentile_seconds=percentiles,
        within=tuple(_shares_within(response, within)),
        most_failures=blame.most_failures(evaluator, allocation, name),
        most_of_tail=blame.most_of_tail(evaluator, allocation, name, tail),
    )


def _declined_exact(system: System, analyses: Mapping[str, TierAnalysis], custom: Collection[str]) -> dict[str, str]:
    """Why each tier that has no joint chain has none. Raises `InputError` if no tier has one."""
    declined = {}
    for name, analysis in analyses.items():
        obstacles = ["it has a model of its own"] if name in custom else list(analysis.obstacles_to_exact())
        if obstacles:
            declined[name] = f"`{name}` has no exact result: {phrases.listing(obstacles)}."
    if len(declined) == len(analyses):
        raise InputError(
            system.tiers[name].place.problem("", f"{why} Mend that, or leave out --exact.")
            for name, why in declined.items()
        )
    return declined


def _percentiles(response: Response) -> dict[str, float | None]:
    return dict(zip(PERCENTILES, response.percentiles(np.array(list(PERCENTILES.values()))), strict=True))


def _shares_within(response: Response, times: Sequence[float]) -> Iterator[Within]:
    slow = response.served_later_than(np.array(times, dtype=float)).tolist() if times else []
    for seconds, share in zip(times, slow, strict=True):
        yield Within(seconds, share=min(response.served - share, 1.0), late=min(response.unserved + share, 1.0))


def _time_scale_warnings(tiers: Mapping[str, TierPerformance]) -> Iterator[str]:
    for name, tier in tiers.items():
        if tier.time_scale_ratio is not None and tier.time_scale_ratio < TRUSTED_RATIO:
            remedy = " Check it with --exact." if tier.exact is None else ""
            yield (
                f"the queue of `{name}` adjusts only {phrases.number(tier.time_scale_ratio, 2)} times as fast as its "
                f"units change, so do not trust the decomposition.{remedy}"
            )
