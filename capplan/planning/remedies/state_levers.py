"""The levers on a tier that holds state: its shards, its active units and its replicas."""

import math
from collections.abc import Iterator
from dataclasses import replace

from capplan.limits import MAX_REPLICAS, MAX_SHARDS, MAX_UNITS
from capplan.planning.remedies import scales
from capplan.planning.remedies.lever import Kind, Lever, on_tier
from capplan.spec import tier as spec_tier
from capplan.system.option import Option
from capplan.system.system import System
from capplan.system.tier import Tier

_MORE_REPLICAS_TRIED = 4
_ROOM_FOR_QUEUES = 8  # times the peak, which a target on requests may call for


def state_levers(system: System, written: spec_tier.Tier) -> Iterator[Lever]:
    tier = system.tiers[written.name]
    if tier.shards or tier.active:
        serving = _fewest_serving(system, written)
        yield from _shard_levers(tier, serving)
        if tier.active:
            # No more than the load calls for, since each active unit is one more to fail over from.
            enough = min(math.ceil(serving / (tier.shards[-1] if tier.shards else 1)), MAX_UNITS)
            more = scales.listed(range(tier.active + 1, enough + 1))
            with_active = on_tier(tier.name, lambda tier, active: replace(tier, active=active))
            yield Lever(f"tiers.{tier.name}.active", Kind.OPERATION, "raise", more, with_active)
    if tier.replicas:
        yield _replica_lever(tier, tier.replicas, needs_majority=written.need == "majority")


def _fewest_serving(system: System, written: spec_tier.Tier) -> int:
    """The units of all shards that must serve, with the option that takes the fewest."""
    tier = system.tiers[written.name]
    load = system.peak / (written.peak_utilisation or 1) * (_ROOM_FOR_QUEUES if system.targets.on_queues else 1)

    def serving(option: Option) -> int:
        amounts = ((each.amount, option.has[name]) for name, each in written.requires.items())
        return max([tier.units_for(option, load), *(math.ceil(wanted / has) for wanted, has in amounts if has)])

    return min(map(serving, tier.options.values()))


def _shard_levers(tier: Tier, serving: int) -> Iterator[Lever]:
    """A fixed number stays one. It is tried as a range, whose far end is the one number that does."""
    shards = tier.shards or range(1, 2)
    key = f"tiers.{tier.name}.shards"

    def with_most(tier: Tier, most: int) -> Tier:
        return replace(tier, shards=range((tier.shards or shards).start, most + 1))

    def with_least(tier: Tier, least: int) -> Tier:
        return replace(tier, shards=range(least, (tier.shards or shards).stop))

    if tier.active or tier.count.max:  # else more units do all that more shards would
        more = scales.listed(range(shards.stop, min(2 * serving, MAX_SHARDS) + 1))
        yield Lever(key if len(shards) == 1 else f"{key}.max", Kind.COUNT, "raise", more, on_tier(tier.name, with_most))
    fewer = scales.listed(range(shards.start - 1, 0, -1))
    yield Lever(key if len(shards) == 1 else f"{key}.min", Kind.COUNT, "lower", fewer, on_tier(tier.name, with_least))


def _replica_lever(tier: Tier, replicas: int, *, needs_majority: bool) -> Lever:
    def with_replicas(tier: Tier, replicas: int) -> Tier:
        return replace(tier, replicas=replicas, need=replicas // 2 + 1 if needs_majority else tier.need)

    # With more replicas than zones, a ring is no longer placed by zone. Nor can it have more replicas than units.
    limits = (len(tier.zones) * tier.is_ring_by_zone, tier.count.max, sum((tier.current or {}).values()))
    most = min(replicas + _MORE_REPLICAS_TRIED, MAX_REPLICAS, *filter(None, limits))
    more = scales.listed([each for each in range(replicas + 1, most + 1) if each % 2 or not needs_majority])
    return Lever(f"tiers.{tier.name}.replicas", Kind.OPERATION, "raise", more, on_tier(tier.name, with_replicas))
