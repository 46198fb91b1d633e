"""`tradeoff`: every design that no other beats on both cost and availability."""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction

from capplan import phrases
from capplan.arithmetic import SURE_DIGITS
from capplan.errors import Stopped
from capplan.evaluation.advice import input_warnings, overload_finder
from capplan.evaluation.evaluator import Evaluator
from capplan.evaluation.results import Design
from capplan.evaluation.summary import design_of
from capplan.knapsack.enumerator import TooMuchWork
from capplan.knapsack.methods import MethodName
from capplan.planning.question import Question
from capplan.planning.results import Remedy, Tradeoff
from capplan.search.candidates.table import NEVER_UP
from capplan.search.ceiling import find_ceiling
from capplan.search.frontier import FEW_TIERS, MAX_ENTRIES, as_far_as, by_merging, by_steps, by_windows, suits_windows
from capplan.search.problem import is_settled_by_table
from capplan.spec.spec import Spec
from capplan.system.compile import compile_spec
from capplan.system.deployment import Allocation
from capplan.system.system import System
from capplan.watch import Progress, Watch

_END_WITH_NO_TARGET = Fraction(1, 10**7)
_NEAR_THE_CEILING = Fraction(101, 100)
AFFORDABLE_CELLS = 3_000_000  # designs × tiers × scenarios

# From the system without its availability target, and the unavailability to end at, to designs in order of cost.
_Tracer = Callable[[System, Fraction | None], Iterable[Allocation]]


def tradeoff(
    spec: Spec,
    *,
    method: MethodName = "auto",
    time_limit: float | None = None,
    progress: Progress | None = None,
) -> Tradeoff:
    """The frontier of cost against availability, within the spec's other targets.

    Where counts are open, it ends one nine past the availability target (at seven nines with no target), or
    within 1% of the least possible unavailability.
    """
    watch = Watch(time_limit, progress)

    def trace(free: System, end: Fraction | None) -> Iterable[Allocation]:
        if method != "ilp" and is_settled_by_table(free):
            within_budget = as_far_as(free, end, watch)
            has_fallback = suits_windows(free)
            with suppress(TooMuchWork):
                return by_merging(within_budget, watch, AFFORDABLE_CELLS if has_fallback else math.inf)
            if has_fallback:
                return by_windows(within_budget, watch, method)
        return by_steps(free, watch, method)

    return _traced(compile_spec(spec), watch, method, trace, Question(spec, _at_any_availability))


def affordable_frontier(system: System, watch: Watch) -> Tradeoff:
    """The whole frontier where that is cheap, and otherwise its points at round targets.

    Which it is depends on the system alone, never on the clock.
    """
    is_whole = True

    def trace(free: System, end: Fraction | None) -> Iterable[Allocation]:
        nonlocal is_whole
        if is_settled_by_table(free):
            most_cells = AFFORDABLE_CELLS * (10 if len(free.tiers) <= FEW_TIERS else 1)
            with suppress(TooMuchWork):
                return by_merging(as_far_as(free, end, watch), watch, most_cells)
        is_whole = False
        return by_steps(free, watch, "auto", _round_targets(system, end))

    result = _traced(replace(system, guesses=()), watch, "auto", trace)  # a review ranks them on its own design
    if is_whole or not result.complete or not result.frontier:
        return result
    reason = "The whole frontier would take long, so these are its proven points at round targets."
    return replace(result, complete=False, reason=reason)


def _past_the_target(system: System) -> Fraction:
    allowed = system.targets.unavailability
    return allowed / 10 if allowed else _END_WITH_NO_TARGET


def _round_targets(system: System, end: Fraction | None) -> list[Fraction]:
    """Unavailabilities such as 0.07, 0.05 and 0.03, falling to the end, with the system's own target."""
    leading_digits = (70, 50, 30, 20, 15, 10) if len(system.tiers) <= FEW_TIERS else (30, 10)
    end = end or _past_the_target(system)
    decimal_places = range(3, len(str(int(1 / end))) + 2)
    targets = {Fraction(digits, 10**places) for places in decimal_places for digits in leading_digits}
    targets |= {Fraction(1, 10), end, system.targets.unavailability or end}
    return sorted((target for target in targets if target >= end), reverse=True)


def _frontier_end(system: System, watch: Watch, method: MethodName) -> Fraction | None:
    """The unavailability at which the frontier ends; None where every count has a maximum."""
    if all(tier.count.max for tier in system.tiers.values()):
        return None
    end = _past_the_target(system)
    ceiling = find_ceiling(system, watch, method, enough=float(end / _NEAR_THE_CEILING))
    return max(end, Fraction(ceiling.unavailability) * _NEAR_THE_CEILING) if ceiling else end


def _at_any_availability(system: System) -> System:
    return replace(system.with_unavailability(None), objective="cost")


def _traced(
    system: System, watch: Watch, method: MethodName, trace: _Tracer, question: Question | None = None
) -> Tradeoff:
    evaluator = Evaluator(system)
    free = _at_any_availability(system)
    frontier: list[Design] = []
    overloaded_in = overload_finder(system)
    overloaded: list[list[str]] = []
    is_complete = True
    reason = None
    try:
        end = _frontier_end(system, watch, method)
        for allocation in _improving(evaluator, trace(free, end), watch):
            frontier.append(design_of(evaluator, allocation))
            overloaded.append(overloaded_in(allocation))
            if len(frontier) * len(system.tiers) > MAX_ENTRIES:
                raise Stopped(f"designs × tiers passed the limit of {MAX_ENTRIES:,}")
            if end is not None and evaluator.compare(allocation, end) <= 0:
                break
    except Stopped as stop:
        is_complete = False
        reason = f"The frontier is cut short: {stop}."
    remedies: tuple[Remedy, ...] = ()
    if is_complete and not frontier:
        from capplan.planning.remedies.explanation import explain

        reason, _, remedies = explain(free, question, watch)
    allowed = system.targets.unavailability or 1
    chosen = next((each for each in frontier if each.unavailability <= allowed), frontier[-1] if frontier else None)
    warnings = (*input_warnings(system, chosen), *_overload_warnings(system, frontier, overloaded))
    return Tradeoff(tuple(frontier), is_complete, reason, warnings, system.notes, remedies)


def _improving(evaluator: Evaluator, designs: Iterable[Allocation], watch: Watch) -> Iterator[Allocation]:
    """The designs that the evaluator finds more available than all before them, by more than its rounding."""
    least = None
    for allocation in designs:
        watch.check()
        down = evaluator.unavailability(allocation)
        if down < NEVER_UP and (least is None or (least - down).scaleb(SURE_DIGITS) > least):
            least = down
            watch.status = f"tracing the frontier: unavailability {float(down):.3g}"
            yield allocation


def _overload_warnings(system: System, frontier: list[Design], overloaded: list[list[str]]) -> Iterator[str]:
    """`overloaded` has the tiers of each design that cannot carry the peak."""
    if costs := [design.cost for design, tiers in zip(frontier, overloaded, strict=True) if tiers]:
        names = phrases.some(dict.fromkeys(name for tiers in overloaded for name in tiers), "or")
        yield (
            f"in {len(costs):,} of the frontier's {phrases.plural(len(frontier), 'design')}, at costs up to "
            f"{phrases.money(max(costs), system.currency)}, {names} cannot carry the peak even with every unit up. "
            "To leave those out, give each tier a `peak_utilisation`."
        )
