"""A part's candidates are combinations of its tiers', built a module at a time.

A combination is dropped when another is as good in every way, or when it cannot meet the cutoffs even with the best
that the rest could be for the money that is left.
"""

import math
from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from capplan.arrays import Flags, Floats, Ints, run_starts
from capplan.errors import Stopped
from capplan.knapsack.dominance import undominated
from capplan.search.bounds.loss import TOLERANCE
from capplan.search.candidates.envelopes import Context, Envelopes
from capplan.search.candidates.modules import Module, Part, in_series
from capplan.search.candidates.space import Cutoffs
from capplan.search.candidates.table import MAX_CELLS, Candidates
from capplan.system.flow import StructureFunction
from capplan.watch import Watch

_CELLS_AT_ONCE = 2_000_000
_MOST_COMBINATIONS = 300_000
_DRAFT_ROWS = 250


class _Combinations(NamedTuple):
    members: Ints  # rows of the tiers' table
    extra: Floats  # spending above the least that these tiers could have
    stand_in: Flags
    # By combination, node of the module's diagram, and scenario. Once a module is whole, its root is the one node.
    down: Floats

    def take(self, rows: Ints | Flags) -> "_Combinations":
        return _Combinations(self.members[rows], self.extra[rows], self.stand_in[rows], self.down[rows])

    @staticmethod
    def joined(batches: Sequence["_Combinations"]) -> "_Combinations":
        return _Combinations(*map(np.concatenate, zip(*batches, strict=True)))


