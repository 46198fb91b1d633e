"""Bounds on the time down over a demand that is replayed, which has too many moments for a table of scenarios.

In each moment and outage, let e[t] be the least chance that tier t is down among a region's rows, and P the chance
that the system is up with every tier at its e. A row of an essential tier adds v = (u - e) / (1 - e), and V[t] is the
most that any does. The chance of being down is then at least

    1 - P + P (1 - Π (1 - v[t])) = 1 - P + P Σ v[t] Π_{s<t} (1 - v[s]) ≥ 1 - P + P Σ v[t] Π_{s<t} (1 - V[s]).

That is linear in the choice of rows, so a knapsack can take it. It is Edmonds's greedy bound on a submodular function,
and is exact once at most one tier has a choice. Each row must also fit on its own: 1 - P + P v[t].
"""

from collections.abc import Iterator
from fractions import Fraction
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from capplan.arrays import Floats, Ints, split_by_runs, sums_by
from capplan.demand.moments import Moments
from capplan.search.bounds.loss import TOLERANCE, LossConstraint
from capplan.search.candidates.replayed_rows import ReplayedRows
from capplan.search.candidates.table import Candidates
from capplan.system.flow import Flow
from capplan.system.scenarios import Scenarios

# Outages are replayed from the likeliest on, until those left are on for this share of the time that may be down.
_RARE = 0.02
_ROUNDING = 1e-13
_MOST_CELLS = 1_000_000  # outages × moments
_CELLS_KEPT = 6_000_000
_FAMILIES_KEPT = 200


class Coarsened(NamedTuple):
    """The moments that the rows of so many `families` tell apart."""

    moments: Moments
    families: int


class _Envelope(NamedTuple):
    """Of some rows of one tier, by outage and moment."""

    least: Floats
    most: Floats


