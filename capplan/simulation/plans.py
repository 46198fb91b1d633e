"""Which studies a design or a model gets, and carrying them out."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial

from capplan.errors import Declined, InputError, Stopped
from capplan.models.base import Model
from capplan.models.structures.model import StructureModel
from capplan.simulation import studies
from capplan.simulation.design_plants import plant_of_design
from capplan.simulation.periods import Period, period_of
from capplan.simulation.replay import Replay, replay_of
from capplan.simulation.results import Effort, Simulation
from capplan.simulation.runner import Runner
from capplan.system.deployment import Allocation
from capplan.system.system import System
from capplan.watch import Watch

_REVIEW_WORK = 3_000_000  # events
_REVIEW_PRECISION = 0.02

Study = Callable[[Runner, Watch], studies.Found]
# Each study, by the key of the result that is declined if the study is.
Plan = dict[str, Study]


def plan_for_design(system: System, replay: Replay, period: Period, at: Sequence[float]) -> Plan:
    if system.mission:  # which has no long run
        return {
            "at": partial(studies.over_time, times=[*at, float(system.mission)], has_pace=True, measures="the mission")
        }
    has_levels = replay.varies
    if len(at) and has_levels:
        raise InputError.at("at", 0, "levels of demand do not say what the load is at a given time. Give one load.")
    plan: Plan = {"unavailability": partial(studies.long_run, has_levels=has_levels)}
    if len(at):
        plan["at"] = partial(studies.over_time, times=at, has_pace=True)
    plan["downtime"] = partial(studies.one_period, period=period, allowed=_allowed(system))
    return plan


def plan_for_model(model: Model, at: Sequence[float]) -> Plan:
    has_up = isinstance(model, StructureModel) or getattr(model, "up", None) is not None
    has_pace = _has_pace(model, set())
    mission_time = getattr(model, "mission_time", None)
    times = list(at) if mission_time is None else [*at, mission_time]
    if times and not has_up:
        cause = "`--at` estimates availability and reliability, and the model does not say when it is `up`."
        raise model.refusal("", cause)
    plan: Plan = {}
    if times:
        plan["at"] = partial(studies.over_time, times=times, has_pace=has_pace)
    if mission_time is None:
        plan["unavailability"] = partial(studies.long_run, has_up=has_up, has_levels=not has_pace)
        if has_up and has_pace:
            plan["mttf"] = studies.mttf
    return plan


def _has_pace(model: Model, seen: set[int]) -> bool:
    """Whether it says how often its parts fail, and not only how much of the time they are down."""
    if not isinstance(model, StructureModel) or id(model) in seen:
        return True
    seen.add(id(model))
    return all(
        each.availability in (None, 0, 1) and (not each.model or _has_pace(each.model, seen))
        for each in model.components.values()
    )


def carried_out(plan: Mapping[str, Study], runner: Runner, watch: Watch, result: Simulation) -> Simulation:
    """The result, with each study's figures. The studies share the time that is left."""
    efforts: list[Effort] = []
    declined: dict[str, str] = {}
    for done, (key, study) in enumerate(plan.items()):
        try:
            figures, effort = study(runner, watch.at_most(watch.seconds_left() / (len(plan) - done)))
        except Declined as reason:
            declined[key] = str(reason)
        else:
            result = replace(result, **figures)
            efforts.append(effort)
    if not efforts:
        raise Stopped("; ".join(dict.fromkeys(declined.values())))
    return replace(result, efforts=tuple(efforts), declined=declined)


def monthly_risk(system: System, allocation: Allocation, watch: Watch) -> Simulation:
    """For a review: a bounded amount of work and nothing to compile, so that it is quick and the same every time."""
    replay = replay_of(system.demand, allocation)
    plant = plant_of_design(system, allocation, replay.cycle)
    figures, effort = studies.one_period_in_bulk(
        plant, watch, period_of("month"), _allowed(system), _REVIEW_WORK, _REVIEW_PRECISION
    )
    return Simulation("spec", 0, efforts=(effort,), notes=(replay.account,) if replay.account else (), **figures)


def _allowed(system: System) -> float | None:
    """The share of the time that the system may be down."""
    allowed = system.targets.unavailability
    return float(allowed) if allowed else None
