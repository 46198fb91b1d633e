"""The queues of a table's candidates. An option's rows are done together, since they share most of their queues."""

import math
from typing import NamedTuple

import numpy as np

from capplan.arrays import Floats, Ints, split_by_runs
from capplan.evaluation.queueing_model import queues_of
from capplan.queueing.queues import Services
from capplan.search import binomial
from capplan.search.bounds.responses import ResponseTable, Waits
from capplan.search.bounds.stand_ins import best_usable_distribution
from capplan.search.candidates.catalogue import Catalogue
from capplan.search.candidates.single_option import SingleOptionCandidates
from capplan.search.candidates.table import ENDLESS, Candidates
from capplan.system.system import System
from capplan.watch import Watch

# A wait that meets less than this share of all requests cannot matter to any percentile that a target may name.
_NEGLIGIBLE = 1e-14


class _Usable(NamedTuple):
    """The distribution of a tier's usable units."""

    units: Ints
    chances: Floats


class _Response(NamedTuple):
    """Of one row. Its `waits` leave the row's number at 0."""

    lost: Floats
    unserved: Floats
    waits: Waits


class CandidateResponses:
    """A stand-in has the queues of its `last` count. Rows are remembered from one table to the next."""

    def __init__(self, system: System, catalogue: Catalogue, singles: SingleOptionCandidates) -> None:
        self._system = system
        self._catalogue = catalogue
        self._singles = singles
        self._scenarios = catalogue.scenarios
        self._weights = catalogue.scenarios.request_weights()
        self._known: dict[tuple[int, int], _Response] = {}  # by option and count; a tail's count is negative
        self._queues = [Services.of([])]

    def table_of(self, table: Candidates, watch: Watch) -> ResponseTable:
        counts = np.where(table.last == ENDLESS, -table.count, table.last)
        keys = list(zip(table.option.tolist(), counts.tolist(), strict=True))
        new = np.array(sorted(set(keys) - self._known.keys()), dtype=np.int64).reshape(-1, 2)
        for of_option in split_by_runs(new, new[:, 0]) if len(new) else ():
            self._add(int(of_option[0, 0]), of_option[:, 1].tolist())
            watch.check()
        rows = [self._known[key] for key in keys]
        shape = (len(rows), len(self._weights))
        none = np.zeros(0, dtype=np.int64)
        no_waits = Waits(none, none, none, np.zeros(0))
        waits = Waits(*map(np.concatenate, zip(no_waits, *(row.waits for row in rows), strict=True)))
        return ResponseTable(
            tier=table.group,
            service_seconds=self._catalogue.service_seconds[table.option],
            weights=self._weights,
            lost=np.array([row.lost for row in rows]).reshape(shape),
            unserved=np.array([row.unserved for row in rows]).reshape(shape),
            waits=waits._replace(row=np.repeat(np.arange(len(rows)), [len(row.waits.row) for row in rows])),
            queues=Services(*map(np.concatenate, zip(*self._queues, strict=True))),
        )

    def _add(self, option: int, counts: list[int]) -> None:
        tier = self._catalogue.tiers[self._catalogue.tier[option]]
        by_count = {count: self._usable_by_outage(option, count) for count in counts}
        usable = np.unique(np.concatenate([each.units for distinct, _ in by_count.values() for each in distinct]))
        loads = [load * tier.load_factor for load in self._scenarios.loads]
        services = queues_of(self._catalogue.options[option], tier.buffer, loads, usable)
        has_wait = services.chance > _NEGLIGIBLE
        queue_numbers = sum(len(each.loss) for each in self._queues) + has_wait.cumsum().reshape(has_wait.shape) - 1
        self._queues.append(services.at(has_wait))
        unserved = services.unserved
        wait_chances = services.chance * has_wait
        for count, (distinct, by_outage) in by_count.items():
            units = np.unique(np.concatenate([each.units for each in distinct]))
            chances = np.zeros((len(distinct), len(units)))
            for number, each in enumerate(distinct):
                chances[number, np.searchsorted(units, each.units)] = each.chances
            has_enough = units >= tier.needed(abs(count))
            columns = np.searchsorted(usable, units)
            own_unserved = np.where(has_enough, unserved[:, columns], 1)
            lost = chances @ np.where(has_enough, services.loss[:, columns], 1).T
            # By distribution, load and number of units.
            likely = chances.max(axis=0) > _NEGLIGIBLE
            served = chances[:, None, likely] * (1 - own_unserved[:, likely])
            total = np.maximum(chances @ (1 - own_unserved).T, 1e-300)
            waiting = served * wait_chances[:, columns[likely]] / total[:, :, None]
            waiting = waiting[by_outage].reshape(len(self._weights), -1)
            scenario, place = np.nonzero(waiting * self._weights[:, None] > _NEGLIGIBLE)
            queue = queue_numbers[scenario % len(loads), columns[likely][place]]
            self._known[option, count] = _Response(
                lost=np.minimum(lost, 1)[by_outage].ravel(),
                unserved=np.minimum(chances @ own_unserved.T, 1)[by_outage].ravel(),
                waits=Waits(np.zeros_like(scenario), scenario, queue, waiting[scenario, place]),
            )

    def _usable_by_outage(self, option: int, count: int) -> tuple[list[_Usable], Ints]:
        """The distinct distributions, and the number of each outage's."""
        deployment = self._catalogue.deployment(option, abs(count))
        standings = self._scenarios.standings(deployment.tier)
        model = self._system.model_of(deployment)
        if count < 0:
            if not self._singles.has_own_bound(np.array(option), np.array(-count)):
                best = np.array([[1.0, 0.0] if standing.is_lost else [0.0, 1.0] for standing in standings])
            else:
                best = best_usable_distribution(model, deployment, standings, self._system.peak)
            units = np.append(np.arange(best.shape[1] - 1), ENDLESS)
            rows, by_outage = np.unique(best, axis=0, return_inverse=True)
            return [_Usable(units, chances) for chances in rows], by_outage.ravel()
        lefts, by_outage = np.unique([standing.units(count) for standing in standings], return_inverse=True)
        if self._catalogue.is_independent[option]:
            distinct = [_binomial(left, self._catalogue.unit_down[option]) for left in lefts.tolist()]
        else:
            every = (model.usable_distribution(deployment, left, self._system.peak) for left in lefts.tolist())
            distinct = [_Usable(np.flatnonzero(chances), chances[chances > 0]) for chances in every]
        return distinct, by_outage


def _binomial(units: int, down: float) -> _Usable:
    """As far as the chances are above the least double."""
    most_down = min(units, math.ceil(units * down + 40 * math.sqrt(units * down) + 200))
    log_up, log_down = binomial.logs(np.array(down))
    (chances,) = binomial.exactly(np.array([units]), most_down, log_down, log_up)
    failures = np.flatnonzero(chances)
    return _Usable(units - failures, chances[failures])
