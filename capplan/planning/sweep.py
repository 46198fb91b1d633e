"""`sweep`: the optimum for each combination of some values."""

import math
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, fields
from itertools import product
from typing import Literal

from capplan import phrases
from capplan.errors import InputError, Problem, Stopped
from capplan.evaluation.results import Design
from capplan.knapsack.methods import MethodName
from capplan.planning.optimise import optimise
from capplan.planning.results import Remedy, Status
from capplan.spec.loading import varied
from capplan.spec.spec import Spec
from capplan.system.deployment import Autoscaling
from capplan.watch import Progress, Watch
from capplan.workers import results_as_done

MAX_ROWS = 10_000
_MOST_LISTED = 8


@dataclass(frozen=True)
class SweepRow:
    """The design keys are None where there is no design; `reason` then says why."""

    values: dict[str, str]
    status: Status | Literal["invalid"]
    design: dict[str, dict[str, int]] | None = None
    cost: float | None = None
    availability: float | None = None
    unavailability: float | None = None
    downtime_minutes_per_year: float | None = None
    availability_class: int | None = None
    reason: str | None = None
    warnings: tuple[str, ...] = ()
    remedies: tuple[Remedy, ...] = ()
    shards: dict[str, int] | None = None
    autoscale: dict[str, Autoscaling] | None = None


@dataclass(frozen=True)
class Sweep:
    """It is not `complete` if it stopped before every row was done. The rest then have the status `stopped`."""

    rows: tuple[SweepRow, ...]
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    complete: bool = True


def sweep(
    spec: Spec,
    vary: Mapping[str, Sequence[str | float]],
    *,
    method: MethodName = "auto",
    executor: Executor | None = None,
    time_limit: float | None = None,
    progress: Progress | None = None,
) -> Sweep:
    """Optimises each combination, the last key varying fastest. A key is a path, as in `targets.availability`.

    Rows run on the `executor`, or in this process without one. `time_limit` is for each row.
    """
    if not vary or not 0 < math.prod(map(len, vary.values())) <= MAX_ROWS:
        raise InputError.at("vary", 0, f"give 1 to {MAX_ROWS:,} combinations, as in `demand=500,1000`.")
    combinations = [dict(zip(vary, map(str, values), strict=True)) for values in product(*vary.values())]
    watch = Watch(None, progress)
    rows: dict[int, SweepRow] = {}
    specs: dict[int, Spec] = {}
    first_problems: Sequence[Problem] = ()
    for number, values in enumerate(combinations):
        watch.check()
        try:
            specs[number] = _without_unused_trace(varied(spec, values))
        except InputError as error:
            rows[number] = _invalid(values, error)
            first_problems = first_problems or error.problems
    if not specs:
        raise InputError(first_problems)
    reason = None
    stops: tuple[str, ...] = ()
    jobs = {number: (each, combinations[number], method, time_limit) for number, each in specs.items()}
    try:
        for number, row in results_as_done(_row, jobs, executor, watch):
            rows[number] = row
            watch.status = f"sweeping: {len(rows):,} of {len(combinations):,} done"
    except Stopped as stop:
        reason = f"The sweep stopped: {stop}."
        stops = (
            f"this sweep is partial, with {len(rows):,} of {phrases.plural(len(combinations), 'row')} done: {stop}.",
        )
    table = tuple(rows.get(n) or SweepRow(values, "stopped", reason=reason) for n, values in enumerate(combinations))
    warnings = _summarised([(rows[n].values, rows[n].warnings) for n in specs if n in rows], "warning")
    notes = _summarised([(combinations[n], each.notes) for n, each in specs.items()], "note")
    return Sweep(table, (*stops, *warnings), notes, complete=not stops)


def _without_unused_trace(spec: Spec) -> Spec:
    """It is large, and only autoscalers and the simulator need it."""
    return spec if any(tier.autoscale for tier in spec.tiers.values()) else spec.changed(trace=None)


def _summarised(by_row: Sequence[tuple[dict[str, str], Sequence[str]]], noun: str) -> tuple[str, ...]:
    """Each sentence once. One that does not hold for every row names the first that it holds for."""
    rows_of: dict[str, list[dict[str, str]]] = {}
    for values, sentences in by_row:
        for sentence in dict.fromkeys(sentences):
            rows_of.setdefault(sentence, []).append(values)
    common = [sentence for sentence, rows in rows_of.items() if len(rows) == len(by_row)]
    partial = []
    for sentence, rows in rows_of.items():
        if len(rows) < len(by_row):
            first = ", ".join(f"{key}={value}" for key, value in rows[0].items())
            others = f" and in {phrases.plural(len(rows) - 1, 'other row')}" if len(rows) > 1 else ""
            partial.append(f"with `{first}`{others}, {sentence}")
    if len(partial) > _MOST_LISTED:
        more = phrases.plural(len(partial) - _MOST_LISTED, f"more {noun}")
        partial[_MOST_LISTED:] = [f"other rows have {more}. `optimise --set` gives those of one row."]
    return (*common, *partial)


def _invalid(values: dict[str, str], error: InputError) -> SweepRow:
    return SweepRow(values, "invalid", reason=" ".join(problem.message for problem in error.problems[:3]))


def _row(spec: Spec, values: dict[str, str], method: MethodName, time_limit: float | None) -> SweepRow:
    try:
        best = optimise(spec, method=method, top=1, time_limit=time_limit)
    except InputError as error:
        return _invalid(values, error)
    except MemoryError:
        return SweepRow(values, "stopped", reason="It ran out of memory.")
    keys = (*(each.name for each in fields(Design)), "reason", "warnings", "remedies")
    return SweepRow(values, best.status, **{key: getattr(best, key) for key in keys})
