import pytest

import capplan
from tests.support import brute_force
from tests.support.agreement import assert_frontier_agrees, assert_ranking_agrees
from tests.support.random_specs import random_structured_spec


@pytest.mark.parametrize("seed", range(80))
def test_designs_are_ranked_as_brute_force_does(seed):
    assert_ranking_agrees(random_structured_spec(seed), "ilp" if seed % 7 == 0 else "auto", top=1 + seed % 3)


@pytest.mark.parametrize("seed", range(80, 96))
def test_the_frontier_is_the_brute_force_one(seed):
    assert_frontier_agrees(random_structured_spec(seed))


@pytest.mark.parametrize("seed", [1, 2, 3, 9, 10, 11, 16, 17, 18])
def test_open_counts(seed):
    data = random_structured_spec(seed) | {"objective": "cost"}
    data["targets"] = {"availability": "0.9999", "budget": "30"}
    for tier in data["tiers"].values():
        del tier["count"]
        tier["options"] = {"a": tier["options"]["a"] | {"cost": "3"}}
    assert_ranking_agrees(data, "auto", top=2, ranked=brute_force.ranked(data, open_up_to=9))


def test_a_tie_inside_a_part_is_settled():
    spec = """
    targets: {availability: 99.99%}
    works_if: a or b and c
    tiers: {a: {availability: 99%, count: 1}, b: {availability: 99%, count: 1}, c: {availability: 90%, cost: 1}}
    """
    assert capplan.optimise(capplan.loads(spec), time_limit=20).status == "infeasible"


def test_outages_and_single_points():
    spec = "works_if: r and (a-1 or a-2)\ntiers: {r: &u {mttf: 90, mttr: 10, count: 1}, a-1: *u, a-2: *u}"
    review = capplan.report(capplan.loads(spec))
    assert review.evaluation.outages_per_year == pytest.approx(8760 * 0.01 * (0.99 + 2 * 0.9 * 0.1))
    assert [loss.name for loss in review.single_points_of_failure] == ["r"]
    assert review.evaluation.tiers["r"].downtime_share == pytest.approx(0.99 / (0.99 + 0.18))


@pytest.mark.parametrize(
    ("head", "cause"),
    [
        ("works_if: a or bb", "Did you mean `b`"),
        ("works_if: a or not b", "only names"),
        ("works_if: atleast(3, a, b)", "from 1 to"),
        ("works_if: a or b\ntargets: {success: 99%}", "which way requests go"),
    ],
)
def test_a_wrong_condition_is_refused(head, cause):
    with pytest.raises(capplan.InputError, match=cause):
        capplan.loads(f"{head}\ntiers: {{a: {{availability: 99%}}, b: {{availability: 99%}}}}")
