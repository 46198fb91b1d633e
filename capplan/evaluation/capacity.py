"""Whether a tier's units are enough, by counting alone."""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import combinations

from capplan.evaluation.scenarios import Standing, standing_by_option
from capplan.spec.tier import Counts, Tier


def throughput(tier: Tier, counts: Counts) -> Fraction | None:
    """What the units serve together; None where one of them has no limit."""
    totals = []
    for name, count in counts.items():
        if (each := tier.options[name].throughput) is None:
            return None
        totals.append(each * count)
    return sum(totals, Fraction(0))


def spare_units(tier: Tier, counts: Counts, demand: Fraction, standing: Standing = (True,)) -> int:
    """How many of its largest standing units the tier can lose and stay up. Negative if it is down."""
    left = standing_by_option(counts.values(), standing)
    spare = sum(left) - tier.needed(sum(counts.values()))
    if not demand or not tier.load_factor:
        return spare
    wanted = tier.capacity_needed(demand)
    sizes = [tier.options[name].throughput or wanted for name in counts]
    return min(spare, sum(left) - _smallest_that_carry(sorted(zip(sizes, left, strict=True)), wanted))


def _smallest_that_carry(units: Sequence[tuple[Fraction, int]], wanted: Fraction) -> int:
    """How many units carry the load, taking the smallest first, and then more of the largest."""
    taken = 0
    for index, (size, count) in enumerate(units):
        if size * count >= wanted or index == len(units) - 1:
            return taken - (-wanted // size)
        taken, wanted = taken + count, wanted - size * count
    return 1


def zone_losses(zones: int, lost: int) -> Iterator[Standing]:
    """Each way of losing that many of a tier's zones."""
    for down in combinations(range(zones), min(lost, zones)):
        yield tuple(zone not in down for zone in range(zones)) or (True,)


def spare_after_zones(tier: Tier, counts: Counts, peak: Fraction, zones: int, lost: int) -> int:
    """The spare units at the peak after the worst loss of that many zones."""
    return min(spare_units(tier, counts, peak, standing) for standing in zone_losses(zones, lost))
