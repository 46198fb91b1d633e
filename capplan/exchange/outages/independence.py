"""Whether more units were down at once than independent failures would explain.

If n units are each down with chance q, the number down is binomial, whatever the distributions of their times. It rises
to k at the rate P(k - 1) × (n - k + 1) / mttf. A level is reported if the log reached it far more often than that.
"""

from typing import NamedTuple

import numpy as np

from capplan.exchange.outages.log import Outage, Statistics

_BY_CHANCE = 1e-4  # for each level, of which several are tried


class Excess(NamedTuple):
    """The shares of the time with so many `units` down or more."""

    units: int
    observed: float
    predicted: float
    most_at_once: int


def excess_in(outages: list[Outage], statistics: Statistics, units: int) -> Excess | None:
    from scipy.special import bdtrc, gammainc

    if units < 2 or not statistics.mttf:
        return None
    times = np.array([[each.end for each in outages], [each.start for each in outages]]).ravel() / 3600
    order = np.argsort(times, kind="stable")  # an end goes before a start at the same time
    steps = np.repeat([-1, 1], len(outages))[order]
    down = np.cumsum(steps)
    rises = np.bincount(down[steps > 0])
    time_at = np.bincount(down[:-1], np.diff(times[order]))
    observed = np.cumsum(time_at[::-1])[::-1] / statistics.period
    chance = statistics.downtime / (units * statistics.period)
    for level in range(2, len(rises)):
        # The odds of one more failure before the next repair. Rises come in clusters, whose size follows from this.
        odds = (units - level + 1) * chance / (1 - chance) / (level - 1)
        if odds >= 1:
            continue
        predicted = float(bdtrc(level - 1, units, chance))
        just_below = float(bdtrc(level - 2, units, chance)) - predicted
        expected = statistics.period * just_below * (units - level + 1) / statistics.mttf.value + predicted
        cluster = (1 + odds) / (1 - odds)
        by_chance = min(float(gammainc(rises[level] / cluster, expected / cluster)), expected / rises[level])
        if by_chance < _BY_CHANCE and observed[level] > 2 * predicted:
            return Excess(level, float(observed[level]), predicted, len(rises) - 1)
    return None
