"""The chances of candidates whose units the search has no formulas for: chains, rings and shards.

The tier's model is asked about one shard with so many units standing, and needing so many. The options of a price
list mostly differ in price and size alone, so many candidates share those answers. Shards and failovers are put
together here, in doubles.
"""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from capplan.arithmetic import WORKING
from capplan.arrays import Floats, Ints
from capplan.errors import Stopped
from capplan.search import binomial
from capplan.search.candidates.catalogue import Catalogue
from capplan.system.deployment import Deployment, UnitsLeft
from capplan.system.exposure import Exposure
from capplan.system.impact import Effect
from capplan.system.system import System

MAX_CHAIN_STATES = 30_000_000


class _Losses(NamedTuple):
    """What the causes do to one count of units. A shard's *start* is the position at which its dealing begins."""

    distinct: list[UnitsLeft]
    left: Ints  # which of those, by start and impact
    log_spared: Floats  # by start and hit, the log of the chance that no active unit is taken


class ModelChances:
    def __init__(self, system: System, catalogue: Catalogue) -> None:
        self._system = system
        self._catalogue = catalogue
        self._losses: dict[Hashable, _Losses] = {}
        self._down_by_need: dict[Hashable, dict[int, Floats]] = {}
        self._chain_states = 0

    def unit_identity(self, option: int) -> Hashable:
        """The same for options whose units fail alike."""
        catalogue = self._catalogue
        unit = catalogue.options[option]
        figures = (each and each.as_integer_ratio() for each in (unit.availability, unit.mttf))
        return catalogue.tier[option], catalogue.hit_class[option], *figures

    def down(self, option: int, count: int, needs: Ints) -> Floats:
        """By scenario. `needs` is by load."""
        if not count:
            return np.ones(len(self._catalogue.scenarios))
        deployment = self._catalogue.deployment(option, count)
        exposure = self._catalogue.hit_alike(option).exposure
        losses = self._losses_of(option, deployment, exposure)
        in_one_shard = self._one_shard_down(option, deployment, losses, np.minimum(needs, count + 1).tolist())
        shards = np.array(deployment.shards_by_start())
        down = in_one_shard[losses.left[0]]
        if deployment.shards > 1:
            log_up, _ = binomial.logs(in_one_shard)
            down = -np.expm1(np.einsum("s,sil->il", shards, log_up[losses.left[: len(shards)]]))
        if failover := float(self._system.model_of(deployment).failover_in_outages(deployment)):
            is_hit = -np.expm1(shards @ losses.log_spared[: len(shards)])
            down = down + (1 - down) * exposure.any_of(is_hit * exposure.shares_failing_over(failover))[:, None]
        return exposure.averaged(down).ravel()

    def _losses_of(self, option: int, deployment: Deployment, exposure: Exposure) -> _Losses:
        key = (self._catalogue.tier[option], self._catalogue.hit_class[option], deployment.units)
        if key not in self._losses:
            starts = range(deployment.tier.period if deployment.tier.shards else 1)
            numbers: dict[UnitsLeft, int] = {}
            left = [
                [numbers.setdefault(deployment.units_left(impact, start), len(numbers)) for impact in exposure.impacts]
                for start in starts
            ]
            log_spared = [[_log_spared(deployment, hit.effect, start) for hit in exposure.hits] for start in starts]
            self._losses[key] = _Losses(list(numbers), np.array(left), np.array(log_spared))
        return self._losses[key]

    def _one_shard_down(self, option: int, deployment: Deployment, losses: _Losses, needs: list[int]) -> Floats:
        """By the units left and the load."""
        system = self._system
        active = deployment.tier.active or needs[-1]
        known = self._down_by_need.setdefault((self.unit_identity(option), deployment.units, active), {})
        pairs = zip(needs, self._catalogue.scenarios.least_loads, strict=True)
        if new := {need: load for need, load in pairs if need not in known}:
            self._chain_states += deployment.units
            if self._chain_states > MAX_CHAIN_STATES:
                raise Stopped(f"the candidates' chains passed the limit of {MAX_CHAIN_STATES:,} states in all")
            model = system.model_of(deployment)
            loads = list(new.values())
            with WORKING.in_force():
                down = [model.chances_down(deployment, left, loads, system.peak, WORKING) for left in losses.distinct]
            known.update(zip(new, np.array(down, dtype=float).T, strict=True))
        return np.array([known[need] for need in needs]).T


def _log_spared(deployment: Deployment, effect: Effect, start: int) -> float:
    """The active units are drawn one after the other, and each must be among those that stand."""
    if not deployment.tier.active:
        return 0.0
    standing = effect.on(deployment.options[0].name).from_position(start)
    left = 0 if standing.takes else standing.units(deployment.units)  # a rolling incident comes to every unit
    drawn = np.arange(deployment.tier.serving(deployment.units))
    log_spared, _ = binomial.logs(np.minimum((deployment.units - left) / (deployment.units - drawn), 1))
    return float(log_spared.sum())
