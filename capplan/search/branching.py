"""Best-first branch and bound over one table of candidates. Each region is bounded by solving a knapsack."""

import heapq
import math
from dataclasses import replace
from itertools import count, islice
from typing import TYPE_CHECKING, NamedTuple

from capplan import phrases
from capplan.arrays import Ints
from capplan.evaluation.evaluator import Evaluator
from capplan.knapsack.methods import Solver
from capplan.knapsack.problem import NEAR_TIE
from capplan.search.bounds.loss import TOLERANCE
from capplan.search.candidates.space import Space
from capplan.search.incumbents import Incumbent, Incumbents
from capplan.search.objective import Rank
from capplan.search.problem import Problem
from capplan.search.region import Region
from capplan.search.relaxation import Relaxation, narrowed, secant_relaxation, tangent_restriction
from capplan.search.verifier import Verifier
from capplan.watch import Watch

if TYPE_CHECKING:
    from capplan.search.cuts import Cuts
    from capplan.search.replaying import Replay


class _Node(NamedTuple):
    bound: float
    order: int  # of equal bounds, the newest goes first
    spare: int  # as in `_Branches`
    region: Region


class _Branches(NamedTuple):
    """The parts of a region that are still to be searched, and a bound on them."""

    bound: float
    regions: list[Region]
    spare: int = 1  # how many more designs than are ranked to ask each for, which may show that it has no others


_NEAR_THE_BOUND = 1.02
_MOST_SPARE = 128
_NEARLY_COVERED = 0.03
_STRICTER_TRIES = 6
_CLOSED = _Branches(math.inf, [])


