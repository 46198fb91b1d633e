"""The decomposed model, composed along each request's steps: for any call graph, and any service times."""

from collections.abc import Callable, Collection, Iterator, Sequence
from copy import copy
from fractions import Fraction
from functools import cache
from typing import Protocol

import numpy as np

from capplan.arrays import Floats, Ints
from capplan.evaluation.tier_chances import Usable
from capplan.queueing.paths.calls import BestOfCalls, CallModel, Instant, QueuedCalls
from capplan.queueing.paths.conditioning import Path
from capplan.queueing.paths.interpreter import Interpreter
from capplan.queueing.paths.measures import Estimate, is_above
from capplan.queueing.paths.response import PathResponse
from capplan.queueing.queues import Service, Services
from capplan.queueing.service_times import ServiceTime
from capplan.queueing.steps import Step
from capplan.system.deployment import Allocation, Deployment
from capplan.system.scenarios import Scenarios
from capplan.system.system import System
from capplan.system.targets import LatencyTarget, ShareTarget
from capplan.system.tier import Tier


class Queues(Protocol):
    """What it needs of a `QueueingModel`."""

    system: System
    scenarios: Scenarios

    def usable_units(self, deployment: Deployment) -> Usable: ...

    def units_without_failures(self, deployment: Deployment) -> tuple[Ints, Floats]: ...

    def services(self, deployment: Deployment, demands: Sequence[Fraction], usable: Ints) -> Services: ...

    def service_time(self, deployment: Deployment) -> ServiceTime | None: ...

    def requests_by_load(self) -> Floats: ...


def estimates_of(target: ShareTarget, response: PathResponse) -> Iterator[Estimate]:
    """Ever finer ones, of the share that misses a target on success or latency."""
    if isinstance(target, LatencyTarget):
        return response.late_estimates(target.seconds, float(target.allowed))
    return response.lost_estimates(float(target.allowed))


def is_missed(target: ShareTarget, response: PathResponse) -> bool | None:
    """None if it is too close to tell."""
    return is_above(estimates_of(target, response), float(target.allowed))


class PathModel:
    def __init__(self, queues: Queues) -> None:
        self._queues = queues
        self._interpreter = Interpreter(queues.scenarios.request_weights())
        self._path_of = cache(lambda request: Path(request.steps))
        self._states: dict[Deployment, tuple[Ints, Floats]] = {}
        self._models: dict[Deployment, CallModel] = {}

    def varied(self, queues: Queues, unchanged_tiers: Collection[str]) -> "PathModel":
        other = copy(self)
        other._queues = queues
        if queues.scenarios is not self._queues.scenarios:
            other._interpreter = Interpreter(queues.scenarios.request_weights())
        other._states = {each: known for each, known in self._states.items() if each.tier.name in unchanged_tiers}
        other._models = {each: known for each, known in self._models.items() if each.tier.name in unchanged_tiers}
        return other

    def _states_of(self, deployment: Deployment) -> tuple[Ints, Floats]:
        """The numbers of usable units that a request may find, and their chances by outage and level."""
        if deployment not in self._states:
            units, chances, by_outage = self._queues.usable_units(deployment)
            self._states[deployment] = (units, chances[by_outage])
        return self._states[deployment]

    def _calls(self, deployment: Deployment, usable: Ints, chances: Floats, demands: Sequence[Fraction]) -> CallModel:
        services = self._queues.services(deployment, demands, usable)
        return QueuedCalls(chances, services, self._queues.service_time(deployment))

    def _calls_without_failures(self, deployment: Deployment, demands: Sequence[Fraction]) -> CallModel:
        units, chances = self._queues.units_without_failures(deployment)
        return self._calls(deployment, units, chances[None], demands)

    def _model(self, deployment: Deployment) -> CallModel:
        if deployment not in self._models:
            self._models[deployment] = self._calls(
                deployment, *self._states_of(deployment), self._queues.scenarios.loads
            )
        return self._models[deployment]

    def _flawless(self, name: str) -> CallModel:
        scenarios = self._queues.scenarios
        exposure = scenarios.exposure(self._queues.system.tiers[name])
        is_lost = np.array([standing.is_lost for standing in exposure.best_standings()], dtype=float)
        return Instant(np.repeat(exposure.averaged(is_lost), len(scenarios.loads)))

    def _response(
        self, interpreter: Interpreter, request: str | None, model: Callable[[str], CallModel]
    ) -> PathResponse:
        system = self._queues.system
        paths = [(float(share), self._path_of(kind)) for share, kind in system.mix_of(request)]
        return PathResponse(interpreter, paths, {name: model(name) for name in system.tiers_awaited(request)})

    def response(self, allocation: Allocation, request: str | None) -> PathResponse:
        """A tier that is left out takes no time, and its units never fail."""

        def model(name: str) -> CallModel:
            return self._model(allocation[name]) if name in allocation else self._flawless(name)

        return self._response(self._interpreter, request, model)

    def response_at(self, allocation: Allocation, factor: Fraction) -> PathResponse:
        """With the demand multiplied by this."""
        demands = [load * factor for load in self._queues.scenarios.loads]

        def model(name: str) -> CallModel:
            return self._calls(allocation[name], *self._states_of(allocation[name]), demands)

        return self._response(self._interpreter, None, model)

    def response_without_failures(self, allocation: Allocation, factor: Fraction = Fraction(1)) -> PathResponse:
        demands = [load * factor for load in self._queues.scenarios.loads]

        def model(name: str) -> CallModel:
            return self._calls_without_failures(allocation[name], demands)

        return self._response(Interpreter(self._queues.requests_by_load()), None, model)

    def step_without_failures(self, allocation: Allocation, step: Step, demand: Fraction) -> PathResponse:
        """A tier that scales has its largest count."""
        largest = {name: allocation[name]._replace(scaling=None) for name in step.tiers}
        models = {name: self._calls_without_failures(each, [demand]) for name, each in largest.items()}
        return PathResponse(Interpreter(np.ones(1)), [(1, Path(step))], models)

    def with_perfect(self, response: PathResponse, tier: str) -> PathResponse:
        """As if that tier took no time, and never failed."""
        return response.with_model(tier, Instant(np.zeros(len(self._queues.scenarios))))


def unqueued_response(system: System, mix: Sequence[tuple[float, Step]]) -> PathResponse:
    """With no failure and no wait, and in each tier at least as fast as any of its options."""

    def fastest(tier: Tier) -> CallModel:
        times = dict.fromkeys((option.service_seconds, option.service_time) for option in tier.options.values())
        calls = [
            QueuedCalls(np.ones((1, 1, 1)), Services.of([Service(0, mean)]).at(None), time) for mean, time in times
        ]
        return BestOfCalls(calls) if len(calls) > 1 else calls[0]

    models = {name: fastest(system.tiers[name]) for _, steps in mix for name in steps.tiers}
    return PathResponse(Interpreter(np.ones(1)), [(share, Path(steps)) for share, steps in mix], models)
