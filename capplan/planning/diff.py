"""`diff`: what changes from one spec to another."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from capplan.errors import NoDesign
from capplan.evaluation.advice import input_warnings
from capplan.evaluation.evaluator import Evaluator
from capplan.evaluation.results import Evaluation
from capplan.evaluation.summary import change_between, evaluation_of
from capplan.planning.optimise import design_in_use
from capplan.reading.money import same_currency
from capplan.spec.spec import Spec
from capplan.system.compile import compile_spec
from capplan.system.deployment import Basis, DesignCounts
from capplan.system.system import System
from capplan.watch import Progress


@dataclass(frozen=True)
class Difference:
    """A side is None where its spec has no `current` and no design meets its targets; `reason` then says why."""

    meets_targets: bool
    old: Evaluation | None
    new: Evaluation | None
    old_basis: Basis | None
    new_basis: Basis | None
    cost_change: float | None = None
    downtime_change_minutes_per_year: float | None = None
    units_added: dict[str, dict[str, int]] | None = None
    reason: str | None = None
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()


class _Side(NamedTuple):
    evaluation: Evaluation | None
    basis: Basis | None
    warnings: tuple[str, ...]
    reason: str | None = None


def diff(old: Spec, new: Spec, *, time_limit: float | None = None, progress: Progress | None = None) -> Difference:
    """Compares each spec's `current`, or its optimum where it has none. `meets_targets` is about the new one."""
    old_system = compile_spec(old)
    new_system = compile_spec(new)
    _refuse_unlike_costs(old_system, new_system)
    seconds_each = time_limit and time_limit / 2
    before = _side(old, old_system, "Old", seconds_each, progress)
    after = _side(new, new_system, "New", seconds_each, progress)
    result = Difference(
        meets_targets=bool(after.evaluation and after.evaluation.meets_targets),
        old=before.evaluation,
        new=after.evaluation,
        old_basis=before.basis,
        new_basis=after.basis,
        warnings=_of_both(before.warnings, after.warnings),
        notes=_of_both(old_system.notes, new_system.notes),
    )
    if not (before.evaluation and after.evaluation):
        return replace(result, reason=" ".join(side.reason for side in (before, after) if side.reason))
    change = change_between(before.evaluation, after.evaluation)
    return replace(
        result,
        cost_change=change.cost_change,
        downtime_change_minutes_per_year=change.downtime_change_minutes_per_year,
        units_added=units_added(before.evaluation.design, after.evaluation.design),
    )


def _refuse_unlike_costs(old: System, new: System) -> None:
    if old.currency and new.currency and not same_currency(old.currency, new.currency):
        cause = f"costs are in {new.currency}, and the old spec's in {old.currency}."
        raise new.place.refusal("currency", f"{cause} Use one currency.")
    if old.period != new.period:
        cause = f"costs are per {new.period}, and the old spec's per {old.period}."
        raise new.place.refusal("period", f"{cause} Use one `period`.")


def _side(spec: Spec, system: System, name: str, time_limit: float | None, progress: Progress | None) -> _Side:
    try:
        allocation, basis = design_in_use(spec, system, time_limit, progress)
    except NoDesign as reason:
        return _Side(None, None, input_warnings(system), f"{name} spec: {reason}")
    evaluation = evaluation_of(Evaluator(system), allocation)
    return _Side(evaluation, basis, evaluation.warnings)


def units_added(old: DesignCounts, new: DesignCounts) -> dict[str, dict[str, int]]:
    """By tier and option, without those that stay the same."""
    added = {}
    for tier in {**new, **old}:
        before = old.get(tier, {})
        after = new.get(tier, {})
        steps = {option: after.get(option, 0) - before.get(option, 0) for option in {**after, **before}}
        if any(steps.values()):
            added[tier] = {option: step for option, step in steps.items() if step}
    return added


def _of_both(old: Sequence[str], new: Sequence[str]) -> tuple[str, ...]:
    return (*new, *(f"in the old spec only, {each}" for each in old if each not in new))
