"""How many usable units a request finds in each candidate; in a stand-in, no fewer than in any that it stands for."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from capplan.arrays import Floats, Ints
from capplan.evaluation.queueing_model import queues_of
from capplan.evaluation.tier_chances import TierChances
from capplan.queueing.queues import Services
from capplan.search import binomial
from capplan.search.bounds.stand_ins import best_usable_distribution
from capplan.search.candidates.catalogue import Catalogue
from capplan.search.candidates.single_option import SingleOptionCandidates
from capplan.search.candidates.table import ENDLESS, Candidates
from capplan.system.system import System

# A row's option, and the count whose queues it has. That of a tail is negative. It is the same in every table.
RowKey = tuple[int, int]


def row_keys(table: Candidates) -> list[RowKey]:
    counts = np.where(table.last == ENDLESS, -table.count, table.last)
    return list(zip(table.option.tolist(), counts.tolist(), strict=True))


def queues_of_option(catalogue: Catalogue, option: int, usable: Ints) -> Services:
    """Of one shard, by load and number of usable units."""
    tier = catalogue.tiers[catalogue.tier[option]]
    loads = [load * tier.load_factor / int(catalogue.shards[option]) for load in catalogue.scenarios.loads]
    return queues_of(tier, catalogue.options[option], loads, usable)


class Usable(NamedTuple):
    """Distributions of the usable units that a request finds."""

    units: Ints
    chances: Floats  # by distribution and number of units
    by_outage: Ints  # the distribution of each

    @staticmethod
    def of(units: Sequence[Ints], chances: Sequence[Floats], by_outage: Ints) -> "Usable":
        """From distributions that each have their own numbers of units."""
        every = np.unique(np.concatenate(units))
        table = np.zeros((len(units), len(every)))
        for row, own_units, own_chances in zip(table, units, chances, strict=True):
            row[np.searchsorted(every, own_units)] = own_chances
        return Usable(every, table, by_outage)


class UsableUnits:
    def __init__(self, system: System, catalogue: Catalogue, singles: SingleOptionCandidates) -> None:
        self._system = system
        self._catalogue = catalogue
        self._singles = singles
        self._scenarios = catalogue.scenarios

    def of(self, option: int, count: int) -> Usable:
        """A negative count is that from which a tail starts."""
        deployment = self._catalogue.deployment(option, abs(count))
        alike = self._catalogue.hit_alike(option)
        exposure = alike.exposure
        if count < 0:
            best = np.c_[alike.chance_lost, 1 - alike.chance_lost]
            if self._singles.has_own_bound(np.array(option), np.array(-count)):
                model = self._system.model_of(deployment)
                best = best_usable_distribution(model, deployment, exposure, self._system.peak)
            rows, by_outage = np.unique(best, axis=0, return_inverse=True)
            return Usable(np.append(np.arange(best.shape[1] - 1), ENDLESS), rows, by_outage.ravel())
        if not self._catalogue.is_in_bulk[option]:
            every, by_outage = TierChances(self._system, self._scenarios, deployment).usable_distributions()
            return Usable.of(list(map(np.flatnonzero, every)), [each[each > 0] for each in every], by_outage)
        lefts, by_impact = np.unique(alike.units_standing(np.array([count]))[0], return_inverse=True)
        units, chances = zip(
            *(_binomial(left, self._catalogue.unit_down[option]) for left in lefts.tolist()), strict=True
        )
        usable = Usable.of(units, chances, by_impact)
        if not exposure.own:
            return usable
        own_weights = exposure.own_weights
        mixed, by_outage = np.unique(by_impact.reshape(len(own_weights), -1).T, axis=0, return_inverse=True)
        return Usable(usable.units, own_weights @ usable.chances[mixed], by_outage.ravel())


def _binomial(units: int, down: float) -> tuple[Ints, Floats]:
    """Numbers of units up and their chances, as far as those are above the least double."""
    most_down = min(units, math.ceil(units * down + 40 * math.sqrt(units * down) + 200))
    log_up, log_down = binomial.logs(np.array(down))
    (chances,) = binomial.exactly(np.array([units]), most_down, log_down, log_up)
    failures = np.flatnonzero(chances)
    return units - failures, chances[failures]
