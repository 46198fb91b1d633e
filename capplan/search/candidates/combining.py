"""A part's candidates are combinations of its tiers', built a module at a time.

A combination is dropped when another is as good in every way, or when it cannot meet the cutoffs even with the best
that the rest could be for the money that is left.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from capplan.arrays import Flags, Floats, Ints
from capplan.errors import Stopped
from capplan.knapsack.dominance import undominated
from capplan.search.candidates.conditioning import Causes, Conditioning
from capplan.search.candidates.modules import Module, Part
from capplan.search.candidates.prospects import Prospects
from capplan.search.candidates.table import MAX_CELLS
from capplan.watch import Watch

_CELLS_AT_ONCE = 2_000_000
_MOST_COMBINATIONS = 300_000
_DRAFT_ROWS = 250


class Combinations(NamedTuple):
    members: Ints  # rows of the tiers' table
    extra: Floats  # spending above the least that these tiers could have
    stand_in: Flags
    # By combination, node of the module's diagram, and scenario. Once a module is whole, its root is the one node.
    down: Floats

    def take(self, rows: Ints | Flags) -> "Combinations":
        return Combinations(self.members[rows], self.extra[rows], self.stand_in[rows], self.down[rows])

    @staticmethod
    def joined(batches: Sequence["Combinations"]) -> "Combinations":
        return Combinations(*map(np.concatenate, zip(*batches, strict=True)))


class Combiner:
    """`keep` is the number of designs to be ranked, so a combination is dropped only if that many beat it."""

    def __init__(
        self,
        prospects: Prospects,
        conditioning: Conditioning,
        is_stand_in: Flags,
        keep: int,
        watch: Watch,
        *,
        is_draft: bool,
    ) -> None:
        self._prospects = prospects
        self._envelopes = prospects.envelopes
        self._conditioning = conditioning
        self._is_stand_in = is_stand_in  # by row of the tiers' table
        self._keep = keep
        self._watch = watch
        self._is_draft = is_draft

    def of_part(self, part: Part) -> Combinations:
        """In the part's shared scenarios."""
        if isinstance(part, int):
            return self._of_tier(part)
        conditioning = self._conditioning
        within = conditioning.within(part)
        so_far = Combinations(
            members=np.zeros((1, 0), dtype=np.int64),
            extra=np.zeros((1, self._prospects.extra[0].shape[1])),
            stand_in=np.zeros(1, dtype=bool),
            down=np.zeros((1, 0, conditioning.size(within))),
        )
        for level in reversed(range(len(part.inputs))):
            more = self.of_part(part.inputs[level])
            more = more._replace(down=conditioning.repeated(more.down, conditioning.shared(part.inputs[level]), within))
            so_far = self._extended(part, level, so_far, more)
        return so_far

    def _of_tier(self, tier: int) -> Combinations:
        prospects = self._prospects
        rows, _, down = prospects.tiers[tier]
        own = Combinations(rows[:, None], prospects.extra[tier], self._is_stand_in[rows], down[:, None])
        own = own.take(prospects.is_affordable(own.extra) & ~(own.stand_in & self._is_draft))
        own = own.take(prospects.is_promising(own.extra, own.down[:, 0], prospects.contexts[tier]))
        return self._thinned(own, self._conditioning.shared(tier))

    def _extended(self, module: Module, level: int, so_far: Combinations, more: Combinations) -> Combinations:
        """Each combination of the inputs below this level of the diagram, with each way to build the level's own."""
        causes = self._conditioning.within(module) if level else self._conditioning.shared(module)
        pairs_at_once = max(1, _CELLS_AT_ONCE // (more.down.shape[2] * (len(module.diagram) - 2)))
        batches: list[Combinations] = []
        for first, second in self._affordable_pairs(so_far, more, pairs_at_once):
            self._watch.check()
            batches.append(self._paired(module, level, so_far.take(first), more.take(second)))
            cells = sum(batch.down.size for batch in batches)
            if cells > MAX_CELLS // 10 or sum(len(batch.extra) for batch in batches) > 10 * _MOST_COMBINATIONS:
                thinned = self._thinned(Combinations.joined(batches), causes)
                if thinned.down.size > MAX_CELLS // 10 or len(thinned.extra) > _MOST_COMBINATIONS:
                    raise Stopped(
                        "a part of `works_if` or a `fallback` has too many ways to build it; list fewer options"
                    )
                batches = [thinned]
        return self._thinned(Combinations.joined(batches), causes)

    def _affordable_pairs(self, so_far: Combinations, more: Combinations, at_once: int) -> Iterator[tuple[Ints, Ints]]:
        """In batches, of which there is at least one."""
        rows_at_once = max(1, _CELLS_AT_ONCE // max(more.extra.size, 1))
        for start in range(0, max(len(so_far.extra), 1), rows_at_once):
            extra = so_far.extra[start : start + rows_at_once, None] + more.extra
            first, second = np.nonzero(self._prospects.is_affordable(extra))
            for pair in range(0, max(len(first), 1), at_once):
                yield start + first[pair : pair + at_once], second[pair : pair + at_once]

    def _paired(self, module: Module, level: int, so_far: Combinations, more: Combinations) -> Combinations:
        """Row by row, of those pairs that are promising."""
        conditioning = self._conditioning
        diagram = module.diagram
        extra = so_far.extra + more.extra
        money_left = self._envelopes.money_left(extra[:, 0])
        at_best = self._envelopes.of_inputs(module)
        # The chance of being down from each node, by Shannon expansion. Inputs that are still open are at their best.
        down: dict[int, Floats | float] = {0: 0.0, 1: 1.0}
        down.update(zip(_entry_nodes(module, level + 1), so_far.down.transpose(1, 0, 2), strict=True))
        for at, nodes in diagram.layers:
            if at > level:
                continue
            input_down = more.down[:, 0] if at == level else at_best[at][money_left]
            for node in range(nodes.start, nodes.stop):
                down[node] = input_down * down[diagram.high[node]] + (1 - input_down) * down[diagram.low[node]]
        whole = conditioning.averaged(
            np.asarray(down[diagram.root]), conditioning.within(module), conditioning.shared(module)
        )
        kept = self._prospects.is_promising(extra, whole, self._prospects.contexts[module])
        by_node = [np.asarray(down[node])[kept] for node in _entry_nodes(module, level)] if level else [whole[kept]]
        return Combinations(
            members=np.c_[so_far.members[kept], more.members[kept]],
            extra=extra[kept],
            stand_in=so_far.stand_in[kept] | more.stand_in[kept],
            down=np.stack(by_node, axis=1),
        )

    def _thinned(self, found: Combinations, causes: Causes) -> Combinations:
        if len(found.extra) <= 1:
            return found
        found = found.take(np.argsort(found.stand_in, kind="stable"))  # of equals, a real one is kept
        return found.take(self._sample(found, causes) if self._is_draft else self._undominated(found))

    def _undominated(self, found: Combinations) -> Ints:
        distinct_columns = {column.tobytes(): column for column in found.down.reshape(len(found.down), -1).T}
        return undominated(np.column_stack([found.extra, *distinct_columns.values()]), self._keep, self._watch.check)

    def _sample(self, found: Combinations, causes: Causes) -> Ints:
        """Some from along the frontier of each kind of spending against one figure for all scenarios."""
        kept = []
        # Alone, a part's loss is linear in its chance of being down; beside a twin, it is quadratic.
        for power in (1, 2):
            score = (found.down**power @ self._conditioning.weights(causes)).sum(axis=1)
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
