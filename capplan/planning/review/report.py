"""`report`: every figure of a capacity review."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from typing import Any

from capplan.errors import InputError, Stopped
from capplan.evaluation.advice import assumption_warnings
from capplan.evaluation.evaluator import Evaluator
from capplan.evaluation.performability.analysis import performance_of
from capplan.evaluation.queueing_model import obstacle_to_queues
from capplan.evaluation.results import Design
from capplan.evaluation.summary import change_between, evaluation_of
from capplan.limits import DEFAULT_TOP
from capplan.planning.optimise import optimisation_of
from capplan.planning.question import Question
from capplan.planning.results import Optimisation
from capplan.planning.review.forecast import forecast
from capplan.planning.review.losses import single_losses
from capplan.planning.review.results import NinePrice, Review
from capplan.planning.review.sensitivity import MOST_INCIDENTS_VARIED, Sensitivity
from capplan.planning.tradeoff import affordable_frontier
from capplan.reading.quantities import YEAR, time_unit
from capplan.spec.spec import Spec
from capplan.spec.understood import spec_values
from capplan.system.compile import compile_spec
from capplan.system.deployment import Allocation, Basis
from capplan.system.system import System
from capplan.watch import Progress, Watch

MOST_TIERS_VARIED = 100
_MOST_NINES = 15


def report(spec: Spec, *, time_limit: float | None = None, progress: Progress | None = None) -> Review:
    """The figures of a capacity review. What `time_limit` leaves no time for is left out, and `notes` says so."""
    review = review_of(compile_spec(spec), Watch(time_limit, progress), spec)
    return replace(review, inputs=tuple(spec_values(spec)))


def review_of(system: System, watch: Watch, spec: Spec | None = None, most_parts: int | None = None) -> Review:
    """Without its `inputs`. The first part is the design and its losses, which is all that a quick look needs.

    Remedies need the `spec` that the system came from.
    """
    question = None if spec is None else Question(spec)
    evaluator = Evaluator(system)
    best = optimisation_of(system, Watch(watch.seconds_left() / 2, watch.progress), top=DEFAULT_TOP, question=question)
    if best.status == "stopped":
        raise Stopped(best.reason)
    frontier = affordable_frontier(system, watch.at_most(watch.seconds_left() / 2))
    current = system.current
    review = Review(
        optimisation=best,
        current=None if current is None else evaluation_of(evaluator, current),
        tradeoff=frontier,
        price_of_nines=tuple(_price_of_nines(system, frontier.frontier)),
        inputs=(),
        notes=best.notes,
    )
    if subject := _subject(evaluator, best):
        try:
            for part in islice(_parts(evaluator, *subject, spec, watch), most_parts):
                notes = (*review.notes, *part.pop("notes", ()))
                review = replace(review, notes=notes, **part)
        except Stopped as stop:
            review = replace(review, notes=(*review.notes, f"Some of this review is missing: {stop}."))
    return replace(review, warnings=tuple(dict.fromkeys(_warnings(system, review))))


def _warnings(system: System, review: Review) -> Iterator[str]:
    yield from review.optimisation.warnings
    if review.evaluation:
        yield from review.evaluation.warnings
    if review.current and review.evaluation and not review.current.is_built_as(review.evaluation):
        today = assumption_warnings(system, system.allocation(review.current))
        yield from (f"in what runs today, {each}" for each in today if each not in review.evaluation.warnings)
    if review.performance:
        yield from review.performance.warnings


def _subject(evaluator: Evaluator, best: Optimisation) -> tuple[Allocation, Basis] | None:
    """The design that the review is about."""
    system = evaluator.system
    if best.design is not None:
        return system.allocation(best), "optimal" if best.status == "optimal" else "feasible"
    for design in best.remedies or filter(None, [best.nearest]):
        nearest = system.allocation(design)
        # It may rest on more crews, shorter pauses or other zones than the system has.
        if float(evaluator.unavailability(nearest)) <= design.unavailability * (1 + 1e-9):
            return nearest, "nearest"
    current = system.current
    return None if current is None else (current, "current")


def _parts(
    evaluator: Evaluator, allocation: Allocation, basis: Basis, spec: Spec | None, watch: Watch
) -> Iterator[dict[str, Any]]:
    """Fields of the review, the quickest to work out first."""
    system = evaluator.system
    growth = system.demand.growth
    result = evaluation_of(evaluator, allocation)
    losses = tuple(single_losses(system, allocation))
    worst = sorted(system.tiers.values(), key=lambda tier: -result.tiers[tier.name].downtime_share)[:MOST_TIERS_VARIED]
    has_load = bool(system.peak) and any(option.throughput for each in allocation.values() for option in each.options)
    obstacle = obstacle_to_queues(system, allocation)
    notes = []
    if len(worst) < len(system.tiers):
        notes.append(f"Only the {len(worst)} tiers with the most downtime were varied.")
    if sum(cause.kind == "incident" for cause in evaluator.scenarios.causes) > MOST_INCIDENTS_VARIED:
        notes.append(f"Only the {MOST_INCIDENTS_VARIED} incidents that are on the longest were varied.")
    if has_load and obstacle:
        notes.append(f"Performance under failure is left out: {obstacle}.")
    if growth and not has_load:
        notes.append("`growth` has no effect without a `demand` and a `throughput`.")
    yield {
        "basis": basis,
        "evaluation": result,
        "losses": losses,
        "single_points_of_failure": tuple(loss for loss in losses if loss.tiers_down and not loss.system_up),
        "notes": tuple(notes),
    }
    if scalings := {name: each.scaling for name, each in allocation.items() if each.scaling and has_load}:
        from capplan.planning.review.scaling import course_of

        yield {"scaling": {name: course_of(each) for name, each in scalings.items()}}
    sensitivity = Sensitivity(evaluator, allocation, watch)
    yield {"improvements": tuple(sensitivity.improvements(worst))}
    if result.checks and result.meets_targets:
        yield {"headroom": sensitivity.headroom() if has_load else None}
        yield {"margins": tuple(sensitivity.margins(worst))}
    if has_load and not obstacle:
        yield {"performance": performance_of(system, allocation, basis, watch, curves=True)}
    if has_load and growth and result.meets_targets:
        yield {"forecast": tuple(forecast(system, growth, result.design, spec, watch))}
    if system.mission:
        return
    if lacking := system.lacking_times(allocation):
        yield {"timeless": tuple(dict.fromkeys(each.name for each in lacking))}
    elif result.unavailability:
        from capplan.simulation.plans import monthly_risk

        try:
            risk = monthly_risk(system, allocation, watch)
        except InputError as error:
            yield {"notes": (f"The monthly risk is left out: {error.problems[0].message}",)}
        else:
            yield {"monthly_risk": risk}


def _price_of_nines(system: System, frontier: Sequence[Design]) -> Iterator[NinePrice]:
    periods_a_year = float(YEAR / time_unit(system.period))
    previous: NinePrice | None = None
    for design in frontier:
        nines = sum(design.unavailability <= float(f"1e-{count}") for count in range(1, _MOST_NINES + 1))
        if previous is None:
            previous = NinePrice(nines, design, None, None)
        elif nines > previous.nines:
            step = change_between(previous.design, design)
            per_minute = step.cost_change * periods_a_year / -step.downtime_change_minutes_per_year
            previous = NinePrice(nines, design, step.cost_change, None if system.mission else per_minute)
        else:
            continue
        yield previous
