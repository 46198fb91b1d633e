"""The search space: all the ways to build each tier, as far as they have been listed."""

from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar, NamedTuple

import numpy as np

from capplan.arrays import Flags, Floats, Ints
from capplan.errors import InputError
from capplan.evaluation.evaluator import Evaluator
from capplan.search.bounds.least_load import may_never_be_up
from capplan.search.candidates.catalogue import Catalogue
from capplan.search.candidates.count_ranges import CountRanges
from capplan.search.candidates.listing_plan import Stretches
from capplan.search.candidates.single_option import SingleOptionCandidates
from capplan.search.candidates.table import ENDLESS, MIXED, NEVER_UP, POLICY, Candidates
from capplan.system.deployment import Allocation, Deployment
from capplan.system.option import Option
from capplan.system.tier import Tier
from capplan.watch import Watch

if TYPE_CHECKING:
    from capplan.search.bounds.responses import ResponseTable
    from capplan.search.candidates.call_models import CandidateCalls
    from capplan.search.candidates.mixes import Mixes
    from capplan.search.candidates.policies import Policies
    from capplan.search.candidates.policy_families import PolicyFamilies
    from capplan.search.candidates.replayed_rows import ReplayedRows
    from capplan.search.candidates.responses import CandidateResponses
    from capplan.search.candidates.usable_units import UsableUnits


class Cutoffs(NamedTuple):
    """A design is of use only within these, and with `weights` · (its spending, its unavailability) ≤ `objective`."""

    spending: Floats
    unavailability: float
    weights: Floats
    objective: float