class BranchAndBound:
    """One run, which adds what it finds to the `incumbents`."""

    def __init__(
        self, evaluator: Evaluator, space: Space, problem: Problem, incumbents: Incumbents, solver: Solver, watch: Watch
    ) -> None:
        self._space = space
        self._problem = problem
        self._incumbents = incumbents
        self._solver = solver
        self._watch = watch
        self._verifier = Verifier(evaluator, space, problem)
        self._stand_in_verdicts: dict[bytes, bool] = {}  # by their rows, so they hold for this table alone

    def explore(self, *, stand_ins: bool = True, patience: float = math.inf) -> None:
        """With its `stand_ins` the table stands for every design, so that its bounds hold for them all.

        Once past `patience` regions, it ends if a design near the bound has a stand-in, which is likely to be opened
        in any case.
        """
        is_proof = stand_ins
        whole = self._problem.whole_region(stand_ins=stand_ins)
        incumbents = self._incumbents
        if self._problem.cuts:
            within_losses = narrowed(self._problem, whole, incumbents.cutoff.objective)
            whole = within_losses or whole
            if within_losses and incumbents.cutoff.objective == math.inf:
                whole = whole._replace(rows=self._problem.cuts.without_hopeless(whole.rows))
                self._offer_greedy(whole, self._problem.cuts, may_stop=patience < math.inf)
                if patience < math.inf and incumbents.has_stand_in_below(math.inf):
                    return
        order = count()
        waiting = [_Node(0.0, next(order), 1, whole)]
        visits = 0
        ties = 0
        while waiting and waiting[0].bound <= incumbents.cutoff.objective * (1 + TOLERANCE):
            if visits >= patience and incumbents.has_stand_in_below(waiting[0].bound * _NEAR_THE_BOUND):
                return
            ties += waiting[0].bound >= incumbents.cutoff.objective
            if ties > incumbents.most_ties:
                break
            node = heapq.heappop(waiting)
            visits += 1
            if is_proof:
                incumbents.raise_bound(node.bound)
                incumbents.check_ranking_time(self._watch.seconds_spent())
            self._report()
            if self._problem.cuts:
                cutoff = incumbents.cutoff.objective * (1 + TOLERANCE)
                parts, is_open = self._problem.cuts.branches(node.region.rows, cutoff)
                nodes = [
                    _Node(max(node.bound, least), -next(order), node.spare, node.region._replace(rows=rows))
                    for least, rows in parts
                ]
                # A knapsack takes far longer than a cut, so it waits until its region has the least bound.
                if not is_open or (waiting and nodes[0].bound > waiting[0].bound):
                    for each in nodes:
                        heapq.heappush(waiting, each)
                    continue
                (node,) = nodes
            region = self._problem.tightened(self._of_use(node), incumbents.cutoff.objective)
            relaxation = secant_relaxation(self._problem, region, incumbents.cutoff.objective)
            if not relaxation:
                continue
            if self._problem.replay and visits == 1:
                self._offer_stricter(self._problem.replay, region)
            is_power_of_two = visits.bit_count() == 1
            branches = self._visit(relaxation, node.spare, try_tangents=is_power_of_two or visits % 16 == 0)
            for region in branches.regions:
                heapq.heappush(waiting, _Node(max(node.bound, branches.bound), -next(order), branches.spare, region))
        if is_proof:
            incumbents.close_gap()

    def _of_use(self, node: _Node) -> Region:
        """Where no design is cheaper than the last of the best, only one that is down no more can take its place."""
        cutoff = self._incumbents.cutoff
        if not self._problem.objective.breaks_ties_by_unavailability or node.bound < cutoff.objective:
            return node.region
        unavailability, *others = node.region.constraints
        stricter = replace(unavailability, cap=min(unavailability.cap, cutoff.tiebreak * (1 + TOLERANCE)))
        return node.region._replace(constraints=(stricter, *others))

    def guess(self) -> None:
        """A quick try for a good design of real candidates, with no proof."""
        secants = secant_relaxation(self._problem, self._problem.whole_region(stand_ins=False), math.inf)
        if not secants:
            return
        best_in_tiebreak, _ = secants.knapsack.cheapest(secants.knapsack.values[:, 1])
        tangents = self._tangents_at(secants.region, secants.choice(best_in_tiebreak))
        for linear in (tangents, secants):
            for items in linear.knapsack.priced_choices():
                self._offer(linear.choice(items), linear.region)
        self._offer_solutions(tangents)

    def _offer_greedy(self, region: Region, cuts: "Cuts", *, may_stop: bool) -> None:
        """Cuts bound a region weakly, so they need a good design to prune by. It `may_stop` at a stand-in."""
        from capplan.search.greedy import Greedy

        problem = self._problem
        secants = secant_relaxation(problem, region, math.inf)
        if not secants or not problem.price.any():
            return
        greedy = Greedy(problem.table, region.rows, problem.price, problem.constraints, cuts, self._watch)
        cheapest, _ = secants.knapsack.cheapest(secants.knapsack.values[:, 0])
        sketch = self._incumbents.last_greedy
        best = None
        start = greedy.like(sketch) if sketch else secants.choice(cheapest)
        for best in greedy.designs(start, lambda choice: self._offer(choice, region)):
            self._incumbents.last_greedy = greedy.sketch(best)
            if may_stop and problem.table.stand_in[best].any():
                return
        for choice in () if best is None else greedy.dearer(best):
            if not problem.table.stand_in[choice].any():
                self._offer(choice, region)

    def _report(self) -> None:
        def shown(objective: float) -> str:
            return phrases.number(self._problem.objective.in_users_units(objective), 6)

        best = self._incumbents.best_real_objective
        so_far = "none yet" if best is None else shown(best)
        self._watch.status = f"searching: best {so_far}, bound {shown(self._incumbents.bound)}"
        self._watch.check()

    def _visit(self, relaxation: Relaxation, spare: int, *, try_tangents: bool) -> _Branches:
        wanted = self._incumbents.top + (0 if relaxation.is_exact else spare)
        solutions = self._solver.best_choices(relaxation.knapsack, wanted, self._watch)
        choices = [relaxation.choice(items) for items in solutions]
        replay = self._problem.replay
        rejections = (choice for choice in choices if not self._offer(choice, relaxation.region))
        # A design takes long to replay, so the rest are tried only if that may close the region.
        may_close = not replay or len(solutions) < wanted or self._is_beaten(relaxation.rank(solutions[wanted - 1]))
        rejected = list(islice(rejections, None if may_close else 1))
        if may_close or not rejected:
            if len(solutions) < wanted or (relaxation.is_exact and not rejected):
                return _CLOSED
            if self._is_beaten(relaxation.rank(solutions[wanted - 1])):
                return _CLOSED
        # The sooner a good design is known, the more the bounds prune.
        if try_tangents and not (relaxation.is_exact or replay):
            self._offer_solutions(self._tangents_at(relaxation.region, choices[0]))
        bound = relaxation.rank(solutions[0]).objective
        if rejected:
            regions = self._without(relaxation, rejected[0])
        elif replay:
            regions = replay.split(relaxation.region, choices[0])
        elif not relaxation.region.is_whole:
            regions = self._problem.halves(relaxation.region)
        else:
            regions = next(filter(None, map(relaxation.split, choices)), [])
        # Where few designs are left below the cutoff, they are quicker to try than to tell apart by splitting.
        covered = relaxation.rank(solutions[wanted - 1]).objective - bound
        has_few_left = covered >= _NEARLY_COVERED * (self._incumbents.cutoff.objective - bound)
        is_quick = self._solver.is_quick and self._problem.objective.is_spending_alone and not replay
        return _Branches(bound, regions, min(4 * spare, _MOST_SPARE) if has_few_left and is_quick else 1)

    def _without(self, relaxation: Relaxation, rejected: Ints) -> list[Region]:
        """Parts of the region that get nearer to ruling out a design that missed a target."""
        region = relaxation.region
        cuts = self._problem.cuts
        if cuts and (by_cut := cuts.split(region.rows, rejected)) is not None:
            return [region._replace(rows=rows) for rows in by_cut]
        replay = self._problem.replay
        if replay and (place := replay.missed(rejected)) is not None:
            return replay.split(region, rejected, place)
        if not (region.is_whole or replay):
            return self._problem.halves(region)
        if not self._problem.is_within(rejected, region.constraints) and (halves := relaxation.split(rejected)):
            return halves
        parts = self._problem.split_for_latency(region, rejected)
        return list(self._verifier.cut(region, rejected)) if parts is None else parts

    def _is_beaten(self, rank: Rank) -> bool:
        """Whether nothing with this relaxed rank, or a later one, can enter the best designs."""
        cutoff = self._incumbents.cutoff
        if self._problem.objective.is_spending_alone and rank.objective <= cutoff.objective:
            return rank.objective == cutoff.objective and rank.tiebreak >= cutoff.tiebreak * (1 - TOLERANCE)
        return rank.objective >= cutoff.objective * (1 - NEAR_TIE)

    def _tangents_at(self, region: Region, choice: Ints) -> Relaxation:
        return tangent_restriction(self._problem, region, choice, self._incumbents.cutoff.objective)

    def _offer_stricter(self, replay: "Replay", region: Region) -> None:
        """How much the tiers' times down overlap is found by bisection, so that the designs just meet the targets."""
        too_little, enough = 0.0, 2.0
        for _ in range(_STRICTER_TRIES):
            share = (too_little + enough) / 2
            stricter = secant_relaxation(self._problem, replay.stricter(region, share), math.inf)
            if not stricter or self._offer_solutions(stricter, region):
                enough = share
            else:
                too_little = share

    def _offer_solutions(self, linear: Relaxation, region: Region | None = None) -> bool:
        """Offers each of its best, as a design of its own region unless another is given. False if any misses."""
        solutions = self._solver.best_choices(linear.knapsack, self._incumbents.top, self._watch)
        verdicts = [self._offer(linear.choice(items), region or linear.region) for items in solutions]
        return all(verdicts)

    def _offer(self, choice: Ints, region: Region) -> bool:
        """Keep a design if it meets the targets. False if it is found to miss one, or the region's constraints."""
        problem = self._problem
        if not problem.is_within(choice, region.constraints):
            return False
        rank = problem.rank(choice)
        if not self._incumbents.may_rank(rank):
            return True
        is_real = not problem.table.stand_in[choice].any()
        verdicts = self._incumbents.verdicts if is_real else self._stand_in_verdicts
        identity = self._space.identity(choice) if is_real else choice.tobytes()
        if identity not in verdicts:
            verdicts[identity] = self._verifier.accepts(choice)
            if verdicts[identity]:
                allocation = self._space.allocation(choice) if is_real else None
                self._incumbents.add(Incumbent(rank, choice, allocation))
        return verdicts[identity]
