"""Why no design meets the targets. It advises nothing: that is for `remedies/`, which solves what it offers."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

from capplan import phrases
from capplan.errors import Stopped
from capplan.evaluation.evaluator import Evaluator
from capplan.evaluation.results import Evaluation
from capplan.evaluation.summary import evaluation_of
from capplan.planning.incident_ceiling import IncidentCeiling
from capplan.planning.variants import best_design, design_in, without_caps
from capplan.search.bounds.sizing import sizing_bound
from capplan.search.ceiling import Ceiling, find_ceiling
from capplan.search.search import Search
from capplan.system.deployment import Allocation
from capplan.system.flow import Series
from capplan.system.request import Request
from capplan.system.sizing_rules import RequiredResource, Survival
from capplan.system.system import System
from capplan.system.target_set import TargetSet
from capplan.system.targets import AvailabilityTarget, ShareTarget, SpendingCap
from capplan.system.tier import Autoscaler, Tier
from capplan.system.tier_models.independent import INDEPENDENT_UNITS
from capplan.watch import Watch

_MOST_TIERS_NAMED = 3
_MOST_AIMS_NAMED = 4


class Diagnosis(NamedTuple):
    reason: str
    worst_tiers: Sequence[str] = ()  # the most at fault first
    designs: Sequence[Allocation] = ()  # that were met on the way, the nearest first


def diagnose(system: System, watch: Watch) -> Diagnosis:
    """Loosens the system one part at a time, and solves it again to see which part is in the way."""
    with suppress(Stopped):
        return _Diagnoser(replace(system, objective="cost"), watch).diagnose()
    targets = (*system.targets.shares, *system.targets.caps)
    keys = dict.fromkeys(re.sub(r"(targets\.(?:latency|limits))\..*", r"\1", each.key) for each in targets)
    missed = phrases.listing(keys or ["the tiers' rules"])
    return Diagnosis(f"No design meets {missed}.")


def obstacle(system: System, watch: Watch) -> str:
    """What holds the availability back. The system has no budget or limits."""
    incidents = IncidentCeiling(system)
    if incidents.unavailability >= (system.targets.unavailability or 1):
        return incidents.reason()
    ceiling = _ceiling_of(without_caps(system), watch)
    if not ceiling:
        raise Stopped("no ceiling")
    result = _evaluation_at(system, ceiling)
    worst = max(result.tiers.values(), key=lambda tier: tier.downtime_share)
    is_enough_alone = worst.unavailability >= float(system.targets.unavailability or 0)
    return _holding_back(system, ceiling, result, with_whole=not is_enough_alone)


def _ceiling_of(system: System, watch: Watch) -> Ceiling | None:
    unmixed = [replace(tier, may_mix=False) for tier in system.tiers.values() if _gains_nothing_by_mixing(system, tier)]
    return find_ceiling(system.with_tiers(*unmixed).with_targets(requests=()), watch, "auto")


def _gains_nothing_by_mixing(system: System, tier: Tier) -> bool:
    """With an open count, one option comes as close to the ceiling as any mix, unless causes take each in turn."""
    if tier.count.max is not None:
        return False
    at_risk = {name for effect in system.effects_on(tier).values() for name in effect.options or ()}
    return not at_risk or (len(at_risk) < len(tier.options) and not tier.needs_majority)


def _evaluation_at(system: System, ceiling: Ceiling) -> Evaluation:
    """Of its availability alone, for a ceiling may have very many units."""
    plain = replace(system.with_targets(requests=()), requests=())
    return evaluation_of(Evaluator(plain), system.same_design(ceiling.allocation))


def _holding_back(system: System, ceiling: Ceiling, result: Evaluation, *, with_whole: bool) -> str:
    """The whole system's ceiling always follows that of the incidents, and `with_whole` that of a tier too."""
    whole = f"The whole system reaches at best {phrases.all_but(result.unavailability)}."
    incidents = IncidentCeiling(system)
    if 2 * incidents.unavailability > result.unavailability:
        return f"{incidents.reason()} {whole}"
    reason = _tier_holding_back(system, ceiling, result)
    return f"{reason} {whole}" if with_whole else reason


