"""The queues of a table's candidates. An option's rows are done together, since they share most of their queues."""

from typing import NamedTuple

import numpy as np

from capplan.arrays import Floats, split_by_runs
from capplan.queueing.queues import Services
from capplan.search.bounds.responses import ResponseTable, Waits
from capplan.search.candidates.catalogue import Catalogue
from capplan.search.candidates.table import Candidates
from capplan.search.candidates.usable_units import UsableUnits, queues_of_option, row_keys
from capplan.watch import Watch

# A wait that meets less than this share of all requests cannot matter to any percentile that a target may name.
_NEGLIGIBLE = 1e-14


class _Response(NamedTuple):
    """Of one row. Its `waits` leave the row's number at 0."""

    lost: Floats
    unserved: Floats
    waits: Waits


class CandidateResponses:
    """A stand-in has the queues of its `last` count. Rows are remembered from one table to the next."""

    def __init__(self, catalogue: Catalogue, usable: UsableUnits) -> None:
        self._catalogue = catalogue
        self._usable = usable
        self._scenarios = catalogue.scenarios
        self._weights = catalogue.scenarios.request_weights()
        self._known: dict[tuple[int, int], _Response] = {}  # by option and count; a tail's count is negative
        self._queues = [Services.of([])]

    def table_of(self, table: Candidates, watch: Watch) -> ResponseTable:
        keys = row_keys(table)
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
        by_count = {count: self._usable.of(option, count) for count in counts}
        usable = np.unique(np.concatenate([each.units for each in by_count.values()]))
        services = queues_of_option(self._catalogue, option, usable)
        has_wait = services.chance > _NEGLIGIBLE
        queue_numbers = sum(len(each.loss) for each in self._queues) + has_wait.cumsum().reshape(has_wait.shape) - 1
        self._queues.append(services.at(has_wait))
        unserved = services.unserved
        wait_chances = services.chance * has_wait
        for count, (units, chances, by_outage) in by_count.items():
            has_enough = units > 0
            columns = np.searchsorted(usable, units)
            own_unserved = np.where(has_enough, unserved[:, columns], 1)
            lost = np.vecdot(chances, np.where(has_enough, services.loss[:, columns], 1))
            # By distribution, load and number of units.
            likely = chances.max(axis=(0, 1)) > _NEGLIGIBLE
            served = chances[:, :, likely] * (1 - own_unserved[:, likely])
            total = np.maximum(np.vecdot(chances, 1 - own_unserved), 1e-300)
            waiting = served * wait_chances[:, columns[likely]] / total[:, :, None]
            waiting = waiting[by_outage].reshape(len(self._weights), -1)
            scenario, place = np.nonzero(waiting * self._weights[:, None] > _NEGLIGIBLE)
            queue = queue_numbers[scenario % len(self._scenarios.loads), columns[likely][place]]
            self._known[option, count] = _Response(
                lost=np.minimum(lost, 1)[by_outage].ravel(),
                unserved=np.minimum(np.vecdot(chances, own_unserved), 1)[by_outage].ravel(),
                waits=Waits(np.zeros_like(scenario), scenario, queue, waiting[scenario, place]),
            )
