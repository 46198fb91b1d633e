"""Which runs each measure takes, and how it is estimated from them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from capplan import phrases
from capplan.errors import Declined, Stopped
from capplan.simulation.bulk.sampler import Sampler
from capplan.simulation.intervals import (
    Tally,
    bin_top,
    binomial,
    complement,
    inverse,
    is_within,
    scaled,
    tally_of_periods,
)
from capplan.simulation.kernel import layout as L
from capplan.simulation.periods import Period
from capplan.simulation.plant import Plant
from capplan.simulation.results import DowntimeRisk, Effort, Estimate, SimulatedInstant
from capplan.simulation.runner import Runner, Task
from capplan.watch import Watch

Found = tuple[dict[str, Any], Effort]

_LONGEST_CYCLE = 20_000  # events, on average
_EVENTS_TO_SETTLE, _EVENTS_A_STRETCH = 20_000, 5_000
_RUNS_FOR_PERCENTILES = 2_000  # a breach that is nearly certain is precise long before the 99th percentile is


def _has_cycles(runner: Runner, task: Task) -> bool:
    """Whether it comes home often enough, and starts anew each time."""
    try:
        pilot = runner.pilot(task._replace(longest_run=10 * _LONGEST_CYCLE)) if runner.plant.is_memoryless else None
    except Declined:
        return False
    return bool(pilot and pilot.work < _LONGEST_CYCLE * pilot.runs and not pilot.counts[L.STARTS_DOWN])


def _stretch(runner: Runner) -> Task:
    """A long run after a warm-up. Machines give no hint of their pace, so a trial finds it."""
    warm_up, span = (
        runner.plant.settling,
        max(3 * runner.plant.settling, _EVENTS_A_STRETCH / 50 / (runner.plant.pace or 1)),
    )
    if runner.plant.has_machines:
        for span in 8.0 ** np.arange(-4, 17):
            if (pilot := runner.pilot(Task(1, L.DOWNTIME, horizon=span))).work > _EVENTS_A_STRETCH * pilot.runs:
                break
        else:
            raise Declined("the model comes to a standstill, so it has no long run; use --at T")
        warm_up = max(warm_up, span * _EVENTS_TO_SETTLE * pilot.runs / pilot.work)
        span = warm_up
    return Task(1, L.DOWNTIME, horizon=span, warm_up=warm_up)


def long_run(runner: Runner, watch: Watch, *, has_up: bool = True, has_levels: bool = False) -> Found:
    plant, task = runner.plant, Task(1, L.DOWNTIME, L.AT_HOME)
    if not plant.is_renewed:
        raise Declined("some units are never repaired, or rates depend on time, so there is no long run; use --at T")
    task = task if not has_levels and _has_cycles(runner, task) else _stretch(runner)

    def rewards(tally: Tally, kind: str) -> dict[str, Estimate] | None:
        names = enumerate(plant.rewards, start=L.FIGURES)
        return {name[7:]: tally.average(place, L.TIME) for place, name in names if name.startswith(kind)} or None

    def wanted(tally: Tally, _: bool) -> list[Estimate]:
        if has_up:
            return [tally.rare(L.DOWNTIME, L.TIME, most=1)]
        means = [tally.average(L.FIGURES + place, L.TIME) for place in range(len(plant.rewards))]
        return [each for each in means if each.mean]

    tally, _, effort = runner.tally(task._replace(can_be_biased=has_up), "the long run", wanted, watch)
    figures: dict[str, Any] = {"rewards": rewards(tally, "reward"), "mean_tokens": rewards(tally, "tokens")}
    if has_up:
        (down,) = wanted(tally, False)
        figures |= {"unavailability": down, "availability": complement(down)}
        if not has_levels and plant.pace + plant.has_machines:
            figures["failure_frequency"] = tally.rare(
                L.FAILURES, L.TIME, unit=tally.runs / float(tally.sums[0, L.TIME])
            )
    if task.warm_up and plant.has_machines:
        figures["notes"] = (
            f"The long run is taken after a warm-up of {task.warm_up:.3g} hours, which is assumed to be enough.",
        )
    return figures, effort


def mttf(runner: Runner, watch: Watch) -> Found:
    """Over cycles it is the mean time up in one, over the chance of failing in one."""
    task = Task(2, L.FAILED, L.AT_HOME_OR_FAILURE)
    task = task if _has_cycles(runner, task) else task._replace(ending=L.AT_FAILURE, can_be_biased=False)

    def wanted(tally: Tally, _: bool) -> list[Estimate]:
        if not (time := tally.sums[0, L.FIRST_UP_TIME]):
            raise Declined("the system is down from the start")
        return [inverse(tally.rare(L.FAILED, L.FIRST_UP_TIME, unit=tally.runs / time))]

    tally, _, effort = runner.tally(task, "the MTTF", wanted, watch)
    return {"mttf": wanted(tally, False)[0]}, effort


def over_time(
    runner: Runner, watch: Watch, times: Sequence[float], *, has_pace: bool, measures: str = "the times asked for"
) -> Found:
    """`has_pace` is false where some part has an availability, but no times."""
    first = L.FIGURES + len(runner.plant.rewards)

    def instant(tally: Tally, is_biased: bool, place: int) -> SimulatedInstant:
        at, time = first + L.PER_TIME * place, times[place]
        down, failed = (
            tally.rare(at + each, most=1) if is_biased else tally.share(at + each) for each in (L.DOWN_AT, L.FAILED_BY)
        )
        if not has_pace:
            return SimulatedInstant(time, complement(down), down)
        share = scaled(tally.rare(at + L.DOWNTIME_BY, most=time, unit=time), 1 / time) if time else down
        return SimulatedInstant(
            time,
            complement(down),
            down,
            complement(failed),
            failed,
            complement(share),
            share,
            tally.rare(at + L.FAILURES_BY),
        )

    def wanted(tally: Tally, is_biased: bool) -> list[Estimate]:
        found = (instant(tally, is_biased, place) for place, time in enumerate(times) if time or len(times) == 1)
        return [
            share
            for each in found
            for share in (each.unreliability or each.unavailability, each.interval_unavailability)
            if share
        ]

    earliest = min(range(len(times)), key=lambda place: times[place] or np.inf)
    task = Task(3, first + L.PER_TIME * earliest + L.FAILED_BY, horizon=max(times), times=tuple(times))
    tally, is_biased, effort = runner.tally(task, measures, wanted, watch)
    return {"at": tuple(instant(tally, is_biased, place) for place in range(len(times)))}, effort


def one_period(runner: Runner, watch: Watch, period: Period, allowed: float | None) -> Found:
    """Downtime in a period that starts in the long-run state."""
    hours = period.hours
    task = Task(
        4,
        L.BREACHED,
        horizon=hours,
        warm_up=runner.plant.settling,
        allowed=hours * (allowed or 0),
        can_be_biased=False,
        replays=len(runner.plant.cycle.loads) > 1,
    )
    tally, _, effort = runner.tally(task, _downtime_in(period), lambda tally, _: [tally.share(L.BREACHED)], watch)
    return _risk(tally, period, allowed), effort


def one_period_in_bulk(
    plant: Plant, watch: Watch, period: Period, allowed: float | None, work: float, precision: float
) -> Found:
    """The same without the kernel. It goes on until it is precise, or has done about so much `work`, in events."""
    sampler = Sampler(plant, period.hours)
    random = np.random.default_rng(0)
    total = None
    is_precise = False
    try:
        for runs in sampler.batch_sizes(work):
            found = tally_of_periods(sampler.downtimes(runs, random, watch) / period.hours, allowed or 0)
            total = total.plus(found) if total else found
            watch.status = f"simulating {_downtime_in(period)}: {phrases.plural(total.runs, 'run')}"
            is_precise = is_within(total.share(L.BREACHED), precision)
            if is_precise and total.runs >= _RUNS_FOR_PERCENTILES:
                break
    except Stopped:
        if not total:
            raise
    assert total
    return _risk(total, period, allowed), Effort(_downtime_in(period), "plain", total.runs, sampler.events, is_precise)


def _downtime_in(period: Period) -> str:
    return (
        f"the downtime in {period.name}" if period.name[0].isdigit() else f"{phrases.a_period(period.name)}'s downtime"
    )


def _risk(tally: Tally, period: Period, allowed: float | None) -> dict[str, Any]:
    minutes, more = period.hours * 60, tally.bins.sum() - tally.bins.cumsum()
    seen = np.flatnonzero(tally.bins)
    places = np.unique(np.linspace(seen[0] - 1, seen[-1], 120).astype(int).clip(min=0)).tolist() if len(seen) else []
    median, p95, p99 = (scaled(tally.percentile(share), minutes) for share in (0.5, 0.95, 0.99))
    risk = DowntimeRisk(
        period.name,
        allowed and allowed * minutes,
        median,
        p95,
        p99,
        binomial(int(tally.bins.sum()), tally.runs),
        tuple(bin_top(place) * minutes for place in places),
        tuple((more[places] / tally.runs).tolist()),
    )
    return {"downtime": risk, "breach_probability": tally.share(L.BREACHED) if allowed else None}
