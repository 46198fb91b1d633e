"""The chance that a tier is down in each scenario, for many counts of its options at once."""

from collections.abc import Hashable

import numpy as np

from capplan.arithmetic import WORKING
from capplan.arrays import Floats, Ints
from capplan.errors import Stopped
from capplan.evaluation.evaluator import Evaluator
from capplan.search import binomial
from capplan.search.candidates.catalogue import BEYOND_REACH, Catalogue
from capplan.search.candidates.count_ranges import CountRanges
from capplan.watch import Watch

MAX_CHAIN_STATES = 30_000_000
_QUICK_CHAIN = 100
_CELLS_AT_ONCE = 500_000
# Enough for a first list, without which a stopped search has no design to give.
_ROUNDS_UNTIMED = 6
_ROWS_UNTIMED = 5_000


class CountChances:
    """Its methods take rows as two arrays: the number of each one's `option` in the catalogue, and its `count`.

    Independent units are worked out here, in bulk. For shards, and any other tier model, the evaluator is asked.
    """

    def __init__(self, evaluator: Evaluator, catalogue: Catalogue, ranges: CountRanges) -> None:
        self._evaluator = evaluator
        self._scenarios = evaluator.scenarios
        self._catalogue = catalogue
        self._ranges = ranges
        self._chain_states = 0
        # The options of a price list mostly differ in price and size alone, so many rows have the same chances.
        self._known: dict[Hashable, Floats] = {}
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
        with WORKING.in_force():
            for done, row in enumerate(np.flatnonzero(~in_bulk).tolist()):
                down[row] = self._from_evaluator(int(option[row]), int(count[row]))
                if count[row] > _QUICK_CHAIN or done > _ROWS_UNTIMED:
                    watch.check()
        return down

    def _identity(self, option: int, count: int) -> Hashable:
        """All that a row's chances depend on."""
        catalogue = self._catalogue
        unit = catalogue.options[option]
        figures = [each and each.as_integer_ratio() for each in (unit.availability, unit.mttf)]
        needs = np.maximum(catalogue.units_by_load[option], catalogue.fixed_need[option]).tobytes()
        return catalogue.tier[option], catalogue.hit_class[option], catalogue.shards[option], count, needs, *figures

    def _from_evaluator(self, option: int, count: int) -> Floats:
        identity = self._identity(option, count)
        if identity not in self._known:
            self._chain_states += count
            if self._chain_states > MAX_CHAIN_STATES:
                raise Stopped(f"the candidates' chains passed the limit of {MAX_CHAIN_STATES:,} states in all")
            chances = self._evaluator.chances_of(self._catalogue.deployment(option, count))
            self._known[identity] = chances.down_in_doubles(self._scenarios.loads)
        return self._known[identity]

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
        for row, key in enumerate(zip(option.tolist(), count.tolist(), strict=True)):
            identity = self._identity(*key)
            if identity not in self._bounds:
                self._bounds[identity] = self._bound_of_model(*key)
            least[row] = self._bounds[identity]
        return np.maximum(least, self._catalogue.down_at_any_count(option))

    def _bound_of_model(self, option: int, count: int) -> Floats:
        from capplan.search.bounds import stand_ins

        system = self._evaluator.system
        smallest = self._catalogue.deployment(option, count)
        (needs,) = self._needs(np.array([option]), np.array([count])).tolist()
        exposure = self._scenarios.exposure(smallest.tier)
        return stand_ins.least_tier_down(system.model_of(smallest), smallest, needs, exposure, system.peak).ravel()
