"""Lower bounds on the chance that independent units are down, which hold for every count from some number on."""

import math

import numpy as np

from capplan.arrays import Floats
from capplan.search import binomial
from capplan.system.standing import Standing

_LONGEST_REPEAT = 2_000


def least_down(start: int, step: int, unit_down: float, needs_majority: bool, standings: list[Standing]) -> Floats:
    """By standing, over all counts from `start` on that are `step` apart.

    With a fixed need, enough units make the chance as small as one likes, unless the outage leaves none standing.
    """

    def bound(standing: Standing) -> float:
        if standing.is_lost:
            return 1.0
        return _least_without_majority(start, step, unit_down, standing) if needs_majority else 0.0

    bounds = {standing: bound(standing) for standing in set(standings)}
    return np.array([bounds[standing] for standing in standings])


def _least_without_majority(start: int, step: int, unit_down: float, standing: Standing) -> float:
    """Where what stands repeats after P units, 2P more units raise the majority by P.

    If they add no more than P standing units, the failures that can be borne do not grow while the units that can
    fail do, so the first 2P counts hold the least. The same goes for units that are down at least half of the time.
    """
    repeats_after = standing.period * math.prod(take.among for take in standing.takes)
    bound = 0.0
    if unit_down >= 0.5:
        counts = start + step * np.arange(2 * standing.period)
        bound = float(binomial.fewer_up(counts // 2 + 1, counts, np.array(unit_down)).min())
    elif 2 * standing.share <= 1 and repeats_after <= _LONGEST_REPEAT:
        counts = start + step * np.arange(2 * repeats_after)
        return float(binomial.fewer_up(counts // 2 + 1, standing.units(counts), np.array(unit_down)).min())
    # Hoeffding's inequality (1963): n units pass their mean by t with a chance of at most exp(-2 t² / n).
    # The last, partial period moves the mean by less than its length.
    margin = start * (0.5 - (1 - unit_down) * float(standing.share)) - standing.period
    return max(bound, float(-np.expm1(-2 * margin**2 / start))) if margin > 0 else bound
