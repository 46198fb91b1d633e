"""What a reader asks once the optimum is known: what binds, what the next nine costs, and what scaling saves."""

from dataclasses import replace
from fractions import Fraction

from capplan.errors import InputError, Stopped
from capplan.evaluation.results import Evaluation
from capplan.evaluation.summary import change_between, design_of
from capplan.planning.results import Comparison, NextNine, Optimisation
from capplan.search.search import Search
from capplan.system.system import System
from capplan.watch import Watch

_LEAST_SECONDS = 10


def with_follow_ups(result: Optimisation, search: Search, watch: Watch) -> Optimisation:
    """Each takes further searches, and may take twice as long as all so far. One that is left out has a note."""
    assert result.evaluation
    for key, what, answer in (
        ("fixed_fleet", "The best fixed fleet", _fixed_fleet),
        ("instant_scaling", "The best design with no `delay`", _instant_scaling),
        ("next_nine", "The next nine", _next_nine),
        ("binding", "What binds", _binding),
    ):
        try:
            found = answer(search, result.evaluation, watch.at_most(max(_LEAST_SECONDS, 2 * watch.seconds_spent())))
        except Stopped as stop:
            result = replace(result, notes=(*result.notes, f"{what} is left out: in its own search, {stop}."))
        else:
            result = replace(result, **{key: found})  # type: ignore[arg-type]
    return result


def objective_value(system: System, design: Evaluation) -> float:
    """What the search minimises: the design's cost, total cost or unavailability."""
    return design.unavailability if system.objective == "availability" else getattr(design, system.objective)


def _fixed_fleet(earlier: Search, best: Evaluation, watch: Watch) -> Comparison | None:
    system = earlier.evaluator.system
    return _compared(system.with_fixed_fleets(system.autoscaled), best, watch) if system.autoscaled else None


def _instant_scaling(earlier: Search, best: Evaluation, watch: Watch) -> Comparison | None:
    system = earlier.evaluator.system
    return _compared(system.with_instant_scaling(), best, watch) if any(system.demand.delays) else None


def _compared(variant: System, best: Evaluation, watch: Watch) -> Comparison | None:
    """Where cost is what counts, a budget that rules the variant out would only hide its price."""
    if variant.objective == "cost":
        variant = replace(variant, targets=variant.targets.without("targets.budget"))
    try:
        search = Search(variant, watch)
    except InputError:  # without a fixed `min` or the budget, nothing bounds an option that is free
        return None
    if variant.objective == "availability" and search.space.unbounded_options():
        return None
    for allocation in search.prove(settles_ties=False):
        design = design_of(search.evaluator, allocation)
        return Comparison(design, change_between(best, design).cost_change)
    return Comparison(None, None)


def _binding(earlier: Search, best: Evaluation, watch: Watch) -> tuple[str, ...] | None:
    """None unless there are request targets to tell apart from the rest."""
    system = earlier.evaluator.system
    if not system.targets.requests:
        return None
    achieved = objective_value(system, best)
    keys = [target.key for target in system.targets.shares]
    return tuple(
        key
        for key in keys
        if Search(replace(system, targets=system.targets.without(key)), watch, earlier=earlier).can_beat(achieved)
    )


def _next_nine(earlier: Search, best: Evaluation, watch: Watch) -> NextNine | None:
    """The first whole nine that the design does not reach."""
    system = earlier.evaluator.system
    if not best.unavailability:
        return None
    allowed = Fraction(1, 10)
    while float(allowed) >= best.unavailability:
        allowed /= 10
    stricter = replace(system.with_unavailability(allowed).with_targets(caps=()), objective="cost")
    try:
        search = Search(stricter, watch, earlier=earlier)
        for allocation in search.prove(settles_ties=False):
            design = design_of(search.evaluator, allocation)
            return NextNine(float(allowed), design, change_between(best, design).cost_change, None)
        from capplan.planning.infeasible import obstacle

        return NextNine(float(allowed), None, None, obstacle(stricter, watch))
    except InputError:  # without the caps, nothing bounds an option that is free
        return None