class Space:
    """Holds the `table` of candidates, and lists more where a stand-in was picked.

    A design takes one row from each of the table's `groups`, which are in series. Here each tier is a group.
    """

    has_parts: ClassVar[bool] = False  # whether its groups are subsystems of several tiers, as in `PartSpace`

    def __init__(self, evaluator: Evaluator, watch: Watch, top: int = 1, minimised: str | None = None) -> None:
        system = evaluator.system
        self._evaluator = evaluator
        self._watch = watch
        self._catalogue = Catalogue(system, evaluator.scenarios, minimised)
        self._ranges = CountRanges(system, self._catalogue)
        self._singles = SingleOptionCandidates(evaluator, self._catalogue, self._ranges, watch, top)
        self._mixes = self._mixes_by_tier(top)
        self._deployments: dict[tuple[int, int, int], Deployment] = {}  # designs have most of theirs in common
        self._refuse_free_units()
        for mixes in self._mixes.values():
            mixes.start(watch)
        self._policies = self._policies_by_tier()
        for policies in self._policies.values():
            policies.start(watch)
        self.spending = self._catalogue.spending
        self.groups = len(system.tiers)
        self._list()

    def _mixes_by_tier(self, top: int) -> "dict[int, Mixes]":
        mixed = [number for number, tier in enumerate(self._catalogue.tiers) if tier.may_mix and len(tier.options) > 1]
        if not mixed:
            return {}
        from capplan.search.candidates.mixes import Mixes

        system = self._evaluator.system
        scenarios = self._evaluator.scenarios
        return {number: Mixes(system, scenarios, self._catalogue, self._ranges, number, top) for number in mixed}

    def _policies_by_tier(self) -> "dict[int, Policies]":
        system = self._evaluator.system
        if not system.autoscaled:
            return {}
        from capplan.search.candidates.policies import Policies

        scaled = (number for number, tier in enumerate(self._catalogue.tiers) if tier.autoscaler)
        return {number: Policies(system, self._catalogue, self._policy_families, number) for number in scaled}

    @cached_property
    def _policy_families(self) -> "PolicyFamilies":
        from capplan.search.candidates.policy_families import PolicyFamilies

        return PolicyFamilies(self._catalogue, self._evaluator.system.demand.moments)

    def replayed_rows(self) -> "ReplayedRows":
        """The table's rows moment by moment, where its own chances are only bounds."""
        from capplan.search.candidates.replayed_rows import ReplayedRows

        return ReplayedRows(self._evaluator, self._catalogue, self._policy_families, self.table, self._deployment_of)

    def _list(self) -> None:
        mixes = (each.candidates() for each in self._mixes.values())
        policies = (each.candidates() for each in self._policies.values())
        table = Candidates.joined([self._singles.candidates(), *mixes, *policies])
        is_ever_up = table.down.min(axis=1) < NEVER_UP
        may_be_down = ~self._catalogue.is_essential_by_tier[table.group] | may_never_be_up(self._evaluator.system)
        useful = np.flatnonzero(is_ever_up | may_be_down | table.stand_in)
        self._tier_table = table.take(useful[np.argsort(table.group[useful], kind="stable")])
        self.table = self._tier_table

    @property
    def weights(self) -> Floats:
        """The share of the time in each of the table's scenarios."""
        return self._evaluator.scenarios.weights()

    def _tier_rows(self, rows: Ints) -> Ints:
        """The rows of the tiers' own table that these rows are made of."""
        return rows

    def combine(self, cutoffs: Cutoffs, watch: Watch, *, is_draft: bool) -> None:
        """Make the table from the tiers' candidates. Where each tier is a group, it is made already."""

    def least_objective(self, cutoffs: Cutoffs, watch: Watch) -> float:
        """A bound for all designs from the tiers' own candidates, for where the table may leave some designs out."""
        return 0

    def open_promising(self) -> bool:
        """After a draft, list more for each stand-in that could be within its cutoffs. False if none could."""
        return False

    def grow(self, stand_ins: Ints) -> None:
        """List more of what these rows stand for. Raises `Stopped` at a limit of size."""
        self._grow_tiers(np.unique(self._tier_rows(stand_ins)))

    def _grow_tiers(self, rows: Ints) -> None:
        table = self._tier_table
        picked = table.take(rows[table.stand_in[rows]])
        is_policy = (picked.count == POLICY) & (picked.option != MIXED)
        for tier in set(picked.group[is_policy].tolist()):
            self._policies[tier].list_more(self._watch)
        picked = picked.take(~is_policy)
        is_mixed = picked.option == MIXED
        is_waiting = is_mixed & (picked.last != ENDLESS)
        for tier in set(picked.group[is_waiting].tolist()):
            self._mixes[tier].evaluate_more(self._watch)
        for tier in picked.group[is_mixed & ~is_waiting].tolist():
            self._mixes[tier].list_more(self._watch)
        self._singles.grow(picked.take(~is_waiting))
        self._list()

    def likely_counts(self, stand_ins: Ints, most_cost: Floats) -> Stretches:
        """All the ordinary counts of one option that these rows stand for, as far as a cost for each."""
        picked = self.table.take(stand_ins)
        is_single = (picked.option != MIXED) & (picked.count < POLICY)
        return self._singles.likely_counts(picked.take(is_single), most_cost[is_single])

    def add(self, stretches: Stretches) -> None:
        self._singles.add(stretches)
        self._list()

    def identity(self, rows: Ints) -> bytes:
        """The same for one design in every table."""
        own = self._tier_rows(rows)
        return np.concatenate([self._tier_table.option[own], self._tier_table.count[own]]).tobytes()

    def allocation(self, rows: Ints) -> Allocation:
        """The design that takes these rows. Tiers that have a stand-in are left out."""
        return self._allocation_of_tiers(self._tier_rows(rows))

    def ample_designs(self) -> Iterator[Allocation]:
        """A few that are likely to meet the targets, the cheapest first."""
        from capplan.search.candidates.ample import ample_choices

        table = self._tier_table
        targets = self._evaluator.system.targets
        allowed = float(min((target.allowed for target in targets.shares), default=1))
        slowness = self._catalogue.service_seconds[table.option] if targets.latencies else None
        choices = ample_choices(table, self._evaluator.scenarios.weights(), allowed, slowness)
        return (
            design for design in map(self._allocation_of_tiers, choices) if len(design) == len(self._catalogue.tiers)
        )

    def _allocation_of_tiers(self, rows: Ints) -> Allocation:
        table = self._tier_table
        rows = rows[~table.stand_in[rows]]
        keys = zip(table.group[rows].tolist(), table.option[rows].tolist(), table.count[rows].tolist(), strict=True)
        deployments = [self._deployments.get(key) or self._deployment_of(*key) for key in keys]
        return {deployment.tier.name: deployment for deployment in deployments}

    def _deployment_of(self, tier: int, option: int, count: int) -> Deployment:
        if option == MIXED:
            deployment = self._mixes[tier].deployment(count)
        elif tier in self._policies and count:
            deployment = self._policies[tier].deployment(option, count)
        else:
            deployment = self._catalogue.deployment(option, count)
        self._deployments[tier, option, count] = deployment
        return deployment

    def has_real_tier(self, rows: Ints) -> Flags:
        """Which rows add anything to an allocation."""
        return ~self.table.stand_in[rows]

    def unavoidable_downtime(self) -> Floats:
        """By group, the unavailability that it would have if its units never failed."""
        scenarios = self._evaluator.scenarios
        weights = scenarios.outage_weights()
        exposures = [scenarios.exposure(tier) for tier in self._catalogue.tiers]
        lost = {each: each.weights(weights) @ [one.is_lost for one in each.best_standings()] for each in set(exposures)}
        return np.array([lost[exposure] for exposure in exposures])

    @cached_property
    def _usable(self) -> "UsableUnits":
        from capplan.search.candidates.usable_units import UsableUnits

        return UsableUnits(self._evaluator.system, self._catalogue, self._singles, self._deployment_of)

    @cached_property
    def _responses(self) -> "CandidateResponses":
        from capplan.search.candidates.responses import CandidateResponses

        return CandidateResponses(self._catalogue, self._usable)

    def call_models(self) -> "CandidateCalls":
        from capplan.search.candidates.call_models import CandidateCalls

        return CandidateCalls(self._catalogue, self._ranges.is_more_better, self._usable)

    def response_table(self) -> "ResponseTable":
        return self._responses.table_of(self.table, self._watch)

    def unbounded_options(self) -> list[tuple[Tier, Option]]:
        """Those whose count nothing limits."""
        return self._options_where(self._ranges.is_unbounded())

    def _options_where(self, is_chosen: Flags) -> list[tuple[Tier, Option]]:
        catalogue = self._catalogue
        chosen = (
            (catalogue.tiers[catalogue.tier[each]], catalogue.options[each]) for each in np.flatnonzero(is_chosen)
        )
        return list(dict.fromkeys(chosen))  # which has an option once, whatever its shards

    def _refuse_free_units(self) -> None:
        is_free = self._catalogue.spending.per_unit[:, 0] == 0
        if is_free.any() and (endless := self._options_where(is_free & self._ranges.is_unbounded())):
            raise InputError(
                option.place.problem(
                    "cost",
                    f"`{option.name}` costs nothing and its count has no maximum, so no number of units is best. "
                    f"Give it a `cost`, or give `{tier.name}` a `count`, such as `1` or `{{max: 4}}`.",
                )
                for tier, option in endless
            )
