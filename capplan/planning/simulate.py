"""`simulate`: estimates with intervals, for a spec or a model, beside the exact values where there are any."""

from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import nullcontext, suppress
from dataclasses import fields, is_dataclass, replace
from itertools import islice
from typing import Any, Literal, NamedTuple

from capplan.errors import InputError, Stopped
from capplan.evaluation.advice import assumption_warnings, reading_warnings
from capplan.evaluation.evaluator import Evaluator
from capplan.models.base import Model
from capplan.models.solve import MAX_HOURS, solve
from capplan.models.structures.model import StructureModel
from capplan.planning.optimise import design_in_use
from capplan.reading.records import Place
from capplan.simulation.design_plants import plant_of_design
from capplan.simulation.model_plants import plant_of_model
from capplan.simulation.periods import period_of
from capplan.simulation.plans import Plan, carried_out, plan_for_design, plan_for_model
from capplan.simulation.plant import Plant
from capplan.simulation.replay import Replay, replay_of
from capplan.simulation.results import Effort, Estimate, SimulatedRequest, Simulation
from capplan.simulation.runner import OutOfRange, Runner
from capplan.spec.spec import Spec
from capplan.system.compile import compile_spec
from capplan.system.demand import Demand
from capplan.system.deployment import Allocation, autoscale_of, counts_of, shards_of
from capplan.system.flow import Flow
from capplan.system.system import System
from capplan.watch import Progress, Watch
from capplan.workers import cores

DEFAULT_SECONDS = 20.0
MAX_TIMES = 200
_EXACT_SECONDS = 10
_EXACT_STATES = 200_000
_COMPLEMENTS = ("availability", "reliability", "interval_availability")

Sampling = Literal["auto", "plain", "rare"]


class _Settings(NamedTuple):
    at: Sequence[float]
    runs: int | None
    precision: float
    seed: int
    method: Sampling
    executor: Executor | None
    time_limit: float | None
    progress: Progress | None


def simulate(
    subject: Spec | Model,
    *,
    at: Sequence[float] = (),
    period: str = "month",
    runs: int | None = None,
    precision: float = 0.02,
    seed: int = 0,
    method: Sampling = "auto",
    executor: Executor | None = None,
    time_limit: float | None = None,
    progress: Progress | None = None,
) -> Simulation:
    """Simulates a model, or a spec's `current` design (its optimum, if it has none). Times are in hours.

    `period` is `month` or the like, or any length, such as `28d`.

    Without `runs`, it goes on until each interval's half-width is within `precision` of its estimate, or for
    `time_limit` seconds (20 by default). Batches run on the `executor`, or on every core. Unless the time limit ends
    it, the same `seed` gives the same result on any of them.
    """
    settings = _Settings(at, runs, precision, seed, method, executor, time_limit, progress)
    _check(settings)
    if isinstance(subject, Spec):
        return _simulated_design(subject, period, settings)
    return _simulated_model(subject, settings)


def _check(settings: _Settings) -> None:
    are_times_valid = len(settings.at) <= MAX_TIMES and all(0 <= time <= MAX_HOURS for time in settings.at)
    for name, is_valid, remedy in (
        ("at", are_times_valid, f"up to {MAX_TIMES} times, from 0 to 1e15 hours"),
        ("runs", settings.runs is None or 2 <= settings.runs <= 10**15, "2 or more"),
        ("precision", 0 < settings.precision < 1, "a share between 0 and 100%"),
        ("seed", settings.seed >= 0, "a whole number, 0 or more"),
        ("method", settings.method in ("auto", "plain", "rare"), "auto, plain or rare"),
    ):
        if not is_valid:
            raise InputError.at(name, 0, f"it is out of range. Give {remedy}.")


