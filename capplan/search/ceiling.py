"""The most availability that a system can reach, where counts may be open and no design is the best."""

from dataclasses import replace
from itertools import chain, repeat
from math import inf
from typing import NamedTuple

import numpy as np

from capplan.knapsack.dominance import undominated
from capplan.knapsack.methods import MethodName
from capplan.search.search import Search
from capplan.system.deployment import Allocation
from capplan.system.option import Option
from capplan.system.system import System
from capplan.system.tier import Tier
from capplan.watch import Watch

# How near the bound a design must come, in each round. A bound may close in slowly.
_CLOSE_ENOUGH = (1e-6, 1e-6, 1e-6, 1e-4, 1e-3, 1e-2)


class Ceiling(NamedTuple):
    allocation: Allocation  # a design at the ceiling, or very close to it
    unavailability: float
    is_rough: bool  # the true ceiling may be up to 1% of the unavailability higher


def find_ceiling(system: System, watch: Watch, method: MethodName, enough: float = 0.0) -> Ceiling | None:
    """Ignores the availability target, and stops early at an unavailability of `enough`."""
    if not (system.targets.caps or system.targets.requests):
        system = system.with_tiers(*(_largest_options(system, tier) for tier in system.tiers.values() if tier.active))
    if not system.targets.caps:
        # Where money is no object, no policy beats the fixed fleet of its largest count.
        free = (
            tier for tier in system.autoscaled if tier.autoscaler and not (tier.autoscaler.min or tier.needs_majority)
        )
        system = system.with_fixed_fleets(free)
    search = Search(replace(system.with_unavailability(None), objective="availability"), watch, method)
    for tolerance in chain(_CLOSE_ENOUGH, repeat(_CLOSE_ENOUGH[-1])):
        stand_ins = search.solve_table()
        if len(stand_ins):
            search.solve_listed()
        for allocation in search.designs():
            down = float(search.evaluator.unavailability(allocation))
            if not len(stand_ins) or down <= max(enough, search.bound * (1 + tolerance), 1e-300):
                return Ceiling(allocation, down, is_rough=down > search.bound * (1 + 1e-3))
        if not len(stand_ins):
            break
        search.grow(stand_ins)
    return None


def _largest_options(system: System, tier: Tier) -> Tier:
    """Where money is no object, an option is of no use beside one that fails alike and is as large in every way.

    That spares a primary, whose bound closes in slowly, a long list of counts for each row of a price list.
    """
    at_risk = [effect.options for effect in system.effects_on(tier).values() if effect.options]
    alike: dict[object, list[Option]] = {}
    for option in tier.options.values():
        alike.setdefault((option.availability, option.mttf, *(option.name in each for each in at_risk)), []).append(
            option
        )
    kept: set[str] = set()
    for options in alike.values():
        less_is_better = [[-float(size) for size in (each.throughput or inf, *each.has.values())] for each in options]
        kept.update(options[row].name for row in undominated(np.array(less_is_better)))
    return replace(tier, options={name: option for name, option in tier.options.items() if name in kept}, current=None)