def _tier_holding_back(system: System, ceiling: Ceiling, result: Evaluation) -> str:
    tier = system.tiers[max(result.tiers, key=lambda name: result.tiers[name].downtime_share)]
    limits = _limits_on(system, tier, is_at_max=ceiling.allocation[tier.name].units == tier.count.max)
    about = "about " if ceiling.is_rough else ""
    best = phrases.all_but(result.tiers[tier.name].unavailability)
    return f"The ceiling is `{tier.name}`: {limits}, it reaches at best {about}{best}."


def _limits_on(system: System, tier: Tier, *, is_at_max: bool) -> str:
    parameters = system.tier_models[tier.name].parameters()
    limits = [f"its `count` of at most {tier.count.max:,}"] if is_at_max else []
    for count in (each for each in parameters if each.kind == "count"):
        limits.append(f"{phrases.plural(int(count.value), count.noun)} (`{count.key}`)")
    if pauses := [f"`{each.key}`" for each in parameters if each.kind == "pause"]:
        limits.append(f"its pauses ({', '.join(pauses)})")
    if tier.active and system.peak and _serving_needed(system, tier, system.peak) > tier.active:
        limits.append(f"{phrases.plural(tier.active, 'unit')} serving (`active`)")
    if scaler := tier.autoscaler:
        limits += _fixed_settings(scaler)
        if scaler.delay and scaler.min:
            limits.append(f"a `delay` of {phrases.duration(scaler.delay)}")
    if tier.replicas:
        limits.append(f"{tier.needed(0)} of {tier.replicas} `replicas` needed for every partition")
    if tier.shards and tier.shards[0] > 1:
        limits.append("every one of its `shards` needed")
    limits += [kind.as_obstacle(causes, tier) for kind, causes in system.causes_on(tier).items()]
    clauses = [f"with {phrases.listing(limits)}"] if limits else []
    if not (is_at_max or (tier.autoscaler and tier.autoscaler.min)):
        clauses.append("whatever its count")
    return ", ".join(clauses)


def _fixed_settings(scaler: Autoscaler) -> list[str]:
    """Those that hold a tier back. Any `target` can be made up for by a `min` that is free."""
    settings = [f"an `autoscale.min` of {scaler.min:,}"] if scaler.min else []
    if scaler.min and scaler.target:
        settings.append(f"a `target` of {phrases.percent(scaler.target)}")
    return settings


def _serving_needed(system: System, tier: Tier, demand: Fraction) -> int:
    """To carry the demand, with the largest option and the most shards."""
    shards = tier.shards[-1] if tier.shards else 1
    return min(tier.units_for(option, demand / shards) for option in tier.options.values())


