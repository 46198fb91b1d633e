"""A lower bound on the chance that a repair chain is down, which holds for every count from some number on.

With D the chance of too few units outside pauses, and P the pause time per unit of other time, the unavailability is
(D + P) / (1 + P), which rises with both. The cut equations bound each ratio π[j+1] / π[j] over all those chains. A
distribution with the highest ratios has more units up than any of them, in the likelihood-ratio order, and so
bounds D. One with the lowest has fewer, and bounds P.
"""

import numpy as np

from capplan.arrays import Floats
from capplan.search.bounds import independent
from capplan.system.standing import Standing
from capplan.system.tier_models.repair_chain import RepairChain

_ROUNDING = 1e-10


def least_down(
    chain: RepairChain, step: int, needs_majority: bool, needs: list[int], standings: list[Standing]
) -> Floats:
    """By standing and need, over all counts from `chain.units` on that are `step` apart."""
    start = chain.units
    up = np.arange(start + 3, dtype=float)
    # Rates of failure, by the number up. A majority's active units grow with the count, so all may be active.
    slowest = float(chain.failure_rate) * (up - float(1 - chain.standby) * np.maximum(up - chain.active, 0))
    fastest = float(chain.failure_rate) * up if needs_majority and not chain.are_spares_harmless else slowest
    harmful = float(chain.failure_rate) * np.minimum(up, chain.active) if chain.are_spares_harmless else slowest
    lowest_ratios, highest_ratios = _ratio_bounds(chain, slowest, fastest, harmful)
    fewest_up = _weights(lowest_ratios[:start])
    pauses = float(chain.pause_hours) * (fewest_up[2:] @ harmful[2 : start + 1]) / fewest_up.sum()
    too_few = _least_too_few(chain, slowest[start + 1], harmful[start + 1], highest_ratios, needs, standings)
    from_outages = independent.least_down(start, step, 0.0, needs_majority, standings)[:, None]
    return np.asarray(np.maximum((too_few + pauses) / (1 + pauses) * (1 - _ROUNDING), from_outages))


def _least_too_few(
    chain: RepairChain,
    failures_above: float,
    harmful_above: float,
    highest_ratios: list[float],
    needs: list[int],
    standings: list[Standing],
) -> Floats:
    """D. It is above zero only where, past `chain.units` up, units fail faster than the crews can repair them."""
    start = chain.units
    least = np.zeros((len(standings), len(needs)))
    repairs = (chain.crews or np.inf) * float(chain.repair_rate)
    drift = failures_above + harmful_above * float(chain.double_share) - repairs
    if drift <= 0:
        return least
    from scipy.special import bdtr

    weights = _weights(highest_ratios[: start + 1])
    # The cut equations, summed over all higher counts, bound what those hold.
    beyond = (repairs * weights[-2] + max(repairs - failures_above, 0) * weights[-1]) / drift
    chances = weights[:start] / (weights.sum() + beyond)
    up = np.arange(start)
    for outage, standing in enumerate(standings):
        # Each unit that is up stands with at most this chance, whichever were drawn before it.
        stands = np.minimum((start + standing.period) * float(standing.share) / (start - up), 1)
        least[outage] = [chances @ bdtr(np.minimum(need - 1, up), up, stands) for need in needs]
    return least


def _ratio_bounds(
    chain: RepairChain, slowest: Floats, fastest: Floats, harmful: Floats
) -> tuple[list[float], list[float]]:
    """Bounds on ratio[j] = repairs[j] / (failures[j+1] + double_share × ratio[j+1] × harmful[j+2])."""
    repair_rate = float(chain.repair_rate)
    double_share = float(chain.double_share)
    crews = chain.crews or np.inf
    slow = slowest.tolist()
    fast = fastest.tolist()
    least_harmful = harmful.tolist()
    most_harmful = least_harmful if chain.are_spares_harmless else fast
    lowest = [0.0]
    highest = [crews * repair_rate / slow[-1]]
    for up in range(chain.units, -1, -1):
        repairs = min(chain.units - up, crews) * repair_rate
        # The flow down from j + 2 is at most the flow up from j + 1, which is at most `repairs` here.
        from_above = min(highest[-1] * most_harmful[up + 2], repairs)
        highest.append(crews * repair_rate / (slow[up + 1] + double_share * lowest[-1] * least_harmful[up + 2]))
        lowest.append(repairs / (fast[up + 1] + double_share * from_above))
    return lowest[:0:-1], highest[:0:-1]


def _weights(ratios: list[float]) -> Floats:
    """In proportion to the distribution that has these ratios."""
    logs = np.concatenate(([0], np.log(ratios).cumsum()))
    return np.asarray(np.exp(logs - logs.max()))
