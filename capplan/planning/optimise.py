"""`optimise`: the best design, with its proof and what a reader asks next."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from capplan import phrases
from capplan.errors import InputError, NoDesign, Stopped
from capplan.evaluation.advice import input_warnings, overload_finder
from capplan.evaluation.results import Design
from capplan.evaluation.summary import change_between, design_of, evaluation_of
from capplan.knapsack.methods import MethodName
from capplan.limits import DEFAULT_TOP, MAX_TOP
from capplan.planning.follow_ups import objective_value, with_follow_ups
from capplan.planning.question import Question
from capplan.planning.results import Optimisation
from capplan.search.incumbents import RankingCutShort
from capplan.search.search import Search
from capplan.spec.spec import Spec
from capplan.system.compile import compile_spec
from capplan.system.deployment import Allocation, Basis
from capplan.system.system import System
from capplan.watch import Progress, Watch

SECONDS_TO_RANK = 15
_MOST_RUNNERS_UP_NAMED = 8


def optimise(
    spec: Spec,
    *,
    method: MethodName = "auto",
    top: int = DEFAULT_TOP,
    time_limit: float | None = None,
    progress: Progress | None = None,
) -> Optimisation:
    """The design that is best by the spec's objective among those that meet its targets.

    `top` designs are ranked in all; `top=1` asks for the optimum alone, without runners-up or the price of
    the next nine. After `time_limit` seconds the best design so far comes back as `feasible`.
    """
    if not 1 <= top <= MAX_TOP:
        raise InputError.at("top", 0, f"{top} is out of range. Ask for 1 to {MAX_TOP:,} designs.")
    return optimisation_of(compile_spec(spec), Watch(time_limit, progress), method, top, Question(spec))


def optimisation_of(
    system: System, watch: Watch, method: MethodName = "auto", top: int = 1, question: Question | None = None
) -> Optimisation:
    """An infeasible system has remedies only if the `question` says what spec it came from."""

    def without_design(result: Optimisation) -> Optimisation:
        return replace(result, warnings=input_warnings(system, result.nearest), notes=system.notes)

    try:
        search = Search(system, watch, method, top)
    except Stopped as stop:
        return without_design(Optimisation("stopped", system.objective, method, reason=_found_none(stop)))
    _refuse_unbounded(system, search)
    notes: tuple[str, ...] = ()
    try:
        designs = search.prove(seconds_to_rank=SECONDS_TO_RANK if top <= DEFAULT_TOP else math.inf)
    except RankingCutShort:
        designs = search.designs()[:1]
        notes = (
            "No design is cheaper, but too many come close to rank them in good time. So runners-up are left out, and "
            "another design of the same cost may be slightly more available.",
        )
    except Stopped as stop:
        designs = search.salvage()
        bound = 1 - search.bound if system.objective == "availability" else search.bound
        if designs:
            reason = f"The search stopped before the design was proven optimal: {stop}."
            unproven = _ranking(system, search, designs)
            assert unproven.evaluation
            gap = _gap(objective_value(system, unproven.evaluation), search.bound)
            return replace(unproven, status="feasible", bound=bound, gap=gap, reason=reason)
        stopped = Optimisation("stopped", system.objective, search.solver.used, reason=_found_none(stop))
        return without_design(replace(stopped, bound=bound) if math.isfinite(bound) else stopped)
    if not designs:
        from capplan.planning.remedies.explanation import explain

        reason, nearest, remedies = explain(system, question, watch)
        infeasible = Optimisation("infeasible", system.objective, search.solver.used, reason=reason, nearest=nearest)
        return without_design(replace(infeasible, remedies=remedies))
    result = _ranking(system, search, designs)
    result = replace(result, notes=(*result.notes, *notes))
    if top == 1:
        return result
    return with_follow_ups(result, search, watch)


def _found_none(stop: Stopped) -> str:
    return f"The search stopped before any design was found: {stop}."


def _gap(achieved: float, least: float) -> float:
    """The most by which a design could be bettered, as a share. `least` bounds its cost or unavailability."""
    return min(max(1 - least / achieved, 0.0), 1.0) if achieved else 0.0


def _refuse_unbounded(system: System, search: Search) -> None:
    if system.objective == "availability" and (unbounded := search.space.unbounded_options()):
        tier, _ = unbounded[0]
        raise system.place.refusal(
            "objective",
            f"`objective: availability` has nothing to bound it: `{tier.name}` could grow without end. "
            "Add `targets.budget`, a limit on a resource that it uses, or a `count` with a `max`.",
        )


def _ranking(system: System, search: Search, designs: Sequence[Allocation]) -> Optimisation:
    """The result if the first design is proven optimal."""
    evaluator = search.evaluator
    best = evaluation_of(evaluator, designs[0])
    design = Design.of(best)
    current = system.current
    return Optimisation(
        status="optimal",
        objective=system.objective,
        method=search.solver.used,
        **vars(design),
        bound=getattr(best, system.objective),
        alternatives=tuple(design_of(evaluator, other) for other in designs[1:]),
        change=None if current is None else change_between(design_of(evaluator, current), design),
        evaluation=best,
        warnings=best.warnings,
        notes=(*system.notes, *_overloaded_runners_up(system, designs[1:])),
        gap=0.0,
    )


def _overloaded_runners_up(system: System, designs: Sequence[Allocation]) -> Iterator[str]:
    overloaded_in = overload_finder(system)
    places = [str(place) for place, design in enumerate(designs, start=1) if overloaded_in(design)]
    if len(places) > _MOST_RUNNERS_UP_NAMED:
        yield f"{len(places):,} of the runners-up cannot carry the peak, even with every unit up."
    elif places:
        which = f"runner{'s' if len(places) > 1 else ''}-up {phrases.listing(places)}"
        yield f"{which} cannot carry the peak, even with every unit up."


def design_in_use(
    spec: Spec, system: System, time_limit: float | None, progress: Progress | None
) -> tuple[Allocation, Basis]:
    """What runs today, or else the optimum. Raises `NoDesign` if there is neither."""
    if (current := system.current) is not None:
        return current, "current"
    best = best_design(spec, system, time_limit, progress)
    return system.allocation(best), "optimal" if best.status == "optimal" else "feasible"


def best_design(spec: Spec, system: System, time_limit: float | None, progress: Progress | None) -> Optimisation:
    """For a job that needs one. Raises `NoDesign` or `Stopped` if none is found."""
    best = optimisation_of(system, Watch(time_limit, progress), question=Question(spec))
    if best.status == "infeasible":
        error = NoDesign(best.reason)
        error.warnings = best.warnings
        error.notes = best.notes
        error.remedies = best.remedies
        raise error
    if best.design is None:
        raise Stopped(best.reason)
    return best
