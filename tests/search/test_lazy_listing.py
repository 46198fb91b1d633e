"""The search lists little of a large space. These hold it to brute force where most of the space is never listed."""

from fractions import Fraction
from functools import partial
from itertools import islice

import pytest

import capplan
from capplan.planning import tradeoff
from capplan.search import frontier
from capplan.search.candidates import cases, listing_plan, mix_chances, mix_requirements, mixes
from capplan.search.search import Search
from capplan.system.compile import compile_spec
from capplan.system.deployment import total_spent
from capplan.watch import Watch
from tests.support import brute_force, fleets, queues
from tests.support.agreement import assert_frontier_agrees, assert_ranking_agrees, close
from tests.support.random_specs import (
    random_request_spec,
    random_spec,
    random_structured_spec,
    with_long_lists,
    with_sizing_rules,
)


@pytest.fixture(autouse=True)
def small_specs_count_as_large(monkeypatch):
    for module, name, value in (
        (listing_plan, "SMALL_TABLE", 0),
        (listing_plan, "MOST_LISTED_OF_A_STRETCH", 2),
        (mixes, "ALL_AT_ONCE", 0),
        (mixes, "LEAST_GROWTH", 1),
        (mix_chances, "FEW_STATES", 0),
        (cases, "FEW_ROWS", 0),
        (frontier, "FEW_SCENARIOS", 0),
        (tradeoff, "AFFORDABLE_CELLS", 0),
    ):
        monkeypatch.setattr(module, name, value)


@pytest.mark.parametrize("seed", range(90))
def test_every_feature_mixed(seed):
    data = random_structured_spec(seed) if seed % 3 == 0 else random_spec(seed, scenarios=True, chains=seed % 5 == 0)
    data = with_sizing_rules(seed, data) if seed % 4 == 0 else data
    assert_ranking_agrees(data, "ilp" if seed % 11 == 0 else "auto", top=1 + seed % 4)


@pytest.mark.parametrize("seed", range(400, 440))
def test_every_feature_mixed_in_long_lists(seed):
    kinds = (random_structured_spec, random_request_spec, partial(random_spec, scenarios=True, chains=seed % 2))
    data = kinds[min(seed % 5, 2)](seed) | {"objective": "cost"}
    data = with_long_lists(seed, with_sizing_rules(seed, data) if seed % 3 == 0 else data)
    designs = Search(compile_spec(brute_force.loaded(data)), Watch(), top=2).prove()
    # Brute force need go no further than the designs found, since it is cheaper ones that could be missed.
    money = total_spent(designs[1]) if len(designs) == 2 else Fraction(40)
    money = min(money, Fraction(data["targets"].get("budget", money)))
    ranked = brute_force.ranked(data | {"targets": data["targets"] | {"budget": money}})
    meeting = (each for each in ranked if seed % 5 != 1 or queues.meets_request_targets(data, each.design))
    assert [cost for cost in map(total_spent, designs) if cost <= money] == [each.cost for each in islice(meeting, 2)]


@pytest.mark.parametrize("seed", range(220, 250))
def test_targets_on_requests(seed):
    data = random_request_spec(seed)
    meeting = (each for each in brute_force.ranked(data) if queues.meets_request_targets(data, each.design))
    assert_ranking_agrees(data, "auto", top=1 + seed % 2, ranked=list(islice(meeting, 5)))


@pytest.mark.parametrize("seed", range(310, 335))
def test_the_frontier_by_windows(seed):
    assert_frontier_agrees(random_spec(seed, scenarios=True, chains=seed % 5 == 0))


@pytest.mark.parametrize("seed", range(48))
def test_fleets_from_long_lists(seed):
    assert_fleet_agrees(seed)


@pytest.mark.parametrize("seed", range(51, 99, 4))
def test_mixes_with_too_many_remainders_to_try(seed, monkeypatch):
    monkeypatch.setattr(mix_requirements, "MOST_REMAINDERS", 0)
    assert_fleet_agrees(seed)


def assert_fleet_agrees(seed):
    data = fleets.random_fleet_spec(seed)
    search = Search(compile_spec(brute_force.loaded(data)), Watch(), top=3)
    designs = search.prove()
    costs = list(map(total_spent, designs))
    peak = int(data["demand"][-1]["load"])
    money = int(costs[-1]) if len(designs) == 3 else 25 * peak
    expected = fleets.designs_up_to(data, money, 1 - float(data["targets"]["availability"]))[:3]
    found = [(cost, search.evaluator.unavailability(design)) for cost, design in zip(costs, designs, strict=True)]
    assert [(cost, float(down)) for cost, down in found if cost <= money] == [(c, close(d, 1e-7)) for c, d in expected]


@pytest.mark.parametrize("seed", [0, 1, 4, 8, 13, 17])
def test_the_frontier_of_fleets(seed):
    data = fleets.random_fleet_spec(seed)
    data["tiers"] = dict(list(data["tiers"].items())[:2])
    points = capplan.tradeoff(brute_force.loaded(data)).frontier
    expected = []
    for cost, down in fleets.designs_up_to(data, points[-1].cost if points else 2000, 1 - 1e-9):
        if not expected or down < expected[-1][1]:
            expected.append((cost, down))
    steps = {
        cost
        for (cost, down), (_, before) in zip(expected, [(0, 1), *expected], strict=False)
        if down < before * (1 - 1e-6)
    }
    assert steps <= {point.cost for point in points}
    for point in points:
        assert point.unavailability == close(min(down for cost, down in expected if cost <= point.cost), 1e-6)


def test_a_tier_that_makes_no_difference_gets_its_fewest_units():
    tier = "{availability: 99%, throughput: 1, cost: 1}"
    spec = f"demand: 40\ntargets: {{availability: 99%}}\nworks_if: a or a and b\ntiers: {{a: {tier}, b: {tier}}}"
    assert capplan.optimise(capplan.loads(spec), time_limit=20).design["b"] == {"b": 1}


def test_a_frontier_does_not_list_all_that_its_money_could_buy_of_a_cheap_tier():
    tiers = "{db: {availability: 99%, cost: 5000}, cache: {availability: 99%, cost: 0.0001}}"
    result = capplan.tradeoff(capplan.loads(f"targets: {{availability: 99.99%}}\ntiers: {tiers}"), time_limit=60)
    assert result.complete
    assert result.frontier[-1].design == {"db": {"db": 3}, "cache": {"cache": 3}}  # 2e-6, and one fewer is over 1e-4


def test_most_options_of_a_long_list_are_never_opened():
    options = {f"o{size}": {"throughput": size, "cost": size**1.1, "availability": 0.999} for size in range(10, 310)}
    data = {"demand": 20_000, "targets": {"availability": 0.9999}, "tiers": {"web": {"options": options}}}
    search = Search(compile_spec(brute_force.loaded(data)), Watch())
    assert search.prove()
    assert len(set(search.problem.table.option.tolist())) < 30
