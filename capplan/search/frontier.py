"""Ways to trace the Pareto frontier of cost against availability, cheapest first.

Each takes a system with no availability target, whose objective is cost.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

import numpy as np

from capplan.arrays import Ints, run_starts
from capplan.errors import Stopped
from capplan.knapsack.dominance import undominated
from capplan.knapsack.enumerator import TooMuchWork, Trail
from capplan.knapsack.methods import MethodName
from capplan.search.candidates.table import NEVER_UP
from capplan.search.problem import Problem
from capplan.search.search import Search
from capplan.search.window import LEAST_STEP, Window
from capplan.system.deployment import Allocation, total_spent
from capplan.system.flow import Series
from capplan.system.scenarios import Scenarios
from capplan.system.system import System
from capplan.watch import Watch

# The most entries (designs × tiers) in a frontier.
MAX_ENTRIES = 5_000_000
FEW_TIERS = 6
FEW_SCENARIOS = 16
_MOST_TIERS_IN_WINDOWS = 12
_MOST_PAIRS = 20_000_000
_MOST_COMPARED = 30_000


def by_steps(
    system: System, watch: Watch, method: MethodName, targets: list[Fraction] | None = None, below: float = NEVER_UP
) -> Iterator[Allocation]:
    """The epsilon-constraint method: each point is the cheapest design that is more available than the last.

    With `targets`, which are falling unavailabilities, it is the cheapest that meets the next of those.
    It starts with the cheapest that is down no more than `below`.
    """
    allowed = Fraction(below)
    search = None
    while allowed:
        search = Search(system.with_unavailability(allowed), watch, method, earlier=search)
        designs = search.prove()
        if not designs:
            return
        yield designs[0]
        allowed = Fraction(float(search.evaluator.unavailability(designs[0])) * (1 - LEAST_STEP))
        if targets is not None:
            allowed = next((target for target in targets if target <= allowed), Fraction(0))


def as_far_as(system: System, end: Fraction | None, watch: Watch) -> System:
    """With the budget at which the frontier reaches an unavailability of `end`."""
    if end is not None and end < 1:
        for last in Search(system.with_unavailability(end), watch).prove():
            return replace(system, targets=system.targets.with_budget(total_spent(last)))
    return system


def by_merging(system: System, watch: Watch, most_cells: float = math.inf) -> Iterator[Allocation]:
    """All points at once. The system has no request targets.

    Raises `TooMuchWork` if that takes too long, or more than `most_cells` (designs × tiers × scenarios).
    """
    search = Search(system, watch)
    scenarios = len(search.evaluator.scenarios)
    if search.space.has_parts and scenarios > 1 and len(system.tiers) > FEW_TIERS:
        raise TooMuchWork  # with no target to prune by, its parts have too many combinations
    while True:
        if search.space.has_parts:
            try:
                search.combine(is_draft=False)
            except Stopped:
                watch.check()
                raise TooMuchWork from None
        choices = _undominated_choices(search.problem, watch, most_cells / len(system.tiers) / scenarios)
        rows = np.unique(choices)
        stand_ins = rows[search.problem.table.stand_in[rows]]
        if not len(stand_ins):
            break
        search.grow(stand_ins)
    designs = map(search.space.allocation, choices)
    return (design for design in designs if search.evaluator.first_miss(design) is None)


def suits_windows(system: System) -> bool:
    is_series = isinstance(system.flow, Series)
    return is_series and len(system.tiers) <= _MOST_TIERS_IN_WINDOWS and len(Scenarios(system)) > FEW_SCENARIOS


def by_windows(system: System, watch: Watch, method: MethodName) -> Iterator[Allocation]:
    """For a few tiers in series with many scenarios, where hardly any partial design beats another in them all.

    It takes a window of cost at a time, in which few candidates can improve on the last point. Where even a narrow
    window is too much, it goes on by steps.
    """
    search = Search(system, watch, method)
    budget = search.problem.spending_caps[0]
    to_beat = NEVER_UP
    start = 0.0
    width = 0.0
    while start <= budget and to_beat:
        watch.check()
        window = Window(search.problem, start, width, to_beat)
        if window.is_past_the_end:
            return
        is_stand_in = search.problem.table.stand_in
        in_reach = window.rows[is_stand_in[window.rows]]
        if len(in_reach) and search.list_likely(in_reach, window.most_cost(in_reach, widths=4)):
            continue
        try:
            choices, share_of_work = window.frontier(watch)
        except TooMuchWork:
            if window.is_narrowest:
                yield from by_steps(system, watch, method, below=to_beat)
                return
            width = window.width / 3
            continue
        if is_stand_in[choices].any():
            search.grow(np.unique(choices[is_stand_in[choices]]))
            continue
        for design in map(search.space.allocation, choices):
            if search.evaluator.first_miss(design) is None:
                yield design
                to_beat = min(to_beat, float(search.evaluator.unavailability(design)) * (1 - LEAST_STEP))
        start = math.nextafter(window.end, math.inf)
        width = window.width * (1.5 if share_of_work < 0.03 else 0.8 if share_of_work > 0.2 else 1)


def _undominated_choices(problem: Problem, watch: Watch, most_points: float) -> Ints:
    """Adds one group at a time, and keeps the undominated totals (Nemhauser and Ullmann, 1969)."""
    table = problem.table
    constraint = problem.unavailability
    if not len(table) or len(starts := run_starts(table.group)) < problem.groups:
        return np.zeros((0, problem.groups), dtype=np.int64)
    spending = len(problem.spending_caps)
    values = np.c_[table.spend, constraint.hazards]
    least = np.minimum.reduceat(values, starts)
    values -= least[table.group]
    least_totals = least.sum(axis=0)
    caps = problem.spending_caps - least_totals[:spending]
    most_pairs = _MOST_PAIRS if values.shape[1] == 2 else min(_MOST_COMPARED, most_points)
    totals = np.zeros((1, values.shape[1]))
    trail = None
    for rows in np.split(np.arange(len(table)), starts[1:]):
        watch.check()
        rows = rows[undominated(values[rows])]
        if len(totals) > most_points or len(totals) * len(rows) > most_pairs:
            raise TooMuchWork
        parent, item = np.nonzero((totals[:, None, :spending] + values[rows, :spending] <= caps).all(axis=2))
        totals = totals[parent] + values[rows[item]]
        kept = undominated(totals)
        totals = totals[kept]
        trail = Trail(trail, parent[kept], rows[item[kept]])
    assert trail is not None
    # The loss above its least, which keeps the digits that a large constant would drown.
    loss = -np.expm1(-totals[:, spending:]) @ (constraint.weights * np.exp(-least_totals[spending:]))
    return trail.items(undominated(np.c_[totals[:, 0], loss])[: MAX_ENTRIES // problem.groups + 1])
