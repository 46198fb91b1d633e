from random import Random

import pytest

from tests.support import brute_force
from tests.support.agreement import assert_frontier_agrees, assert_ranking_agrees
from tests.support.random_specs import random_spec


@pytest.mark.parametrize("scenarios", [False, True], ids=["one scenario", "zones and levels"])
@pytest.mark.parametrize("seed", range(100))
def test_both_methods_rank_designs_as_brute_force_does(seed, scenarios):
    data = random_spec(seed, scenarios=scenarios, chains=seed >= 70)
    ranked = brute_force.ranked(data)
    for method in ("enumerate", "ilp"):
        assert_ranking_agrees(data, method, top=1 + seed % 4, ranked=ranked)


@pytest.mark.parametrize("scenarios", [False, True], ids=["one scenario", "zones and levels"])
@pytest.mark.parametrize("seed", range(100, 130))
def test_the_frontier_is_the_brute_force_one(seed, scenarios):
    assert_frontier_agrees(random_spec(seed, scenarios=scenarios, chains=seed >= 122), "auto" if seed % 5 else "ilp")


def with_open_counts(seed, scenarios):
    """A spec with no maximum counts, whose units cost at least 3 each."""
    data = random_spec(seed, scenarios=scenarios, chains=seed >= 222)
    data["tiers"] = dict(list(data["tiers"].items())[:2])
    for tier in data["tiers"].values():
        del tier["count"]
        tier["options"] = dict(list(tier["options"].items())[:2])
        for index, option in enumerate(tier["options"].values()):
            option["cost"] = str(3 + (seed + index) % 3)
    data["targets"].pop("budget", None)
    data["objective"] = "cost"
    data["targets"].setdefault("availability", "0.999")
    return data


@pytest.mark.parametrize("scenarios", [False, True], ids=["one scenario", "zones and levels"])
@pytest.mark.parametrize("seed", range(200, 230))
def test_open_counts_give_the_optimum_of_a_wide_brute_force(seed, scenarios):
    data = with_open_counts(seed, scenarios)
    ranked = brute_force.ranked(data, open_up_to=9)
    # A design with a tenth unit in some tier costs at least this much.
    if not ranked or ranked[0].cost >= 27 + 3 * len(data["tiers"]):
        data["targets"]["budget"] = str(26 + 3 * len(data["tiers"]))
        ranked = []
    assert_ranking_agrees(data, "enumerate" if seed % 3 else "ilp", top=1, ranked=ranked)


def full_of_ties(seed):
    """Few distinct availabilities, each a power of another, so that unlike designs are often exactly as good."""
    random = Random(seed)

    def tier():
        options = {
            name: {"availability": random.choice(["0.9", "0.99", "0.9999"]), "cost": str(random.randint(2, 9))}
            for name in "abc"[: random.randint(2, 3)]
        }
        return {
            "options": options,
            "count": {"min": 1, "max": 4},
            "mix": random.random() < 0.6,
            "need": random.choice([1, 1, 2]),
        }

    tiers = {f"t{number}": tier() for number in range(random.randint(1, 2))}
    return {"objective": "availability", "targets": {"budget": str(random.randint(10, 40))}, "tiers": tiers}


@pytest.mark.parametrize("seed", [*range(60), 157, 269, 591])
def test_exact_ties_in_availability_go_to_the_cheaper(seed):
    ranked = brute_force.ranked(data := full_of_ties(seed))
    for method in ("enumerate", "ilp"):
        assert_ranking_agrees(data, method, top=1 + seed % 2, ranked=ranked)


def test_the_ilp_tells_unavailabilities_apart_in_the_ninth_digit():
    assert_ranking_agrees(full_of_ties(6147), "ilp", top=2)


def test_the_worst_design_is_ranked_too():
    assert_ranking_agrees(random_spec(150200, scenarios=True), "enumerate", top=3)