class _Diagnoser:
    def __init__(self, system: System, watch: Watch) -> None:
        self._system = system
        self._uncapped = without_caps(system)
        self._watch = watch

    def _cheapest(self, system: System, minimised: str | None = None) -> Allocation | None:
        return best_design(system, self._watch, minimised)

    def _aims(self) -> str:
        aims = [target.describe() for target in self._system.targets.shares]
        if len(aims) > _MOST_AIMS_NAMED:
            return f"meet the {len(aims)} targets on availability, success and latency"
        return f"meet {phrases.listing(aims)}" if aims else "build every tier"

    def diagnose(self) -> Diagnosis:
        system = self._system
        ceilings = {each: IncidentCeiling(system, each) for each in system.targets.shares}
        if beyond := [each for each in ceilings if ceilings[each].unavailability > each.allowed]:
            reason = ceilings[beyond[0]].reason()
            aims = (each.describe() for each in beyond if ceilings[each].reason() == reason)
            return Diagnosis(f"No design can meet {phrases.listing(aims)}. {reason}")
        if system.targets.latencies and (too_slow := self._below_a_floor()):
            return too_slow
        if system.targets.caps and (uncapped_design := self._cheapest(self._uncapped)):
            return self._over_caps(uncapped_design)
        if faults := {name: fault for name, tier in system.tiers.items() if (fault := self._unbuildable(tier))}:
            sentences = [f"No design can {self._aims()}.", *list(faults.values())[:_MOST_TIERS_NAMED]]
            return Diagnosis(" ".join(sentences), list(faults))
        if system.targets.requests and (design := self._cheapest(self._uncapped.with_targets(requests=()))):
            return self._short_of_requests()._replace(designs=[design])
        if swamped := next(filter(self._is_hardly_ever_up, system.tiers.values()), None):
            limits = _limits_on(system, swamped, is_at_max=swamped.count.max is not None)
            held = f"The ceiling is `{swamped.name}`: {limits}, it is down more than 99% of the time."
            return Diagnosis(f"No design can {self._aims()}. {held}", [swamped.name])
        if ceiling := _ceiling_of(self._uncapped, self._watch):
            return self._under_ceiling(ceiling)
        raise Stopped("no single cause")

    def _below_a_floor(self) -> Diagnosis | None:
        """That a latency is below the service times takes no search to see."""
        from capplan.planning.request_ceiling import too_slow_without_queues

        for target in self._system.targets.latencies:
            if reason := too_slow_without_queues(self._system, target):
                design = None
                with suppress(Stopped):
                    design = self._cheapest(self._uncapped.with_targets(requests=()))
                return Diagnosis(f"No design can meet {target.describe()}. {reason}", (), [design] if design else [])
        return None

    def _over_caps(self, uncapped_design: Allocation) -> Diagnosis:
        """Some design meets every target but the budget and limits."""
        system = self._system
        in_the_way = []
        designs = []
        for cap in system.targets.caps:
            # The search for the least of a resource needs some bound on the options that are free.
            loosened = system if cap.resource is None else self._uncapped
            if design := self._cheapest(replace(loosened, targets=system.targets.without(cap.key)), cap.resource):
                in_the_way.append(f"{cap.key} ({self._amount(cap, cap.limit)})")
                designs.append(design)
        if not designs:  # no one cap is enough to lift
            checks = Evaluator(system).checks(system.same_design(uncapped_design))
            in_the_way = [f"{check.key} ({phrases.number(check.limit)})" for check in checks if not check.met]
            designs.append(uncapped_design)
        sentences = [f"No design can {self._aims()} within {phrases.listing(in_the_way)}."]
        with suppress(Stopped):
            if system.targets.availability and (best := find_ceiling(system, self._watch, "auto")):
                reached = phrases.all_but(design_in(system, best.allocation).unavailability)
                sentences.append(f"The best {system.measure} that fits is {reached}.")
                designs.append(best.allocation)
        return Diagnosis(" ".join(sentences), designs=designs)

    def _amount(self, cap: SpendingCap, amount: Fraction) -> str:
        return phrases.money(amount, self._system.currency) if cap.resource is None else phrases.number(amount)

    def _alone(self, tier: Tier) -> System:
        """A system of this one tier, with its sizing rules and no other target."""
        targets = TargetSet(sizing_rules={tier.name: self._system.targets.rules_of(tier.name)})
        flow = Series((tier.name,))
        requests = (Request.through_every_tier(flow),)
        return replace(self._system, tiers={tier.name: tier}, flow=flow, requests=requests, targets=targets)

    def _unbuildable(self, tier: Tier) -> str | None:
        """What stops a tier from being built at all, whatever the share targets."""
        system = self._system
        rules = system.targets.rules_of(tier.name)

        def built(tier: Tier) -> Allocation | None:
            # Whether it can be built is a matter of counting, which independent units settle the soonest.
            return self._cheapest(self._alone(tier).with_tier_model(tier.name, INDEPENDENT_UNITS))

        may_be_down = not system.flow.is_essential(tier.name) and not (rules and tier.count.min)
        if may_be_down or built(tier):
            return None
        if scaler := tier.autoscaler:
            tier = replace(tier, autoscaler=None)
            if scaler.min and built(tier):
                needs = phrases.listing(self._demands_on(tier) or ["rules"])
                return f"With {phrases.listing(_fixed_settings(scaler))}, `{tier.name}` cannot always meet its {needs}."
        if tier.active and built(replace(tier, active=None)):
            return self._too_few_active(tier)
        for rule in rules:
            if isinstance(rule, Survival) and sizing_bound(rule, tier, system.peak, 1).fewest_units() == math.inf:
                return rule.why_unattainable(tier)
        resources = [rule for rule in rules if isinstance(rule, RequiredResource)]
        for rule in resources:
            if rule.required.amount and not any(option.has[rule.resource] for option in tier.options.values()):
                return f"`{tier.name}` requires `{rule.resource}`, and no option has any."
        # Where every unit costs the same, the cheapest design has the fewest.
        tier = replace(tier, shards=tier.shards and tier.shards[-1:])
        at_one_price = tier.with_options(*(replace(option, cost=Fraction(1)) for option in tier.options.values()))
        fewest = built(at_one_price.with_max(None))
        if fewest and tier.count.max:
            in_each = " in each shard" if tier.shards else ""
            return (
                f"`{tier.name}` takes at least {fewest[tier.name].units:,} units{in_each} to meet its "
                f"{phrases.listing(self._demands_on(tier) or ['rules'])}, but its `count` allows {tier.count.max:,}."
            )
        if len(resources) > 1 and not tier.may_mix:
            return f"No one option of `{tier.name}` has all that it `requires`, and it may not `mix` them."
        return f"`{tier.name}` is never up, whatever its count."

    def _too_few_active(self, tier: Tier) -> str:
        assert tier.active
        needs = [each for each in self._demands_on(tier) if each != "`need`"]
        in_each = f" in each of its {tier.shards[-1]:,} `shards`" if tier.shards else ""
        return (
            f"`{tier.name}` has `active: {tier.active}`, and no option is large enough for "
            f"{phrases.plural(tier.active, 'unit')}{in_each} to meet its {phrases.listing(needs)}. Standbys do not "
            "serve, so more of them cannot help."
        )

    def _is_hardly_ever_up(self, tier: Tier) -> bool:
        """As when its crews cannot keep up. The search for a ceiling would not end, since no count is any use."""
        system = self._uncapped
        may_worsen = system.tier_models[tier.name].parameters() or tier.replicas
        if not (may_worsen and system.flow.is_essential(tier.name)):
            return False
        return not self._cheapest(self._alone(system.tiers[tier.name]).with_unavailability(Fraction(99, 100)))

    def _demands_on(self, tier: Tier) -> list[str]:
        demands = [] if tier.need == 1 else ["`need`"]
        if self._system.peak:
            demands.append("load")
        return [*demands, *dict.fromkeys(f"`{rule.kind}`" for rule in self._system.targets.rules_of(tier.name))]

    def _short_of_requests(self) -> Diagnosis:
        """Some design meets every target but the caps and those on requests."""
        from capplan.planning.request_ceiling import request_ceiling

        search = None
        for target in self._system.targets.requests:
            only = self._uncapped.with_targets(availability=None, requests=(target,))
            search = Search(only, self._watch, earlier=search)
            if search.has_design():
                continue
            if isinstance(target, AvailabilityTarget):
                reason, worst_tiers = self._ceiling_of_request(target)
            else:
                reason, worst_tiers = request_ceiling(search, target)
            return Diagnosis(f"No design can meet {target.describe()}. {reason}", worst_tiers)
        return Diagnosis(f"No design can {self._aims()} together, though each can be met alone.")

    def _ceiling_of_request(self, target: ShareTarget) -> tuple[str, list[str]]:
        """As if that kind of request were the whole system."""
        flow = self._system.flow_for(target.request)
        alone = replace(self._uncapped.with_targets(requests=()), flow=flow)
        if not (ceiling := _ceiling_of(alone, self._watch)):
            raise Stopped("no ceiling")
        result = _evaluation_at(alone, ceiling)
        worst_tiers = sorted(
            filter(flow.is_relevant, result.tiers), key=lambda name: -result.tiers[name].downtime_share
        )
        reason = _tier_holding_back(alone, ceiling, result)
        if worst_tiers and result.tiers[worst_tiers[0]].unavailability < float(target.allowed):
            reason += f" With its other tiers, the request reaches at best {phrases.all_but(result.unavailability)}."
        return reason, worst_tiers

    def _under_ceiling(self, ceiling: Ceiling) -> Diagnosis:
        system = self._system
        result = _evaluation_at(system, ceiling)
        worst_tiers = sorted(result.tiers, key=lambda name: -result.tiers[name].downtime_share)
        reason = _holding_back(system, ceiling, result, with_whole=len(worst_tiers) > 1)
        return Diagnosis(f"No design can {self._aims()}. {reason}", worst_tiers, [ceiling.allocation])
