"""Bounds on the time down over a demand that is replayed, which has too many moments for a table of scenarios.

In each moment and outage, let e[t] be the least chance that tier t is down among a region's rows, and P the chance
that the system is up with every tier at its e. A row of an essential tier adds v = (u - e) / (1 - e), and V[t] is the
most that any does. The chance of being down is then at least

    1 - P + P (1 - Π (1 - v[t])) = 1 - P + P Σ v[t] Π_{s<t} (1 - v[s]) ≥ 1 - P + P Σ v[t] Π_{s<t} (1 - V[s]).

That is linear in the choice of rows, so a knapsack can take it. It is Edmonds's greedy bound on a submodular function,
and is exact once at most one tier has a choice. Each row must also fit on its own: 1 - P + P v[t].
"""

from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from capplan.arrays import Floats, Ints, adding_by, split_by_runs
from capplan.demand.moments import Moments
from capplan.queueing.paths.memory import Memory
from capplan.search.bounds.loss import TOLERANCE, LossConstraint
from capplan.search.candidates.replayed_rows import Family, ReplayedRows
from capplan.search.candidates.table import Candidates
from capplan.system.flow import Flow
from capplan.system.scenarios import Scenarios

# Outages are replayed from the likeliest on, until those left are on for this share of the time that may be down.
_RARE = 0.02
_MOST_CELLS = 1_000_000  # moments × outages
_MOST_TABULATED = 15_000_000  # rows × moments × outages
_ROUNDING = 1e-13


class Coarsened(NamedTuple):
    """The moments that the rows of so many `families` tell apart."""

    moments: Moments
    families: int


class Linear(NamedTuple):
    """The bound for a region, and the `rows` that fit on their own. By row, `left_out` is what it misses of that."""

    rows: Ints
    constraint: LossConstraint
    left_out: Floats


class _Envelope(NamedTuple):
    """Of some rows of one tier, by moment and outage."""

    least: Floats
    most: Floats


class _States(NamedTuple):
    """Of one family, among some moments."""

    distinct: Ints
    adding: Any  # the sparse matrix that sums values by moment into values by state


