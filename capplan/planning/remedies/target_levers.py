"""The levers on what is asked for: the budget and limits, the sizing rules, a mission, and the share targets."""

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from fractions import Fraction
from typing import Any

from capplan.planning.remedies import scales
from capplan.planning.remedies.lever import Kind, Lever
from capplan.planning.request_ceiling import latency_floor
from capplan.reading.quantities import HOUR, YEAR, split_per
from capplan.reading.sizes import read_resource
from capplan.reading.yaml_tree import value_under
from capplan.spec.spec import Spec
from capplan.system.mission import UnrepairedOption
from capplan.system.sizing_rules import CountStep, PeakUtilisation, RequiredResource, SizingRule, Survival
from capplan.system.system import System
from capplan.system.targets import DowntimeTarget, LatencyTarget, ShareTarget, SpendingCap

_LEAST_CAP = Fraction(1, 10**9)  # that one of zero is raised to
_NO_CAP = Fraction(10**30)
_MOST_MISSED = Fraction(99, 100)  # a target must be above 0%
_LEAST_HEADROOM = Fraction(1, 1000)  # short of a `peak_utilisation` of 100%
_MOST_SLOWDOWN = 1_000


def target_levers(system: System, spec: Spec) -> Iterator[Lever]:
    yield from map(_cap_lever, system.targets.caps)
    for rules in system.targets.sizing_rules.values():
        for rule in rules:
            yield from _rule_levers(system, rule)
    if system.mission:
        yield _mission_lever(system.mission)
    for target in system.targets.shares:
        if isinstance(target, LatencyTarget):
            yield _latency_lever(system, spec, target)
        elif isinstance(target, DowntimeTarget):
            yield _downtime_lever(spec, target)
        else:
            yield _share_lever(target)


def _cap_lever(cap: SpendingCap) -> Lever:
    def apply(system: System, limit: Fraction) -> System:
        if limit == _NO_CAP:  # which the search need not weigh against real prices
            return replace(system, targets=system.targets.without(cap.key))
        raised = SpendingCap(limit, cap.resource)
        return system.with_targets(caps=tuple(raised if each.key == cap.key else each for each in system.targets.caps))

    return Lever(cap.key, Kind.CAP, "raise", scales.between(cap.limit or _LEAST_CAP, _NO_CAP, scales.as_number), apply)


def _on_rule(rule: SizingRule, change: Callable[[Any, Any], SizingRule]) -> Callable[[System, Any], System]:
    """`change` is given the rule as it stands, since two levers may move one rule."""

    def apply(system: System, value: Any) -> System:
        rules = [change(each, value) if each.key == rule.key else each for each in system.targets.rules_of(rule.tier)]
        # A spec that asks to survive nothing has no such rule.
        kept = tuple(each for each in rules if not isinstance(each, Survival) or each.zones or each.units)
        by_tier = {**system.targets.sizing_rules, rule.tier: kept}
        return system.with_targets(sizing_rules={tier: each for tier, each in by_tier.items() if each})

    return apply


def _rule_levers(system: System, rule: SizingRule) -> Iterator[Lever]:
    if isinstance(rule, CountStep):
        yield _step_lever(system, rule)
    elif isinstance(rule, PeakUtilisation):
        headroom = scales.down_to_zero(1 - rule.limit, _LEAST_HEADROOM, scales.as_all_but)
        with_headroom = _on_rule(rule, lambda _, left: PeakUtilisation(rule.tier, 1 - left))
        if rule.limit < 1:
            yield Lever(rule.key, Kind.RULE, "raise", headroom, with_headroom)
    elif isinstance(rule, RequiredResource):
        if rule.required.amount:
            yield _resource_lever(rule)
    elif isinstance(rule, Survival):
        with_zones = _on_rule(rule, lambda old, zones: Survival(rule.tier, zones, old.units))
        with_units = _on_rule(rule, lambda old, units: Survival(rule.tier, old.zones, units))
        yield Lever(f"{rule.key}.zones", Kind.RULE, "lower", scales.listed(range(rule.zones)[::-1]), with_zones)
        yield Lever(f"{rule.key}.units", Kind.RULE, "lower", scales.listed(range(rule.units)[::-1]), with_units)


def _step_lever(system: System, rule: CountStep) -> Lever:
    def apply(system: System, step: int) -> System:
        tier = system.tiers[rule.tier]
        return system.with_tiers(replace(tier, count=tier.count._replace(step=step)))

    smaller = scales.listed(range(system.tiers[rule.tier].count.step - 1, 0, -1), is_ordered=False)
    return Lever(rule.key, Kind.COUNT, "lower", smaller, apply)


