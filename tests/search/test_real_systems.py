"""Incidents, primaries, shards, rings and missions, against a brute force that lists the states of the units."""

from itertools import islice

import pytest

import capplan
from capplan.search.candidates import listing_plan, mixes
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
