"""The search: list some candidates, find the best designs among them, and list more while a stand-in is picked.

A stand-in is no worse than any candidate that it stands for. So a best design without one is the best of all, as a
solution is in column generation once no column can improve it.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from copy import copy
from functools import partial
from itertools import islice
from typing import TYPE_CHECKING

from capplan.arrays import Floats, Ints
from capplan.errors import Stopped
from capplan.evaluation.evaluator import Evaluator
from capplan.knapsack.methods import MethodName, Solver
from capplan.search.bounds.loss import TOLERANCE
from capplan.search.branching import BranchAndBound
from capplan.search.candidates.space import Cutoffs, Space
from capplan.search.incumbents import GoodEnough, Incumbents
from capplan.search.objective import Objective
from capplan.search.problem import Problem, has_product_bounds, is_settled_by_table
from capplan.search.relaxation import secant_relaxation
from capplan.search.verifier import NeedsBound
from capplan.system.deployment import Allocation
from capplan.system.flow import StructureFunction
from capplan.system.system import System
from capplan.system.targets import ShareTarget
from capplan.watch import Watch

if TYPE_CHECKING:
    from capplan.search.monotone import PathKnowledge

_SECONDS_TO_GUESS = 0.3
_SECONDS_TO_SALVAGE = 1.5
_FEW_REGIONS = 8
_MOST_DRAFTS = 4


def _space_of(evaluator: Evaluator, watch: Watch, top: int, minimised: str | None) -> Space:
    """Pairs each flow with its space."""
    flow = evaluator.system.flow
    # Parts drop what the table shows to be dearer and down more.
    if isinstance(flow, StructureFunction) and is_settled_by_table(evaluator.system):
        from capplan.search.candidates.parts import PartSpace

        return PartSpace(flow, evaluator, watch, top, minimised)
    return Space(evaluator, watch, top, minimised)


class Search:
    """Finds the `top` best designs of a system. With `minimised`, best means using the least of that resource.

    It may take up what an `earlier` search learnt, if their systems differ in nothing but targets and objective.
    """

    def __init__(
        self,
        system: System,
        watch: Watch,
        method: MethodName = "auto",
        top: int = 1,
        minimised: str | None = None,
        earlier: "Search | None" = None,
    ) -> None:
        self.evaluator: Evaluator = earlier.evaluator.varied(system) if earlier else Evaluator(system)
        self._paths: PathKnowledge | None = earlier._paths if earlier else None
        self.solver = Solver(method)
        self.space = _space_of(self.evaluator, watch, top, minimised)
        self._watch = watch
        self._objective = Objective(self.evaluator, self.space.spending, minimised)
        self._incumbents = Incumbents(self._objective, top)
        # Queues take long to bound, and often need not be: each target on requests is a lazy constraint.
        self.bounded_requests: list[ShareTarget] = []
        self.problem = self._posed()
        # The table of a space that has parts is empty until they are combined, and a draft of it leaves designs out.
        self._stands_for_every_design = not self.space.has_parts

    def _posed(self) -> Problem:
        return Problem(self.evaluator, self.space, self._objective, self.bounded_requests, self.paths, self._watch)

    def paths(self) -> "PathKnowledge":
        if self._paths is None:
            from capplan.search.monotone import PathKnowledge

            weights = self.evaluator.scenarios.request_weights()
            self._paths = PathKnowledge(self.evaluator.system, weights, self.space.call_models())
        return self._paths

    def _run(self, work: Callable[[BranchAndBound], None], solver: Solver, watch: Watch) -> None:
        while True:
            try:
                return work(BranchAndBound(self.evaluator, self.space, self.problem, self._incumbents, solver, watch))
            except NeedsBound as lack:
                self._incumbents.drop_stand_ins()
                system = self.evaluator.system
                # Cuts are learnt only as they are needed in any case, and a first good design must meet them all.
                self.bounded_requests += [lack.target] if has_product_bounds(system) else system.targets.requests
                self.problem = self._posed()

    def prove(self, *, settles_ties: bool = True, seconds_to_rank: float = math.inf) -> list[Allocation]:
        """The best designs in order; none if no design meets the targets. Raises `Stopped` without a proof.

        Among many tiers, telling apart designs of equal cost can take far longer than proving that cost. So
        can the runners-up. Raises `RankingCutShort` past `seconds_to_rank` of that, and as long as the proof took.
        """
        self._incumbents.seconds_to_rank = seconds_to_rank
        self._incumbents.most_ties = math.inf if settles_ties else _FEW_REGIONS
        while len(stand_ins := self.solve_table(_FEW_REGIONS)):
            self.grow(stand_ins)
        return self.designs()

    def has_design(self) -> bool:
        """Whether any design meets the targets, which is far quicker to tell than which is best."""
        self._incumbents.takes_any = True
        try:
            self.prove()
        except GoodEnough:
            return True
        return False

    def can_beat(self, objective: float) -> bool:
        """Whether some design does better than this, which is far quicker to tell than how much better."""
        self._incumbents.to_beat = self._objective.in_own_units(objective) * (1 - TOLERANCE)
        try:
            self._run(BranchAndBound.guess, self.solver, self._watch)
            self.solve_listed()
            self.prove()
        except GoodEnough:
            return True
        return False

    def solve_table(self, patience: float = math.inf) -> Ints:
        """Find the best designs of the table as it is, and return the stand-ins that they use."""
        if self.space.has_parts:
            self._draft()
            self.combine(is_draft=False)
        self._run(partial(BranchAndBound.explore, patience=patience), self.solver, self._watch)
        rows = self._incumbents.drop_stand_ins()
        return rows[self.problem.table.stand_in[rows]]

    def solve_listed(self) -> None:
        """Find the best designs that have no stand-in. That proves nothing of the rest."""
        self._run(partial(BranchAndBound.explore, stand_ins=False), self.solver, self._watch)

    def _draft(self) -> None:
        """Good designs from a draft rule most combinations out, and show which stand-ins are worth opening."""
        for draft in range(_MOST_DRAFTS):
            self.combine(is_draft=True)
            self.solve_listed()
            is_opened = self.space.open_promising()
            if is_opened:
                self.problem = self._posed()
            if draft and not is_opened:
                return

    def combine(self, *, is_draft: bool, watch: Watch | None = None) -> None:
        """List the candidates of each part, as far as they could beat the designs found."""
        self._watch.status = "combining the tiers of each part"
        self.space.combine(self._cutoffs(self._incumbents.cutoff.objective), watch or self._watch, is_draft=is_draft)
        self.problem = self._posed()
        self._stands_for_every_design = not is_draft

    def _cutoffs(self, objective: float) -> Cutoffs:
        problem = self.problem
        return Cutoffs(problem.spending_caps, problem.unavailability.cap, self._objective.weights, objective)

    def grow(self, stand_ins: Ints) -> None:
        self._relist(lambda: self.space.grow(stand_ins))

    def list_likely(self, stand_ins: Ints, most_cost: Floats) -> bool:
        """As `Space.likely_counts` says. False if that is nothing new."""
        stretches = self.space.likely_counts(stand_ins, most_cost)
        if stretches.listed.any():
            self._relist(lambda: self.space.add(stretches))
        return bool(stretches.listed.any())

    def _relist(self, change: Callable[[], object]) -> None:
        self._watch.check()
        before = copy(self.space)
        try:
            change()
            self.problem = self._posed()
        except Stopped:
            self.space = before  # whose tables `problem` is still about
            raise
        self._stands_for_every_design = not self.space.has_parts

    def salvage(self) -> list[Allocation]:
        """After `Stopped`: the best designs so far, with one more short try for a good one, and for a bound."""
        incumbents = self._incumbents
        incumbents.drop_stand_ins()
        if self._stands_for_every_design:
            relaxation = secant_relaxation(self.problem, self.problem.whole_region(), incumbents.cutoff.objective)
            if relaxation:
                incumbents.raise_bound(relaxation.bound())
        designs = self._last_try()
        best = self._objective.in_own_units(float(self._objective.exact_rank(designs[0])[0])) if designs else math.inf
        with suppress(Stopped):
            incumbents.raise_bound(self.space.least_objective(self._cutoffs(best), Watch(_SECONDS_TO_SALVAGE)))
        return designs

    def _last_try(self) -> list[Allocation]:
        if self.space.has_parts and not self.designs():
            with suppress(Stopped):
                self.combine(is_draft=True, watch=Watch(_SECONDS_TO_SALVAGE))
        try:
            self._watch.check()  # a limit of size leaves time to finish with the candidates at hand
            self.solve_listed()
        except Stopped:
            with suppress(Stopped):
                self._run(BranchAndBound.guess, Solver("enumerate"), Watch(_SECONDS_TO_GUESS))
        ample = (design for design in self.space.ample_designs() if self.evaluator.first_miss(design) is None)
        return self.designs() or list(islice(ample, 1))

    def designs(self) -> list[Allocation]:
        """The best designs found, in order."""
        return self._incumbents.designs()

    @property
    def bound(self) -> float:
        """No design's objective is below this: an unavailability, or money."""
        return self._objective.in_users_units(self._incumbents.bound)
