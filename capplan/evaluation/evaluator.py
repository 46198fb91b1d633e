"""The evaluator has the last word on every design: its unavailability, and whether it meets each target."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from copy import copy
from fractions import Fraction
from functools import cached_property, partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from capplan.arithmetic import SURE_DIGITS, WORKING, Arithmetic, Real, compare, either
from capplan.evaluation.tier_chances import TierChances
from capplan.system.deployment import Allocation, Deployment
from capplan.system.flow import ChancesByTier, Flow
from capplan.system.scenarios import Scenarios
from capplan.system.system import System
from capplan.system.targets import Check, LatencyTarget, SuccessTarget, Target
from capplan.system.tier import Tier

if TYPE_CHECKING:
    from capplan.evaluation.queueing_model import PerformanceModel, QueueingModel
    from capplan.evaluation.replayed import ReplayedDesign
    from capplan.evaluation.tier_states import TierStates

_STATES_KEPT = 300


class _Evaluated(NamedTuple):
    allocation: Allocation
    tiers_down: ChancesByTier
    system_down: list[Real]
    unavailability: Real
    replayed: "ReplayedDesign | None" = None


class Evaluator:
    """Evaluates designs of one system, and remembers each deployment's figures between them.

    A tier that an allocation leaves out is *flawless*: its units never fail, so it is down only when an outage
    leaves none standing.
    """

    def __init__(self, system: System, performance_models: "Mapping[str, PerformanceModel] | None" = None) -> None:
        self.system = system
        self.scenarios = Scenarios(system)
        self.peak = system.peak
        self._performance_models = performance_models
        self._known: dict[str, dict[tuple[int | None, Deployment], list[Real]]] = {name: {} for name in system.tiers}
        self._states: dict[Deployment, TierStates] = {}  # the latest to be used comes last
        self._latest: _Evaluated | None = None

    @cached_property
    def queues(self) -> "QueueingModel":
        from capplan.evaluation.queueing_model import QueueingModel

        return QueueingModel(self.system, self.scenarios, self._performance_models)

    def varied(self, system: System) -> "Evaluator":
        """For this system with other figures in some tiers or causes. What is known of the rest is kept."""
        old = self.system
        if system.demand is not old.demand:
            return Evaluator(system, self._performance_models)
        unchanged = {
            name
            for name, tier in system.tiers.items()
            if tier is old.tiers[name] and system.tier_models[name] is old.tier_models[name]
        }
        other = copy(self)
        other.system = system
        other._latest = None
        if system.causes is not old.causes:
            other.scenarios = Scenarios(system)
            tiers = [system.tiers[name] for name in unchanged]
            unchanged = {
                tier.name for tier in tiers if other.scenarios.exposure(tier).is_like(self.scenarios.exposure(tier))
            }
        other._known = {name: known if name in unchanged else {} for name, known in self._known.items()}
        other._states = {each: known for each, known in self._states.items() if each.tier.name in unchanged}
        if "queues" in vars(self):
            other.queues = self.queues.varied(system, other.scenarios, unchanged)
        return other

    # By scenario.

    def tier_down(self, deployment: Deployment, arithmetic: Arithmetic = WORKING) -> list[Real]:
        """The chance that the tier is down. `arithmetic` must be in force."""
        known = self._known[deployment.tier.name]
        key = (arithmetic.digits, deployment)
        downs = known.get(key)
        if downs is None:
            if self.has_states(deployment):
                downs = self.states_of(deployment).down(arithmetic)
            else:
                downs = self.chances_of(deployment).down(self.scenarios.loads, arithmetic)
            known[key] = downs
        return downs

    def chances_of(self, deployment: Deployment) -> TierChances:
        return TierChances(self.system, self.scenarios, deployment)

    def has_states(self, deployment: Deployment) -> bool:
        """Whether its count varies, or its load does within a level."""
        return bool(deployment.scaling) or self.system.demand.is_replayed

    def states_of(self, deployment: Deployment) -> "TierStates":
        from capplan.evaluation.tier_states import TierStates

        states = self._states.pop(deployment, None) or TierStates(self.system, self.scenarios, deployment)
        if len(self._states) > _STATES_KEPT + len(self.system.tiers):
            del self._states[next(iter(self._states))]
        self._states[deployment] = states
        return states

    def _flawless_down(self, tier: Tier, arithmetic: Arithmetic) -> list[Real]:
        exposure = self.scenarios.exposure(tier)
        down = [arithmetic.one]
        up = [arithmetic.zero]
        by_impact = [down if standing.is_lost else up for standing in exposure.best_standings()]
        return [row[0] for row in exposure.averaged_rows(by_impact, arithmetic) for _ in self.scenarios.loads]

    def _tiers_down(self, allocation: Allocation, arithmetic: Arithmetic) -> ChancesByTier:
        return [
            self.tier_down(allocation[name], arithmetic)
            if name in allocation
            else self._flawless_down(tier, arithmetic)
            for name, tier in self.system.tiers.items()
        ]

    def tiers_down(self, allocation: Allocation) -> ChancesByTier:
        return self._evaluated(allocation, WORKING).tiers_down

    def system_down(self, allocation: Allocation) -> list[Real]:
        """The chance that the system is down."""
        return self._evaluated(allocation, WORKING).system_down

    # Over all scenarios.

    def _evaluated(self, allocation: Allocation, arithmetic: Arithmetic) -> _Evaluated:
        if arithmetic is WORKING and self._latest and self._latest.allocation == allocation:
            return self._latest
        with arithmetic.in_force():
            tiers_down = self._tiers_down(allocation, arithmetic)
            replayed = self._replayed(allocation) if self.system.demand.is_replayed else None
            system_down, unavailability = self._down(self.system.flow, tiers_down, replayed, arithmetic)
        evaluated = _Evaluated(dict(allocation), tiers_down, system_down, unavailability, replayed)
        if arithmetic is WORKING:
            self._latest = evaluated
        return evaluated

    def _replayed(self, allocation: Allocation) -> "ReplayedDesign":
        from capplan.evaluation.replayed import ReplayedDesign

        states = {name: self.states_of(deployment) for name, deployment in allocation.items()}
        return ReplayedDesign(self.system, self.scenarios, states)

    def _down(
        self, flow: Flow, tiers_down: ChancesByTier, replayed: "ReplayedDesign | None", arithmetic: Arithmetic
    ) -> tuple[list[Real], Real]:
        """By scenario, and over them all."""
        if replayed is None:
            down = flow.chances_down(tiers_down, arithmetic)
            return down, self._mean(down, self.scenarios.shares, arithmetic)
        time_down = replayed.time_down(flow)
        by_scenario = time_down / np.array(self.scenarios.shares, dtype=float)
        (overall,) = arithmetic.of_doubles([min(self.scenarios.outage_weights() @ time_down.sum(axis=1), 1)])
        return arithmetic.of_doubles(by_scenario.clip(max=1).ravel().tolist()), overall

    def _mean(self, by_scenario: Iterable[Real], load_shares: Sequence[Fraction], arithmetic: Arithmetic) -> Real:
        chances = iter(by_scenario)
        shares = [arithmetic.of(share) for share in load_shares]
        mean = sum(
            arithmetic.of(weight) * sum(share * next(chances) for share in shares) for weight in self.scenarios.outages
        )
        return min(mean, arithmetic.one)

    def unavailability(
        self, allocation: Allocation, arithmetic: Arithmetic = WORKING, request: str | None = None
    ) -> Real:
        """Of the system, or of one kind of request."""
        evaluated = self._evaluated(allocation, arithmetic)
        if request is None:
            return evaluated.unavailability
        with arithmetic.in_force():
            return self._down(self.system.flow_for(request), evaluated.tiers_down, evaluated.replayed, arithmetic)[1]

    def compare(self, allocation: Allocation, limit: Fraction) -> int:
        """The exact sign of (unavailability - limit)."""
        return compare(partial(self.unavailability, allocation), limit)

    def is_better_than_any_completion(self, allocation: Allocation, request: str | None = None) -> bool:
        """Whether any real units in the tiers that are left out must do worse than flawless ones."""
        flow = self.system.flow_for(request)
        can_fail = {
            name
            for name, tier in self.system.tiers.items()
            if name not in allocation and all(option.availability < 1 for option in tier.options.values())
        }
        if not can_fail:
            return False
        if any(map(flow.is_essential, can_fail)):
            return True
        # If those tiers' failures ever matter, then any chance of them does. A half is sure to show.
        with WORKING.in_force():
            worsened = [
                [(down + 1) / 2 for down in downs] if name in can_fail else downs
                for name, downs in zip(flow.tiers, self.tiers_down(allocation), strict=True)
            ]
            worse = self._mean(flow.chances_down(worsened, WORKING), self.scenarios.shares, WORKING)
            as_it_is = self._mean(
                flow.chances_down(self.tiers_down(allocation), WORKING), self.scenarios.shares, WORKING
            )
            return bool(worse > as_it_is * (1 + WORKING.one.scaleb(-SURE_DIGITS)))

    # Of one kind of request or, with none, of them all.

    def requests_lost(self, allocation: Allocation, arithmetic: Arithmetic, request: str | None = None) -> Real:
        return self._requests_missed(allocation, arithmetic, request, with_overload=False)

    def requests_unserved(self, allocation: Allocation, arithmetic: Arithmetic, request: str | None = None) -> Real:
        """The share that is lost, or that waits without end in an overloaded tier."""
        return self._requests_missed(allocation, arithmetic, request, with_overload=True)

    def requests_late(
        self, allocation: Allocation, arithmetic: Arithmetic, request: str | None, seconds: Fraction
    ) -> Real:
        """The share that is not served within the time. No tier may be left out."""
        (slow,) = self.queues.end_to_end(allocation, request).served_later_than(np.array([float(seconds)]))
        with arithmetic.in_force():
            unserved = self.requests_unserved(allocation, arithmetic, request)
            return min(unserved + arithmetic.of(Fraction(slow)), arithmetic.one)

    def _requests_missed(
        self, allocation: Allocation, arithmetic: Arithmetic, request: str | None, *, with_overload: bool
    ) -> Real:
        series = self.system.series_of(request)
        if series is None:
            response = self.queues.end_to_end(allocation, request)
            return arithmetic.of_doubles([response.unserved if with_overload else response.lost])[0]
        with arithmetic.in_force():
            missed = [arithmetic.zero] * len(self.scenarios)
            for name in series:
                if name in allocation:
                    in_tier = self._missed_in_tier(allocation[name], arithmetic, with_overload)
                else:
                    in_tier = self._flawless_down(self.system.tiers[name], arithmetic)
                missed = either(missed, in_tier)
            return self._mean(missed, self.scenarios.request_shares(), arithmetic)

    def _missed_in_tier(self, deployment: Deployment, arithmetic: Arithmetic, with_overload: bool) -> list[Real]:
        """The queues are in doubles. What is missed for want of units is not, so that ties there are settled."""
        if deployment.scaling:
            responses = self.queues.responses(deployment)
            return arithmetic.of_doubles(each.unserved if with_overload else each.lost for each in responses)
        by_outage = self.chances_of(deployment).too_few_units(arithmetic)
        too_few_units = (down for down in by_outage for _ in self.scenarios.loads)
        in_queue = (
            response.unserved_in_queue if with_overload else response.lost_in_queue
            for response in self.queues.responses(deployment)
        )
        return [down + arithmetic.of(Fraction(queued)) for down, queued in zip(too_few_units, in_queue, strict=True)]

    def checks(self, allocation: Allocation) -> Iterator[Check]:
        """How the design stands against each target that applies to it, the quickest to check first."""
        checks = (target.check(allocation, self) for target in self.system.targets)
        return (check for check in checks if check)

    def takes_a_grid(self, target: Target, allocation: Allocation) -> bool:
        """Whether its figure comes from a grid in time, and so is not exact."""
        if isinstance(target, LatencyTarget):
            return not self.queues.exponential_series(allocation, target.request)
        return isinstance(target, SuccessTarget) and self.queues.paths.response(allocation, target.request).has_timeouts

    def first_miss(self, allocation: Allocation) -> str | None:
        """The key of a target that the design misses."""
        return next((target.key for target in self.system.targets if self.misses(target, allocation)), None)

    def misses(self, target: Target, allocation: Allocation) -> bool:
        """A share that takes a grid in time is worked out only as finely as the answer needs."""
        if isinstance(target, SuccessTarget | LatencyTarget) and not self.queues.exponential_series(
            allocation, target.request
        ):
            from capplan.evaluation.path_model import is_missed

            missed = is_missed(target, self.queues.paths.response(allocation, target.request))
            if missed is not None:
                return missed
        check = target.check(allocation, self)
        return check is not None and not check.met
