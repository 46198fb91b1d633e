from itertools import product

import numpy as np
import pytest
from scipy.optimize import linprog

from capplan.knapsack import enumerator
from capplan.knapsack.problem import Knapsack
from capplan.watch import Watch


def random_knapsack(seed, groups, rows):
    """Whole numbers, so that sums are exact. The narrow range of every third seed makes many ties."""
    random = np.random.default_rng(seed)
    group = np.repeat(np.arange(groups), random.integers(2, 4, groups))
    values = random.integers(0, 1000 if seed % 3 else 6, (len(group), 1 + rows)).astype(float)
    first_items = values[np.searchsorted(group, np.arange(groups))]
    return Knapsack(group, values, np.append(np.inf, first_items.sum(axis=0)[1:] + 1))


@pytest.mark.parametrize("rows", [1, 2, 3])
@pytest.mark.parametrize("seed", range(20))
def test_the_bound_is_that_of_the_linear_programme(seed, rows):
    problem = random_knapsack(seed, 40, rows)
    relaxed = linprog(
        problem.values[:, 0],
        A_ub=problem.values[:, 1:].T,
        b_ub=problem.caps[1:],
        A_eq=problem.group == np.arange(40)[:, None],
        b_eq=np.ones(40),
    )
    assert relaxed.fun * (1 - 1e-5) <= problem.prices.bound <= relaxed.fun * (1 + 1e-9)


@pytest.mark.parametrize("rows", [1, 2])
@pytest.mark.parametrize("seed", range(100))
def test_many_groups_are_ranked_as_by_trying_every_choice(seed, rows):
    problem, top = random_knapsack(seed, 10, rows), 1 + seed % 8
    every = np.array(list(product(*np.split(np.arange(len(problem.group)), problem.starts[1:]))))
    totals = problem.values[every].sum(axis=1)
    expected = sorted(totals[(totals <= problem.caps).all(axis=1), :2].tolist())[:top]

    choices = np.array(enumerator.best_choices(problem, top, Watch())[:top])

    found = problem.values[choices].sum(axis=1)
    assert found[:, :2].tolist() == expected
    assert (found <= problem.caps).all()
    assert (problem.group[choices] == np.arange(10)).all()
    assert len(np.unique(choices, axis=0)) == len(choices)


@pytest.mark.parametrize("top", range(1, 25))
def test_choices_that_pay_extra_in_several_groups_keep_their_rank(top):
    extras = [100, 101, 103, 107, 115, 220]  # the last sets the first gap, which just holds two of the others
    values = np.array([[cost, 0.0] for extra in extras for cost in (0, extra)])
    problem = Knapsack(np.repeat(np.arange(6), 2), values, np.full(2, np.inf))
    expected = sorted(map(sum, product(*((0, extra) for extra in extras))))[:top]

    choices = enumerator.best_choices(problem, top, Watch())[:top]

    assert [values[choice, 0].sum() for choice in choices] == expected


@pytest.mark.parametrize("seed", range(40))
def test_a_problem_that_is_split_on_one_large_step_is_ranked_alike(seed):
    # Whatever capacity the other groups use, the relaxation buys with a part of the first group's step.
    small, top = random_knapsack(seed, 8, 1).trimmed()[0], 1 + seed % 8
    step = 100 * (small.values.max() + 1)
    values = np.vstack([[[0, step], [step / 5, 0], [step / 4, 0]], small.values])
    problem = Knapsack(np.append([0, 0, 0], small.group + 1), values, np.array([np.inf, step + seed % 2]))
    every = np.array(list(product(*np.split(np.arange(len(problem.group)), problem.starts[1:]))))
    totals = values[every].sum(axis=1)

    halves = enumerator._halves(problem, 1e-3)
    choices = np.array(enumerator._best_of_halves(problem, halves, top, Watch(), np.inf)[:top])

    assert sorted(sorted(set(half) & {0, 1, 2}) for half in halves) == [[0], [1, 2]]
    assert values[choices].sum(axis=1).tolist() == sorted(totals[totals[:, 1] <= problem.caps[1]].tolist())[:top]
