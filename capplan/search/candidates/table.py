"""The table of candidates: the ways to build each tier, one to a row."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from capplan.arrays import Flags, Floats, Ints

MIXED = -1
# The `last` of a stand-in for every count from its own on.
ENDLESS = 10**15
# The `count` of a scaling policy is its `min`, plus this times the place of its target: 1 for the highest allowed.
POLICY = 10**9
# The most unavailabilities (candidates × scenarios) that a table holds: about 400 MB of them.
MAX_CELLS = 50_000_000
# A tier that is down this much is never up, as far as doubles can tell.
NEVER_UP = 1 - 1e-12


@dataclass(frozen=True)
class Candidates:
    """A row is `count` units of one option, or, where `option` is MIXED, the tier's mix number `count`.

    In a tier with an autoscaler, a `count` from POLICY up is a policy under which the count varies.

    A *stand-in* is a row for candidates that are not listed yet, such as the counts from `count` to `last`. It spends
    no more and is down no more than any of them, so a search that does not pick it has ruled them all out.
    """

    group: Ints  # the tier, by number; a design takes one row of each
    option: Ints
    count: Ints
    last: Ints  # a count that is at least as good as any that the row stands for
    stand_in: Flags
    spend: Floats  # by the columns of `Spending`
    down: Floats  # by scenario

    def __len__(self) -> int:
        return len(self.group)

    def take(self, rows: Ints | Flags) -> "Candidates":
        return Candidates(*(getattr(self, column.name)[rows] for column in fields(self)))

    def emptied(self) -> "Candidates":
        return self.take(np.zeros(0, dtype=np.int64))

    @staticmethod
    def joined(parts: Sequence["Candidates"]) -> "Candidates":
        columns = ([getattr(part, column.name) for part in parts] for column in fields(Candidates))
        return Candidates(*map(np.concatenate, columns))