class ReplayBound:
    """Over one table. `allowed` is the least unavailability that any target asks for."""

    def __init__(
        self, rows: ReplayedRows, table: Candidates, scenarios: Scenarios, moments: Moments, allowed: float
    ) -> None:
        self._rows = rows
        self._table = table
        self._scenarios = scenarios
        self._by_outage = scenarios.outage_weights()
        self.whole = self._coarsened(moments, np.arange(len(table)))
        cells = len(self.whole.moments)
        likeliest = np.argsort(-self._by_outage, kind="stable")
        is_needed = self._by_outage[likeliest][::-1].cumsum()[::-1] > _RARE * allowed
        self._outages, self._rare = np.split(likeliest, [max(min(is_needed.sum(), _MOST_CELLS // cells), 1)])
        self._states = lru_cache(_FAMILIES_KEPT)(lambda family, moments: family.states(moments))
        self._envelope = lru_cache(max(_CELLS_KEPT // (2 * cells * len(self._outages)), 2))(self._envelope_of)
        self._unavailability = cache(self._unavailability_of)

    def _coarsened(self, moments: Moments, rows: Ints) -> Coarsened:
        edges = []
        for family, _, _ in self._rows.families(rows) if len(rows) else ():
            edges += [(Fraction(0), family.load_edges), (family.delay, family.seen_edges)]
        return Coarsened(moments.coarsened(edges), len(edges) // 2)

    def for_rows(self, rows: Ints, coarsened: Coarsened | None) -> Coarsened:
        """From those for a region that has all these rows."""
        coarsened = coarsened or self.whole
        has_far_fewer = 3 * self._rows.count_families(rows) < 2 * coarsened.families
        return self._coarsened(coarsened.moments, rows) if has_far_fewer else coarsened

    def unavailability(self, choice: Ints, flow: Flow) -> float:
        """Exactly; or a lower bound, if the design has stand-ins."""
        return self._unavailability(choice.tobytes(), flow)

    def _unavailability_of(self, choice: bytes, flow: Flow) -> float:
        rows = np.frombuffer(choice, dtype=np.int64)
        moments = self._coarsened(self.whole.moments, rows).moments
        by_tier = {}
        for family, members, places in self._rows.families(rows):
            states, which = family.states(moments)
            by_tier[flow.tiers[places[0]]] = (family.down(members[0], states), which)
        total = 0.0
        for some in np.array_split(
            np.arange(len(self._by_outage)), len(self._by_outage) * len(moments) // _MOST_CELLS + 1
        ):
            down = flow.chances_down_in_bulk(
                lambda tier: by_tier[tier][0][some][:, by_tier[tier][1]],  # noqa: B023
                (len(some), len(moments)),
            )
            total += float(self._by_outage[some] @ down @ moments.shares)
        return min(total, 1.0)

    def _envelope_of(self, own: bytes, moments: Moments) -> _Envelope:
        envelope = None
        for family, members, _ in self._rows.families(np.frombuffer(own, dtype=np.int64)):
            states, which = self._states(family, moments)
            extremes = {members[0], members[-1]} if family.is_more_better else members
            down = np.array([family.down(member, states)[self._outages] for member in extremes])
            least = down.min(axis=0).take(which, axis=1)
            most = down.max(axis=0).take(which, axis=1) if len(down) > 1 else least
            if envelope:
                least = np.minimum(least, envelope.least)
                most = np.maximum(most, envelope.most)
            envelope = _Envelope(least, most)
        assert envelope
        return envelope

    def _by_tier(self, rows: Ints, flow: Flow) -> dict[str, Ints]:
        return dict(zip(flow.tiers, split_by_runs(rows, self._table.group[rows]), strict=True))

    def _down_in_rare_outages(self, by_tier: dict[str, Ints], flow: Flow) -> float:
        """By the table's bounds, with each tier at its best."""
        shares = np.array(self._scenarios.shares, dtype=float)
        columns = (self._rare[:, None] * len(shares) + np.arange(len(shares))).ravel()
        down = flow.chances_down_in_bulk(
            lambda tier: self._table.down[by_tier[tier][:, None], columns].min(axis=0), columns.shape
        )
        return float(np.outer(self._by_outage[self._rare], shares).ravel() @ down)

    def constraint(self, rows: Ints, moments: Moments, flow: Flow, cap: float) -> tuple[Ints, LossConstraint]:
        """The rows that fit within the cap on their own, and the linear bound. Every tier must have some rows."""
        by_tier = self._by_tier(rows, flow)
        weights = np.outer(self._by_outage[self._outages], moments.shares)
        down = flow.chances_down_in_bulk(
            lambda tier: self._envelope(by_tier[tier].tobytes(), moments).least, weights.shape
        )
        base = np.einsum("om,om", weights, down) + (self._down_in_rare_outages(by_tier, flow) if len(self._rare) else 0)
        if base > cap * (1 + TOLERANCE):
            return rows[:0], LossConstraint.linear(np.zeros(len(self._table)), cap)
        alone, counted = np.zeros((2, len(self._table)))
        up = weights * (1 - down)
        up_in_turn = up
        for tier, own in by_tier.items():
            if len(own) > 1 and flow.is_essential(tier):
                least, most = self._envelope(own.tobytes(), moments)
                per_chance = 1 / np.maximum(1 - least, 1e-300)
                alone[own], counted[own] = self._added(own, moments, np.array([up, up_in_turn]) * per_chance, least)
                up_in_turn = up_in_turn * (1 - most) * per_chance
        counted[self._table.group == 0] += base
        return rows[base + alone[rows] <= cap * (1 + TOLERANCE)], LossConstraint.linear(counted, cap)

    def _added(self, rows: Ints, moments: Moments, weights: Floats, least: Floats) -> Floats:
        """By set of weights and row, the weighted sum of its chances above the least."""
        sums = np.empty((len(weights), len(rows)))
        for family, members, places in self._rows.families(rows):
            states, which = self._states(family, moments)
            size = states.shape[-1]
            by_state = np.array([sums_by(which, row, size) for row in weights.reshape(-1, len(which))])
            sums[:, places] = family.sums(members, states, self._outages, by_state.reshape(*weights.shape[:2], size))
        at_least = np.einsum("wom,om->w", weights, least)[:, None]
        return np.asarray((sums * (1 - _ROUNDING) - at_least).clip(min=0))

    def split(self, rows: Ints, moments: Moments, flow: Flow, choice: Ints) -> Iterator[Ints]:
        """Two parts of the rows. In the second, no row beats that of the design's tier which adds the most."""
        weights = np.outer(self._by_outage[self._outages], moments.shares)
        excess = {}
        for row, (tier, own) in zip(choice.tolist(), self._by_tier(rows, flow).items(), strict=True):
            no_better = self._rows.no_better_than(row, own)
            if len(no_better) < len(own) and flow.is_relevant(tier):
                picked, best = (self._envelope(each.tobytes(), moments).least for each in (np.array([row]), own))
                excess[np.einsum("om,om", weights, picked - best), row] = (own, no_better)
            elif len(own) > 1:
                excess[-1.0, row] = (own, np.array([row]))
        if excess:
            own, kept = excess[max(excess)]
            yield np.setdiff1d(rows, kept, assume_unique=True)
            yield np.setdiff1d(rows, np.setdiff1d(own, kept), assume_unique=True)
