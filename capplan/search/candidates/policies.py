"""The candidates of an autoscaled tier under which its count varies. Fixed counts are listed as in any other tier.

They are finitely many, and are listed in order of cost as the search asks, with a stand-in for the rest of each option.
Settings that give the same counts are listed once: with the highest `min`, and then the highest `target`.
"""

import math
from bisect import bisect_left
from fractions import Fraction
from functools import cache
from typing import NamedTuple

import numpy as np

from capplan.arrays import Flags, Floats, Ints, sums_by, tail_sums
from capplan.demand.moments import Moments
from capplan.errors import Stopped
from capplan.limits import MAX_UNITS
from capplan.search.bounds import scaled_sizing
from capplan.search.bounds.least_load import may_never_be_up
from capplan.search.bounds.loss import TOLERANCE
from capplan.search.candidates.capacity import shares_exposed
from capplan.search.candidates.catalogue import Catalogue
from capplan.search.candidates.policy_families import PolicyFamilies, PolicyFamily
from capplan.search.candidates.table import ENDLESS, MAX_CELLS, NEVER_UP, POLICY, Candidates
from capplan.system.deployment import Deployment
from capplan.system.system import System
from capplan.system.targets import AvailabilityTarget, LatencyTarget
from capplan.system.tier import Policy
from capplan.watch import Watch

# A tier with no row yet is listed this much further at a time, as a share of its cost.
_REACH_WITH_NO_ROW = 0.05
# It is then listed this far past its cheapest row; and so many times as far each time that its stand-in is picked.
_FIRST_REACH = 0.04
_GROWTH = 3
_MOMENTS_FOR_EACH_UNIT = 300  # about as many as one option tells apart


class _Waiting(NamedTuple):
    """The members of a family that miss no target on their own, and are not yet listed. `spend` ascends with `mins`."""

    mins: Ints
    spend: Floats


