"""What changing one thing does: improvements, how far inputs can be off, and room for more load."""

import math
from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction
from functools import partial
from itertools import chain

from capplan.arithmetic import WORKING
from capplan.evaluation.evaluator import Evaluator
from capplan.planning.review.results import Headroom, Improvement, ImprovementKind, Margin
from capplan.system.deployment import Allocation, Deployment, total_spent
from capplan.system.incidents import Incident
from capplan.system.inputs import DOWN, UP, Input, inputs_of_cause, inputs_of_tier
from capplan.system.system import System
from capplan.system.targets import MINUTES_A_YEAR
from capplan.system.tier import TARGET_STEP, Policy, Tier
from capplan.watch import Watch

MOST_INCIDENTS_VARIED = 100
_FURTHEST = 10**6
_BETTER_TIMES: dict[ImprovementKind, dict[str, Fraction]] = {"half_mttr": {"mttr": DOWN}, "double_mttf": {"mttf": UP}}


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
        system = self._system
        zones = (cause for cause in self._evaluator.scenarios.causes if not isinstance(cause, Incident))
        of_tiers = (each for tier in tiers for each in inputs_of_tier(system, self._allocation[tier.name]))
        of_causes = (each for cause in (*zones, *self._incidents) for each in inputs_of_cause(system, cause))
        for each in chain(of_tiers, of_causes):
            if each.unit != "money" or system.targets.budget is not None:
                yield self._margin(each)

    def _margin(self, varied: Input) -> Margin:
        """A share is given by its complement, and comes back as itself."""

        def miss(trial: Fraction) -> str | None:
            self._watch.check()
            system = self._with_maxima(varied.system_at(trial))
            return self._evaluator.varied(system).first_miss(system.same_design(self._allocation))

        self._watch.status = f"varying {varied.key}"
        value = varied.value
        limit, missed = furthest(value, varied.worse, miss)
        if varied.unit == "share":
            value = 1 - value
            limit = limit and 1 - limit
        return Margin(varied.key, varied.unit, float(value), None if limit is None else float(limit), missed)

    def _with_maxima(self, system: System) -> System:
        """With the `maxReplicas` that the review gives each autoscaler which the spec gives no `count.max`."""
        open_ended = (name for name, each in self._allocation.items() if each.scaling and not each.tier.count.max)
        tiers = [system.tiers[name].with_max(self._allocation[name].units) for name in open_ended]
        return system.with_tiers(*tiers) if tiers else system

    def headroom(self) -> Headroom:
        system = self._system

        def miss(peak: Fraction) -> str | None:
            self._watch.check()
            grown = self._with_maxima(system.with_demand_times(peak / system.peak))
            return Evaluator(grown).first_miss(grown.same_design(self._allocation))

        self._watch.status = "raising the load"
        most, missed = furthest(system.peak, UP, miss, digits=6)
        rate = system.demand.growth.monthly_rate if system.demand.growth else 0
        months = math.log(most / system.peak) / rate if most and rate > 0 else None
        return Headroom(float(system.peak), None if most is None else float(most), missed, months)
