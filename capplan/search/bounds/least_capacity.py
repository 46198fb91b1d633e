"""The least total capacity with which a tier can meet an availability target, however it is split over the zones.

Outages that leave the same number of positions standing are a class. Within a class, each unit stands in at most so
many of them, so their capacities total at most that multiple of the tier's. Which levels of demand each of them carries
is then a multiple-choice knapsack. The classes are bounded apart, and their downtimes add.
"""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from capplan.arrays import Floats, tail_sums
from capplan.knapsack.dominance import undominated
from capplan.search.bounds.loss import TOLERANCE
from capplan.system.standing import Standing

_HALVINGS = 40
_MOST_IN_A_CLASS = 40


def least_capacity(
    outages: Mapping[Standing, float], loads: Floats, shares: Floats, sizes: Floats, allowed: float
) -> float:
    """`outages` has the share of the time that each pattern stands. `loads` ascend, and `sizes` are the options'."""
    classes = defaultdict(list)
    for standing, weight in outages.items():
        classes[standing.per_period].append((standing, weight))
    capacities = np.append(0, loads)
    time_above = tail_sums(shares)
    allowed *= 1 + TOLERANCE

    def least_down(members: list[tuple[Standing, float]], total: float) -> float:
        patterns = [standing.pattern for standing, _ in members]
        most_in_all = total * np.sum(patterns, axis=0).max() * (1 + TOLERANCE)
        share = float(members[0][0].share)
        # Units are dealt in turn, so of each option at most a period's worth can fall unevenly.
        most_in_one = total * share + sizes.sum() * members[0][0].per_period * (1 - share)
        is_possible = capacities <= min(most_in_one, total) * (1 + TOLERANCE)
        states = np.zeros((1, 2))  # capacity given out, and downtime
        for _, weight in members:
            choices = np.c_[capacities, weight * time_above][is_possible]
            states = (states[:, None] + choices).reshape(-1, 2)
            states = states[(states[:, 0] <= most_in_all) & (states[:, 1] <= allowed)]
            if not len(states):
                return np.inf
            states = states[undominated(states)]
        return float(states[:, 1].min())

    def may_meet(total: float) -> bool:
        small = (members for members in classes.values() if len(members) <= _MOST_IN_A_CLASS)
        return sum(least_down(members, total) for members in small) <= allowed

    too_little = 0.0
    enough = float(loads[-1]) * next(iter(outages)).period
    for _ in range(_HALVINGS if may_meet(enough) else 0):
        middle = (too_little + enough) / 2
        if may_meet(middle):
            enough = middle
        else:
            too_little = middle
        if enough - too_little < 1e-3 * sizes.min():
            break
    return too_little