class Policies:
    def __init__(self, system: System, catalogue: Catalogue, families: PolicyFamilies, number: int) -> None:
        self._system = system
        self._catalogue = catalogue
        self._families = families
        self._number = number
        self._tier = tier = catalogue.tiers[number]
        assert tier.autoscaler
        self._scaler = tier.autoscaler
        self._fewest = self._scaler.min or max(tier.count.min, 1)
        self._moments = system.demand.moments
        self._seen = self._moments.ever_seen(tier.delay)
        self._level = system.demand.level_of(self._moments)
        # By level, the most that the scaler sees.
        self._most_seen = np.zeros(len(catalogue.scenarios.loads), dtype=np.int64)
        np.maximum.at(self._most_seen, self._level, self._moments.seen_after(tier.delay))
        self._most_down = self._own_unavailability_allowed()
        # By option and place of the target. A family is opened once its bound on cost is within reach.
        self._unopened = self._least_costs()
        self._waiting: dict[tuple[int, int], _Waiting] = {}
        self._listed: list[Candidates] = []
        self._cells = 0
        self._least_cost = math.inf  # of its rows
        self._by_outage = catalogue.scenarios.outage_weights()
        self._moments_for = cache(self._moments_of)

    def deployment(self, option: int, count: int) -> Deployment:
        """Of a policy, or of a fixed count."""
        place, least = divmod(count, POLICY)
        policy = Policy(least, self._scaler.targets[max(place - 1, 0)])
        return Deployment.scaled(self._tier, self._catalogue.options[option].name, policy, self._system.demand)

    def _own_unavailability_allowed(self) -> float:
        system = self._system
        name = self._tier.name
        allowed = [NEVER_UP if system.flow.is_essential(name) and not may_never_be_up(system) else math.inf]
        for target in system.targets.shares:
            if isinstance(target, AvailabilityTarget) and system.flow_for(target.request).is_essential(name):
                allowed.append(float(target.allowed) * (1 + TOLERANCE))
        return min(allowed)

    def _least_costs(self) -> dict[tuple[int, int], float]:
        """No family costs less than its mean units before they are rounded up, each at the lower price."""
        tier = self._tier
        catalogue = self._catalogue
        ranks, ticks_below = self._seen
        loads = self._moments.loads[ranks] * float(self._moments.unit * tier.load_factor)
        shares = np.diff(ticks_below) / ticks_below[-1]
        load_below = np.append(0, (loads * shares).cumsum())
        share_from = tail_sums(shares)
        targets = np.array(self._scaler.targets, dtype=float)
        most = tier.count.max or MAX_UNITS
        found: dict[tuple[int, int], float] = {}
        for option in catalogue.options_of(self._number):
            each = float(catalogue.options[option].throughput or 1) * targets
            capped_from = np.searchsorted(loads, each * most)
            units = np.maximum(load_below[capped_from] / each + share_from[capped_from] * most, self._fewest)
            costs = np.floor(units * catalogue.spending.per_unit[option, 0] * (1 - TOLERANCE))
            found |= {(option, place): cost for place, cost in enumerate(costs.tolist(), start=1)}
        return found

    # Opening a family.

    def _open(self, option: int, place: int) -> None:
        del self._unopened[option, place]
        family = self._families.of(option, place)
        ranks, ticks_below = self._seen
        # By the units asked for, where its loads start among those seen; and a last for the end.
        starts = np.concatenate([[0], np.searchsorted(ranks, family.seen_edges), [len(ranks)]])
        asked = np.flatnonzero(np.diff(starts))
        largest = int(asked[-1])
        if largest > MAX_UNITS:
            return
        # From this `min` on, the next higher target or a fixed count gives the same counts.
        repeats_from = largest
        if place > 1:
            differs = self._families.of(option, place - 1).asked_for(ranks[starts[asked]]) < asked
            repeats_from = int(asked[differs].max(initial=0))
        mins = np.arange(max(self._tier.count.min, 1, asked[0]), repeats_from)
        if fixed := self._scaler.min:
            mins = np.array([fixed] if place == 1 or fixed < repeats_from else [], dtype=np.int64)

        # The ticks for which unit j runs, from j = 1, if the `min` does not keep it running.
        running = ticks_below[-1] - ticks_below[starts[1 : largest + 1]]
        spend = self._spend(option, mins, running, largest)
        is_affordable = (spend <= self._catalogue.spending.caps).all(axis=1)
        mins = mins[is_affordable]
        kept = self._keep_the_rules(option, mins, asked, starts)
        kept[kept] = self._are_available_enough(family, mins[kept])
        kept[kept] = self._have_the_capacity(family, mins[kept])
        if kept.any():
            self._waiting[option, place] = _Waiting(mins[kept], spend[is_affordable][kept])
        if family.is_more_better and not kept.all():
            least_cost = float((mins[~kept][-1] + 1) * self._catalogue.spending.per_unit[option, 0])
            for key in filter(self._unopened.__contains__, ((option, higher) for higher in range(1, place))):
                self._unopened[key] = max(self._unopened[key], least_cost)

    def _moments_of(self, option: int) -> Moments:
        """As far as any of its families tells them apart. Those of a large fleet tell nearly all apart."""
        if len(self._families.of(option, 1).load_edges) * _MOMENTS_FOR_EACH_UNIT > len(self._moments):
            return self._moments
        families = [self._families.of(option, place) for place in range(1, len(self._scaler.targets) + 1)]
        seen = ((self._tier.delay, family.seen_edges) for family in families)
        return self._moments.coarsened([(Fraction(0), families[0].load_edges), *seen])

    def _are_available_enough(self, family: PolicyFamily, mins: Ints) -> Flags:
        if self._most_down == math.inf or not len(mins):
            return np.ones(len(mins), dtype=bool)
        moments = self._moments_for(family.option)
        states, which = family.states(moments)
        shares = sums_by(which, moments.shares)

        def is_enough(least: int) -> bool:
            return bool(shares @ family.down(least, states) @ self._by_outage <= self._most_down)

        if family.is_more_better:
            return np.arange(len(mins)) >= bisect_left(mins.tolist(), True, key=is_enough)
        return np.array([is_enough(least) for least in mins.tolist()])

    def _spend(self, option: int, mins: Ints, running: Floats, largest: int) -> Floats:
        """Each unit pays the less of its commitment and its time on demand."""
        spending = self._catalogue.spending
        unit = self._catalogue.options[option]
        per_tick = float((unit.on_demand_cost or unit.cost) * spending.scales[0] / int(self._seen.ticks_below[-1]))
        all_the_time = spending.per_unit[option, 0]
        spend = np.maximum(mins, largest)[:, None] * spending.per_unit[option]
        spend[:, 0] = (
            mins * all_the_time + tail_sums(np.minimum(running * per_tick, all_the_time))[mins.clip(max=largest)]
        )
        return np.asarray(spend)

    def _keep_the_rules(self, option: int, mins: Ints, asked: Ints, starts: Ints) -> Flags:
        """A `min` must keep them up to the load that first asks for more, and each larger count at its own highest."""
        counts = np.concatenate([asked.clip(min=1), mins])
        ends = starts[np.minimum(np.concatenate([asked, mins]) + 1, len(starts) - 1)]
        unit = self._catalogue.options[option]
        stages = scaled_sizing.Stages(self._tier, unit, counts, self._moments, self._seen.ranks[(ends - 1).clip(min=0)])
        is_kept = np.ones(len(counts), dtype=bool)
        for rule in self._system.targets.rules_of(self._tier.name) if len(mins) else ():
            is_kept &= scaled_sizing.is_kept(rule, stages) | (ends == 0)  # a `min` may never be reached
        return np.asarray(is_kept[len(asked) :] & (mins >= asked[~is_kept[: len(asked)]].max(initial=0)))

    # Listing.

    def _least_unlisted(self) -> dict[int, float]:
        """By option, a bound on the cost."""
        least: dict[int, float] = {}
        waiting = ((key, float(each.spend[0, 0])) for key, each in self._waiting.items())
        for (option, _), cost in (*self._unopened.items(), *waiting):
            least[option] = min(least.get(option, math.inf), cost)
        return least

    def start(self, watch: Watch) -> None:
        """List until there is some row, or no policy is left. The likeliest option shows how far that is."""
        likeliest, _ = min(self._unopened, key=self._unopened.__getitem__)
        for key in [key for key in self._unopened if key[0] == likeliest]:
            if any(each.spend[0, 0] <= self._unopened[key] for each in self._waiting.values()):
                break
            self._open(*key)
        least = min((each.spend[0, 0] for each in self._waiting.values()), default=0)
        while not self._listed and (unlisted := self._least_unlisted()):
            self._list_up_to(max(least, min(unlisted.values()) * (1 + _REACH_WITH_NO_ROW)), watch)
        self._list_up_to(self._least_cost * (1 + _FIRST_REACH), watch)

    def list_more(self, watch: Watch) -> None:
        self._list_up_to(self._least_cost + _GROWTH * (min(self._least_unlisted().values()) - self._least_cost), watch)

    def _list_up_to(self, cost: float, watch: Watch) -> None:
        # The lowest targets go first, since a `min` that is too low for one is too low for those above it.
        for key in reversed(list(self._unopened)):
            if self._unopened[key] <= cost:
                watch.check()
                self._open(*key)
        for key, (mins, spend) in list(self._waiting.items()):
            if within := int(np.searchsorted(spend[:, 0], cost, side="right")):
                self._add(*key, mins[:within], spend[:within])
                self._waiting[key] = _Waiting(mins[within:], spend[within:])
                if within == len(mins):
                    del self._waiting[key]

    def _have_the_capacity(self, family: PolicyFamily, mins: Ints) -> Flags:
        """For the targets on requests, if no unit ever failed. What is past the throughput is lost, or waits."""
        system = self._system
        scenarios = self._catalogue.scenarios
        kept = np.ones(len(mins), dtype=bool)
        if not (system.targets.on_queues and len(mins)):
            return kept
        throughput = self._catalogue.options[family.option].throughput or Fraction(1)
        busy = np.array(scenarios.loads, dtype=float) * float(self._tier.load_factor / throughput)
        counts = np.maximum(family.asked_for(self._most_seen), mins[:, None]) * (1 + TOLERANCE)
        lost = 1 - counts / np.maximum(busy, counts)
        shares = np.array(scenarios.request_shares(), dtype=float)
        for target in system.targets.on_queues:
            missed = lost > 0 if isinstance(target, LatencyTarget) and not self._tier.buffer else lost
            kept &= shares_exposed(target, system)[self._number] * (missed @ shares) <= target.allowed * (1 + TOLERANCE)
        return kept

    def _add(self, number: int, place: int, mins: Ints, spend: Floats) -> None:
        """Where a level has many moments, a row is down there as little as in the best of them could be."""
        catalogue = self._catalogue
        self._cells += len(mins) * len(catalogue.scenarios)
        if self._cells > MAX_CELLS // len(self._system.autoscaled):
            raise Stopped(
                f"the settings of `{self._tier.name}` passed the limit on how many are compared; "
                "give it a `count.max` or an `autoscale.target`, or fewer options"
            )
        family = self._families.of(number, place)
        option = np.full(len(mins), number)
        count = place * POLICY + mins
        if self._system.demand.is_replayed and not family.is_more_better:
            down = catalogue.down_at_any_count(option)
        else:
            counts = np.maximum(family.asked_for(self._most_seen), mins[:, None])
            by_level = family.chances(counts.ravel(), np.tile(catalogue.units_by_load[number], len(mins)))
            down = by_level.reshape(*counts.shape, -1).transpose(0, 2, 1).reshape(len(mins), -1)
        self._listed.append(self._rows(option, count, count, spend, down))
        self._least_cost = min(self._least_cost, spend[0, 0])

    def _rows(self, option: Ints, count: Ints, last: Ints, spend: Floats, down: Floats) -> Candidates:
        return Candidates(np.full(len(option), self._number), option, count, last, last > count, spend, down)

    def candidates(self) -> Candidates:
        unlisted = self._least_unlisted()
        option = np.array(list(unlisted), dtype=np.int64)
        spend = self._catalogue.spending.per_unit[option] * self._fewest
        spend[:, 0] = list(unlisted.values())
        down = self._catalogue.down_at_any_count(option)
        stand_ins = self._rows(option, np.full(len(option), POLICY), np.full(len(option), ENDLESS), spend, down)
        return Candidates.joined([*self._listed, stand_ins])
