"""Lower bounds on the pauses that causes bring on, which hold for every count from some number on.

Drawn without replacement, a active units of n meet one of m taken units at least as often as with it, so
h ≥ 1 - (1 - m / n)^a. Along each remainder of n by the period, m / n moves steadily to the pattern's own share, which
a whole number of periods has. So the first period of counts holds the least.
"""

import numpy as np

from capplan.arrays import Floats
from capplan.system.deployment import Deployment
from capplan.system.exposure import Exposure
from capplan.system.standing import Standing
from capplan.system.tier_models.model import TierModel

_ROUNDING = 1e-10


def least_paused(model: TierModel, smallest: Deployment, exposure: Exposure, start: int | None = None) -> Floats:
    """By impact, for a shard whose dealing has that `start` or, with none, for any shard of the tier."""
    failover = float(model.failover_in_outages(smallest))
    if not failover:
        return np.zeros(len(exposure.impacts))
    is_hit = np.array([_least_hit(smallest, hit.effect.on(smallest.options[0].name), start) for hit in exposure.hits])
    return exposure.any_of(is_hit * exposure.shares_failing_over(failover)) * (1 - _ROUNDING)


def _least_hit(smallest: Deployment, standing: Standing, start: int | None) -> float:
    if standing.takes:
        return 1.0
    counts = smallest.units + np.arange(standing.period)
    active = smallest.tier.serving(smallest.units)

    def spared(first: int) -> float:
        return float((standing.from_position(first).units(counts) / counts).max())

    if start is not None:
        return 1 - spared(start) ** active
    # Over a round of shards that start in each position, the shares spared have the pattern's own as their mean.
    # Their product is then at most that to the same power (the inequality of the means).
    rounds, rest = divmod(smallest.shards, standing.period)
    all_spared = float(standing.share) ** (rounds * standing.period) * np.prod([spared(first) for first in range(rest)])
    return float(1 - all_spared**active)
