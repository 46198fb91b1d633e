"""A design's figures, gathered into results."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from capplan.arithmetic import WORKING, rounded_apart
from capplan.arrays import Floats
from capplan.evaluation.advice import warnings_for
from capplan.evaluation.downtime import downtime_shares
from capplan.evaluation.evaluator import Evaluator
from capplan.evaluation.outages import outages_an_hour
from capplan.evaluation.results import Change, Design, Evaluation, RequestSummary, TierSummary
from capplan.system.deployment import Allocation, autoscale_of, counts_of, shards_of, total_spent
from capplan.system.system import System
from capplan.system.targets import MINUTES_A_YEAR, Check

_TOP_CLASS = 7
_GRID_ACCURACY = 1e-3


def design_of(evaluator: Evaluator, allocation: Allocation) -> Design:
    down = evaluator.unavailability(allocation)
    nines = min(_TOP_CLASS, -down.adjusted()) if down else _TOP_CLASS
    while nines and evaluator.compare(allocation, Fraction(1, 10**nines)) > 0:
        nines -= 1
    shown = float(down)
    # A hair's breadth past a target or a nine must still show as past it.
    for limit in (evaluator.system.targets.unavailability, Fraction(1, 10 ** (nines + 1))):
        if limit is not None and shown == float(limit):
            shown = rounded_apart(down, limit, evaluator.compare(allocation, limit) > 0)
    with WORKING.in_force():
        return Design(
            design=counts_of(allocation),
            cost=float(total_spent(allocation)),
            availability=float(1 - down),
            unavailability=shown,
            downtime_minutes_per_year=float(down * MINUTES_A_YEAR),
            availability_class=nines,
            shards=shards_of(allocation),
            autoscale=autoscale_of(allocation),
        )


def evaluation_of(evaluator: Evaluator, allocation: Allocation) -> Evaluation:
    system = evaluator.system
    design = design_of(evaluator, allocation)
    checks = tuple(evaluator.checks(allocation))[::-1]
    outage_rate = outages_an_hour(evaluator, allocation)
    shares = downtime_shares(evaluator, allocation)
    minutes = design.downtime_minutes_per_year
    incidents = (cause for cause in system.causes if cause.plural == "incidents")
    total_cost = None
    if system.downtime_cost is not None:
        total_cost = design.cost + float(system.downtime_cost) * design.unavailability
    return Evaluation(
        **vars(design),
        meets_targets=all(check.met for check in checks),
        checks=checks,
        tiers=dict(zip(system.tiers, _tier_summaries(evaluator, allocation, shares.by_tier), strict=True)),
        downtime_by_cause={source: share * minutes for source, share in shares.by_source.items()},
        downtime_by_incident={each.name: shares.by_cause.get(each, 0) * minutes for each in incidents},
        uses={name: float(total_spent(allocation, name)) for name in system.resources},
        total_cost=total_cost,
        percentile_seconds=_percentiles(evaluator, allocation, None, checks),
        requests={name: _request_summary(evaluator, allocation, name, checks) for name in system.named_requests},
        outages_per_year=None if outage_rate is None else float(outage_rate) * MINUTES_A_YEAR / 60,
        mean_outage_minutes=float(evaluator.unavailability(allocation) / outage_rate * 60) if outage_rate else None,
        warnings=(*warnings_for(system, allocation), *_request_warnings(evaluator, allocation, checks)),
        notes=system.notes,
        delay_downtime_minutes_per_year=_downtime_from_delay(system, allocation, minutes),
    )


def _downtime_from_delay(system: System, allocation: Allocation, minutes: float) -> float | None:
    if not any(each.scaling and each.scaling.delay for each in allocation.values()):
        return None
    instant = system.with_instant_scaling()
    return max(minutes - float(Evaluator(instant).unavailability(instant.same_design(allocation))) * MINUTES_A_YEAR, 0)


def _request_warnings(evaluator: Evaluator, allocation: Allocation, checks: Sequence[Check]) -> Iterator[str]:
    if evaluator.system.named_requests and not evaluator.system.mission:
        from capplan.evaluation.timeout_advice import timeout_warnings

        yield from timeout_warnings(evaluator.queues, allocation)
    close = {check.key for check in checks if abs(check.value - check.limit) < _GRID_ACCURACY * check.limit}
    for target in evaluator.system.targets.requests:
        if target.key in close and evaluator.takes_a_grid(target, allocation):
            yield (
                f"the design is within {_GRID_ACCURACY:.1%} of the share of requests that {target.describe()} allows. "
                "That is the accuracy of the figure, so it may fall on either side."
            )


def _percentiles(
    evaluator: Evaluator, allocation: Allocation, request: str | None, checks: Sequence[Check]
) -> dict[str, float | None]:
    targets = [target for target in evaluator.system.targets.latencies if target.request == request]
    if not targets:
        return {}
    shortfalls = np.array([float(each.allowed) for each in targets])
    times = evaluator.queues.end_to_end(allocation, request).percentiles(shortfalls)
    met = {check.key for check in checks if check.met}
    # The two are worked out apart, and their errors must not show a percentile above a target that is met.
    return {
        target.percentile: min(time, float(target.seconds)) if time and target.key in met else time
        for target, time in zip(targets, times, strict=True)
    }


def _request_summary(
    evaluator: Evaluator, allocation: Allocation, name: str, checks: Sequence[Check]
) -> RequestSummary:
    from capplan.evaluation import blame
    from capplan.evaluation.queueing_model import obstacle_to_queues

    system = evaluator.system
    down = evaluator.unavailability(allocation, WORKING, name)
    percentiles = _percentiles(evaluator, allocation, name, checks)
    with WORKING.in_force():
        share = float(system.named_requests[name].share)
        summary = RequestSummary(share, float(1 - down), float(down), None, None, percentiles, None, None)
    if system.mission or obstacle_to_queues(system, allocation, name):
        return replace(summary, most_failures=blame.most_downtime(evaluator, allocation, name))

    response = evaluator.queues.end_to_end(allocation, name)
    tail = list(percentiles.values())
    if not tail and any(target.request is None for target in system.targets.latencies):
        tail = response.percentiles(np.array([0.01]))
    loss = float(evaluator.requests_lost(allocation, WORKING, name))
    return replace(
        summary,
        success=1 - loss,
        loss=loss,
        most_failures=blame.most_failures(evaluator, allocation, name),
        most_of_tail=blame.most_of_tail(evaluator, allocation, name, tail),
    )


def _tier_summaries(evaluator: Evaluator, allocation: Allocation, shares: Floats) -> Iterator[TierSummary]:
    downs = np.array(evaluator.tiers_down(allocation), dtype=float) @ evaluator.scenarios.weights()
    for name, down, share in zip(evaluator.system.tiers, downs.tolist(), shares.tolist(), strict=True):
        deployment = allocation[name]
        stages = deployment.stages(evaluator.peak)
        utilisations = [used for stage, load in stages if (used := stage.utilisation(load)) is not None]
        costs = [_times(option.cost, count * deployment.shards) for option, count in deployment.items()]
        yield TierSummary(
            units=deployment.units * deployment.shards,
            cost=float(deployment.scaling.cost) if deployment.scaling else sum(costs),
            spare_units=min([stage.spare_units(load) for stage, load in stages]),
            utilisation=float(max(utilisations)) if utilisations else None,
            unavailability=min(float(f"{down:.14g}"), 1.0),
            downtime_share=share,
            placement=deployment.placement(),
            committed_units=deployment.committed_units,
        )


def _times(each: Fraction, count: int) -> float:
    """The nearest double, without the time that a product of fractions takes."""
    numerator, denominator = each.as_integer_ratio()
    return numerator * count / denominator


def change_between(old: Design, new: Design) -> Change:
    def difference(after: float, before: float) -> float:
        """Of the decimals that the doubles stand for, so that 0.3 - 0.1 is 0.2."""
        return float(Fraction(repr(after)) - Fraction(repr(before)))

    return Change(
        old,
        new,
        difference(new.cost, old.cost),
        difference(new.downtime_minutes_per_year, old.downtime_minutes_per_year),
    )
