"""The search space of a structure function: each of its parts in series has candidates, as if it were one tier."""

from dataclasses import replace
from functools import reduce
from operator import or_

import numpy as np

from capplan.arrays import Flags, Floats, Ints
from capplan.evaluation.evaluator import Evaluator
from capplan.limits import MAX_UNITS
from capplan.search.candidates.cases import CaseSplitter
from capplan.search.candidates.combining import Combinations, Combiner
from capplan.search.candidates.conditioning import Conditioning
from capplan.search.candidates.modules import in_series, series_parts, tiers_in
from capplan.search.candidates.prospects import Prospects, TierRows
from capplan.search.candidates.space import Cutoffs, Space
from capplan.search.candidates.table import MIXED, NEVER_UP, POLICY, Candidates
from capplan.system.flow import StructureFunction
from capplan.watch import Watch


class PartSpace(Space):
    """Its groups are the parts. Its table is empty until they are combined, and again each time that it grows."""

    has_parts = True

    def __init__(
        self, flow: StructureFunction, evaluator: Evaluator, watch: Watch, top: int, minimised: str | None
    ) -> None:
        parts = series_parts(flow.structure)
        in_parts = {tier for part in parts for tier in tiers_in(part)}
        # A tier that makes no difference is still paid for, so it is a part of its own that is never down.
        self._irrelevant = [tier for tier in range(len(flow.tiers)) if tier not in in_parts]
        self._parts = [*parts, *self._irrelevant]
        self._top = top
        self._members: list[Ints] = []  # by part and candidate, its rows of the tiers' table
        self._whole = in_series(self._parts)
        self._conditioning = Conditioning(evaluator.scenarios, list(evaluator.system.tiers.values()))
        self._between_parts = reduce(or_, map(self._conditioning.shared, self._parts))
        super().__init__(evaluator, watch, top, minimised)
        self.groups = len(self._parts)

    def _list(self) -> None:
        super()._list()
        self._tier_table.down[np.isin(self._tier_table.group, self._irrelevant)] = 0
        self.table = self._no_parts()
        self._cases: list[Prospects] | None = None
        self._objective_of_cases = np.inf

    def _no_parts(self) -> Candidates:
        return replace(self._tier_table.emptied(), down=np.zeros((0, len(self.weights))))

    @property
    def weights(self) -> Floats:
        return self._conditioning.weights(self._between_parts)

    def _cases_within(self, cutoffs: Cutoffs, watch: Watch) -> list[Prospects]:
        table = self._tier_table
        tiers = []
        for tier in range(len(self._catalogue.tiers)):
            rows = np.flatnonzero(table.group == tier)
            tiers.append(TierRows(rows, table.spend[rows], self._conditioning.of_tier(tier, table.down, rows)))
        return CaseSplitter(self._whole, self._conditioning, cutoffs, watch).cases(tiers)

    def least_objective(self, cutoffs: Cutoffs, watch: Watch) -> float:
        cases = self._cases
        if cases is None or self._objective_of_cases == np.inf:  # with no cutoff, money was not counted
            cases = self._cases_within(cutoffs, watch)
        return min([cutoffs.objective, self._objective_of_cases, *(case.least_objective() for case in cases)])

    def combine(self, cutoffs: Cutoffs, watch: Watch, *, is_draft: bool) -> None:
        """A draft has no stand-ins, and only a few promising combinations: enough for good designs, but no proof."""
        tiers = self._tier_table
        if self._cases is None or cutoffs.objective != self._objective_of_cases:
            self._cases = self._cases_within(cutoffs, watch)
            self._objective_of_cases = cutoffs.objective
        conditioning = self._conditioning
        combiners = [
            Combiner(case, conditioning, tiers.stand_in, self._top, watch, is_draft=is_draft) for case in self._cases
        ]
        tables = []
        members = []
        for group, part in enumerate(self._parts if combiners else ()):
            found = Combinations.joined([combiner.of_part(part) for combiner in combiners])
            if len(combiners) > 1:  # cases that differ in another part have this one's in common
                found = found.take(np.sort(np.unique(found.members, axis=0, return_index=True)[1]))
            numbers = np.arange(len(found.members))
            spend = tiers.spend[found.members].sum(axis=1)
            down = conditioning.repeated(found.down[:, 0], conditioning.shared(part), self._between_parts)
            tables.append(
                Candidates(np.full(len(numbers), group), numbers, numbers, numbers, found.stand_in, spend, down)
            )
            members.append(found.members)
        table = Candidates.joined(tables or [self._no_parts()])
        self.table = table.take(table.down.min(axis=1) < NEVER_UP)
        self._members = members

    def open_promising(self) -> bool:
        promising = [tier.rows for case in self._cases or () if case.slack < np.inf for tier in case.promising]
        rows = np.unique(np.concatenate([np.zeros(0, dtype=np.int64), *promising]))
        table = self._tier_table
        rows = rows[table.stand_in[rows] & (table.option[rows] != MIXED)]
        rows = rows[(table.count[rows] <= MAX_UNITS) | (table.count[rows] == POLICY)]
        if len(rows):
            self._grow_tiers(rows)
        return bool(len(rows))

    def _tier_rows(self, rows: Ints) -> Ints:
        picks = zip(self.table.group[rows].tolist(), self.table.count[rows].tolist(), strict=True)
        return np.sort(np.concatenate([rows[:0], *(self._members[part][number] for part, number in picks)]))

    def has_real_tier(self, rows: Ints) -> Flags:
        """A part may have real tiers beside its stand-ins."""
        return np.ones(len(rows), dtype=bool)

    def unavoidable_downtime(self) -> Floats:
        """Taken as none, since a part may have a way round a tier's outage."""
        return np.zeros(self.groups)
