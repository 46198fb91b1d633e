"""Incidents, primaries, shards, rings and missions, against a brute force that lists the states of the units."""

from itertools import islice, product
from random import Random

import pytest

import capplan
from capplan.evaluation.evaluator import Evaluator
from capplan.search.candidates import listing_plan, mixes
from capplan.search.search import Search
from capplan.system.compile import compile_spec
from capplan.system.deployment import Deployment, total_spent
from capplan.watch import Watch
from tests.support import brute_force, unit_states
from tests.support.agreement import assert_frontier_agrees, assert_ranking_agrees, close
from tests.support.real_systems import random_system, running


@pytest.fixture
def listed_lazily_if_odd(seed, monkeypatch):
    if seed % 2:
        monkeypatch.setattr(listing_plan, "SMALL_TABLE", 0)
        monkeypatch.setattr(listing_plan, "MOST_LISTED_OF_A_STRETCH", 2)
        monkeypatch.setattr(mixes, "ALL_AT_ONCE", 0)
        monkeypatch.setattr(mixes, "LEAST_GROWTH", 1)


def current_builds(data):
    return {name: unit_states.Build(tier["current"], tier.get("shards", 1)) for name, tier in data["tiers"].items()}


@pytest.mark.usefixtures("listed_lazily_if_odd")
@pytest.mark.parametrize("seed", [*range(70), 1033, 1048])  # the last two may leave a tier out
def test_the_best_designs(seed):
    data = random_system(seed)
    assert_ranking_agrees(
        data, "ilp" if seed % 7 == 0 else "enumerate", top=1 + seed % 3, ranked=unit_states.ranked(data)
    )


@pytest.mark.usefixtures("listed_lazily_if_odd")
@pytest.mark.parametrize("seed", range(100, 120))
def test_targets_on_requests(seed):
    data = random_system(seed, requests=True)
    meeting = (each for each in unit_states.ranked(data) if unit_states.meets_request_targets(data, each.builds))
    assert_ranking_agrees(data, "ilp" if seed % 7 == 0 else "enumerate", top=1, ranked=list(islice(meeting, 4)))


@pytest.mark.parametrize("seed", range(200, 215))
def test_the_frontier(seed):
    data = random_system(seed)
    assert_frontier_agrees(data, designs=unit_states.every_design(data))


@pytest.mark.parametrize("seed", range(300, 360))
def test_todays_design(seed):
    data = running(seed, random_system(seed))
    result = capplan.evaluate(brute_force.loaded(data))
    assert result.unavailability == close(unit_states.unavailability(data, current_builds(data)))
    assert sum(result.downtime_by_cause.values()) == close(result.downtime_minutes_per_year)
    assert sum(result.downtime_by_incident.values()) == close(result.downtime_by_cause["incidents"])
    assert min(*result.downtime_by_cause.values(), *result.downtime_by_incident.values()) >= 0


@pytest.mark.parametrize("seed", range(400, 430))
def test_what_requests_get(seed):
    data = running(seed, random_system(seed, requests=True))
    served, timely = unit_states.outcomes(data, current_builds(data), 3.0)
    result = capplan.performability(brute_force.loaded(data), within=[3.0])
    assert result.loss == close(1 - served)
    assert result.within[0].share == pytest.approx(timely, abs=1e-8)
    for tier in result.tiers.values():
        assert sum(row.probability for row in tier.by_units_up) == close(1)


def in_larger_fleets(seed):
    """One tier, with an open count and more load."""
    random = Random(seed)
    data = random_system(seed)
    tier = data["tiers"]["t0"]
    tier["count"].pop("max")
    for option in tier["options"].values():
        option.update(throughput=random.choice(["1", "1.5", "2.1"]), cost=random.choice(["2", "3", "3.5", "5"]))
    for incident in data.get("incidents", {}).values():
        incident.pop("tiers", None)
        if not tier["options"].keys() >= set(incident.get("options", ())):
            incident["options"] = ["a"]
    if seed % 2 and not tier.keys() & {"active", "shards", "replicas", "crews", "standby", "coverage", "failover"}:
        tier["mix"] = True
    tier["load_factor"] = "1" if "active" in tier else "3"
    data.pop("works_if", None)
    targets = {"availability": random.choice(["0.9", "0.99", "0.997"]), "budget": "70"}
    return data | {"demand": data.get("demand", "1.4"), "tiers": {"t0": tier}, "targets": targets, "objective": "cost"}


@pytest.mark.usefixtures("listed_lazily_if_odd")
@pytest.mark.parametrize("seed", range(600, 640))
def test_larger_fleets_against_the_evaluator_on_every_design(seed):
    """They have too many states to list, and the tests above hold the evaluator to those that have few."""
    system = compile_spec(brute_force.loaded(in_larger_fleets(seed)))
    evaluator = Evaluator(system)
    tier = system.tiers["t0"]
    options = list(tier.options.values())
    costs = [total_spent(design) for design in Search(system, Watch(), top=2).prove()]
    money = costs[1] if len(costs) == 2 else system.targets.budget
    meeting = []
    for shards, counts in product(tier.shards or [1], product(*(range(money // each.cost + 1) for each in options))):
        design = {"t0": Deployment.without_zeros(tier, options, counts)._replace(shards=shards)}
        is_allowed = sum(counts) >= max(tier.count.min, tier.replicas or 1) and (
            tier.may_mix or sum(counts) == max(counts)
        )
        if is_allowed and total_spent(design) <= money and evaluator.first_miss(design) is None:
            meeting.append(total_spent(design))
    assert costs == sorted(meeting)[:2]


def test_a_ring_is_placed_by_zone_even_if_no_zone_ever_fails():
    spec = capplan.loads("""
zones: {a: 100%, b: 100%, c: 100%}
tiers:
  web: {zones: [], availability: 100%, count: 1}
  ring: {replicas: 3, need: 2, count: 6, availability: 90%}
targets: {availability: 90%}""")
    hit = 1 - 0.9**2
    assert capplan.optimise(spec).unavailability == close(3 * hit**2 - 2 * hit**3)  # any two of six would be 11.4%
