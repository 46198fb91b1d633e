import math
from itertools import islice

import pytest

import capplan
from tests.support import brute_force, queues
from tests.support.agreement import assert_ranking_agrees, close
from tests.support.random_specs import random_request_spec


def meeting(data, open_up_to=0):
    return (each for each in brute_force.ranked(data, open_up_to) if queues.meets_request_targets(data, each.design))


@pytest.mark.parametrize("seed", range(60))
def test_both_methods_agree_with_brute_force(seed):
    data = random_request_spec(seed)
    ranked = list(islice(meeting(data), 5))
    for method in ("enumerate", "ilp"):
        assert_ranking_agrees(data, method, top=1 + seed % 2, ranked=ranked)


@pytest.mark.parametrize("seed", range(100, 120))
def test_open_counts_give_the_optimum_of_a_wide_brute_force(seed):
    data = random_request_spec(seed)
    data["tiers"], data["objective"] = dict(list(data["tiers"].items())[:2]), "cost"
    for tier in data["tiers"].values():
        del tier["count"]
    data["targets"].pop("budget", None)
    ranked, with_a_ninth_unit = list(islice(meeting(data, 8), 4)), 24 + 3 * len(data["tiers"])
    if not ranked or ranked[0].cost >= with_a_ninth_unit:
        data["targets"]["budget"], ranked = str(with_a_ninth_unit - 1), []
    assert_ranking_agrees(data, "auto", top=1, ranked=ranked)


@pytest.mark.parametrize("seed", [1, 2, 3, 4])
def test_the_frontier_keeps_to_the_request_targets(seed):
    data = random_request_spec(seed)
    data["tiers"], data["objective"] = dict(list(data["tiers"].items())[:2]), "cost"
    data["targets"].pop("availability", None)
    designs = [each for each in meeting(data) if each.unavailability < 1]
    frontier = capplan.tradeoff(brute_force.loaded(data)).frontier
    assert [point.cost for point in frontier[:1]] == [each.cost for each in designs[:1]]
    for point in frontier:
        assert point.unavailability == close(min(each.unavailability for each in designs if each.cost <= point.cost))


API = """
demand: 90 rps
targets: {{{targets}}}
tiers:
  api: {{mttf: 1000, mttr: 1, cost: 1, throughput: 100 rps, workers: 1, {keys}}}
"""


def optimised(targets, keys="need: 1"):
    return capplan.optimise(capplan.loads(API.format(targets=targets, keys=keys)))


def test_it_says_which_target_binds():
    assert optimised("availability: 99%, latency: {p99: 60 ms}").binding == ("targets.latency.p99",)
    assert optimised("availability: 99.99999%, latency: {p99: 60 ms}").binding == ("targets.availability",)


def test_a_latency_below_the_service_time_is_explained():
    result = optimised("latency: {p99: 40 ms}")
    assert result.status == "infeasible"
    assert "service times alone" in result.reason
    assert "46.05 ms" in result.reason  # 10 ms × ln 100


@pytest.mark.parametrize(
    ("targets", "keys", "remedy"),
    [
        ("latency: {p99: 60 ms}", "count: 1", "raise tiers.api.count to 2"),
        ("success: 99.99%", "buffer: 4", "raise tiers.api.buffer to 7 "),  # Erlang B is 3e-4 at 6, and 4e-5 at 7
        ("success: 99.9999%", "failover: 1 min", "shorten tiers.api.failover"),
    ],
)
def test_a_ceiling_on_requests_names_its_remedy(targets, keys, remedy):
    assert remedy in optimised(targets, keys).reason


def test_a_percentile_that_is_given_twice_is_held_to_the_stricter_time():
    tiers = "{t: {availability: 100%, count: 1, throughput: 2, workers: 1}}"
    result = capplan.evaluate(
        capplan.loads(f"demand: 1\ntargets: {{latency: {{p50: 0.5 s, median: 9 s}}}}\ntiers: {tiers}")
    )
    (check,) = result.checks  # an M/M/1 queue's response time is exponential, at the rate 2 - 1
    assert (check.met, check.value) == (False, close(math.exp(-0.5), rel=1e-7))
