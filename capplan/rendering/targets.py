"""The words for each kind of target."""

from collections.abc import Iterator, Mapping, Sequence
from decimal import ROUND_CEILING
from fractions import Fraction
from functools import singledispatch

from capplan import phrases
from capplan.system.sizing_rules import CountStep, PeakUtilisation, RequiredResource, SizingRule, Survival
from capplan.system.system import System
from capplan.system.targets import (
    MINUTES_A_YEAR,
    AvailabilityTarget,
    Check,
    DowntimeTarget,
    LatencyTarget,
    ShareTarget,
    SuccessTarget,
)

# A label, and what a design achieves.
Fact = tuple[str, str]
Percentiles = Mapping[str, float | None]


def meets_or_misses(check: Check) -> str:
    return "meets" if check.met else "MISSES"


def target_name(system: System, key: str) -> str:
    of_request = ""
    for target in system.targets:
        if isinstance(target, SizingRule) and target.key == key:
            return f"the {target.name} rule of {target.tier}"
        if isinstance(target, ShareTarget) and target.key == key and target.request is not None:
            of_request = f" of {target.request}"
            key = target.name
            break
    kind, _, which = key.removeprefix("targets.").partition(".")
    kind = system.measure if kind == "availability" else kind
    return {"budget": "the budget", "limits": f"the limit on {which}"}.get(
        kind, f"the {which or kind} target{of_request}"
    )


def request_facts(
    system: System, checks: Sequence[Check], percentiles: Percentiles, request: str | None = None
) -> Iterator[Fact]:
    """Of the targets of one kind of request, or of those on all requests."""
    by_key = {check.key: check for check in checks}
    targets = (target for target in system.targets.requests if target.request == request)
    return (request_fact(target, by_key[target.key], percentiles) for target in targets)


@singledispatch
def request_fact(target: ShareTarget, check: Check, percentiles: Percentiles) -> Fact:
    raise NotImplementedError(f"{type(target).__name__} has no words")


@request_fact.register(AvailabilityTarget)
def _availability(target: AvailabilityTarget, check: Check, percentiles: Percentiles) -> Fact:
    limit = phrases.target(target.allowed)
    return "Availability", f"{phrases.all_but(check.value)}; {meets_or_misses(check)} the target of {limit}"


@request_fact.register(DowntimeTarget)
def _downtime(target: DowntimeTarget, check: Check, percentiles: Percentiles) -> Fact:
    down, limit = (phrases.downtime(share * MINUTES_A_YEAR) for share in (check.value, check.limit))
    return "Downtime", f"{down} a year; {meets_or_misses(check)} the target of {limit}"


@request_fact.register(SuccessTarget)
def _success(target: SuccessTarget, check: Check, percentiles: Percentiles) -> Fact:
    limit = phrases.target(target.allowed)
    return "Success", f"{phrases.all_but(check.value)} of requests; {meets_or_misses(check)} the target of {limit}"


@request_fact.register(LatencyTarget)
def _latency(target: LatencyTarget, check: Check, percentiles: Percentiles) -> Fact:
    limit = phrases.duration(target.seconds, 6)
    text = f"{meets_or_misses(check)} the target of {limit} ({phrases.all_but(check.value)} are in time)"
    if target.percentile in percentiles:
        time = percentiles[target.percentile]
        text = f"{'infinite' if time is None else phrases.duration(time, 4, ROUND_CEILING)}; {text}"
    return f"Latency {target.percentile}", text


def rule_facts(system: System, checks: Sequence[Check]) -> Iterator[Fact]:
    """The sizing rules that are missed, and what each tier has of the resources that it requires."""
    rules = {target.key: target for target in system.targets if isinstance(target, SizingRule)}
    for check in checks:
        rule = rules.get(check.key)
        if rule and (not check.met or isinstance(rule, RequiredResource)):
            yield rule_fact(rule, check)


@singledispatch
def rule_fact(rule: SizingRule, check: Check) -> Fact:
    raise NotImplementedError(f"{type(rule).__name__} has no words")


@rule_fact.register(RequiredResource)
def _resource(rule: RequiredResource, check: Check) -> Fact:
    amount = rule.required._replace(amount=Fraction(check.value)).in_unit_of(rule.required)
    return (
        f"Has {rule.resource}",
        f"`{rule.tier}` has {amount}; {meets_or_misses(check)} the {rule.required} that it requires",
    )


@rule_fact.register(PeakUtilisation)
def _utilisation(rule: PeakUtilisation, check: Check) -> Fact:
    used = phrases.number(check.value * 100, 3, ROUND_CEILING)
    return "Peak use", f"`{rule.tier}` is at {used}%; MISSES its limit of {phrases.percent(check.limit)}"


@rule_fact.register(CountStep)
def _step(rule: CountStep, check: Check) -> Fact:
    return "Count", f"`{rule.tier}` MISSES its rule: {check.value:,} is not a multiple of {check.limit:,}"


@rule_fact.register(Survival)
def _survival(rule: Survival, check: Check) -> Fact:
    losses = [phrases.plural(count, what) for what, count in (("zone", rule.zones), ("unit", rule.units)) if count]
    return "Survive", f"`{rule.tier}` MISSES its rule: losing {' and '.join(losses)} can take it down"