def _simulated_design(spec: Spec, period: str, settings: _Settings) -> Simulation:
    system = compile_spec(spec)
    length = period_of(period)
    allocation, basis = design_in_use(spec, system, settings.time_limit, settings.progress)
    replay = replay_of(system.demand, allocation)
    plan = plan_for_design(system, replay, length, settings.at)
    blank = Simulation(
        "spec",
        settings.seed,
        basis,
        counts_of(allocation),
        shards=shards_of(allocation),
        autoscale=autoscale_of(allocation),
    )

    def estimates_for(flow: Flow, plan: Plan, share_of_time: float) -> Simulation:
        plant = plant_of_design(replace(system, flow=flow), allocation, replay.cycle)
        result = _run(plant, plan, blank, settings, system.place, share_of_time)
        return _at_end_of_mission(result) if system.mission else result

    # Each kind of request that needs other tiers than the whole system has runs of its own, of the first study alone.
    flows = {each.flow.condition: each.flow for each in system.named_requests.values()}
    flows.pop(system.flow.condition, None)
    estimates = estimates_for(system.flow, plan, 0.5 if flows else 1)
    first_study = dict(islice(plan.items(), 1))
    by_condition = {key: estimates_for(flow, first_study, 0.5 / len(flows)) for key, flow in flows.items()}
    estimates = _with_requests(
        estimates, {name: by_condition.get(each.flow.condition) for name, each in system.named_requests.items()}
    )

    # With autoscalers, the evaluator takes the samples as they are too.
    exact = _exact_for_design(
        system if system.autoscaled else replace(system, demand=Demand(replay.levels)), allocation
    )
    result: Simulation = _beside(estimates, exact)
    return replace(
        result,
        warnings=(
            *estimates.warnings,
            *reading_warnings(system, allocation),
            *assumption_warnings(system, allocation),
            *_doubts(result, settings.runs),
        ),
        notes=(*system.notes, *_notes_on_load(system, allocation, replay, exact), *result.notes),
    )


def _with_requests(whole: Simulation, by_request: Mapping[str, Simulation | None]) -> Simulation:
    """A kind with no simulation of its own has that of the whole system."""
    if whole.complete and (cut_short := next((own for own in by_request.values() if own and not own.complete), None)):
        whole = replace(whole, complete=False, warnings=cut_short.warnings)
    requests = {}
    efforts: dict[int, Effort] = {}
    for name, own in by_request.items():
        result = own or whole
        if result.availability and result.unavailability:
            requests[name] = SimulatedRequest(result.availability, result.unavailability)
        if own:
            efforts.setdefault(id(own), replace(own.efforts[0], measures=f"the request `{name}`"))
    return replace(whole, requests=requests, efforts=(*whole.efforts, *efforts.values()))


def _simulated_model(model: Model, settings: _Settings) -> Simulation:
    plant = plant_of_model(model)
    plan = plan_for_model(model, settings.at)
    result = _run(plant, plan, Simulation(model.kind, settings.seed), settings, model.place)
    if isinstance(model, StructureModel) and model.mission_time is not None:
        result = _at_end_of_mission(result)
    with suppress(InputError, Stopped):
        exact = solve(model, at=settings.at, cut_sets=0, max_states=_EXACT_STATES, time_limit=_EXACT_SECONDS)
        result = _beside(result, exact)
    warnings = (*result.warnings, *model.warnings, *_doubts(result, settings.runs))
    return replace(result, warnings=warnings, notes=(*model.notes, *result.notes))


def _at_end_of_mission(result: Simulation) -> Simulation:
    """The last of its times is the mission's, whose figures take the place of the long run's."""
    if not result.at:
        return result
    *asked, at_end = result.at
    return replace(result, availability=at_end.availability, unavailability=at_end.unavailability, at=tuple(asked))


