"""The demand that an essential tier must carry, for a design to have any chance of meeting the share targets."""

import math
from fractions import Fraction

from capplan.system.system import System


def least_load(system: System) -> Fraction:
    """The highest level at and above which the load spends more time than the availability target allows down."""
    allowed = system.targets.unavailability
    if system.demand.is_replayed:
        moments = system.demand.moments
        ranks, ticks_below = moments.ever_seen(Fraction(0))
        is_too_long = ticks_below[-1] - ticks_below[:-1] > math.floor(
            (1 if allowed is None else allowed) * int(ticks_below[-1])
        )
        return moments.exact_load(ranks[is_too_long].max(initial=0))
    levels = system.demand.distinct_levels
    time_at_or_above = Fraction(0)
    for load, share in reversed(levels):
        time_at_or_above += share
        if allowed is not None and time_at_or_above > allowed:
            return load
    return levels[0].load


def may_never_be_up(system: System) -> bool:
    """Whether a design that is never up can be the answer: it may still serve enough requests."""
    return bool(system.targets.requests) and not system.targets.availability


def least_load_served(system: System) -> Fraction:
    """For such a design: the part of the lowest load that the request targets need served.

    Capacity is reckoned at `max_utilisation`, though an overloaded unit serves its whole throughput.
    """
    served = 1 - min(target.allowed for target in system.targets.requests)
    utilisation = min(tier.max_utilisation for tier in system.tiers.values())
    return system.demand.distinct_levels[0].load * served * utilisation
