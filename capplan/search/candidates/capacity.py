"""The share that a tier misses for want of capacity, even if none of its units ever fails.

It never rises with the count, so it gives each option a least count that is worth listing.
"""

from collections.abc import Callable
from functools import singledispatch

import numpy as np

from capplan.arrays import Floats, Ints, tail_sums
from capplan.search.bounds.loss import TOLERANCE
from capplan.search.bounds.separable import share_that_needs
from capplan.search.candidates.catalogue import BEYOND_REACH, Catalogue
from capplan.system.system import System
from capplan.system.targets import AvailabilityTarget, LatencyTarget, ShareTarget, SuccessTarget

# From each row's option and count to its share.
LeastMissed = Callable[[Ints, Ints], Floats]


def shares_exposed(target: ShareTarget, system: System) -> list[float]:
    """By tier, the least share of what the tier misses that the target misses too."""
    if isinstance(target, AvailabilityTarget) or not system.named_requests:
        return [float(system.flow_for(target.request).is_essential(name)) for name in system.tiers]
    shares = dict.fromkeys(system.tiers, 0.0)
    for share, kind in system.mix_of(target.request):
        for name in kind.steps.tiers:
            shares[name] += float(share * share_that_needs(kind.steps, name))
    return list(shares.values())


@singledispatch
def missed_for_capacity(target: ShareTarget, catalogue: Catalogue) -> LeastMissed:
    """Zero is true of any target."""
    return lambda option, count: np.zeros(len(option))


@missed_for_capacity.register(AvailabilityTarget)
def _time_down(target: AvailabilityTarget, catalogue: Catalogue) -> LeastMissed:
    time_from_level = tail_sums(np.array(catalogue.scenarios.shares, dtype=float))
    needs = np.maximum(catalogue.units_by_load, catalogue.fixed_need[:, None])
    # Each option's needs ascend, so with an offset for each, one sorted array serves them all.
    offsets = np.arange(len(needs)) * (BEYOND_REACH + 1)
    sorted_needs = (needs + offsets[:, None]).ravel()

    def missed(option: Ints, standing: Ints) -> Floats:
        left = np.minimum(standing, BEYOND_REACH - 1) + offsets[option, None]
        levels_carried = np.searchsorted(sorted_needs, left, side="right") - needs.shape[1] * option[:, None]
        return np.asarray(time_from_level[levels_carried])

    return _over_outages(catalogue, missed)


@missed_for_capacity.register(SuccessTarget)
@missed_for_capacity.register(LatencyTarget)
def _requests_missed(target: ShareTarget, catalogue: Catalogue) -> LeastMissed:
    """What is past the throughput is lost. Where no buffer turns it away, the rest wait without end."""
    scenarios = catalogue.scenarios
    levels = list(zip(map(float, scenarios.loads), map(float, scenarios.request_shares()), strict=True))
    throughput = np.array([float(option.throughput or np.inf) for option in catalogue.options])
    units_per_load = catalogue.by_option([float(tier.load_factor) for tier in catalogue.tiers]) / throughput
    units_per_load /= catalogue.shards
    stalls = catalogue.by_option([isinstance(target, LatencyTarget) and not tier.buffer for tier in catalogue.tiers])

    # Shards differ in what stands of them, and the first may have the least: by up to a period's worth.
    unevenness = (catalogue.shards > 1) * catalogue.by_option([tier.period for tier in catalogue.tiers])

    def missed(option: Ints, standing: Ints) -> Floats:
        left = np.minimum(standing + unevenness[option, None], catalogue.most_serving[option, None]) * (1 + TOLERANCE)
        total = np.zeros(left.shape)
        for load, share in levels:
            busy_units = np.maximum(units_per_load[option, None] * load, 1e-300)
            lost = 1 - np.minimum(left, busy_units) / busy_units
            total += share * np.where(stalls[option, None], lost > 0, lost)
        return total

    return _over_outages(catalogue, missed)


def _over_outages(catalogue: Catalogue, missed: Callable[[Ints, Ints], Floats]) -> LeastMissed:
    """`missed` takes each row's option and its units standing by impact, and gives its share by impact."""
    weights = catalogue.scenarios.outage_weights()

    def least_missed(option: Ints, count: Ints) -> Floats:
        shares = np.empty(len(option))
        for rows, alike in catalogue.rows_hit_alike(option):
            shares[rows] = missed(option[rows], alike.units_standing(count[rows])) @ alike.exposure.weights(weights)
        return shares

    return least_missed
