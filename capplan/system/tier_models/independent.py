"""Units that fail and are repaired independently, so that the number up of each option is binomial.

In the long run only the means of their lives and repairs matter (the alternating renewal theorem).
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction
from itertools import accumulate, cycle

import numpy as np

from capplan.arithmetic import WORKING, Arithmetic, Real
from capplan.arrays import Floats
from capplan.system.deployment import Deployment, UnitsLeft
from capplan.system.option import Option
from capplan.system.tier_models.model import TierModel, UnitChain


class IndependentUnits(TierModel):
    def chances_down(
        self,
        deployment: Deployment,
        units_left: UnitsLeft,
        loads: Sequence[Fraction],
        peak: Fraction,
        arithmetic: Arithmetic,
    ) -> list[Real]:
        tier = deployment.tier
        need = deployment.need
        if sum(units_left) < need:
            return [arithmetic.one] * len(loads)
        if len(units_left) > 1:
            units = list(zip(deployment.options, units_left, strict=True))
            return _mix_down(units, need, [tier.capacity_needed(load) for load in loads], arithmetic)
        (option,) = deployment.options
        needs = deployment.needs_at(loads)
        chances = binomial(units_left[0], option.availability, needs[-1], arithmetic)
        if needs[-1] == 1:  # down only with no unit up, at every load
            return [chances[0]] * len(loads)
        fewer = chances_of_fewer(chances, needs, arithmetic)
        return [arithmetic.one if each > units_left[0] else down for each, down in zip(needs, fewer, strict=True)]

    def outage_rate(self, deployment: Deployment, units_left: UnitsLeft, load: Fraction, peak: Fraction) -> Real:
        """The sum over units of their failure rate, times the chance that the unit is up and critical.

        That chance is what taking the unit away adds to the tier's chance of being down.
        """
        (down,) = self.chances_down(deployment, units_left, [load], peak, WORKING)
        rate = WORKING.zero
        for index, (option, count) in enumerate(zip(cycle(deployment.options), units_left)):
            if count and option.mttf:
                one_fewer = (*units_left[:index], count - 1, *units_left[index + 1 :])
                (down_without,) = self.chances_down(deployment, one_fewer, [load], peak, WORKING)
                rate += count * (down_without - down) / WORKING.of(option.mttf)
        return rate

    def usable_distribution(self, deployment: Deployment, units_left: UnitsLeft, peak: Fraction) -> Floats:
        return numbers_up(units_left[0], deployment.options[0].availability) if any(units_left) else np.ones(1)

    def markov_chain(self, deployment: Deployment, peak: Fraction) -> UnitChain:
        """A birth-death chain, whose state is the number of units that are down."""
        ((option, units),) = deployment.items()
        assert option.mttf and option.mttr
        transitions = []
        for down in range(units):
            transitions.append((down, down + 1, float((units - down) / option.mttf)))
            transitions.append((down + 1, down, float((down + 1) / option.mttr)))
        return UnitChain(transitions, list(range(units, -1, -1)))


INDEPENDENT_UNITS = IndependentUnits()


def numbers_up(units: int, availability: Fraction) -> Floats:
    """The chances of 0 to all of the units being up."""
    with WORKING.in_force():
        return np.array(binomial(units, availability, units + 1, WORKING), dtype=float)


def binomial(units: int, availability: Fraction, below: int, arithmetic: Arithmetic) -> list[Real]:
    """The chances of exactly 0, 1, ... of the units being up, for counts under `below`."""
    down = arithmetic.complement(availability)
    counts = range(min(below, units + 1))
    if not down:
        return [arithmetic.one if up == units else arithmetic.zero for up in counts]
    chances = [down**units]
    if len(counts) > 1:
        odds = arithmetic.of(availability) / down
        for up in counts[1:]:
            chances.append(chances[-1] * odds * (units - up + 1) / up)
    return chances


def chances_of_fewer(chances: list[Real], needs: Sequence[int], arithmetic: Arithmetic) -> list[Real]:
    """P(count < need) for each need, from the chances of the counts 0, 1, ..."""
    totals = list(accumulate(chances, initial=arithmetic.zero))
    return [min(totals[min(max(need, 0), len(chances))], arithmetic.one) for need in needs]


def _mix_down(
    units: Sequence[tuple[Option, int]], need: int, capacities: Sequence[Fraction], arithmetic: Arithmetic
) -> list[Real]:
    """For each capacity, the chance that fewer than `need` units are up or that they fall short of it.

    The joint distribution of (units up, their throughput) is a convolution, built one option at a time, with each
    figure capped where more no longer matters. The most numerous option comes last, where it is a binomial tail.
    """
    scale = math.lcm(*(option.throughput.denominator for option, _ in units if option.throughput))
    wanted = [math.ceil(capacity * scale) for capacity in capacities]
    most_wanted = max(wanted)

    def size_of(option: Option) -> int:
        return int(option.throughput * scale) if option.throughput else max(most_wanted, 1)

    *others, (last, last_count) = sorted(units, key=lambda pair: pair[1])
    states: dict[tuple[int, int], Real] = {(0, 0): arithmetic.one}
    for option, count in others:
        chances = binomial(count, option.availability, count + 1, arithmetic)
        size = size_of(option)
        after: dict[tuple[int, int], Real] = defaultdict(lambda: arithmetic.zero)
        for (up, capacity), chance in states.items():
            for more, chance_of_more in enumerate(chances):
                after[min(up + more, need), min(capacity + more * size, most_wanted)] += chance * chance_of_more
        states = after
    chances = binomial(last_count, last.availability, last_count + 1, arithmetic)
    size = size_of(last)
    downs = []
    for level in wanted:
        needs_of_last = [max(need - up, -((capacity - level) // size)) for up, capacity in states]
        short = chances_of_fewer(chances, needs_of_last, arithmetic)
        total = sum(chance * fewer for chance, fewer in zip(states.values(), short, strict=True))
        downs.append(min(total, arithmetic.one))
    return downs
