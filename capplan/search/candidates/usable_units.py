"""How many usable units a request finds in each candidate; in a stand-in, no fewer than in any that it stands for."""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from capplan.arrays import Floats, Ints, numbered
from capplan.evaluation.queueing_model import queues_of
from capplan.evaluation.tier_chances import TierChances, Usable
from capplan.queueing.queues import Services
from capplan.search import binomial
from capplan.search.bounds.stand_ins import best_usable_distribution
from capplan.search.candidates.catalogue import Catalogue
from capplan.search.candidates.single_option import SingleOptionCandidates
from capplan.search.candidates.table import ENDLESS, POLICY, Candidates
from capplan.system.deployment import Deployment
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


def _joined(units: Sequence[Ints], chances: Sequence[Floats], by_outage: Ints) -> Usable:
    """From distributions that each have their own numbers of units."""
    every = np.unique(np.concatenate(units))
    table = np.zeros((len(units), 1, len(every)))
    for row, own_units, own_chances in zip(table, units, chances, strict=True):
        row[0, np.searchsorted(every, own_units)] = own_chances
    return Usable(every, table, by_outage)


class UsableUnits:
    def __init__(
        self,
        system: System,
        catalogue: Catalogue,
        singles: SingleOptionCandidates,
        deployment_of: Callable[[int, int, int], Deployment],
    ) -> None:
        self._system = system
        self._catalogue = catalogue
        self._singles = singles
        self._scenarios = catalogue.scenarios
        self._deployment_of = deployment_of
        self._of_stage = cache(self.of)

    def of(self, option: int, count: int) -> Usable:
        """A negative count is that from which a tail starts. Too few units to serve count as none."""
        if count > POLICY:
            return self._of_policy(option, count)
        units, chances, by_outage = self._of_count(option, count)
        need = self._catalogue.tiers[self._catalogue.tier[option]].needed(abs(count) % POLICY)
        has_enough = units >= need
        none = chances[:, :, ~has_enough].sum(axis=2, keepdims=True)
        return Usable(
            np.append(0, units[has_enough]), np.concatenate([none, chances[:, :, has_enough]], axis=2), by_outage
        )

    def _of_policy(self, option: int, count: int) -> Usable:
        scaling = self._deployment_of(int(self._catalogue.tier[option]), option, count).scaling
        assert scaling
        stages = [self._of_stage(option, stage.units) for stage in scaling.stages]
        outages, by_outage = numbered(*(stage.by_outage for stage in stages))
        by_stage = np.zeros((len(outages), len(stages), scaling.stages[-1].units + 1))
        for place, stage in enumerate(stages):
            by_stage[:, place, stage.units] = stage.chances[stage.by_outage[outages], 0]
        return Usable(np.arange(by_stage.shape[2]), scaling.shares_by_level @ by_stage, by_outage)

    def _of_count(self, option: int, count: int) -> Usable:
        deployment = self._catalogue.deployment(option, abs(count))
        alike = self._catalogue.hit_alike(option)
        exposure = alike.exposure
        if count < 0:
            best = np.c_[alike.chance_lost, 1 - alike.chance_lost]
            if self._singles.has_own_bound(np.array(option), np.array(-count)):
                model = self._system.model_of(deployment)
                best = best_usable_distribution(model, deployment, exposure, self._system.peak)
            rows, by_outage = np.unique(best, axis=0, return_inverse=True)
            return Usable(np.append(np.arange(best.shape[1] - 1), ENDLESS), rows[:, None], by_outage.ravel())
        if not self._catalogue.is_in_bulk[option]:
            every, by_outage = TierChances(self._system, self._scenarios, deployment).usable_distributions()
            return _joined(list(map(np.flatnonzero, every)), [each[each > 0] for each in every], by_outage)
        lefts, by_impact = np.unique(alike.units_standing(np.array([count]))[0], return_inverse=True)
        units, chances = zip(
            *(_binomial(left, self._catalogue.unit_down[option]) for left in lefts.tolist()), strict=True
        )
        usable = _joined(units, chances, by_impact)
        if not exposure.own:
            return usable
        own_weights = exposure.own_weights
        mixed, by_outage = np.unique(by_impact.reshape(len(own_weights), -1).T, axis=0, return_inverse=True)
        return Usable(usable.units, (own_weights @ usable.chances[mixed, 0])[:, None], by_outage.ravel())


def _binomial(units: int, down: float) -> tuple[Ints, Floats]:
    """Numbers of units up and their chances, as far as those are above the least double."""
    most_down = binomial.most_failures(units, down)
    log_up, log_down = binomial.logs(np.array(down))
    (chances,) = binomial.exactly(np.array([units]), most_down, log_down, log_up)
    failures = np.flatnonzero(chances)
    return units - failures, chances[failures]
