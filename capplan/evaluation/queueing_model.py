"""The decomposed performability model (after Meyer, 1980).

Requests are far faster than failures, so a queue settles between one failure and the next. Each number of usable
units then has a queue of its own in steady state, and the tier model says how much each one weighs.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from fractions import Fraction

import numpy as np

from capplan.arrays import Floats, Ints
from capplan.evaluation.response import EndToEndResponse, TierResponse
from capplan.queueing.queues import Service, Services, queues
from capplan.system.deployment import Allocation, Deployment
from capplan.system.option import Option
from capplan.system.scenarios import Scenarios
from capplan.system.system import System

# From the number of units up and the tier's load, in requests a second, to what the tier does.
PerformanceModel = Callable[[int, float], Service]


def _obstacle_to_queue(deployment: Deployment) -> str | None:
    if len(deployment.options) > 1:
        return f"queues need like units, and `{deployment.tier.name}` has a `mix` of options"
    return None


def _refuse_mix(deployment: Deployment) -> None:
    if obstacle := _obstacle_to_queue(deployment):
        raise deployment.tier.place.refusal("mix", f"{obstacle}. Use one option.")


def only_option(deployment: Deployment) -> Option:
    """Queues need like units. For a tier with none, any option will do."""
    _refuse_mix(deployment)
    return deployment.options[0] if deployment.options else next(iter(deployment.tier.options.values()))


def obstacle_to_flow(system: System) -> str | None:
    """Why requests cannot be followed through any design of the system, if they cannot."""
    return None if system.flow.has_one_path else f"`{system.flow.key}` does not say which way requests go"


def obstacle_to_queues(system: System, allocation: Allocation) -> str | None:
    """Why requests cannot be followed through this design, if they cannot."""
    of_tiers = filter(None, map(_obstacle_to_queue, allocation.values()))
    return obstacle_to_flow(system) or next(of_tiers, None)


def queues_of(
    option: Option, buffer: int | None, loads: Sequence[Fraction], usable: Ints, *, waits: bool = True
) -> Services:
    """The built-in queue, by load and number of usable units. With no unit, its figures mean nothing."""
    if option.throughput is None:
        return Services.of([Service(0.0)]).at(np.zeros((len(loads), len(usable)), dtype=np.int64))
    return queues(
        loads, option.throughput / option.workers, np.maximum(usable, 1) * float(option.workers), buffer, waits=waits
    )


class QueueingModel:
    """`custom` replaces the built-in M/M/c/K queue of the tiers that it names."""

    def __init__(
        self, system: System, scenarios: Scenarios, custom: Mapping[str, PerformanceModel] | None = None
    ) -> None:
        self.system = system
        self.scenarios = scenarios
        self._custom = custom or {}
        self._responses: dict[Deployment, list[TierResponse]] = {}
        self._latest: tuple[tuple[Deployment, ...], EndToEndResponse] | None = None

    def varied(self, system: System, scenarios: Scenarios, unchanged_tiers: Collection[str]) -> "QueueingModel":
        other = QueueingModel(system, scenarios, self._custom)
        other._responses = {each: known for each, known in self._responses.items() if each.tier.name in unchanged_tiers}
        return other

    def services(
        self, deployment: Deployment, demands: Sequence[Fraction], usable: Ints, *, waits: bool = True
    ) -> Services:
        """By demand and number of usable units, which ascend. With too few units, every request is lost."""
        has_enough = usable >= deployment.need
        tier = deployment.tier
        loads = [demand * tier.load_factor for demand in demands]
        if model := self._custom.get(tier.name):
            counts = list(zip(usable.tolist(), has_enough, strict=True))
            each = [model(count, float(load)) if enough else Service(1) for load in loads for count, enough in counts]
            return Services.of(each).at(np.arange(len(each)).reshape(len(loads), len(usable)))
        return queues_of(only_option(deployment), tier.buffer, loads, usable, waits=waits).only_where(has_enough)

    def responses_by_load(self, deployment: Deployment, usable: Ints, chances: Floats) -> list[TierResponse]:
        """Where each number of `usable` units has its chance."""
        can_occur = chances > 0
        services = self.services(deployment, self.scenarios.loads, usable[can_occur])
        return TierResponse.by_load(usable[can_occur], chances[can_occur], deployment.need, services)

    def standing_units(self, deployment: Deployment) -> list[int]:
        """By outage."""
        _refuse_mix(deployment)
        return [standing.units(deployment.units) for standing in self.scenarios.standings(deployment.tier)]

    def usable_distribution(self, deployment: Deployment, units_left: int) -> Floats:
        return self.system.model_of(deployment).usable_distribution(deployment, units_left, self.system.peak)

    def responses(self, deployment: Deployment) -> list[TierResponse]:
        """By scenario. Outages that leave the same units share their responses."""
        if deployment not in self._responses:
            units_left = self.standing_units(deployment)
            by_units_left = {
                left: self.responses_by_load(
                    deployment, np.arange(left + 1), self.usable_distribution(deployment, left)
                )
                for left in set(units_left)
            }
            self._responses[deployment] = [response for left in units_left for response in by_units_left[left]]
        return self._responses[deployment]

    def end_to_end(self, allocation: Allocation) -> EndToEndResponse:
        deployments = tuple(allocation.values())
        if self._latest is None or self._latest[0] != deployments:  # each target of a design asks in turn
            tiers = [self.responses(deployment) for deployment in deployments]
            self._latest = (deployments, EndToEndResponse(self.scenarios.request_weights(), tiers))
        return self._latest[1]

    def end_to_end_without_failures(self, allocation: Allocation) -> EndToEndResponse:
        tiers = [self.responses_by_load(each, np.array([each.units]), np.ones(1)) for each in allocation.values()]
        return EndToEndResponse(self.requests_by_load(), tiers)

    def requests_by_load(self) -> Floats:
        """The share of all requests that comes at each load."""
        return np.asarray(self.scenarios.request_weights().reshape(-1, len(self.scenarios.loads)).sum(axis=0))
