"""Lower bounds on what a ring loses, which hold for every count from some number on.

Load aside, a larger ring is down more often: it has more units to fail, and every set of them holds a partition.
"""

import math
from itertools import combinations

import numpy as np

from capplan.arrays import Floats
from capplan.search import binomial
from capplan.system.standing import Standing
from capplan.system.tier import Tier

_ROUNDING = 1e-10
_MOST_SETS_OF_ZONES = 500


def least_down(tier: Tier, start: int, unit_down: float, standing: Standing) -> float:
    """The chance that some partition lacks its need."""
    if not tier.is_ring_by_zone:
        # The units that are lost never fall as the ring grows, nor do those that stand.
        left = standing.units(start)
        return binomial.fewer_up(np.array([start - tier.spare_replicas]), np.array(left), np.array(unit_down)).item()
    if standing.is_lost:
        return 1.0
    dealt = np.array(Standing.whole(tier.period).by_position(start))
    log_up, _ = binomial.logs(np.array(unit_down))
    is_hit = np.where(standing.pattern, -np.expm1(dealt * log_up), dealt > 0)
    if standing.takes and dealt.all():
        # The last zones have no more than their share of the units, so a share of those reaches as many zones.
        reached = max(math.ceil((1 - standing.share_not_taken) * standing.per_period), 1)
        is_hit[np.flatnonzero(standing.pattern)[-reached:]] = 1
    return _more_than(tier.spare_replicas, is_hit[None]).item() * (1 - _ROUNDING)


def least_lost(tier: Tier, start: int, unit_down: float, standing: Standing) -> float:
    """The chance that a partition which is picked at random lacks its need."""
    replicas = tier.replicas
    assert replicas
    if standing.is_lost:
        return 1.0

    def lost_with(taken: Floats) -> float:
        """Each row has the chances that the replicas of a partition do not stand."""
        return float(_more_than(tier.spare_replicas, taken + (1 - taken) * unit_down).mean()) * (1 - _ROUNDING)

    if not tier.is_ring_by_zone:
        # Each replica is among the units lost with at least this chance, whichever were drawn before it.
        uneven = 0 if all(standing.pattern) else standing.period
        taken = max(1 - float(standing.share) - (uneven + replicas - 1) / start, 0)
        return lost_with(np.full((1, replicas), taken))
    with_all_standing = lost_with(np.zeros((1, replicas)))
    fewest = start // tier.period
    if not fewest or math.comb(tier.period, replicas) > _MOST_SETS_OF_ZONES:
        return with_all_standing
    evenness = fewest / (fewest + 1)  # of the units in any two zones
    by_zone = 1.0 - np.array(standing.pattern)
    zones_emptied = float((1 - standing.share_not_taken) * standing.per_period)
    from_last = np.arange(standing.per_period)
    by_zone[np.flatnonzero(standing.pattern)[::-1]] = np.clip((zones_emptied - from_last) * evenness, 0, 1)
    if_even = lost_with(by_zone[list(combinations(range(tier.period), replicas))])
    # Each set of zones holds at least this much of an equal share of the partitions.
    least_share = 1 if tier.period == replicas else evenness**replicas
    return with_all_standing + least_share * max(if_even - with_all_standing, 0)


def _more_than(most: int, chances: Floats) -> Floats:
    """By row, that more than so many of these independent events happen."""
    counts = np.zeros((len(chances), most + 2))
    counts[:, 0] = 1
    for chance in chances.T[:, :, None]:
        moved = counts[:, :-1] * chance
        counts[:, :-1] *= 1 - chance
        counts[:, 1:] += moved
    return counts[:, -1]
