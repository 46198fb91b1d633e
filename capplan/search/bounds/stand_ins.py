"""Pairs each tier model with a bound for its stand-ins. These are what let the search stop without capping a count."""

from collections.abc import Callable
from fractions import Fraction
from functools import singledispatch
from itertools import chain
from operator import mul

import numpy as np

from capplan.arrays import Floats
from capplan.search import binomial
from capplan.search.bounds import failovers, independent, repair_chain, ring
from capplan.system.deployment import Deployment
from capplan.system.exposure import Exposure
from capplan.system.standing import Standing
from capplan.system.tier import Tier
from capplan.system.tier_models.dependent import DependentUnits
from capplan.system.tier_models.independent import IndependentUnits
from capplan.system.tier_models.model import TierModel
from capplan.system.tier_models.ring import RingUnits


@singledispatch
def least_down(
    model: TierModel, smallest: Deployment, needs: list[int], standings: list[Standing], peak: Fraction
) -> Floats:
    """By standing and need, a chance of one shard being down that neither `smallest` nor any larger count beats.

    Each need is a number of units that must be usable. A bound must hold wherever a count needs that many or more.
    Zero is always true. But where more units do not help, only a bound that closes in on the truth ends the search.
    """
    raise NotImplementedError(f"{type(model).__name__} has no bound")


@least_down.register(IndependentUnits)
def _independent(
    model: IndependentUnits, smallest: Deployment, needs: list[int], standings: list[Standing], peak: Fraction
) -> Floats:
    tier = smallest.tier
    unit_down = float(1 - smallest.options[0].availability)
    by_outage = independent.least_down(smallest.units, tier.count.step, unit_down, tier.needs_majority, standings)
    return np.repeat(by_outage[:, None], len(needs), axis=1)


@least_down.register(DependentUnits)
def _dependent(
    model: DependentUnits, smallest: Deployment, needs: list[int], standings: list[Standing], peak: Fraction
) -> Floats:
    tier = smallest.tier
    return repair_chain.least_down(model.chain(smallest, peak), tier.count.step, tier.needs_majority, needs, standings)


@least_down.register(RingUnits)
def _ring(
    model: RingUnits, smallest: Deployment, needs: list[int], standings: list[Standing], peak: Fraction
) -> Floats:
    return np.repeat(_of_ring(ring.least_down, smallest, standings), len(needs), axis=1)


def _of_ring(
    bound: Callable[[Tier, int, float, Standing], float], smallest: Deployment, standings: list[Standing]
) -> Floats:
    unit_down = float(1 - smallest.options[0].availability)
    return np.array([[bound(smallest.tier, smallest.units, unit_down, standing)] for standing in standings])


def _by_start(bound: Callable[[list[Standing]], Floats], smallest: Deployment, exposure: Exposure) -> list[Floats]:
    """For each position in which shards start, a bound by impact. Each distinct standing is asked about once."""
    standings = exposure.standings(smallest.options[0].name)
    by_start = [[each.from_position(start) for each in standings] for start in range(len(smallest.shards_by_start()))]
    numbers = {standing: number for number, standing in enumerate(dict.fromkeys(chain(*by_start)))}
    bounds = bound(list(numbers))
    return [bounds[[numbers[standing] for standing in own]] for own in by_start]


def least_tier_down(
    model: TierModel, smallest: Deployment, needs: list[int], exposure: Exposure, peak: Fraction
) -> Floats:
    """As `least_down`, but by outage, and for all shards and the failovers that causes bring on."""
    by_start = _by_start(lambda standings: least_down(model, smallest, needs, standings, peak), smallest, exposure)
    down = by_start[0]
    if smallest.shards > 1:
        log_ups = (binomial.logs(np.minimum(each, 1))[0] for each in by_start)
        down = -np.expm1(sum(map(mul, smallest.shards_by_start(), log_ups)))
    return exposure.averaged(down + (1 - down) * failovers.least_paused(model, smallest, exposure)[:, None])


def best_usable_distribution(model: TierModel, smallest: Deployment, exposure: Exposure, peak: Fraction) -> Floats:
    """By outage, chances that a request finds 0, 1, ... units that stochastically dominate those of every such count.

    The last column is for as many units as could be of use.
    """
    # Bounding only the chance of no usable unit is right for any model. More is worth its time only with a limited
    # repair rate, which keeps the units that are up from growing with the count.
    has_limited_repairs = isinstance(model, DependentUnits) and model.crews
    needs = list(range(1, smallest.units + 1)) if has_limited_repairs else [1]

    def fewer_than_needs(standings: list[Standing]) -> Floats:
        if isinstance(model, RingUnits):  # a request can be served while other partitions are down
            return _of_ring(ring.least_lost, smallest, standings)
        return least_down(model, smallest, needs, standings, peak)

    fewer = np.zeros((len(exposure.impacts), len(needs)))
    by_start = zip(smallest.shards_by_start(), _by_start(fewer_than_needs, smallest, exposure), strict=True)
    for start, (shards, own) in enumerate(by_start):
        paused = failovers.least_paused(model, smallest, exposure, start)[:, None]
        fewer += shards / smallest.shards * (own + (1 - own) * paused)
    fewer = np.maximum.accumulate(exposure.averaged(fewer), axis=1)
    return np.diff(np.minimum(fewer, 1), prepend=0, append=1)