def _resource_lever(rule: RequiredResource) -> Lever:
    _, _, unit = str(rule.required).partition(" ")
    size = read_resource(f"1 {unit}").amount
    amount = rule.required.amount / size

    def eased(_: SizingRule, less: Fraction) -> SizingRule:
        return RequiredResource(rule.tier, rule.resource, rule.required._replace(amount=less * size))

    def write(less: Fraction) -> str:
        return f"{scales.as_number(less)} {unit}".strip()

    scale = scales.down_to_zero(amount, amount / scales.MOST_IMPROVEMENT, write)
    return Lever(rule.key, Kind.RULE, "lower", scale, _on_rule(rule, eased))


def _mission_lever(hours: Fraction) -> Lever:
    def apply(system: System, seconds: Fraction) -> System:
        mission = seconds / HOUR
        tiers = (
            tier.with_options(
                *(each.for_mission(mission) for each in tier.options.values() if isinstance(each, UnrepairedOption))
            )
            for tier in system.tiers.values()
        )
        return replace(system.with_tiers(*tiers), mission=mission)

    shorter = scales.shrinking(hours * HOUR, scales.as_time, scales.two_digits_of_time)
    return Lever("mission", Kind.RULE, "shorten", shorter, apply)


def _with_share(system: System, eased: ShareTarget) -> System:
    """In place of the target that has the same key."""
    if system.targets.availability and system.targets.availability.key == eased.key:
        return system.with_targets(availability=eased)
    requests = (eased if each.key == eased.key else each for each in system.targets.requests)
    return system.with_targets(requests=tuple(requests))


def _share_lever(target: ShareTarget) -> Lever:
    scale = scales.between(target.allowed, max(target.allowed, _MOST_MISSED), scales.as_all_but)
    return Lever(
        target.key,
        Kind.SHARE,
        "lower",
        scale,
        lambda system, share: _with_share(system, type(target)(share, target.request)),
    )


def _as_written(spec: Spec, target: ShareTarget, key: str) -> Any:
    """What the spec's text has under a key of those targets that this one is among, if it has a text."""
    owner = spec.origin.tree
    if target.request is not None:
        kinds = value_under(owner, "requests") or {}
        by_name = kinds if isinstance(kinds, dict) else {value_under(each, "name"): each for each in kinds}
        owner = by_name.get(target.request, {})
    return value_under(value_under(owner, "targets") or value_under(owner, "target") or {}, key)


def _downtime_lever(spec: Spec, target: DowntimeTarget) -> Lever:
    """The time stays per the period that the spec gives it for."""
    written = str(_as_written(spec, target, "downtime") or "")
    amount, seconds = split_per(written)
    period = seconds or YEAR
    per = re.sub(r"^ ?/ ?", "/", written[len(amount) :]) if seconds else "/year"

    def apply(system: System, down: Fraction) -> System:
        return _with_share(system, DowntimeTarget(down / period, target.request))

    most = max(target.allowed, _MOST_MISSED) * period
    scale = scales.between(
        target.allowed * period, most, lambda down: scales.as_time(down) + per, scales.two_digits_of_time
    )
    return Lever(target.key, Kind.SHARE, "raise", scale, apply)


def _latency_lever(system: System, spec: Spec, target: LatencyTarget) -> Lever:
    latencies = (spec if target.request is None else spec.requests[target.request]).targets.latency
    names = list(_as_written(spec, target, "latency") or ())
    if len(names) != len(latencies):
        names = [each.name for each in latencies]

    def keys_for(seconds: Fraction) -> list[str]:
        """`p50` and `median` are one percentile, and each that is stricter must give way."""
        given = zip(names, latencies, strict=True)
        stricter = (name for name, each in given if each.name == target.percentile and each.seconds < seconds)
        return [target.key.removesuffix(target.percentile) + name for name in stricter]

    def apply(system: System, seconds: Fraction) -> System:
        return _with_share(system, LatencyTarget(target.percentile, target.allowed, seconds, target.request))

    floor = latency_floor(system, target)
    slowest = max(target.seconds, Fraction(floor)) * _MOST_SLOWDOWN if floor < math.inf else target.seconds
    scale = scales.between(target.seconds, slowest, scales.as_seconds)
    return Lever(target.key, Kind.SHARE, "raise", scale, apply, keys_for)
