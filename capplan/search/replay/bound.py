"""Bounds on the time down over a demand that is replayed, which has too many moments for a table of scenarios.

In each moment and outage, let e[t] be the least chance that tier t is down among a region's rows, and P the chance
that the system is up with every tier at its e. A row of an essential tier adds v = (u - e) / (1 - e), and V[t] is the
most that any does. The chance of being down is then at least

    1 - P + P (1 - Π (1 - v[t])) = 1 - P + P Σ v[t] Π_{s<t} (1 - v[s]) ≥ 1 - P + P Σ v[t] Π_{s<t} (1 - V[s]).

That is linear in the choice of rows, so a knapsack can take it. It is Edmonds's greedy bound on a submodular function,
and is exact once at most one tier has a choice. Each row must also fit on its own: 1 - P + P v[t].
"""

from typing import NamedTuple

import numpy as np

from capplan.arrays import Floats, Ints, adding_by, split_by_runs
from capplan.demand.moments import Moments
from capplan.queueing.paths.memory import Memory
from capplan.search.bounds.loss import TOLERANCE, LossConstraint
from capplan.search.candidates.replayed_rows import ReplayedRows
from capplan.search.candidates.table import Candidates
from capplan.search.replay.tier import ReplayedTier
from capplan.system.flow import Flow
from capplan.system.scenarios import Scenarios

# Outages are replayed from the likeliest on, until those left are on for this share of the time that may be down.
_RARE = 0.02
_MOST_CELLS = 1_200_000  # moments × outages
_OUTAGES_AT_ANY_LENGTH = 8  # a bound that leaves out a lone zone's outage rules designs out one at a time
_ROUNDING = 1e-13


class Coarsened(NamedTuple):
    """The moments that the rows of so many `families` tell apart, each with its place among those of the table."""

    moments: Moments
    places: Ints
    families: int


class Linear(NamedTuple):
    """The bound for a region, and the `rows` that fit on their own. By row, `left_out` is what it misses of that."""

    rows: Ints
    constraint: LossConstraint
    left_out: Floats