class ReplayBound:
    """Over one table. `allowed` is the least share that any target allows to be missed."""

    def __init__(
        self, rows: ReplayedRows, table: Candidates, scenarios: Scenarios, moments: Moments, allowed: float
    ) -> None:
        self._rows = rows
        self._table = table
        self._scenarios = scenarios
        self._by_outage = scenarios.outage_weights()
        self._whole = self._coarsened(moments, np.arange(len(table)))
        likeliest = np.argsort(-self._by_outage, kind="stable")
        needed = np.count_nonzero(self._by_outage[likeliest][::-1].cumsum() > _RARE * allowed)
        self._outages, self._rare = np.split(likeliest, [max(min(needed, _MOST_CELLS // len(self._whole.moments)), 1)])
        self._memory = Memory()
        is_small = len(table) * len(self._whole.moments) * len(self._outages) <= _MOST_TABULATED
        self._tabulated = self._tabulate(self._whole.moments) if is_small and len(table) else None
        self._known: dict[tuple[bytes, Flow], float] = {}

    def _tabulate(self, moments: Moments) -> Floats:
        """By row, moment and outage. Where the moments are few, this is far quicker than going family by family."""
        down = np.empty((len(self._table), len(moments), len(self._outages)))
        for family, members, rows in self._rows.families(np.arange(len(self._table))):
            states, which = family.states(moments)
            for member, row in zip(members.tolist(), rows.tolist(), strict=True):
                down[row] = family.down(member, states)[:, self._outages].take(which, axis=0)
        return down

    def _coarsened(self, moments: Moments, rows: Ints) -> Coarsened:
        edges = []
        for family, _, _ in self._rows.families(rows) if len(rows) else ():
            edges += [(Fraction(0), family.load_edges), (family.delay, family.seen_edges)]
        return Coarsened(moments.coarsened(edges), len(edges) // 2)

    def for_rows(self, rows: Ints, coarsened: Coarsened | None) -> Coarsened:
        """From those of a region that has all these rows."""
        coarsened = coarsened or self._whole
        has_far_fewer = self._tabulated is None and 3 * self._rows.count_families(rows) < coarsened.families
        return self._coarsened(coarsened.moments, rows) if has_far_fewer else coarsened

    def unavailability(self, choice: Ints, flow: Flow) -> float:
        """Exactly; or a lower bound, if the design has stand-ins."""
        key = (choice.tobytes(), flow)
        if key not in self._known:
            moments = self._coarsened(self._whole.moments, choice).moments
            by_tier = {}
            for family, members, places in self._rows.families(choice):
                states, which = family.states(moments)
                by_tier[flow.tiers[places[0]]] = (family.down(members[0], states), which)
            outages = np.arange(len(self._by_outage))
            parts = np.array_split(outages, len(outages) * len(moments) // _MOST_CELLS + 1)
            self._known[key] = min(sum(self._time_down(by_tier, moments, flow, some) for some in parts), 1.0)
        return self._known[key]

    def _time_down(self, by_tier: dict[str, tuple[Floats, Ints]], moments: Moments, flow: Flow, outages: Ints) -> float:
        def tier_down(tier: str) -> Floats:
            by_state, which = by_tier[tier]
            return by_state[:, outages].take(which, axis=0)

        down = flow.chances_down_in_bulk(tier_down, (len(moments), len(outages)))
        return float(moments.shares @ down @ self._by_outage[outages])

    def _states(self, family: Family, moments: Moments) -> _States:
        states: _States | None = self._memory.recall((family, moments))
        if states is None:
            distinct, by_moment = family.states(moments)
            states = _States(distinct, adding_by(by_moment, distinct.shape[-1]))
            self._memory.remember((family, moments), len(moments) // 2 + distinct.size, states)
        return states

    def _envelope(self, rows: Ints, moments: Moments) -> _Envelope:
        key = (rows.tobytes(), moments)
        envelope: _Envelope | None = self._memory.recall(key)
        if envelope is None and self._tabulated is not None:
            down = self._tabulated[rows]
            envelope = _Envelope(down.min(axis=0), down.max(axis=0))
            self._memory.remember(key, 2 * envelope.least.size, envelope)
        elif envelope is None:
            # The least and minus the most go side by side, so that one minimum serves for both.
            width = len(self._outages)
            both = np.full((len(moments), 2 * width), np.inf)
            for family, members, _ in self._rows.families(rows):
                distinct, adding = self._states(family, moments)
                extremes = {members[0], members[-1]} if family.is_more_better else members
                down = np.array([family.down(member, distinct)[:, self._outages] for member in extremes])
                by_state = np.concatenate([down.min(axis=0), -down.max(axis=0)], axis=1)
                np.minimum(both, by_state.take(adding.indices, axis=0), out=both)
            envelope = _Envelope(both[:, :width].copy(), -both[:, width:])
            self._memory.remember(key, both.size, envelope)
        return envelope

    def _by_tier(self, rows: Ints, flow: Flow) -> dict[str, Ints]:
        return dict(zip(flow.tiers, split_by_runs(rows, self._table.group[rows]), strict=True))

    def _down_in_rare_outages(self, by_tier: dict[str, Ints], flow: Flow) -> float:
        """By the table's bounds, with each tier at its best."""
        shares = np.array(self._scenarios.shares, dtype=float)
        columns = (self._rare[:, None] * len(shares) + np.arange(len(shares))).ravel()
        down = flow.chances_down_in_bulk(
            lambda tier: self._table.down[by_tier[tier]].min(axis=0)[columns], columns.shape
        )
        return float(np.outer(self._by_outage[self._rare], shares).ravel() @ down)

    def linear(self, rows: Ints, moments: Moments, flow: Flow, cap: float) -> Linear:
        """Every tier must have some of the rows."""
        by_tier = self._by_tier(rows, flow)
        weights = np.outer(moments.shares, self._by_outage[self._outages])
        down = flow.chances_down_in_bulk(lambda tier: self._envelope(by_tier[tier], moments).least, weights.shape)
        base = np.einsum("mo,mo", weights, down) + (self._down_in_rare_outages(by_tier, flow) if len(self._rare) else 0)
        alone, counted = np.zeros((2, len(self._table)))
        up = weights * (1 - down)
        up_in_turn = up
        with_a_choice = [own for tier, own in by_tier.items() if len(own) > 1 and flow.is_essential(tier)]
        # The first is counted in full, so it need not be split.
        for own in sorted(with_a_choice, key=len, reverse=True) if base <= cap * (1 + TOLERANCE) else ():
            least, most = self._envelope(own, moments)
            per_chance = 1 / np.maximum(1 - least, 1e-300)
            both = np.stack([up * per_chance, up_in_turn * per_chance], axis=1)
            alone[own], counted[own] = self._added(own, moments, both, least)
            up_in_turn = both[:, 1] * (1 - most)
        fits = base + alone[rows] <= cap * (1 + TOLERANCE)
        return Linear(
            rows[fits], LossConstraint.linear(counted + base * (self._table.group == 0), cap), alone - counted
        )

    def _added(self, rows: Ints, moments: Moments, weights: Floats, least: Floats) -> Floats:
        """By set of weights and row, the weighted sum of its chances above the least. Sets are the middle axis."""
        sums = np.empty((len(rows), weights.shape[1]))
        if self._tabulated is not None:
            by_cell = weights.transpose(0, 2, 1).reshape(least.size, -1)
            sums = self._tabulated[rows].reshape(len(rows), -1) @ by_cell
        for family, members, places in self._rows.families(rows) if self._tabulated is None else ():
            distinct, adding = self._states(family, moments)
            by_state = (adding @ weights.reshape(len(moments), -1)).reshape(-1, *weights.shape[1:])
            sums[places] = family.sums(members, distinct, self._outages, by_state)
        at_least = [np.einsum("mo,mo", weights[:, each], least) for each in range(weights.shape[1])]
        return np.asarray((sums * (1 - _ROUNDING) - at_least).clip(min=0).T)

    def split(self, rows: Ints, moments: Moments, flow: Flow, left_out: Floats, choice: Ints) -> list[Ints]:
        """At the design's row of which the bound misses most: the rows with none better in its tier, and the rest.

        There are no parts if it is the only design.
        """
        weights = np.outer(moments.shares, self._by_outage[self._outages])
        splits = {}
        for row, (tier, own) in zip(choice.tolist(), self._by_tier(rows, flow).items(), strict=True):
            no_better = self._rows.no_better_than(row, own)
            if len(no_better) == len(own) or not flow.is_relevant(tier):
                splits[-1.0, len(own), row] = (own, np.array([row]))
            elif flow.is_essential(tier):
                splits[left_out[row], len(own), row] = (own, no_better)
            else:
                above = self._envelope(np.array([row]), moments).least - self._envelope(own, moments).least
                splits[np.einsum("mo,mo", weights, above), len(own), row] = (own, no_better)
        own, kept = splits[max(splits)]
        if len(own) == 1:
            return []
        return [np.setdiff1d(rows, left, assume_unique=True) for left in (np.setdiff1d(own, kept), kept)]
