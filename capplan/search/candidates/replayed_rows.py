"""Each row's chance of being down in each moment of a demand that is replayed.

Rows that go through the same states are a *family*, and each is a *member* of it, given by a number. So the moments
are gone through once for a family, and not for each row.
"""

from collections.abc import Callable, Hashable, Iterator
from fractions import Fraction
from functools import cache
from typing import Protocol

import numpy as np

from capplan.arrays import Floats, Ints, split_by_runs
from capplan.demand.moments import NO_EDGES, Moments
from capplan.evaluation.evaluator import Evaluator
from capplan.search.candidates.catalogue import Catalogue
from capplan.search.candidates.policy_families import PolicyFamilies
from capplan.search.candidates.table import ENDLESS, MIXED, POLICY, Candidates
from capplan.system.deployment import Deployment


class Family(Hashable, Protocol):
    """`PolicyFamily` says what each of these is."""

    delay: Fraction
    is_more_better: bool  # whether a higher member is never down more

    @property
    def load_edges(self) -> Ints: ...

    @property
    def seen_edges(self) -> Ints: ...

    def states(self, moments: Moments) -> tuple[Ints, Ints]: ...

    def down(self, member: int, states: Ints) -> Floats: ...

    def sums(self, members: Ints, states: Ints, outages: Ints, weights: Floats) -> Floats: ...


class _ByLoad:
    """A family of fixed counts, whose states are bands of the load. `chances` gives a member's by band and outage."""

    delay = Fraction(0)
    is_more_better = False
    seen_edges = NO_EDGES

    def __init__(self, load_edges: Ints, chances: Callable[[int], Floats]) -> None:
        self.load_edges = load_edges
        self._chances = cache(chances)

    def states(self, moments: Moments) -> tuple[Ints, Ints]:
        return np.arange(len(self.load_edges) + 1), moments.bands(self.load_edges)

    def down(self, member: int, states: Ints) -> Floats:
        return self._chances(member)

    def sums(self, members: Ints, states: Ints, outages: Ints, weights: Floats) -> Floats:
        return np.array([np.einsum("swo,so->w", weights, self._chances(each)[:, outages]) for each in members.tolist()])


class ReplayedRows:
    """Of one table. A stand-in has its bound for each level in all of that level's moments."""

    def __init__(
        self,
        evaluator: Evaluator,
        catalogue: Catalogue,
        policies: PolicyFamilies,
        table: Candidates,
        deployment_of: Callable[[int, int, int], Deployment],
    ) -> None:
        self._evaluator = evaluator
        self._catalogue = catalogue
        self._table = table
        self._deployment_of = deployment_of
        self._families: list[Family] = []
        self._family_of = np.empty(len(table), dtype=np.int64)
        self._member = np.arange(len(table))
        numbers: dict[Hashable, int] = {}
        rows = zip(
            table.group.tolist(), table.option.tolist(), table.last.tolist(), table.stand_in.tolist(), strict=True
        )
        for row, (tier, option, last, is_stand_in) in enumerate(rows):
            key: Hashable = (tier, "stand-ins") if is_stand_in else (tier, option, row if option == MIXED else 0)
            family = None
            if option != MIXED and catalogue.is_in_bulk[option] and last != ENDLESS:
                place, self._member[row] = divmod(last, POLICY)
                key = family = policies.of(option, place)
            if key not in numbers:
                numbers[key] = len(self._families)
                self._families.append(family or self._by_load(row))
            self._family_of[row] = numbers[key]

    def _by_load(self, row: int) -> Family:
        table = self._table
        demand = self._evaluator.system.demand
        moments = demand.moments
        if table.stand_in[row]:
            return _ByLoad(demand.level_edges, lambda row: table.down[row].reshape(-1, len(demand.distinct_levels)).T)

        def deployment(row: int) -> Deployment:
            return self._deployment_of(int(table.group[row]), int(table.option[row]), int(table.count[row]))

        # The most units tell the most loads apart.
        is_alike = (table.option == table.option[row]) & ~table.stand_in
        largest = row if table.option[row] == MIXED else int(np.where(is_alike, table.count, -1).argmax())
        edges = np.unique(self._evaluator.states_of(deployment(largest)).load_edges)
        lowest = np.append(0, edges).clip(max=len(moments.loads) - 1)

        def chances(row: int) -> Floats:
            return self._evaluator.states_of(deployment(row)).down_at_ranks(lowest).T

        return _ByLoad(edges, chances)

    def families(self, rows: Ints) -> Iterator[tuple[Family, Ints, Ints]]:
        """Each that these rows are in, with its members in order, and their places among the rows."""
        places = np.lexsort((self._member[rows], self._family_of[rows]))
        for own in split_by_runs(places, self._family_of[rows[places]]):
            yield self._families[self._family_of[rows[own[0]]]], self._member[rows[own]], own

    def edges(self, rows: Ints) -> Iterator[tuple[Fraction, Ints]]:
        """All that these rows tell apart, each with its delay."""
        for number in np.unique(self._family_of[rows]).tolist():
            family = self._families[number]
            yield Fraction(0), family.load_edges
            yield family.delay, family.seen_edges

    def count_families(self, rows: Ints) -> int:
        return len(np.unique(self._family_of[rows]))

    def no_better_than(self, row: int, rows: Ints) -> Ints:
        """Those of the rows that are sure to be down as much as this one, in every moment."""
        family = self._family_of[row]
        if not self._families[family].is_more_better:
            return np.array([row])
        return np.asarray(rows[(self._family_of[rows] == family) & (self._member[rows] <= self._member[row])])
