"""Warnings of keys that are valid, but that the rest of the spec leaves without effect."""

from collections.abc import Iterator

from capplan.spec.incident import Incident
from capplan.spec.spec import Spec
from capplan.spec.tier import Tier


def unused_in_spec(spec: Spec) -> Iterator[str]:
    for incident in spec.incidents.values():
        if incident.zones and not any(_has_units_in(incident, spec, name) for name in incident.tiers or spec.tiers):
            yield f"the incident `{incident.name}` has no effect, because nothing that it names is in its `zones`."
    has_demand = bool(spec.peak)
    if has_demand and not any(tier.has_throughput for tier in spec.tiers.values()):
        yield "`demand` has no effect, because no option has a `throughput`."
        return
    for tier in spec.tiers.values():
        if tier.autoscale and len({level.load for level in spec.demand}) == 1:
            remedy = "Check the traffic file." if spec.trace else "Give `demand` a traffic file."
            yield f"`autoscale` saves nothing in `{tier.name}`, as the load never varies. {remedy}"
        elif tier.autoscale and (tier.autoscale.target or 0) > (tier.peak_utilisation or 1):
            yield (
                f"the `autoscale.target` of `{tier.name}` is above its `peak_utilisation`, which holds at every count. "
                "That may leave only a fixed fleet. Lower the target, or leave it to the search."
            )
        elif tier.autoscale and tier.count.min == tier.count.max:
            remedy = f"For a most, write `count: {{max: {tier.count.max}}}`."
            yield f"`autoscale` has no effect in `{tier.name}`, whose `count` is fixed. {remedy}"
        if tier.peak_utilisation and not (has_demand and tier.has_throughput):
            yield f"`peak_utilisation` has no effect in `{tier.name}` without a `demand` and a `throughput`."


def unused_in_tier(tier: Tier) -> tuple[str, ...]:
    return (*_unused_recovery(tier), *_unused_queue_keys(tier))


def _unused_queue_keys(tier: Tier) -> Iterator[str]:
    for key in ("queue", "buffer"):
        if key in tier.model_fields_set and not tier.has_throughput:
            yield f"`{key}` has no effect in `{tier.name}`, which has no queue. Give it a `throughput`, or `workers`."


def _unused_recovery(tier: Tier) -> tuple[str, ...]:
    if tier.recovery and tier.coverage == 1:
        return (f"`recovery` has no effect in `{tier.name}`, because its `coverage` is 100%.",)
    return ()


def _has_units_in(incident: Incident, spec: Spec, name: str) -> bool:
    tier = spec.tiers[name]
    has_option = not incident.options or not tier.options.keys().isdisjoint(incident.options)
    return has_option and not set(spec.zones_of(tier)).isdisjoint(incident.zones or ())
