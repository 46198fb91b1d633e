"""The decomposed performability model (after Meyer, 1980).

Requests are far faster than failures, so a queue settles between one failure and the next. Each number of usable
units then has a queue of its own in steady state, and the tier model says how much each one weighs.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from capplan.arrays import Floats, Ints, numbered
from capplan.evaluation.response import EndToEndResponse, Response, TierResponse
from capplan.evaluation.tier_chances import TierChances, Usable
from capplan.queueing.queues import Service, Services, queues
from capplan.system.deployment import Allocation, Deployment
from capplan.system.option import Option
from capplan.system.scenarios import Scenarios
from capplan.system.system import System
from capplan.system.tier import Tier

if TYPE_CHECKING:
    from capplan.evaluation.path_model import PathModel
    from capplan.queueing.service_times import ServiceTime

# From the number of units that serve and their load, in requests a second, to what they do. It is for one shard.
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
    return None if system.requests else "`works_if` does not say which way requests go"


def obstacle_to_queues(system: System, allocation: Allocation, request: str | None = None) -> str | None:
    """Why requests of one kind, or of any, cannot be followed through this design, if they cannot."""
    of_tiers = filter(None, (_obstacle_to_queue(allocation[name]) for name in system.tiers_awaited(request)))
    return obstacle_to_flow(system) or next(of_tiers, None)


def keys_with_no_chain(system: System, deployment: Deployment) -> list[str]:
    """Those that a Markov chain of the tier's units does not describe."""
    is_given = {
        "shards": deployment.shards > 1,
        "replicas": deployment.tier.replicas,
        "autoscale": deployment.scaling,
        "mission": system.mission,
    }
    return [key for key in is_given if is_given[key]]


def queues_of(tier: Tier, option: Option, loads: Sequence[Fraction], usable: Ints, *, waits: bool = True) -> Services:
    """The built-in queue of one shard, by load and number of usable units. With no unit, its figures mean nothing."""
    if option.throughput is None:
        unqueued = Services.of([Service(0.0, option.service_seconds)])
        return unqueued.at(np.zeros((len(loads), len(usable)), dtype=np.int64))
    worker_rate = option.throughput / option.workers
    # Beyond those that are `active`, many numbers of units have one queue.
    serving, which = np.unique(usable.clip(1, tier.active), return_inverse=True)
    if tier.has_unit_queues:
        workers = np.full(len(serving), float(option.workers))
        services = queues(loads, worker_rate, workers, tier.buffer, among=serving.astype(float), waits=waits)
    else:
        services = queues(loads, worker_rate, serving * float(option.workers), tier.buffer, waits=waits)
    if time := option.service_time:
        seconds = np.where(services.seconds == np.inf, np.inf, time.mean)
        services = services._replace(seconds=seconds, rate=services.rate / time.wait_factor)
    return services if len(serving) == len(usable) else services.at(np.s_[:, which])


