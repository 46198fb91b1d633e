"""Warnings about a design that the numbers alone would not make plain."""

from collections.abc import Iterator
from fractions import Fraction

from capplan import phrases
from capplan.evaluation import capacity
from capplan.spec.system import Allocation, Spec
from capplan.spec.tier import Counts, Tier


def warnings_for(spec: Spec, allocation: Allocation) -> Iterator[str]:
    for name, counts in allocation.items():
        tier, units = spec.tiers[name], sum(counts.values())
        if units < tier.count.min or units > (tier.count.max or units):
            yield f"`{name}` has {units:,} units, outside its `count`."
        if tier.need == "majority" and units and units % 2 == 0:
            yield (
                f"`{name}` is an even quorum: {units:,} units ride out no more failures than {units - 1:,} "
                "would, and there is one more to fail."
            )
        yield from _zone_warnings(spec, tier, counts)
        used = [tier.options[option] for option in counts]
        if tier.is_chain and any(
            each.model or any(d and not d.is_exponential for d in (each.life, each.repair)) for each in used
        ):
            yield (
                f"the figures of `{name}` are approximate: its `{tier.chain_keys[0]}` takes times to be exponential, "
                "with the same means. Check them with `capplan simulate`."
            )
        if spec.structure and list(spec.tiers).index(name) not in spec.structure.mentioned:
            yield f"`{name}` makes no difference to `works_if`, so it only adds cost."
        if tier.recovery and tier.coverage == 1:
            yield f"`recovery` has no effect in `{name}`, because its `coverage` is 100%."
    if spec.targets.request_keys:
        yield from queue_warnings(spec, allocation)
    options = (option for tier in spec.tiers.values() for option in tier.options.values())
    if spec.peak and all(option.throughput is None for option in options):
        yield "`demand` has no effect, because no option has a `throughput`."


def fatal_zones(spec: Spec, tier: Tier, counts: Counts, demand: Fraction) -> list[str]:
    """The zones that can fail, and whose loss alone takes the tier down at this demand."""
    zones = spec.zones_of(tier)
    return [
        zone
        for zone, standing in zip(zones, capacity.zone_losses(len(zones), 1), strict=False)
        if spec.zones[zone].availability < 1 and capacity.spare_units(tier, counts, demand, standing) < 0
    ]


def _zone_warnings(spec: Spec, tier: Tier, counts: Counts) -> Iterator[str]:
    if not spec.zones or not spec.is_essential(tier.name) or capacity.spare_units(tier, counts, spec.peak) < 0:
        return
    always, at_peak = (fatal_zones(spec, tier, counts, demand) for demand in (Fraction(0), spec.peak))
    if not at_peak:
        return
    zones = spec.zones_of(tier)
    lost = (
        "any one zone"
        if len(always or at_peak) == len(zones) > 1
        else f"zone {phrases.listing(always or at_peak, 'or')}"
    )
    if tier.need == "majority" and len(zones) == 2:
        yield f"`{tier.name}` is a quorum over two zones, so losing {lost} always takes it down. It needs a third."
    else:
        remedy = "Add `survive: {zones: 1}` to rule that out." if len(zones) > 1 else "Give it more zones."
        yield f"losing {lost} takes `{tier.name}` down{'' if always else ' at the peak'}. {remedy}"


def queue_warnings(spec: Spec, allocation: Allocation) -> Iterator[str]:
    for name, counts in allocation.items():
        tier = spec.tiers[name]
        for option, units in ((tier.options[option], units) for option, units in counts.items()):
            if not option.throughput:
                continue
            if not option.workers:
                yield (
                    f"`{name}` has no `workers` or `service_time`, so each unit is assumed to have 1 worker, which "
                    f"answers in {phrases.duration(option.worker_seconds)}."
                )
            if tier.buffer and tier.buffer < (workers := units * (option.workers or 1)):
                yield f"the `buffer` of `{name}` ({tier.buffer:,}) is below its {workers:,} workers, so some stay idle."
        if tier.load_factor > 1:
            yield f"`{name}` has a `load_factor` above 1, but the latency of repeated calls to it is not counted."
