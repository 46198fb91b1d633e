"""The same problem as an integer program, on PuLP with HiGHS.

HiGHS works to absolute tolerances, so every row is scaled by its cap and the objective by its optimum.
Caps are then eased a little, so that rounding never cuts a choice off; the caller checks each answer.
"""

import os
from contextlib import suppress
from typing import Any

import highspy
import numpy as np
import pulp

from capplan.arrays import Floats, Ints
from capplan.errors import Stopped
from capplan.knapsack.dominance import undominated
from capplan.knapsack.problem import Knapsack, worst_tiebreak
from capplan.watch import Watch

_EASED = 1e-8
_SCALED_SIZE = 1e6  # of the dearest item, so that the tenth digit of an optimum is above the tolerance of 1e-7
_TIED = 1e-11

if hasattr(os, "register_at_fork"):
    # A child would wait for ever on threads that stayed in its parent. HiGHS starts them again when it needs them.
    os.register_at_fork(before=lambda: highspy.Highs.resetGlobalScheduler(True))


def best_choices(problem: Knapsack, top: int, watch: Watch) -> list[Ints]:
    ends = np.append(problem.starts[1:], len(problem.group))
    items = np.concatenate(
        [
            start + np.sort(undominated(problem.values[start:end], top))
            for start, end in zip(problem.starts, ends, strict=True)
        ]
    )
    problem = Knapsack(problem.group[items], problem.values[items], problem.caps)
    found: list[Ints] = []
    near_ties: list[Ints] = []
    while len(found) < top and (best := _least(problem, 0, found, watch)) is not None:
        totals = problem.values[best].sum(axis=0)
        to_beat = worst_tiebreak(problem.values[[*found, best], :2].sum(axis=1))
        caps = problem.caps.copy()
        caps[:2] = totals[0] * (1 + _TIED), to_beat * (1 + _TIED)
        tied = _least(Knapsack(problem.group, problem.values, caps), 1, found + near_ties, watch)
        if tied is not None:
            other = problem.values[tied].sum(axis=0)
            if (other[0], other[1]) < (totals[0], totals[1]):
                best = tied
            elif other[1] < to_beat and not np.array_equal(tied, best):
                near_ties.append(tied)
        found.append(best)
    return [items[choice] for choice in found + near_ties]


def _least(problem: Knapsack, column: int, excluded: list[Ints], watch: Watch) -> Ints | None:
    """The choice with the least total of one column, solved again at a finer scale while it is tiny."""
    best = None
    items = np.arange(len(problem.group))
    while trimmed := problem.trimmed():
        problem = trimmed[0]
        items = items[trimmed[1]]
        objective = problem.values[:, column]
        without = [np.searchsorted(items, choice) for choice in excluded if np.isin(choice, items).all()]
        if (choice := _solve(problem, objective, without, watch)) is None:
            break
        best = items[choice]
        total = objective[choice].sum()
        if not 0 < total < 1e-3 * objective.max():
            break
        small = objective <= total
        problem = Knapsack(problem.group[small], problem.values[small], problem.caps)
        items = items[small]
    return best


def _solve(problem: Knapsack, objective: Floats, excluded: list[Ints], watch: Watch) -> Ints | None:
    model = pulp.LpProblem("design", pulp.LpMinimize)
    picks = [model.add_variable(f"x{item}", 0, 1, "Integer") for item in range(len(objective))]

    def total(items: Ints, weights: Floats) -> Any:
        return pulp.lpSum(weight * picks[item] for item, weight in zip(items, weights.tolist(), strict=True))

    everything = np.arange(len(picks))
    is_whole = objective.max() < 1e9 and np.array_equal(objective, np.round(objective))
    model += total(everything, objective if is_whole else objective / objective.max() * _SCALED_SIZE)
    for items in np.split(everything, problem.starts[1:]):
        model += total(items, np.ones(len(items))) == 1
    most = np.maximum.reduceat(problem.values, problem.starts).sum(axis=0)
    for column in np.flatnonzero(most > problem.caps):
        shares = problem.values[:, column] / problem.caps[column]
        items = np.flatnonzero(shares > 1e-9)
        model += total(items, shares[items]) <= 1 + _EASED
    for choice in excluded:
        model += total(choice, np.ones(len(choice))) <= len(choice) - 1
    if not _run(model, watch):
        return None
    return np.flatnonzero([pick.value() > 0.5 for pick in picks])


def _run(model: Any, watch: Watch) -> bool:
    """Solve to a proven optimum; False if there is no solution."""

    def on_interrupt_check(_kind: int, _message: str, _out: object, control: Any, _data: object) -> None:
        control.user_interrupt = True
        with suppress(Stopped):
            watch.check()
            control.user_interrupt = False

    watch.check()
    model.solve(
        pulp.HiGHS(
            msg=False,
            gapRel=0,
            gapAbs=0,
            timeLimit=min(max(watch.seconds_left(), 0) + 0.01, 1e9),
            callbackTuple=(on_interrupt_check, None),
            callbacksToActivate=[highspy.cb.HighsCallbackType.kCallbackMipInterrupt],
            mip_feasibility_tolerance=1e-9,
        )
    )
    # PuLP 3 and 4 report status differently, and 3 calls a run that was cut short optimal.
    status = model.solverModel.getModelStatus()
    if status in (highspy.HighsModelStatus.kOptimal, highspy.HighsModelStatus.kInfeasible):
        return bool(status == highspy.HighsModelStatus.kOptimal)
    watch.check()
    raise Stopped(f"HiGHS ended with the status `{model.solverModel.modelStatusToString(status)}`")
