"""The times that a draft's steps predict, beside those that were measured, and why they differ where they do."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from capplan import phrases
from capplan.arrays import Floats
from capplan.errors import InputError, Stopped
from capplan.evaluation.evaluator import Evaluator
from capplan.exchange.results import Latency
from capplan.exchange.traces.kinds import CallGraph, RequestKind
from capplan.system.system import System

PERCENTILES = {"p50": 0.5, "p95": 0.95, "p99": 0.99}
TOLERANCES = {"p50": 0.15, "p95": 0.25}

_MOST_REQUESTS_EXAMINED = 2000
_MOST_MISFITS_IN_FULL = 3
_GROSS = 2  # times
_NORMAL_QUANTILE = 2.58  # of a 99% interval


def latency_of(kind: RequestKind, quiet: System) -> Latency:
    """In the `quiet` system, nothing fails or queues."""
    shares = np.array(list(PERCENTILES.values()))
    predicted: list[float | None]
    try:
        predicted = Evaluator(quiet).queues.end_to_end(quiet.current or {}, kind.name).percentiles(1 - shares)
    except (InputError, Stopped):  # past the limits of the method
        predicted = [None] * len(shares)
    measured = np.quantile(kind.seconds, shares).tolist()
    return Latency(
        len(kind.requests),
        dict(zip(PERCENTILES, measured, strict=True)),
        dict(zip(PERCENTILES, predicted, strict=True)),
    )


def misfits_in(graph: CallGraph, latency: Mapping[str, Latency]) -> dict[str, str]:
    """What is amiss, by kind of request."""
    means = {tier: own.fit.mean for tier, own in graph.own_times.items()}
    return {kind.name: misfit for kind in graph.kinds if (misfit := _misfit(kind, latency[kind.name], means))}


def misfit_warnings(misfits: Mapping[str, str]) -> Iterator[str]:
    """The commonest kinds are given in full."""
    yield from list(misfits.values())[:_MOST_MISFITS_IN_FULL]
    if others := list(misfits)[_MOST_MISFITS_IN_FULL:]:
        yield f"nor does the model fit the traces of {phrases.some(others, 'or')}."


def _misfit(kind: RequestKind, latency: Latency, mean_seconds: Mapping[str, float]) -> str | None:
    """Only for a gap that is past the tolerance, and gross or past what so few traces could give by chance."""
    seconds = np.sort(kind.seconds)
    gaps = []
    for name, tolerance in TOLERANCES.items():
        predicted, measured = latency.predicted_seconds[name], latency.measured_seconds[name]
        if predicted is None:
            return f"the steps of `{kind.name}` are past the limits for working out its times. Simplify its `calls`."
        low, high = _interval(seconds, PERCENTILES[name])
        is_gross = max(predicted, measured) > _GROSS * min(predicted, measured)
        if abs(predicted - measured) > max(tolerance * measured, 1e-5) and (is_gross or not low <= predicted <= high):
            gaps.append(f"a {name} of {phrases.duration(predicted)} against {phrases.duration(measured)} measured")
    if not gaps:
        return None
    cause = next(_causes(kind, mean_seconds), "its requests differ in ways that one list of steps does not hold")
    return (
        f"the model does not fit the traces of `{kind.name}`: it predicts {phrases.listing(gaps)}. The likely cause is "
        f"that {cause}. Do not trust its latency until its `calls` and the tiers' `service_time` are corrected."
    )


def _interval(ordered: Floats, share: float) -> tuple[float, float]:
    """For a quantile, from the order statistics. It is open where there are too few."""
    count = len(ordered)
    spread = _NORMAL_QUANTILE * math.sqrt(count * share * (1 - share))
    low, high = math.floor(count * share - spread) - 1, math.ceil(count * share + spread)
    return ordered[low] if low >= 0 else 0.0, ordered[high] if high < count else math.inf


def _causes(kind: RequestKind, mean_seconds: Mapping[str, float]) -> Iterator[str]:
    requests = kind.requests[:: max(len(kind.requests) // _MOST_REQUESTS_EXAMINED, 1)]
    tiers = {name: place for place, name in enumerate(kind.steps.tiers)}
    calls = np.zeros((len(requests), len(tiers)))
    own = np.zeros_like(calls)
    network = np.zeros(len(requests))
    for row, request in enumerate(requests):
        for visit in request.walk():
            calls[row, tiers[visit.tier]] += 1
            own[row, tiers[visit.tier]] += visit.own / 1e6
            network[row] += visit.network / 1e6
    names = list(tiers)
    typical = float(kind.seconds.mean())

    pooled = np.array([mean_seconds[name] for name in names])
    errors = np.abs(own.mean(axis=0) - calls.mean(axis=0) * pooled)
    if errors.max() > 0.1 * typical:
        worst = int(errors.argmax())
        here = phrases.duration(own[:, worst].sum() / max(calls[:, worst].sum(), 1))
        yield (
            f"`{names[worst]}` has one `service_time`, but takes {here} over these calls and "
            f"{phrases.duration(pooled[worst])} over all of its calls"
        )
    if network.std() > 0.5 * kind.seconds.std():
        yield "the time between clients and servers varies, and a `delay` is fixed"
    if (calls.std(axis=0) * pooled).max() > 0.5 * kind.seconds.std():
        yield f"the number of calls to `{names[int((calls.std(axis=0) * pooled).argmax())]}` varies between requests"
    if own.sum(axis=1).var() > 1.3 * own.var(axis=0).sum():
        yield "its tiers are slow in the same requests, and the model takes their times as independent"
