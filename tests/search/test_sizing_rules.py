import pytest

import capplan
from tests.support import brute_force
from tests.support.agreement import assert_frontier_agrees, assert_ranking_agrees
from tests.support.random_specs import random_spec, random_structured_spec, with_sizing_rules


@pytest.mark.parametrize("seed", range(80))
def test_designs_are_ranked_as_brute_force_does(seed):
    data = with_sizing_rules(seed, random_spec(seed, scenarios=seed % 2 == 0, chains=seed >= 65))
    assert_ranking_agrees(data, "ilp" if seed % 4 == 1 else "enumerate", top=1 + seed % 3)


@pytest.mark.parametrize("seed", range(30))
def test_a_tier_that_is_left_out_keeps_no_rule(seed):
    assert_ranking_agrees(with_sizing_rules(seed, random_structured_spec(seed)), "auto")


@pytest.mark.parametrize("seed", range(100, 115))
def test_the_frontier_keeps_the_rules(seed):
    assert_frontier_agrees(with_sizing_rules(seed, random_spec(seed, scenarios=seed % 2 == 0)))


@pytest.mark.parametrize("seed", range(200, 240))
def test_open_counts_and_mixes_give_the_optimum_of_a_wide_brute_force(seed):
    data = random_spec(seed, scenarios=seed % 3 == 0)
    tier = data["tiers"]["t0"]
    del tier["count"]
    tier.update(mix=seed % 2 == 0, options=dict(list(tier["options"].items())[:2]))
    for index, option in enumerate(tier["options"].values()):
        option["cost"] = str(3 + (seed + index) % 2)
    # The budget buys no more than the brute force lists.
    data.update(tiers={"t0": tier}, objective="cost", targets={"availability": "0.99", "budget": "29"})
    data = with_sizing_rules(seed, data)
    assert_ranking_agrees(data, "auto", top=2, ranked=brute_force.ranked(data, open_up_to=9))


def test_an_even_quorum_that_no_count_saves_is_proven_infeasible():
    # An odd count would ride out the loss of one of the two zones, and meet the target.
    spec = capplan.loads(
        "zones: {a: 99%, b: 99%}\ntargets: {availability: 98.9%}\n"
        "tiers: {db: {availability: 100%, cost: 1, need: majority, count: {step: 2}}}"
    )
    assert capplan.optimise(spec).status == "infeasible"


@pytest.mark.parametrize(
    ("rule", "key", "limit", "value"),
    [
        ("peak_utilisation: 70%", "peak_utilisation", 0.7, 0.75),
        ("count: {step: 3}", "count.step", 3, 4),
        ("requires: {disk: 4.1 TB}", "requires.disk", 4.1e12, 4e12),
    ],
)
def test_todays_design_is_checked_and_its_figures_stay(rule, key, limit, value, command, written):
    text = "demand: 300\ntiers:\n  a.b: {availability: 99%, throughput: 100, has: {disk: 1 TB}, current: 4, RULE}"
    result = capplan.evaluate(capplan.loads(text.replace("RULE", rule)))
    assert [vars(each) for each in result.checks] == [
        {"key": f"tiers.a.b.{key}", "limit": limit, "value": value, "met": False}
    ]
    assert result.availability == pytest.approx(0.99**4 + 4 * 0.99**3 * 0.01)
    outcome = command("evaluate", written(text.replace("RULE", rule)))
    assert (outcome.status, "MISSES" in outcome.out) == (1, True)


@pytest.mark.parametrize(
    ("has", "requires", "units"),
    [
        ("1 GiB", "1074 MB", 2),
        ("1 GiB", "1073 MB", 1),
        ("16Gi", "1 TiB", 64),
        ("1.8 TB", "18000 GB", 10),
        ("250m", "3", 12),
        ("0.1", "0.3", 3),
        ("8 vCPUs", "1k", 125),
    ],
)
def test_amounts_are_exact_in_any_unit(has, requires, units):
    spec = capplan.loads(
        f"tiers: {{a: {{availability: 99%, cost: 1, has: {{x: {has}}}, requires: {{X: {requires}}}}}}}"
    )
    assert capplan.optimise(spec, top=1).cost == units


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ("requires: {cpu: 4}", "not under `has`"),
        ("requires: {disk: 4 TB}, has: {disk: 500}", "Give both a unit"),
        ("requires: {disk: 4T}, has: {disk: 1 TB}", "could be a size"),
        ("count: {min: 4, max: 5, step: 3}", "multiple"),
        ("peak_utilisation: 120%", "above 100%"),
    ],
)
def test_a_rule_that_makes_no_sense_is_refused(keys, cause):
    with pytest.raises(capplan.InputError, match=cause):
        capplan.loads(f"tiers: {{a: {{availability: 99%, {keys}}}}}")


def test_an_infeasible_rule_is_named():
    spec = capplan.loads(
        "demand: 700\ntiers: {a: {availability: 99%, cost: 1, throughput: 100, peak_utilisation: 70%, count: {max: 9}}}"
    )
    assert "at least 10 units to meet its load and `peak_utilisation`" in capplan.optimise(spec).reason
