"""A system: all that evaluation, search and simulation know of a spec."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Any, Literal

from capplan.reading.paths import Guess, Guesses
from capplan.reading.records import Place
from capplan.system.cause import Cause
from capplan.system.demand import Demand
from capplan.system.deployment import Allocation, Built, Deployment
from capplan.system.flow import Flow
from capplan.system.impact import Effect
from capplan.system.option import Repairable
from capplan.system.request import Request
from capplan.system.target_set import TargetSet
from capplan.system.targets import AvailabilityTarget, ShareTarget
from capplan.system.tier import Autoscaler, Counts, Policy, Tier
from capplan.system.tier_models.independent import INDEPENDENT_UNITS
from capplan.system.tier_models.model import TierModel

ObjectiveName = Literal["cost", "availability", "total_cost"]


@dataclass(frozen=True, eq=False)
class System:
    """Costs are per `period`, loads are per second, times are in hours, and numbers are exact fractions."""

    tiers: Mapping[str, Tier]
    tier_models: Mapping[str, TierModel]  # by the tier's name
    causes: tuple[Cause, ...]
    flow: Flow
    requests: tuple[Request, ...]  # none where nothing says which way they go, as with `works_if`
    demand: Demand
    targets: TargetSet
    objective: ObjectiveName
    downtime_cost: Fraction | None  # of being down for a whole period
    mission: Fraction | None  # if there is one, nothing is repaired, and an availability is the chance of lasting it

    # For messages and pages.
    name: str | None
    currency: str | None
    period: str
    place: Place
    notes: tuple[str, ...]  # what was made of the files that were read
    reading_warnings: tuple[str, ...]  # what was assumed of them, and matters
    unused_key_warnings: tuple[str, ...]
    guesses: tuple[Guess, ...] = ()

    @property
    def peak(self) -> Fraction:
        return self.demand.peak

    @property
    def measure(self) -> str:
        """What messages and pages call the chance of being up."""
        return "reliability" if self.mission else "availability"

    @cached_property
    def _guess_index(self) -> Guesses:
        return Guesses(self.guesses)

    def guesses_covering(self, key: str) -> list[Guess]:
        return self._guess_index.covering(key)

    @cached_property
    def named_requests(self) -> dict[str, Request]:
        return {each.name: each for each in self.requests if each.name is not None}

    def flow_for(self, request: str | None) -> Flow:
        """Of one kind of request, or of the whole system."""
        return self.flow if request is None else self.named_requests[request].flow

    def mix_of(self, request: str | None) -> list[tuple[Fraction, Request]]:
        """One kind of request alone, or all of them, each with its share."""
        if request is None:
            return [(each.share, each) for each in self.requests if each.share]
        return [(Fraction(1), self.named_requests[request])]

    def series_of(self, request: str | None) -> tuple[str, ...] | None:
        """The tiers of one kind of request or of them all, if each is called just once, one after the other."""
        (_, kind), *others = self.mix_of(request)
        return kind.steps.tiers if kind.is_series and not others else None

    def tiers_awaited(self, request: str | None) -> list[str]:
        """By one kind of request, or by any, in the order of the tiers."""
        awaited = {tier for _, each in self.mix_of(request) for tier in each.steps.tiers}
        return [name for name in self.tiers if name in awaited]

    def tiers_under(self, target: ShareTarget) -> list[str]:
        """Those that the target depends on."""
        if isinstance(target, AvailabilityTarget):
            return list(filter(self.flow_for(target.request).is_relevant, self.tiers))
        return self.tiers_awaited(target.request)

    @cached_property
    def causes_by_kind(self) -> dict[type[Cause], list[Cause]]:
        return _by_kind(self.causes)

    @cached_property
    def effects(self) -> dict[Cause, dict[str, Effect]]:
        """Of each cause that takes any units, by the tiers that it hits."""
        by_cause = {
            cause: {tier.name: effect for tier in cause.tiers_at_risk(self.tiers) if (effect := cause.effect_on(tier))}
            for cause in self.causes
        }
        return {cause: effects for cause, effects in by_cause.items() if effects}

    def effects_on(self, tier: Tier) -> dict[Cause, Effect]:
        """In the order of the causes."""
        return {cause: effects[tier.name] for cause, effects in self.effects.items() if tier.name in effects}

    @property
    def resources(self) -> list[str]:
        """Those that any option uses."""
        options = (option for tier in self.tiers.values() for option in tier.options.values())
        return list(dict.fromkeys(name for option in options for name in option.uses))

    @property
    def current(self) -> Allocation | None:
        """What runs today, if every tier says."""
        if any(tier.current is None for tier in self.tiers.values()):
            return None
        return {
            name: self.deployment(name, tier.current or {}, tier.current_shards, tier.current_policy)
            for name, tier in self.tiers.items()
        }

    def allocation(self, result: Built) -> Allocation:
        """From a result, whose `design` has the units of all shards together."""
        allocation = {}
        for name, counts in (result.design or {}).items():
            shards = (result.shards or {}).get(name, 1)
            scaler = (result.autoscale or {}).get(name)
            in_each = {option: count // shards for option, count in counts.items()}
            allocation[name] = self.deployment(name, in_each, shards, scaler.policy if scaler else None)
        return allocation

    def deployment(self, tier: str, counts: Counts, shards: int = 1, policy: Policy | None = None) -> Deployment:
        """With a policy, the `counts` only name its option."""
        if policy:
            (option,) = counts
            return Deployment.scaled(self.tiers[tier], option, policy, self.demand)
        return Deployment.of(self.tiers[tier], counts, shards)

    def same_design(self, allocation: Allocation) -> Allocation:
        """The counts and settings of a design from a variant of this system, with this system's tiers and demand."""

        def here(name: str, there: Deployment) -> Deployment:
            scaling = there.scaling
            if there.tier is self.tiers[name] and not (scaling and scaling.demand is not self.demand):
                return there
            return self.deployment(name, there.by_name(), there.shards, scaling.policy if scaling else None)

        return {name: here(name, each) for name, each in allocation.items()}

    @cached_property
    def autoscaled(self) -> list[Tier]:
        return [tier for tier in self.tiers.values() if tier.autoscaler]

    def model_of(self, deployment: Deployment) -> TierModel:
        """A deployment of no units counts as independent, so that no other model is ever asked about one."""
        return self.tier_models[deployment.tier.name] if deployment.counts else INDEPENDENT_UNITS

    def causes_on(self, tier: Tier) -> dict[type[Cause], list[Cause]]:
        """Those that take any of the tier's units, by their kind."""
        return _by_kind(self.effects_on(tier))

    def lacking_times(self, allocation: Allocation) -> list[Repairable]:
        """The options and causes in use that can fail, but say nothing of how long for."""
        options = [option for deployment in allocation.values() for option in deployment.options]
        return [each for each in (*options, *self.effects) if each.lacks_times]

    # Variants, for the questions that solve a system again with one thing changed.

    def with_tiers(self, *tiers: Tier) -> "System":
        """With these in place of the tiers of the same names."""
        return replace(self, tiers={**self.tiers, **{tier.name: tier for tier in tiers}})

    def with_tier_model(self, tier: str, model: TierModel) -> "System":
        return replace(self, tier_models={**self.tier_models, tier: model})

    def with_cause(self, cause: Cause) -> "System":
        """With this in place of the cause that has the same key."""
        return replace(self, causes=tuple(cause if each.key == cause.key else each for each in self.causes))

    def with_targets(self, **groups: Any) -> "System":
        """With other values for these fields of its `TargetSet`."""
        return replace(self, targets=replace(self.targets, **groups))

    def with_unavailability(self, allowed: Fraction | None) -> "System":
        return self.with_targets(availability=None if allowed is None else AvailabilityTarget(allowed))

    def with_autoscalers(self, autoscalers: Mapping[str, Autoscaler]) -> "System":
        changed = self.with_tiers(*(replace(self.tiers[name], autoscaler=each) for name, each in autoscalers.items()))
        delays = frozenset(tier.delay for tier in changed.autoscaled)
        return changed if delays == self.demand.delays else replace(changed, demand=replace(self.demand, delays=delays))

    def with_instant_scaling(self) -> "System":
        scalers = {tier.name: tier.autoscaler for tier in self.tiers.values() if tier.autoscaler}
        return self.with_autoscalers({name: each._replace(delay=Fraction(0)) for name, each in scalers.items()})

    def with_fixed_fleets(self, tiers: Iterable[Tier]) -> "System":
        """They are judged on the same moments as before."""
        return self.with_tiers(*(replace(tier, autoscaler=None, current=None, current_policy=None) for tier in tiers))

    def with_demand_times(self, factor: Fraction) -> "System":
        return replace(self, demand=self.demand.times(factor))


def _by_kind(causes: Iterable[Cause]) -> dict[type[Cause], list[Cause]]:
    by_kind: dict[type[Cause], list[Cause]] = {}
    for cause in causes:
        by_kind.setdefault(type(cause), []).append(cause)
    return by_kind