class Combiner:
    """`keep` is the number of designs to be ranked, so a combination is dropped only if that many beat it."""

    def __init__(
        self, table: Candidates, weights: Floats, cutoffs: Cutoffs, keep: int, watch: Watch, *, is_draft: bool
    ) -> None:
        self._table = table
        self._weights = weights
        self._cutoffs = cutoffs
        self._keep = keep
        self._watch = watch
        self._is_draft = is_draft
        least_by_tier = np.minimum.reduceat(table.spend, run_starts(table.group))
        self._extra = table.spend - least_by_tier[table.group]
        self._least = least_by_tier.sum(axis=0)
        cost_weight = cutoffs.weights[0]
        dearest = min(cutoffs.spending[0], cutoffs.objective / cost_weight if cost_weight else math.inf)
        self._slack = max(dearest * (1 + TOLERANCE) - self._least[0], 1e-300)
        self._envelopes = Envelopes(table, self._extra[:, 0], self._slack)

    def table_of(self, parts: Sequence[Part]) -> tuple[Candidates, list[Ints]]:
        """The parts' candidates, and for each part the rows of the tiers' table that make each of its own."""
        by_part = self._of_series(parts, self._envelopes.whole_system())
        tables = []
        for part, found in enumerate(by_part):
            numbers = np.arange(len(found.members))
            spend = self._table.spend[found.members].sum(axis=1)
            group = np.full(len(numbers), part)
            tables.append(Candidates(group, numbers, numbers, numbers, found.stand_in, spend, found.down[:, 0]))
        return Candidates.joined(tables), [found.members for found in by_part]

    def _of_series(self, parts: Sequence[Part], context: Context) -> list[_Combinations]:
        """Halving the series gives every part its context in few steps."""
        if len(parts) == 1:
            return [self._of_part(parts[0], context)]
        first = parts[: len(parts) // 2]
        second = parts[len(parts) // 2 :]
        both = in_series(reduce(in_series, first), reduce(in_series, second))
        return [
            *self._of_series(first, self._envelopes.context_of_input(both, 0, context)),
            *self._of_series(second, self._envelopes.context_of_input(both, 1, context)),
        ]

    def _of_part(self, part: Part, context: Context) -> _Combinations:
        if isinstance(part, int):
            return self._of_tier(part, context)
        so_far = _Combinations(
            members=np.zeros((1, 0), dtype=np.int64),
            extra=np.zeros((1, len(self._least))),
            stand_in=np.zeros(1, dtype=bool),
            down=np.zeros((1, 0, len(self._weights))),
        )
        for level in reversed(range(len(part.inputs))):
            more = self._of_part(part.inputs[level], self._envelopes.context_of_input(part, level, context))
            so_far = self._extended(part, level, so_far, more, context)
        return so_far

    def _of_tier(self, tier: int, context: Context) -> _Combinations:
        table = self._table
        rows = np.flatnonzero(table.group == tier)
        own = _Combinations(rows[:, None], self._extra[rows], table.stand_in[rows], table.down[rows, None])
        own = own.take(self._is_affordable(own.extra))
        return self._thinned(own.take(self._is_promising(own.extra, own.down[:, 0], context)))

    def _extended(
        self, module: Module, level: int, so_far: _Combinations, more: _Combinations, context: Context
    ) -> _Combinations:
        """Each combination of the inputs below this level of the diagram, with each way to build the level's own."""
        cells_for_each = max(len(more.extra), 1) * len(self._weights) * (len(module.diagram) - 2)
        at_once = max(1, _CELLS_AT_ONCE // cells_for_each)
        batches: list[_Combinations] = []
        for start in range(0, max(len(so_far.extra), 1), at_once):
            self._watch.check()
            some = so_far.take(np.arange(start, min(start + at_once, len(so_far.extra))))
            batches.append(self._paired(module, level, some, more, context))
            cells = sum(batch.down.size for batch in batches)
            if cells > MAX_CELLS // 5 or sum(len(batch.extra) for batch in batches) > 10 * _MOST_COMBINATIONS:
                thinned = self._thinned(_Combinations.joined(batches))
                if thinned.down.size > MAX_CELLS // 10 or len(thinned.extra) > _MOST_COMBINATIONS:
                    key = StructureFunction.key
                    raise Stopped(f"a part of `{key}` has too many ways to build it; give its tiers fewer options")
                batches = [thinned]
        return self._thinned(_Combinations.joined(batches))

    def _paired(
        self, module: Module, level: int, so_far: _Combinations, more: _Combinations, context: Context
    ) -> _Combinations:
        diagram = module.diagram
        first, second = np.nonzero(self._is_affordable(so_far.extra[:, None] + more.extra))
        extra = so_far.extra[first] + more.extra[second]
        money_left = self._envelopes.money_left(extra[:, 0])
        # The chance of being down from each node, by Shannon expansion. Inputs that are still open are at their best.
        down: dict[int, Floats | float] = {0: 0.0, 1: 1.0}
        down.update(zip(_entry_nodes(module, level + 1), so_far.down[first].transpose(1, 0, 2), strict=True))
        for at, nodes in diagram.layers:
            if at > level:
                continue
            input_down = more.down[second, 0] if at == level else self._envelopes.of(module.inputs[at])[money_left]
            for node in range(nodes.start, nodes.stop):
                down[node] = input_down * down[diagram.high[node]] + (1 - input_down) * down[diagram.low[node]]
        kept = self._is_promising(extra, np.asarray(down[diagram.root]), context)
        first = first[kept]
        second = second[kept]
        entries = _entry_nodes(module, level)
        by_node = np.array([np.asarray(down[node])[kept] for node in entries])
        return _Combinations(
            members=np.c_[so_far.members[first], more.members[second]],
            extra=extra[kept],
            stand_in=so_far.stand_in[first] | more.stand_in[second],
            down=by_node.reshape(len(entries), len(first), len(self._weights)).transpose(1, 0, 2),
        )

    def _is_affordable(self, extra: Floats) -> Flags:
        is_within_caps = (extra + self._least <= self._cutoffs.spending).all(axis=-1)
        return np.asarray(is_within_caps & (extra[..., 0] <= self._slack))

    def _is_promising(self, extra: Floats, down: Floats, context: Context) -> Flags:
        cutoffs = self._cutoffs
        unavailability = context.system_down(down, self._envelopes.money_left(extra[:, 0])) @ self._weights
        objective = (extra + self._least) @ cutoffs.weights[:-1] + unavailability * cutoffs.weights[-1]
        eased = 1 + 2 * TOLERANCE
        return np.asarray((unavailability <= cutoffs.unavailability * eased) & (objective <= cutoffs.objective * eased))

    def _thinned(self, found: _Combinations) -> _Combinations:
        if len(found.extra) <= 1:
            return found
        found = found.take(np.argsort(found.stand_in, kind="stable"))  # of equals, a real one is kept
        return found.take(self._sample(found) if self._is_draft else self._undominated(found))

    def _undominated(self, found: _Combinations) -> Ints:
        distinct_columns = {column.tobytes(): column for column in found.down.reshape(len(found.down), -1).T}
        return undominated(np.column_stack([found.extra, *distinct_columns.values()]), self._keep, self._watch.check)

    def _sample(self, found: _Combinations) -> Ints:
        """Some from along the frontier of each kind of spending against one figure for all scenarios."""
        kept = []
        # Alone, a part's loss is linear in its chance of being down; beside a twin, it is quadratic.
        for power in (1, 2):
            score = (found.down**power @ self._weights).sum(axis=1)
            rows = undominated(np.c_[found.extra[:, 0], score], min(self._keep, 4))
            kept.append(rows[np.linspace(0, len(rows) - 1, min(len(rows), _DRAFT_ROWS)).astype(int)])
        for use in found.extra.T[1:]:
            kept.append(undominated(np.c_[use, score])[:_DRAFT_ROWS])
        return np.unique(np.concatenate(kept))


def _entry_nodes(module: Module, level: int) -> list[int]:
    """The nodes at or below this level that those above lead to. They are all that the upper levels need to know."""
    diagram = module.diagram
    is_above = diagram.level < level
    entered = {diagram.root, *diagram.high[is_above].tolist(), *diagram.low[is_above].tolist()}
    return sorted(node for node in entered if node > 1 and not is_above[node])
