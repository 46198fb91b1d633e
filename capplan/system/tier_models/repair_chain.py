"""The machine-repair model with spares and imperfect coverage: a Markov chain over the number of units up."""

from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache
from itertools import accumulate
from typing import NamedTuple

from capplan.arithmetic import Arithmetic, Real


class RepairChain(NamedTuple):
    """Rates are per hour, and for one unit.

    The last three are about the *harmful* failures: those that leave some unit up, but for a harmless spare's.
    """

    units: int
    active: int
    are_spares_harmless: bool
    failure_rate: Fraction
    repair_rate: Fraction
    crews: int | None
    standby: Fraction  # the share of the failure rate at which a spare fails
    double_share: Fraction  # take a second unit down
    pause_share: Fraction  # cause a pause
    pause_hours: Fraction  # the mean pause, counting those that cause none


class SteadyState(NamedTuple):
    chances: list[Real]  # of each number of units being up, outside a pause
    pause: Real
    failure_rates: list[Real]  # of the whole tier, with each number up
    harmful_rates: list[Real]  # the part of those that may pause it, or take a second unit down


@lru_cache(maxsize=64)
def steady_state(chain: RepairChain, arithmetic: Arithmetic) -> SteadyState:
    """By the cut equations: in the long run, the flows each way across any cut of the states are equal.

    Repairs raise the count by one, so across the cut between j - 1 and j units up,

        π[j-1] × repairs[j-1] = π[j] × failures[j] + double_share × π[j+1] × harmful[j+1].

    That gives each π from the two above it, with no subtraction. A pause only delays the next state, so it adds to
    the time without changing the proportions.
    """
    units = chain.units
    active = chain.active
    crews = chain.crews or units
    failure_rate = arithmetic.of(chain.failure_rate)
    repair_rate = arithmetic.of(chain.repair_rate)
    standby = arithmetic.of(chain.standby)
    double_share = arithmetic.of(chain.double_share)
    failure_rates = [
        failure_rate * (up if up <= active else active + standby * (up - active)) for up in range(units + 1)
    ]
    harmful_rates = failure_rates
    if chain.are_spares_harmless:
        harmful_rates = failure_rates[:active] + failure_rates[active : active + 1] * (units - active + 1)
    weights = [arithmetic.one]  # in proportion to π, from every unit up to none
    flow_above = arithmetic.zero
    flow_that_may_pause = arithmetic.zero  # the last unit's failure causes none
    for up in range(units, 0, -1):
        flow = weights[-1] * failure_rates[up]
        harmful_flow = weights[-1] * harmful_rates[up]
        flow_that_may_pause += flow_above
        weights.append((flow + double_share * flow_above) / (min(units - up + 1, crews) * repair_rate))
        flow_above = harmful_flow
    pause = flow_that_may_pause * arithmetic.of(chain.pause_hours)
    total = sum(weights) + pause
    return SteadyState([weight / total for weight in reversed(weights)], pause / total, failure_rates, harmful_rates)


def _position_weights(units: int, standing: int, need: int, arithmetic: Arithmetic) -> list[Real]:
    """With the units in a random order, in proportion to the chances that the need-th standing one is at position
    `need`, `need` + 1, and so on: the negative hypergeometric distribution, by the ratio of its neighbouring terms.

    The units that are up are a random subset: the first so many in such an order. So enough of them are usable
    just when they reach that position.
    """
    weights = [arithmetic.one]
    for position in range(need, need + units - standing):
        above = position * (units - position - standing + need)
        below = (position - need + 1) * (units - position)
        weights.append(weights[-1] * above / below)
    return weights


def chances_down(chain: RepairChain, standing: int, needs: Sequence[int], arithmetic: Arithmetic) -> list[Real]:
    """For each need, the chance of a pause, or of fewer units than that being both up and standing."""
    state = steady_state(chain, arithmetic)
    fewer_up = list(accumulate(state.chances, initial=arithmetic.zero))
    downs = {}
    for need in set(needs):
        if need > standing:
            downs[need] = arithmetic.one
            continue
        weights = _position_weights(chain.units, standing, need, arithmetic)
        short = sum(weight * fewer_up[position] for position, weight in enumerate(weights, start=need))
        downs[need] = min(state.pause + short / sum(weights), arithmetic.one)
    return [downs[need] for need in needs]


def outage_rate(chain: RepairChain, standing: int, need: int, arithmetic: Arithmetic) -> Real:
    """How often the tier goes down while that many of its units stand: the flow from up states to down states."""
    if need > standing:
        return arithmetic.zero
    state = steady_state(chain, arithmetic)
    pause_share = arithmetic.of(chain.pause_share)
    double_share = arithmetic.of(chain.double_share)
    weights = _position_weights(chain.units, standing, need, arithmetic)
    total = sum(weights)
    # With each number of units up: the chance that the tier is up, and would not be with one fewer.
    is_critical = [arithmetic.zero] * (chain.units + 1)
    is_critical[need : need + len(weights)] = [weight / total for weight in weights]
    is_up = list(accumulate(is_critical))
    rate = state.chances[1] * state.failure_rates[1] * is_up[1]
    for up in range(2, chain.units + 1):
        falls = pause_share * is_up[up] + (1 - pause_share) * is_critical[up] + double_share * is_critical[up - 1]
        harmful = state.harmful_rates[up]
        rate += state.chances[up] * (harmful * falls + (state.failure_rates[up] - harmful) * is_critical[up])
    return rate
