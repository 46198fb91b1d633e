"""The chance that a tier is down in each scenario, for many counts of its options at once."""

from collections.abc import Hashable
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from capplan.arrays import Floats, Ints
from capplan.evaluation.evaluator import Evaluator
from capplan.search import binomial
from capplan.search.candidates.catalogue import BEYOND_REACH, Catalogue
from capplan.search.candidates.count_ranges import CountRanges
from capplan.watch import Watch

if TYPE_CHECKING:
    from capplan.search.candidates.model_chances import ModelChances

_QUICK_CHAIN = 100
_CELLS_AT_ONCE = 500_000
# Enough for a first list, without which a stopped search has no design to give.
_ROUNDS_UNTIMED = 6
_ROWS_UNTIMED = 5_000


class CountChances:
    """Its methods take rows as two arrays: the number of each one's `option` in the catalogue, and its `count`.

    Independent units are worked out here, in bulk. Shards, and any other tier model, go row by row.
    """

    def __init__(self, evaluator: Evaluator, catalogue: Catalogue, ranges: CountRanges) -> None:
        self._evaluator = evaluator
        self._scenarios = evaluator.scenarios
        self._catalogue = catalogue
        self._ranges = ranges
        self._bounds: dict[Hashable, Floats] = {}

    def down(self, option: Ints, count: Ints, watch: Watch) -> Floats:
        """By row and scenario."""
        down = np.empty((len(option), len(self._scenarios)))
        if not len(option):
            return down
        in_bulk = self._catalogue.is_in_bulk[option]
        rows = np.flatnonzero(in_bulk)
        at_once = max(1, _CELLS_AT_ONCE // len(self._scenarios))
        for start in range(0, len(rows), at_once):
            if start >= _ROUNDS_UNTIMED * at_once:
                watch.check()
            some = rows[start : start + at_once]
            down[some] = self._independent_down(option[some], count[some])
        rows = np.flatnonzero(~in_bulk)
        first_alike: dict[Hashable, int] = {}
        for row, needs in zip(rows.tolist(), self._needs(option[rows], count[rows]), strict=True):
            own = int(option[row])
            units = int(count[row])
            first = first_alike.setdefault(self._identity(own, units, needs), row)
            down[row] = self._by_model.down(own, units, needs) if first == row else down[first]
            if units > _QUICK_CHAIN or len(first_alike) > _ROWS_UNTIMED:
                watch.check()
        return down

    def _identity(self, option: int, count: int, needs: Ints) -> Hashable:
        """All that a row's chances depend on."""
        return self._by_model.unit_identity(option), self._catalogue.shards[option], count, needs.tobytes()

    @cached_property
    def _by_model(self) -> "ModelChances":
        from capplan.search.candidates.model_chances import ModelChances

        return ModelChances(self._evaluator.system, self._catalogue)

    def _needs(self, option: Ints, count: Ints) -> Ints:
        """By row and load."""
        whatever_the_load = self._ranges.need(option, count)
        return np.asarray(np.maximum(whatever_the_load[:, None], self._catalogue.units_by_load[option]))

    def _independent_down(self, option: Ints, count: Ints) -> Floats:
        needs = self._needs(option, count)
        unit_down = self._catalogue.unit_down[option, None]
        if not self._scenarios.causes:
            return binomial.fewer_up(needs, count[:, None], unit_down)
        down = np.empty((len(option), len(self._scenarios.outages), needs.shape[1]))
        for rows, alike in self._catalogue.rows_hit_alike(option):
            left = alike.units_standing(count[rows])
            # Many impacts leave a candidate the same units, so each pair of row and units left is worked out once.
            pairs, which = np.unique(np.arange(len(left))[:, None] * BEYOND_REACH + left, return_inverse=True)
            row, units = np.divmod(pairs, BEYOND_REACH)
            by_pair = binomial.fewer_up(needs[rows][row], units[:, None], unit_down[rows][row])
            down[rows] = alike.exposure.averaged(by_pair[which.reshape(left.shape)], axis=1)
        return down.reshape(len(option), len(self._scenarios))

    def least_down(self, option: Ints, count: Ints) -> Floats:
        """By row and scenario, a chance of being down that no count from this one on is below."""
        least = np.empty((len(option), len(self._scenarios)))
        for row, (own, start, needs) in enumerate(
            zip(option.tolist(), count.tolist(), self._needs(option, count), strict=True)
        ):
            # Where too few units may serve, any count is down, so what the model says of that load is of no use.
            needs[~self._catalogue.can_carry[own]] = needs[0]
            identity = self._identity(own, start, needs)
            if identity not in self._bounds:
                self._bounds[identity] = self._bound_of_model(own, start, needs.tolist())
            least[row] = self._bounds[identity]
        return np.maximum(least, self._catalogue.down_at_any_count(option))

    def _bound_of_model(self, option: int, count: int, needs: list[int]) -> Floats:
        from capplan.search.bounds import stand_ins

        system = self._evaluator.system
        smallest = self._catalogue.deployment(option, count)
        exposure = self._scenarios.exposure(smallest.tier)
        return stand_ins.least_tier_down(system.model_of(smallest), smallest, needs, exposure, system.peak).ravel()
