"""A ring of independent units, in which every set of units that may hold a partition's replicas does.

So the ring is down as soon as more of them are unusable than a partition can do without: in that many different zones
if it is placed by zone, and otherwise anywhere. A request meets one partition alone.
"""

from collections import Counter
from collections.abc import Sequence
from fractions import Fraction
from math import comb

import numpy as np

from capplan.arithmetic import WORKING, Arithmetic, Real, any_of
from capplan.arrays import Floats
from capplan.system.deployment import Deployment, UnitsLeft
from capplan.system.tier_models.independent import IndependentUnits, binomial, chances_of_fewer, numbers_up


class RingUnits(IndependentUnits):
    def chances_down(
        self,
        deployment: Deployment,
        units_left: UnitsLeft,
        loads: Sequence[Fraction],
        peak: Fraction,
        arithmetic: Arithmetic,
    ) -> list[Real]:
        tier = deployment.tier
        availability = deployment.options[0].availability
        standing = sum(units_left)
        spare = tier.spare_replicas - deployment.replicas_lost(units_left)
        if spare < 0:
            return [arithmetic.one] * len(loads)
        needs = deployment.needs_at(loads)
        if tier.is_ring_by_zone:
            pairs = zip(units_left, deployment.units_left(), strict=True)
            intact = [left for left, dealt in pairs if left == dealt > 0]
            down = _down_by_zone(intact, standing, spare, set(needs), availability, arithmetic)
            return [down[need] if need <= standing else arithmetic.one for need in needs]
        needs = [max(need, standing - spare) for need in needs]
        fewer = chances_of_fewer(binomial(standing, availability, needs[-1], arithmetic), needs, arithmetic)
        return [down if need <= standing else arithmetic.one for need, down in zip(needs, fewer, strict=True)]

    def chance_of_too_few(
        self, deployment: Deployment, units_left: UnitsLeft, peak: Fraction, arithmetic: Arithmetic
    ) -> Real:
        need = deployment.need
        availability = deployment.options[0].availability
        lost = (
            arithmetic.of(share) * sum(binomial(members, availability, need, arithmetic))
            for members, share in _members_standing(deployment, units_left).items()
        )
        return min(sum(lost, arithmetic.zero), arithmetic.one)

    def usable_distribution(self, deployment: Deployment, units_left: UnitsLeft, peak: Fraction) -> Floats:
        """A request whose partition lacks its need finds none."""
        availability = deployment.options[0].availability
        standing = sum(units_left)
        chances = np.zeros(standing + 1)
        for members, share in _members_standing(deployment, units_left).items():
            in_partition = numbers_up(members, availability)
            in_partition[: deployment.need] = 0
            chances += float(share) * np.convolve(in_partition, numbers_up(standing - members, availability))
        with WORKING.in_force():
            chances[0] = self.chance_of_too_few(deployment, units_left, peak, WORKING)
        return chances


def _down_by_zone(
    intact: list[int], standing: int, spare: int, needs: set[int], availability: Fraction, arithmetic: Arithmetic
) -> dict[int, Real]:
    """For each need, the chance of failures in more than `spare` of the `intact` zones, or else of too few units.

    With S[k] the sum, over sets of k zones, of the chance of too few units and no failure in any other intact zone,
    the second part is Σ (-1)^(spare - k) C(zones - k - 1, spare - k) S[k], by inclusion and exclusion (Jordan, 1927).
    """
    up = arithmetic.of(availability)
    zones_hit = [arithmetic.one] + [arithmetic.zero] * (spare + 1)  # the last is for any more than `spare`
    sets: Counter[tuple[int, int]] = Counter({(0, 0): 1})  # by their zones and their units
    for units in intact:
        is_hit = any_of(arithmetic.complement(availability), units)
        is_whole = up**units
        more = [chance * is_hit for chance in zones_hit[:-1]]
        same = [*(chance * is_whole for chance in zones_hit[:-1]), zones_hit[-1]]
        zones_hit = [one + other for one, other in zip(same, [arithmetic.zero, *more], strict=True)]
        sets += Counter({(zones + 1, size + units): ways for (zones, size), ways in sets.items() if zones < spare})
    down: dict[int, Real] = dict.fromkeys(needs, zones_hit[-1])
    # A need is missed here only if the zones that may be hit can take the ring below it.
    fewest_usable = sum(intact) - max(size for _, size in sets)
    at_risk = sorted(need for need in needs if fewest_usable < need <= standing)
    for (zones, size), ways in sets.items() if at_risk else ():
        all_up = sum(intact) - size
        weight = (-1) ** (spare - zones) * comb(len(intact) - zones - 1, spare - zones) * ways * up**all_up
        of_the_rest = [need - all_up for need in at_risk]
        chances = binomial(standing - all_up, availability, max(of_the_rest[-1], 1), arithmetic)
        for need, short in zip(at_risk, chances_of_fewer(chances, of_the_rest, arithmetic), strict=True):
            down[need] += weight * short
    return {need: min(chance, arithmetic.one) for need, chance in down.items()}


def _members_standing(deployment: Deployment, units_left: UnitsLeft) -> dict[int, Fraction]:
    """The share of the partitions that have each number of replicas standing."""
    replicas = deployment.tier.replicas
    assert replicas
    if deployment.tier.is_ring_by_zone:
        sets: Counter[tuple[int, int]] = Counter({(0, 0): 1})  # by their units, and those of them that stand
        for left, dealt in zip(units_left, deployment.units_left(), strict=True):
            for (size, members), count in list(sets.items()):
                if size < replicas:
                    sets[size + 1, members + 1] += count * left
                    sets[size + 1, members] += count * (dealt - left)
        ways = [sets[replicas, members] for members in range(replicas + 1)]
    else:
        (left,) = units_left
        lost = deployment.units - left
        ways = [comb(left, members) * comb(lost, replicas - members) for members in range(replicas + 1)]
    return {members: Fraction(count, sum(ways)) for members, count in enumerate(ways) if count}
