"""Warnings of keys that a tier with state leaves out, and whose defaults flatter a design."""

import math
from collections.abc import Iterator

from capplan.spec.spec import Spec
from capplan.spec.tier import Tier


def assumed_in_spec(spec: Spec) -> Iterator[str]:
    for tier in spec.tiers.values():
        if tier.active or tier.replicas:
            yield from _assumed_in_tier(spec, tier)


def _assumed_in_tier(spec: Spec, tier: Tier) -> Iterator[str]:
    # `replicas` is also the word of Kubernetes for a `count`.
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
