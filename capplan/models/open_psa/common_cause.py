"""Common-cause groups: the probability that just so many given members fail together."""

import math
from collections.abc import Mapping

MAX_EVENTS = 5_000


def shares_by_level(model: str, members: int, factors: Mapping[int, float]) -> dict[int, float]:
    """As shares of a member's whole probability. Raises `ValueError`."""
    levels = sorted(factors)
    if members < 2 or not levels or levels[-1] > members or not all(0 <= each <= 1 for each in factors.values()):
        raise ValueError("it needs two members or more, and factors from 0 to 1 at levels up to their number.")
    if model == "beta-factor":
        if levels != [members]:
            raise ValueError("the beta-factor model has one factor, whose level is the number of members.")
        return {1: 1 - factors[members], members: factors[members]}
    if levels != list(range(2 if model == "mgl" else 1, levels[-1] + 1)):
        raise ValueError("its factors must be at each level in turn, from 1 (from 2 in MGL).")
    ways = {level: math.comb(members - 1, level - 1) for level in range(1, levels[-1] + 1)}
    if sum(math.comb(members, level) for level in ways) > MAX_EVENTS:
        raise ValueError(f"it makes more than the limit of {MAX_EVENTS:,} events. Use fewer members or levels.")
    if model == "mgl":
        return {k: math.prod(factors[j] for j in range(2, k + 1)) * (1 - factors.get(k + 1, 0)) / ways[k] for k in ways}
    if model == "alpha-factor" and (total := sum(k * each for k, each in factors.items())):
        return {k: k * factors[k] / total / ways[k] for k in ways}
    if model == "phi-factor" and abs(sum(factors.values()) - 1) <= 1e-4:
        return dict(factors)
    raise ValueError("use beta-factor, MGL, alpha-factor or phi-factor, the last two with factors that total 1.")


def first_level(model: str, members: int) -> int:
    return {"beta-factor": members, "mgl": 2}.get(model, 1)
