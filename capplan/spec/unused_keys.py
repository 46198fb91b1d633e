"""Warnings of keys that are valid, but that the rest of the spec leaves without effect, or without their partner."""

import math
from collections.abc import Iterator

from capplan.spec.incident import Incident
from capplan.spec.spec import Spec
from capplan.spec.tier import Tier


def unused_in_spec(spec: Spec) -> Iterator[str]:
    for incident in spec.incidents.values():
        if incident.zones and not any(_has_units_in(incident, spec, name) for name in incident.tiers or spec.tiers):
            yield f"the incident `{incident.name}` has no effect, because nothing that it names is in its `zones`."
    for tier in spec.tiers.values():
        if tier.active or tier.replicas:
            yield from _without_partner(spec, tier)
    has_demand = bool(spec.peak)
    if has_demand and not any(map(_has_throughput, spec.tiers.values())):
        yield "`demand` has no effect, because no option has a `throughput`."
        return
    for tier in spec.tiers.values():
        if tier.peak_utilisation and not (has_demand and _has_throughput(tier)):
            yield f"`peak_utilisation` has no effect in `{tier.name}` without a `demand` and a `throughput`."


def unused_in_tier(tier: Tier) -> tuple[str, ...]:
    if tier.recovery and tier.coverage == 1:
        return (f"`recovery` has no effect in `{tier.name}`, because its `coverage` is 100%.",)
    return ()


def _without_partner(spec: Spec, tier: Tier) -> Iterator[str]:
    """Both defaults flatter a design, and `replicas` is the word of Kubernetes for a `count`."""
    if tier.replicas and "need" not in tier.model_fields_set:
        yield (
            f"`{tier.name}` has `replicas` and no `need`, so it is a ring whose partitions are up with any 1 of their "
            f"{tier.replicas} replicas. Give a `need`, such as `majority`. For its number of units, write `count`."
        )
    # Cold and warm spares have a warning of their own, with its size.
    is_instant = "failover" not in tier.model_fields_set and tier.standby == 1 and not spec.mission
    if tier.active and is_instant and (tier.count.max or math.inf) > tier.active:
        yield (
            f"`{tier.name}` has standbys and no `failover`, so one is taken to be promoted in no time. Give that time, "
            "as in `failover: 30 s`, or write `failover: none`."
        )


def _has_units_in(incident: Incident, spec: Spec, name: str) -> bool:
    tier = spec.tiers[name]
    has_option = not incident.options or not tier.options.keys().isdisjoint(incident.options)
    return has_option and not set(spec.zones_of(tier)).isdisjoint(incident.zones or ())


def _has_throughput(tier: Tier) -> bool:
    return any(option.throughput for option in tier.options.values())
