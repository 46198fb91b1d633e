"""`performability`: what users get from today's design, or from the optimum where there is none."""

from collections.abc import Mapping, Sequence

from capplan.errors import InputError
from capplan.evaluation.performability.analysis import performance_of
from capplan.evaluation.performability.results import Performability
from capplan.evaluation.queueing_model import PerformanceModel, obstacle_to_flow
from capplan.planning.optimise import design_in_use
from capplan.reading.records import suggestion
from capplan.spec.spec import Spec
from capplan.system.compile import compile_spec
from capplan.watch import Progress, Watch


def performability(
    spec: Spec,
    *,
    within: Sequence[float] = (),
    at: Sequence[float] = (),
    exact: bool = False,
    curves: bool = False,
    models: Mapping[str, PerformanceModel] | None = None,
    time_limit: float | None = None,
    progress: Progress | None = None,
) -> Performability:
    """Loss and response times, with failures included.

    `within` is in seconds and `at` in hours. `exact` solves each tier's joint chain of units and requests too.
    `models` replaces the queue of the tiers that it names. Raises `NoDesign` if the spec has no `current` and
    no design meets its targets.
    """
    for name, times, least in (("within", within, 1e-12), ("at", at, 0)):
        if not all(least <= time <= 1e12 for time in times):
            raise InputError.at(name, 0, f"a time is out of range. Give {least:g} to 1e12.")
    system = compile_spec(spec)
    for name in models or ():
        if name not in system.tiers:
            raise InputError.at("models", 0, f"there is no tier `{name}`. {suggestion(name, system.tiers)}")
    if obstacle := obstacle_to_flow(system):
        raise system.place.refusal(
            "works_if", f"{obstacle}. Write `requests` in its place, with a `fallback` for each `or`."
        )
    watch = Watch(time_limit, progress)
    allocation, basis = design_in_use(spec, system, time_limit and time_limit / 2, progress)
    return performance_of(
        system, allocation, basis, watch, within=within, at=at, exact=exact, curves=curves, models=models
    )
