"""The chance that a tier is down in each scenario, for many counts of its options at once."""

import numpy as np

from capplan.arithmetic import WORKING
from capplan.arrays import Floats, Ints
from capplan.errors import Stopped
from capplan.evaluation.evaluator import Evaluator
from capplan.search import binomial
from capplan.search.bounds import stand_ins
from capplan.search.candidates.catalogue import BEYOND_REACH, Catalogue
from capplan.search.candidates.count_ranges import CountRanges
from capplan.watch import Watch

MAX_CHAIN_STATES = 30_000_000
_QUICK_CHAIN = 100
_CELLS_AT_ONCE = 500_000
_ROUNDS_UNTIMED = 6  # enough for a first list, without which a stopped search has no design to give


class CountChances:
    """Its methods take rows as two arrays: the number of each one's `option` in the catalogue, and its `count`.

    Independent units are worked out here, in bulk. For any other tier model, the evaluator is asked row by row.
    """

    def __init__(self, evaluator: Evaluator, catalogue: Catalogue, ranges: CountRanges) -> None:
        self._evaluator = evaluator
        self._scenarios = evaluator.scenarios
        self._catalogue = catalogue
        self._ranges = ranges
        self._chain_states = 0
        self._bounds: dict[tuple[int, int], Floats] = {}

    def down(self, option: Ints, count: Ints, watch: Watch) -> Floats:
        """By row and scenario."""
        down = np.empty((len(option), len(self._scenarios)))
        if not len(option):
            return down
        in_bulk = self._catalogue.is_independent[option]
        rows = np.flatnonzero(in_bulk)
        at_once = max(1, _CELLS_AT_ONCE // len(self._scenarios))
        for start in range(0, len(rows), at_once):
            if start >= _ROUNDS_UNTIMED * at_once:
                watch.check()
            some = rows[start : start + at_once]
            down[some] = self._independent_down(option[some], count[some])
        self._chain_states += int(count[~in_bulk].sum())
        if self._chain_states > MAX_CHAIN_STATES:
            raise Stopped(f"the candidates' chains passed the limit of {MAX_CHAIN_STATES:,} states in all")
        with WORKING.in_force():
            for row in np.flatnonzero(~in_bulk):
                down[row] = self._evaluator.tier_down(self._catalogue.deployment(option[row], int(count[row])))
                if count[row] > _QUICK_CHAIN:
                    watch.check()
        return down

    def _needs(self, option: Ints, count: Ints) -> Ints:
        """By row and load."""
        whatever_the_load = self._ranges.need(option, count)
        return np.asarray(np.maximum(whatever_the_load[:, None], self._catalogue.units_by_load[option]))

    def _independent_down(self, option: Ints, count: Ints) -> Floats:
        needs = self._needs(option, count)
        unit_down = self._catalogue.unit_down[option, None]
        if len(self._scenarios.outages) == 1:
            return binomial.fewer_up(needs, count[:, None], unit_down)
        left = self._catalogue.units_standing(option, count)
        # Many outages leave a candidate the same units, so each pair of row and units left is worked out once.
        pairs, which = np.unique(np.arange(len(option))[:, None] * BEYOND_REACH + left, return_inverse=True)
        row, units = np.divmod(pairs, BEYOND_REACH)
        down = binomial.fewer_up(needs[row], units[:, None], unit_down[row])
        return down[which.ravel()].reshape(len(option), len(self._scenarios))

    def down_for_lack_of_units(self, option: Ints) -> Floats:
        """By row and scenario. Whatever its model and its count, a tier is down when none of its units stand."""
        return np.repeat(self._catalogue.is_lost(option).astype(float), len(self._scenarios.loads), axis=1)

    def least_down(self, option: Ints, count: Ints) -> Floats:
        """By row and scenario, a chance of being down that no count from this one on is below."""
        least = np.empty((len(option), len(self._scenarios)))
        for row, key in enumerate(zip(option.tolist(), count.tolist(), strict=True)):
            if key not in self._bounds:
                self._bounds[key] = self._bound_of_model(*key)
            least[row] = self._bounds[key]
        return least

    def _bound_of_model(self, option: int, count: int) -> Floats:
        system = self._evaluator.system
        smallest = self._catalogue.deployment(option, count)
        (needs,) = self._needs(np.array([option]), np.array([count])).tolist()
        standings = self._scenarios.standings(smallest.tier)
        return stand_ins.least_down(system.model_of(smallest), smallest, needs, standings, system.peak).ravel()
