"""What a reader asks once the optimum is known: which targets bind, and what the next nine costs."""

from dataclasses import replace
from fractions import Fraction

from capplan.errors import InputError, Stopped
from capplan.evaluation.results import Evaluation
from capplan.evaluation.summary import change_between, design_of
from capplan.planning.results import NextNine, Optimisation
from capplan.search.search import Search
from capplan.system.system import System
from capplan.watch import Watch

_LEAST_SECONDS = 10


def with_follow_ups(result: Optimisation, search: Search, watch: Watch) -> Optimisation:
    """Each takes further searches, and may take twice as long as all so far. One that is left out has a note."""
    assert result.evaluation
    for key, what, answer in (("next_nine", "The next nine", _next_nine), ("binding", "What binds", _binding)):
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