def _run(
    plant: Plant, plan: Plan, blank: Simulation, settings: _Settings, place: Place, share_of_time: float = 1
) -> Simulation:
    executor = settings.executor
    batches_ahead = 2 * (getattr(executor, "workers", 0) or cores())
    has_no_end = settings.time_limit is None and settings.runs is None
    with nullcontext(executor) if executor else ThreadPoolExecutor(cores()) as pool:
        runner = Runner(plant, settings.seed, settings.runs, settings.precision, settings.method, pool, batches_ahead)
        runner.warm_up(Watch(None, settings.progress))
        seconds = DEFAULT_SECONDS if has_no_end else settings.time_limit
        watch = Watch(seconds and seconds * share_of_time, settings.progress)
        try:
            result = carried_out(plan, runner, watch, blank)
        except OutOfRange:
            cause = "a rate came out negative or infinite, or an update left its variable's range."
            raise place.refusal("", f"{cause} `capplan solve` shows the state.") from None
    if runner.loss:
        warning = f"this simulation is partial, and its intervals are those of the runs that were done: {runner.loss}."
        return replace(result, complete=False, warnings=(warning,))
    return result


def _doubts(result: Simulation, runs: int | None) -> Iterator[str]:
    for effort in result.efforts:
        if not effort.is_precise and runs is None and result.complete:
            yield (
                f"the time ran out before {effort.measures} reached the precision asked for. "
                "Read the intervals, or raise --time-limit."
            )
    for key, each in _estimates("", result):
        if each.exact is None or each.high is None or each.low >= each.high:
            continue
        width = each.high - each.low
        if not each.low - width <= each.exact <= each.high + width and key.rpartition(".")[2] not in _COMPLEMENTS:
            yield f"the estimate of `{key}` is far from its exact value: too few runs met the rarer cases."


def _estimates(key: str, value: Any) -> Iterator[tuple[str, Estimate]]:
    """Each estimate in a result, with its path."""
    if isinstance(value, Estimate):
        yield key, value
        return
    if is_dataclass(value):
        value = vars(value)
    elif isinstance(value, tuple):
        value = dict(enumerate(value))
    if isinstance(value, dict):
        for name, part in value.items():
            yield from _estimates(f"{key}.{name}".lstrip("."), part)


def _notes_on_load(system: System, allocation: Allocation, replay: Replay, exact: Mapping[str, Any]) -> Iterator[str]:
    if replay.account:
        yield replay.account
    if system.named_requests:
        yield "Failures and repairs are simulated, and not single requests. `capplan performability` has their times."
    if system.demand.trace and exact and not system.autoscaled:
        rounded = _exact_for_design(system, allocation).get("unavailability", 0)
        if rounded > 1.05 * exact["unavailability"]:
            yield (
                f"The samples are taken as they are. Other commands round them up to levels, which gives an "
                f"unavailability of {rounded:.3g}. More `levels` bring the two together."
            )


def _exact_for_design(system: System, allocation: Allocation) -> dict[str, Any]:
    """Nothing, where the evaluator's figures are not those of what is simulated."""
    for deployment in allocation.values():
        has_exponential_times = all(option.has_exponential_times for option in deployment.options)
        if system.model_of(deployment).assumes_exponential_times and not has_exponential_times:
            return {}
    try:
        evaluator = Evaluator(system)
    except InputError:  # too many scenarios
        return {}

    def figures(request: str | None) -> dict[str, Any]:
        down = evaluator.unavailability(allocation, request=request)
        return {"unavailability": float(down), "availability": float(1 - down)}

    return figures(None) | {"requests": {name: figures(name) for name in system.named_requests}}


def _beside(estimated: Any, exact: Any) -> Any:
    """The estimates, each with the exact value that has the same keys."""

    def under(key: str) -> Any:
        return exact.get(key) if isinstance(exact, dict) else getattr(exact, key, None)

    if exact is None:
        return estimated
    if isinstance(estimated, Estimate):
        return replace(estimated, exact=exact)
    if isinstance(estimated, dict):
        return {key: _beside(each, under(key)) for key, each in estimated.items()}
    if isinstance(estimated, tuple) and len(estimated) == len(exact):
        return tuple(map(_beside, estimated, exact))
    if is_dataclass(estimated) and not isinstance(estimated, type):
        return replace(
            estimated,
            **{each.name: _beside(getattr(estimated, each.name), under(each.name)) for each in fields(estimated)},
        )
    return estimated
