"""What changing one thing does: improvements, how far inputs can be off, and room for more load."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import TypeVar

from capplan import phrases
from capplan.arithmetic import WORKING
from capplan.evaluation.evaluator import Evaluator
from capplan.planning.review.results import Headroom, Improvement, ImprovementKind, Margin, MarginUnit
from capplan.reading.quantities import HOUR, YEAR
from capplan.system.deployment import Allocation, Deployment, total_spent
from capplan.system.incidents import Incident
from capplan.system.option import Option, Repairable
from capplan.system.system import System
from capplan.system.targets import MINUTES_A_YEAR
from capplan.system.tier import TARGET_STEP, Policy, Tier
from capplan.system.tier_models.model import Parameter
from capplan.watch import Watch

Item = TypeVar("Item", bound=Repairable)

MOST_INCIDENTS_VARIED = 100
_FURTHEST = 10**6
_UP = Fraction(2)
_DOWN = Fraction(1, 2)
_NEVER_QUITE_DOWN = 1 - Fraction(1, 10**30)
_BETTER_TIMES: dict[ImprovementKind, dict[str, Fraction]] = {"half_mttr": {"mttr": _DOWN}, "double_mttf": {"mttf": _UP}}


def furthest(
    start: Fraction, step: Fraction, miss: Callable[[Fraction], str | None], digits: int = 3
) -> tuple[Fraction | None, str | None]:
    """The last value of so many digits with no miss, going from `start` the way of `step`; and the miss past it.

    The step is squared until there is a miss, and then the gap is bisected on a logarithmic scale.
    """
    good = start
    while not (missed := miss(bad := start * step)):
        if not Fraction(1, _FURTHEST) < step < _FURTHEST:
            return None, None
        good = bad
        step = min(max(step**2, Fraction(1, _FURTHEST)), Fraction(_FURTHEST))
    while True:
        middle = Fraction(f"{math.sqrt(good) * math.sqrt(bad):.{digits}g}")
        if not min(good, bad) < middle < max(good, bad):
            return good, missed
        if key := miss(middle):
            bad = middle
            missed = key
        else:
            good = middle


class Sensitivity:
    def __init__(self, evaluator: Evaluator, allocation: Allocation, watch: Watch) -> None:
        self._evaluator = evaluator
        self._system = evaluator.system
        self._allocation = allocation
        self._watch = watch
        incidents = [cause for cause in evaluator.scenarios.causes if isinstance(cause, Incident)]
        self._incidents = sorted(incidents, key=lambda each: each.availability)[:MOST_INCIDENTS_VARIED]

    def improvements(self, tiers: Iterable[Tier]) -> list[Improvement]:
        before = self._evaluator.unavailability(self._allocation)

        def minutes_saved(evaluator: Evaluator, allocation: Allocation) -> float:
            self._watch.check()
            with WORKING.in_force():
                return float((before - evaluator.unavailability(allocation)) * MINUTES_A_YEAR)

        def minutes_saved_in(better: System) -> float:
            return minutes_saved(self._evaluator.varied(better), better.same_design(self._allocation))

        found = []
        for tier in tiers:
            deployment = self._allocation[tier.name]
            best: dict[ImprovementKind, tuple[float, str, Deployment]] = {}
            for change, option, larger in self._larger(deployment):
                tried = (minutes_saved(self._evaluator, {**self._allocation, tier.name: larger}), option, larger)
                best[change] = max(best.get(change, tried), tried, key=lambda each: each[:2])
            for change, (minutes, _, larger) in best.items():
                cost = total_spent({tier.name: larger}) - total_spent({tier.name: deployment})
                found.append(Improvement(tier.name, change, minutes, float(cost)))
            for change, better in self._better_tiers(deployment):
                found.append(Improvement(tier.name, change, minutes_saved_in(better), None))
        for incident in self._incidents:
            halved: dict[ImprovementKind, Incident] = {
                "half_rate": incident.timed(incident.rate / 2, incident.duration),
                "half_duration": incident.timed(incident.rate, incident.duration / 2),
            }
            for change, milder in halved.items():
                minutes = minutes_saved_in(self._system.with_cause(milder))
                found.append(Improvement("", change, minutes, None, incident.name))
        return sorted(found, key=lambda each: -each.minutes_saved_per_year)

    def _larger(self, deployment: Deployment) -> Iterator[tuple[ImprovementKind, str, Deployment]]:
        """Each comes with the option that it has more of."""
        with_counts = partial(self._system.deployment, deployment.tier.name, shards=deployment.shards)
        counts = deployment.by_name()
        for option, count in counts.items():
            if not deployment.scaling:
                yield "one_more_unit", option, with_counts({**counts, option: count + 1})
                continue
            least, target = deployment.scaling.policy
            if least != deployment.tier.count.max:
                yield "higher_min", option, with_counts(counts, policy=Policy(least + 1, target))
            if target > TARGET_STEP:
                yield "lower_target", option, with_counts(counts, policy=Policy(least, target - TARGET_STEP))

    def _better_tiers(self, deployment: Deployment) -> Iterator[tuple[ImprovementKind, System]]:
        system = self._system
        tier = deployment.tier
        for change, factors in _BETTER_TIMES.items():
            if not (system.mission and "mttr" in factors):
                yield (
                    change,
                    system.with_tiers(tier.with_options(*(each.scaled(**factors) for each in deployment.options))),
                )
        if deployment.scaling and tier.autoscaler and tier.delay:
            yield "half_delay", system.with_autoscalers({tier.name: tier.autoscaler._replace(delay=tier.delay / 2)})
        model = system.tier_models[tier.name]
        for key, _, value, _ in model.parameters():
            if key == "failover":
                yield "half_failover", system.with_tier_model(tier.name, model.with_parameters({key: value / 2}))

    def margins(self, tiers: Iterable[Tier]) -> Iterator[Margin]:
        for tier in tiers:
            for option in self._allocation[tier.name].options:
                yield from self._option_margins(tier, option)
            for parameter in self._system.tier_models[tier.name].parameters():
                if parameter.kind != "count":
                    yield self._parameter_margin(tier, parameter)
        for cause in self._evaluator.scenarios.causes:
            if not isinstance(cause, Incident):
                yield from self._reliability_margins(cause.key, cause, self._system.with_cause)
        for incident in self._incidents:
            yield from self._incident_margins(incident)

    def _incident_margins(self, incident: Incident) -> Iterator[Margin]:
        def timed(rate: Fraction, duration: Fraction) -> System:
            return self._system.with_cause(incident.timed(min(rate, _NEVER_QUITE_DOWN / duration), duration))

        key = incident.key
        hours_a_year = YEAR / HOUR
        yearly = incident.rate * hours_a_year
        yield self._margin(f"{key}.rate", "per year", yearly, _UP, lambda x: timed(x / hours_a_year, incident.duration))
        yield self._margin(f"{key}.duration", "hours", incident.duration, _UP, partial(timed, incident.rate))

    def _margin(
        self, key: str, unit: MarginUnit, value: Fraction, step: Fraction, system_at: Callable[[Fraction], System]
    ) -> Margin:
        """A share is given by its complement, and comes back as itself."""

        def miss(trial: Fraction) -> str | None:
            self._watch.check()
            system = self._with_maxima(system_at(trial))
            return self._evaluator.varied(system).first_miss(system.same_design(self._allocation))

        self._watch.status = f"varying {key}"
        limit, missed = furthest(value, step, miss)
        if unit == "share":
            value = 1 - value
            limit = limit and 1 - limit
        return Margin(key, unit, float(value), None if limit is None else float(limit), missed)

    def _with_maxima(self, system: System) -> System:
        """With the `maxReplicas` that the review gives each autoscaler which the spec gives no `count.max`."""
        open_ended = (name for name, each in self._allocation.items() if each.scaling and not each.tier.count.max)
        tiers = [system.tiers[name].with_max(self._allocation[name].units) for name in open_ended]
        return system.with_tiers(*tiers) if tiers else system

    def _option_margins(self, tier: Tier, option: Option) -> Iterator[Margin]:
        def system_with(changed: Option) -> System:
            return self._system.with_tiers(tier.with_options(changed))

        def with_throughput(throughput: Fraction) -> System:
            return system_with(replace(option, throughput=throughput))

        def with_cost(cost: Fraction) -> System:
            return system_with(option.priced_at(cost))

        key = phrases.option_key(tier.name, option.name, tier.options)
        yield from self._reliability_margins(key, option, system_with)
        if option.throughput and self._system.peak:
            yield self._margin(f"{key}.throughput", "per second", option.throughput, _DOWN, with_throughput)
        if option.cost and self._system.targets.budget is not None:
            yield self._margin(f"{key}.cost", "money", option.cost, _UP, with_cost)

    def _reliability_margins(self, key: str, item: Item, system_with: Callable[[Item], System]) -> Iterator[Margin]:
        mttf = item.mttf
        mttr = item.mttr

        def with_unavailability(down: Fraction) -> System:
            return system_with(replace(item, availability=1 - min(down, _NEVER_QUITE_DOWN)))

        if mttf:
            yield self._margin(f"{key}.mttf", "hours", mttf, _DOWN, lambda x: system_with(item.scaled(mttf=x / mttf)))
        if mttr:
            yield self._margin(f"{key}.mttr", "hours", mttr, _UP, lambda x: system_with(item.scaled(mttr=x / mttr)))
        elif item.lacks_times:
            yield self._margin(f"{key}.availability", "share", 1 - item.availability, _UP, with_unavailability)

    def _parameter_margin(self, tier: Tier, parameter: Parameter) -> Margin:
        model = self._system.tier_models[tier.name]
        key = f"tiers.{tier.name}.{parameter.key}"

        def with_value(value: Fraction) -> System:
            return self._system.with_tier_model(tier.name, model.with_parameters({parameter.key: value}))

        if parameter.kind == "pause":
            return self._margin(key, "hours", parameter.value, _UP, with_value)
        return self._margin(key, "share", 1 - parameter.value, _UP, lambda rest: with_value(1 - min(rest, Fraction(1))))

    def headroom(self) -> Headroom:
        system = self._system

        def miss(peak: Fraction) -> str | None:
            self._watch.check()
            grown = self._with_maxima(system.with_demand_times(peak / system.peak))
            return Evaluator(grown).first_miss(grown.same_design(self._allocation))

        self._watch.status = "raising the load"
        most, missed = furthest(system.peak, _UP, miss, digits=6)
        rate = system.demand.growth.monthly_rate if system.demand.growth else 0
        months = math.log(most / system.peak) / rate if most and rate > 0 else None
        return Headroom(float(system.peak), None if most is None else float(most), missed, months)
