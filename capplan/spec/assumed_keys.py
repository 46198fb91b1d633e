"""Warnings of what a spec leaves unsaid, where what is assumed in its place may flatter a design."""

import math
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from capplan import phrases
from capplan.demand.trace import Trace
from capplan.spec.spec import Spec
from capplan.spec.tier import Tier

_LEAST_LIKELY_PRICE = Fraction(1, 5)  # of that on demand; the large clouds' best discounts are about 75%


def assumed_in_spec(spec: Spec) -> Iterator[str]:
    for tier in spec.tiers.values():
        if tier.active or tier.replicas:
            yield from _assumed_in_tier(spec, tier)
        yield from _doubts_about_commitments(spec, tier)
        if tier.autoscale and not tier.count.max:
            yield from _assumed_of_the_largest_count(spec, tier)
    if spec.trace:
        yield from _assumed_between_samples(spec, spec.trace)


def _doubts_about_commitments(spec: Spec, tier: Tier) -> Iterator[str]:
    prices = {name: (each.committed_cost, each.cost) for name, each in tier.options.items() if each.committed_cost}
    if len({committed for committed, _ in prices.values()}) == 1 < len({cost for _, cost in prices.values()}):
        yield (
            f"{phrases.some(prices)} in `{tier.name}` differ in `cost`, but have the same `committed_cost`. Give each "
            "its own."
        )
    elif low := [name for name, (committed, cost) in prices.items() if committed < _LEAST_LIKELY_PRICE * cost]:
        committed, cost = (phrases.money(price) for price in prices[low[0]])
        yield (
            f"the `committed_cost` of {phrases.some(low)} is far below the `cost`: {committed} against {cost} "
            f"{phrases.a_period(spec.period)}. Check that it has its period, as in `0.06/h`."
        )


def _assumed_of_the_largest_count(spec: Spec, tier: Tier) -> Iterator[str]:
    if limited := [name for name in spec.targets.limits if any(each.uses.get(name) for each in tier.options.values())]:
        yield (
            f"the limit on {phrases.some(limited)} is for the largest count of `{tier.name}`, and the search does not "
            "choose a `maxReplicas`. If that limit binds, a `count.max` within it may allow a cheaper design."
        )


def _assumed_between_samples(spec: Spec, trace: Trace) -> Iterator[str]:
    by_delay: dict[Fraction, list[str]] = {}
    for name, tier in spec.tiers.items():
        if tier.autoscale and tier.autoscale.delay:
            by_delay.setdefault(tier.autoscale.delay, []).append(name)
    if by_delay and trace.gaps:
        yield (
            f"the traffic file has {phrases.plural(trace.gaps, 'gap')}. A scaler with a `delay` meets each as a sudden "
            "change of load, and may be late where it was not. Fill in the samples, or export a span with none missing."
        )
    for seconds, names in by_delay.items():
        delay = f"the `delay` of {phrases.some(names)} ({phrases.duration(seconds)})"
        if seconds >= (length := float(trace.weights.sum())):
            yield (
                f"{delay} is as long as the whole traffic file ({phrases.duration(length)}), so only the first load is "
                "ever scaled for. Check its unit."
            )
        elif (step := float(np.median(trace.weights))) > 1.05 * seconds:
            yield (
                f"the traffic file has a sample every {phrases.duration(step)}, which is longer than {delay}. So each "
                "change of load is taken as one sudden jump, and shorter spikes are not seen. Export it with a step of "
                f"{phrases.duration(seconds)} or less."
            )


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