class QueueingModel:
    """`custom` replaces the built-in M/M/c/K queue of the tiers that it names."""

    def __init__(
        self, system: System, scenarios: Scenarios, custom: Mapping[str, PerformanceModel] | None = None
    ) -> None:
        self.system = system
        self.scenarios = scenarios
        self._custom = custom or {}
        self._responses: dict[Deployment, list[TierResponse]] = {}
        self._latest: dict[str | None, tuple[list[Deployment | None], Response]] = {}

    @cached_property
    def paths(self) -> "PathModel":
        from capplan.evaluation.path_model import PathModel

        return PathModel(self)

    def varied(self, system: System, scenarios: Scenarios, unchanged_tiers: Collection[str]) -> "QueueingModel":
        other = QueueingModel(system, scenarios, self._custom)
        other._responses = {each: known for each, known in self._responses.items() if each.tier.name in unchanged_tiers}
        if "paths" in vars(self):
            other.paths = self.paths.varied(other, unchanged_tiers)
        return other

    def service_time(self, deployment: Deployment) -> "ServiceTime | None":
        """None where it is exponential."""
        is_built_in = deployment.options and deployment.tier.name not in self._custom
        return only_option(deployment).service_time if is_built_in else None

    def services(
        self, deployment: Deployment, demands: Sequence[Fraction], usable: Ints, *, waits: bool = True
    ) -> Services:
        """By demand and number of usable units, which ascend. With too few units, every request is lost."""
        has_enough = usable >= deployment.need
        tier = deployment.tier
        loads = [deployment.on_one_shard(demand) * tier.load_factor for demand in demands]
        if model := self._custom.get(tier.name):
            counts = list(zip(map(tier.serving, usable.tolist()), has_enough, strict=True))
            each = [model(count, float(load)) if enough else Service(1) for load in loads for count, enough in counts]
            return Services.of(each).at(np.arange(len(each)).reshape(len(loads), len(usable)))
        return queues_of(tier, only_option(deployment), loads, usable, waits=waits).only_where(has_enough)

    def responses_by_load(self, deployment: Deployment, usable: Ints, chances: Floats) -> list[TierResponse]:
        """`chances` has a row for each load, or one for them all, and a column for each number of `usable` units."""
        can_occur = chances.any(axis=0)
        services = self.services(deployment, self.scenarios.loads, usable[can_occur])
        return TierResponse.by_load(usable[can_occur], chances[:, can_occur], deployment.need, services)

    def chances_of(self, deployment: Deployment) -> TierChances:
        _refuse_mix(deployment)
        return TierChances(self.system, self.scenarios, deployment)

    def usable_units(self, deployment: Deployment) -> Usable:
        """Those that a request finds."""
        stages = [stage for stage, _ in deployment.stages(self.system.peak)]
        by_stage = [self.chances_of(stage).usable_distributions() for stage in stages]
        # Outages that are alike in every stage have one distribution.
        outages, by_outage = numbered(*(numbers for _, numbers in by_stage))
        shares = deployment.scaling.shares_by_level if deployment.scaling else np.ones((1, 1))
        chances = np.zeros((len(outages), len(shares), deployment.units + 1))
        for stage, (distinct, numbers), share in zip(stages, by_stage, shares.T, strict=True):
            levels = np.flatnonzero(share)
            too_few = stage.need if deployment.scaling else 0  # the need may vary, so these count as none
            for row, own in zip(chances, map(distinct.__getitem__, numbers[outages]), strict=True):
                row[levels, 0] += share[levels] * own[:too_few].sum()
                row[levels, too_few : len(own)] += np.outer(share[levels], own[too_few:])
        units = np.flatnonzero(chances.any(axis=(0, 1)))
        return Usable(units, chances[:, :, units], by_outage)

    def units_without_failures(self, deployment: Deployment) -> tuple[Ints, Floats]:
        """Its counts, and their chances as `responses_by_load` takes them."""
        if not deployment.scaling:
            return np.array([deployment.units]), np.ones((1, 1))
        return np.array([stage.units for stage in deployment.scaling.stages]), deployment.scaling.shares_by_level

    def responses(self, deployment: Deployment) -> list[TierResponse]:
        """By scenario. Outages that leave the same units share their responses."""
        if deployment not in self._responses:
            units, distinct, by_outage = self.usable_units(deployment)
            by_load = [self.responses_by_load(deployment, units, each) for each in distinct]
            self._responses[deployment] = [response for number in by_outage for response in by_load[number]]
        return self._responses[deployment]

    def exponential_series(self, allocation: Allocation, request: str | None) -> list[Deployment] | None:
        """The stages of a series whose times are all exponential, which needs no grid in time."""
        tiers = self.system.series_of(request)
        if tiers and all(name in allocation and not self.service_time(allocation[name]) for name in tiers):
            return [allocation[name] for name in tiers]
        return None

    def in_series(self, stages: Sequence[Deployment]) -> EndToEndResponse:
        return EndToEndResponse(self.scenarios.request_weights(), [self.responses(each) for each in stages])

    def end_to_end(self, allocation: Allocation, request: str | None = None) -> Response:
        """Of one kind of request, or of them all."""
        deployments = [allocation.get(name) for name in self.system.tiers_awaited(request)]
        if request not in self._latest or self._latest[request][0] != deployments:  # each target asks in turn
            stages = self.exponential_series(allocation, request)
            response = self.in_series(stages) if stages else self.paths.response(allocation, request)
            self._latest[request] = (deployments, response)
        return self._latest[request][1]

    def end_to_end_without_failures(self, allocation: Allocation) -> Response:
        if not (stages := self.exponential_series(allocation, None)):
            return self.paths.response_without_failures(allocation)
        tiers = [self.responses_by_load(each, *self.units_without_failures(each)) for each in stages]
        return EndToEndResponse(self.requests_by_load(), tiers)

    def requests_by_load(self) -> Floats:
        """The share of all requests that comes at each load."""
        return np.asarray(self.scenarios.request_weights().reshape(-1, len(self.scenarios.loads)).sum(axis=0))
