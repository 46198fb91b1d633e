"""Candidates of one option each: the counts that have been listed, and stand-ins for the rest.

The counts past an option's last listed one have a stand-in, its *tail*. Where more units are never worse, the list may
also have *gaps*. A gap's stand-in costs what its first count does, and is down as little as the listed count above it.
"""

import numpy as np

from capplan.arrays import Flags, Floats, Ints, expand_ranges, run_starts, split_by_runs
from capplan.errors import Stopped
from capplan.evaluation.evaluator import Evaluator
from capplan.knapsack.dominance import undominated
from capplan.limits import MAX_UNITS
from capplan.search.candidates.catalogue import BEYOND_REACH, Catalogue
from capplan.search.candidates.count_chances import CountChances
from capplan.search.candidates.count_ranges import CountRanges
from capplan.search.candidates.listing_plan import ListingPlan, Stretches
from capplan.search.candidates.table import ENDLESS, MAX_CELLS, Candidates
from capplan.watch import Watch


class SingleOptionCandidates:
    def __init__(self, evaluator: Evaluator, catalogue: Catalogue, ranges: CountRanges, watch: Watch, top: int) -> None:
        self._catalogue = catalogue
        self._ranges = ranges
        self._watch = watch
        self._has_requests = bool(evaluator.system.targets.on_queues)
        self._chances = CountChances(evaluator, catalogue, ranges)
        self._plan = ListingPlan(evaluator.system, catalogue, ranges, top)
        empty = np.flatnonzero(ranges.may_be_empty)
        self._empty = self._evaluated(empty, np.zeros_like(empty))
        # In order of option and count. Those that break a sizing rule are here too, since they end gaps.
        self._listed = self._empty.emptied()
        self._is_allowed: Flags = np.zeros(0, dtype=bool)
        self._has_gaps = False
        self.add(self._plan.opening())

    def _evaluated(self, option: Ints, count: Ints) -> Candidates:
        return self._rows(option, count, count, self._chances.down(option, count, self._watch))

    def _rows(self, option: Ints, count: Ints, last: Ints, down: Floats) -> Candidates:
        spend = count[:, None] * self._catalogue.spending.per_unit[option]
        return Candidates(self._catalogue.tier[option], option, count, last, last > count, spend, down)

    def add(self, stretches: Stretches) -> None:
        if (len(self._listed) + stretches.listed.sum()) * len(self._catalogue.scenarios) > MAX_CELLS:
            raise Stopped(f"candidates × scenarios passed the limit of {MAX_CELLS:,}")
        stretch, place = expand_ranges(stretches.listed)
        option = stretches.option[stretch]
        # Evenly spread, and ending with the stretch's last count.
        steps = (place + 1) * stretches.length[stretch] // stretches.listed[stretch] - 1
        count = stretches.first[stretch] + steps * self._ranges.step[option]
        option, count = np.divmod(np.sort(option * BEYOND_REACH + count, kind="stable"), BEYOND_REACH)
        listed = self._evaluated(option, count)
        is_allowed = self._keeps_sizing_rules(option, count)
        if len(self._listed):
            listed = Candidates.joined([self._listed, listed])
            order = np.lexsort((listed.count, listed.option))
            listed = listed.take(order)
            is_allowed = np.append(self._is_allowed, is_allowed)[order]
        self._listed = listed
        self._is_allowed = is_allowed
        self._has_gaps |= bool((stretches.listed < stretches.length).any())

    def _keeps_sizing_rules(self, option: Ints, count: Ints) -> Flags:
        kept = np.ones(len(option), dtype=bool)
        for options, bounds in self._catalogue.sizing_bounds.items():
            rows = slice(*np.searchsorted(option, [options.start, options.stop]))
            for bound in bounds if rows.start < rows.stop else ():
                kept[rows] &= bound.keeps(option[rows] - options.start, count[rows])
        return kept

    def grow(self, picked: Candidates) -> None:
        """List more of what these stand-ins stand for, and of those that would be picked in their place."""
        self.add(self._plan.after(picked, self._gaps(), self._tail_starts()))

    def likely_counts(self, stand_ins: Candidates, most_cost: Floats) -> Stretches:
        return self._plan.likely_counts(stand_ins, most_cost, self._tail_starts())

    def candidates(self) -> Candidates:
        allowed = self._listed if self._is_allowed.all() else self._listed.take(self._is_allowed)
        return Candidates.joined([self._empty, allowed, self._gaps(), self._tails()])

    def _gaps(self) -> Candidates:
        listed = self._listed
        if not self._has_gaps:
            return listed.emptied()
        after_previous = np.roll(listed.count, 1) + self._ranges.step[listed.option]
        starts = run_starts(listed.option)
        after_previous[starts] = self._ranges.first[listed.option[starts]]
        rows = np.flatnonzero(after_previous < listed.count)
        return self._rows(listed.option[rows], after_previous[rows], listed.count[rows], listed.down[rows])

    def _tail_starts(self) -> Ints:
        """By option, the first count past those listed."""
        starts = self._ranges.first.copy()
        np.maximum.at(starts, self._listed.option, self._listed.count + self._ranges.step[self._listed.option])
        return starts

    def has_own_bound(self, option: Ints, start: Ints) -> Flags:
        """Whether each tail is bounded by its tier model, or else taken as units that never fail.

        A model's bound takes time, so an option gets it only once it is opened.
        """
        is_opened = (start > self._ranges.first[option]) | self._plan.opens_all
        return np.asarray(is_opened & ~self._ranges.is_more_better[option] & (start <= MAX_UNITS))

    def _tails(self) -> Candidates:
        ranges = self._ranges
        starts = self._tail_starts()
        has_tail = starts <= ranges.last
        has_own_bound = has_tail & self.has_own_bound(np.arange(len(starts)), starts)
        bounded = np.flatnonzero(has_own_bound)
        flawless = np.flatnonzero(has_tail & ~has_own_bound)
        if not self._plan.opens_all:
            flawless = self._unbeaten(flawless, starts)
        down = [self._catalogue.down_at_any_count(flawless), self._chances.least_down(bounded, starts[bounded])]
        option = np.append(flawless, bounded)
        return self._rows(option, starts[option], np.full(len(option), ENDLESS), np.concatenate(down))

    def _unbeaten(self, options: Ints, starts: Ints) -> Ints:
        """Tails that never fail and are hit alike differ only in spending and speed, so the best stand for the rest."""
        catalogue = self._catalogue
        less_is_better = starts[:, None] * catalogue.spending.per_unit
        is_limited = catalogue.most_serving < BEYOND_REACH
        if is_limited.any():
            less_is_better = np.c_[less_is_better, -catalogue.can_carry.sum(axis=1)]
        alike = catalogue.tier * (catalogue.hit_class.max() + 1) + catalogue.hit_class
        if self._has_requests:
            worker_seconds = [option.worker_seconds for option in catalogue.options]
            less_is_better = np.c_[less_is_better, catalogue.service_seconds, worker_seconds]
            shapes: dict[object, int] = {}  # a lower mean is faster only among exponential times
            shape = np.array([shapes.setdefault(option.service_time, len(shapes)) for option in catalogue.options])
            alike = alike * len(shapes) + shape
            alike = np.where(is_limited, -1 - np.arange(len(alike)), alike)  # each has a queue of its own at any count
        options = options[np.argsort(alike[options], kind="stable")]
        return np.concatenate(
            [each[undominated(less_is_better[each])] for each in split_by_runs(options, alike[options])]
        )