class ReplayBound:
    """Over one table. `allowed` is the least share that any target allows to be missed."""

    def __init__(
        self, rows: ReplayedRows, table: Candidates, scenarios: Scenarios, moments: Moments, allowed: float
    ) -> None:
        self._rows = rows
        self._table = table
        self._scenarios = scenarios
        self._by_outage = scenarios.outage_weights()
        every = np.arange(len(table))
        moments = moments.coarsened(rows.edges(every))
        self._whole = Coarsened(moments, np.arange(len(moments)), rows.count_families(every))
        likeliest = np.argsort(-self._by_outage, kind="stable")
        needed = int(np.count_nonzero(self._by_outage[likeliest][::-1].cumsum() > _RARE * allowed))
        most = max(_MOST_CELLS // len(moments), _OUTAGES_AT_ANY_LENGTH)
        self._outages, self._rare = np.split(likeliest, [min(max(needed, 1), most)])
        self._memory = Memory()
        self._tiers: dict[int, ReplayedTier] = {}
        self._known: dict[tuple[bytes, Flow], float] = {}

    def _tier_of(self, rows: Ints) -> ReplayedTier:
        group = self._table.group
        number = int(group[rows[0]])
        if number not in self._tiers:
            own = np.flatnonzero(group == number)
            self._tiers[number] = ReplayedTier(
                self._rows, own, self._whole.moments, self._outages, self._memory, int(group[-1]) + 1
            )
        return self._tiers[number]

    def for_rows(self, rows: Ints, wider: Coarsened | None) -> Coarsened:
        """From those of a region that has all these rows."""
        wider = wider or self._whole
        families = self._rows.count_families(rows)
        if 3 * families >= wider.families:
            return wider
        kept, which = wider.moments.alike_within(self._rows.edges(rows))
        return Coarsened(wider.moments.merged(kept, which), wider.places[kept], families)

    def unavailability(self, choice: Ints, flow: Flow, wider: Coarsened | None) -> float:
        """Exactly; or a lower bound, if the design has stand-ins. It is quicker from those of a region that has it."""
        key = (choice.tobytes(), flow)
        if key not in self._known:
            moments = (wider or self._whole).moments.coarsened(self._rows.edges(choice))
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

    def _by_tier(self, rows: Ints, flow: Flow) -> dict[str, Ints]:
        return dict(zip(flow.tiers, split_by_runs(rows, self._table.group[rows]), strict=True))

    def _least_down(self, rows: Ints, coarsened: Coarsened) -> Floats:
        """Of some rows of one tier, by moment and outage."""
        tier = self._tier_of(rows)
        return tier.envelope(rows).least.take(tier.place_of[coarsened.places], axis=0)

    def _down_in_rare_outages(self, by_tier: dict[str, Ints], flow: Flow) -> float:
        """By the table's bounds, with each tier at its best."""
        shares = np.array(self._scenarios.shares, dtype=float)
        columns = (self._rare[:, None] * len(shares) + np.arange(len(shares))).ravel()
        down = flow.chances_down_in_bulk(
            lambda tier: self._table.down[by_tier[tier]].min(axis=0)[columns], columns.shape
        )
        return float(np.outer(self._by_outage[self._rare], shares).ravel() @ down)

    def linear(self, rows: Ints, coarsened: Coarsened, flow: Flow, cap: float) -> Linear:
        """Every tier must have some of the rows."""
        by_tier = self._by_tier(rows, flow)
        weights = np.outer(coarsened.moments.shares, self._by_outage[self._outages])
        down = flow.chances_down_in_bulk(lambda tier: self._least_down(by_tier[tier], coarsened), weights.shape)
        base = np.einsum("mo,mo", weights, down) + (self._down_in_rare_outages(by_tier, flow) if len(self._rare) else 0)
        alone, counted = np.zeros((2, len(self._table)))
        up = weights * (1 - down)
        up_in_turn = up.copy()
        with_a_choice = [own for tier, own in by_tier.items() if len(own) > 1 and flow.is_essential(tier)]
        # The first is counted in full, so it need not be split.
        for own in sorted(with_a_choice, key=len, reverse=True) if base <= cap * (1 + TOLERANCE) else ():
            tier = self._tier_of(own)
            least, most = tier.envelope(own)
            per_chance = 1 / np.maximum(1 - least, 1e-300)
            place = tier.place_of[coarsened.places]
            adding = adding_by(place, len(tier))
            both = np.stack([(adding @ each) * per_chance for each in (up, up_in_turn)], axis=1)
            at_least = [np.einsum("mo,mo", both[:, each], least) for each in range(2)]
            alone[own], counted[own] = (tier.sums(own, both) * (1 - _ROUNDING) - at_least).clip(min=0).T
            up_in_turn *= ((1 - most) * per_chance).take(place, axis=0)
        fits = base + alone[rows] <= cap * (1 + TOLERANCE)
        constraint = LossConstraint.linear(counted + base * (self._table.group == 0), cap)
        return Linear(rows[fits], constraint, alone - counted)

    def split(self, rows: Ints, coarsened: Coarsened, flow: Flow, left_out: Floats, choice: Ints) -> list[Ints]:
        """At the design's row of which the bound misses most: the rows with none better in its tier, and the rest.

        There are no parts if it is the only design.
        """
        splits = {}
        for row, (tier, own) in zip(choice.tolist(), self._by_tier(rows, flow).items(), strict=True):
            no_better = self._rows.no_better_than(row, own)
            if len(no_better) == len(own) or not flow.is_relevant(tier):
                splits[-1.0, len(own), row] = (own, np.array([row]))
            elif flow.is_essential(tier):
                splits[left_out[row], len(own), row] = (own, no_better)
            else:
                above = self._least_down(np.array([row]), coarsened) - self._least_down(own, coarsened)
                missed = float(coarsened.moments.shares @ above @ self._by_outage[self._outages])
                splits[missed, len(own), row] = (own, no_better)
        own, kept = splits[max(splits)]
        if len(own) == 1:
            return []
        return [np.setdiff1d(rows, left, assume_unique=True) for left in (np.setdiff1d(own, kept), kept)]
