import math
from fractions import Fraction
from itertools import pairwise

import pytest

import capplan
from tests.support import brute_force, queues
from tests.support.agreement import close
from tests.support.random_specs import random_request_spec


def one_tier(keys, demand=3):
    return capplan.loads(f"demand: {demand}\ntiers:\n  cpu: {{{keys}}}")


@pytest.mark.parametrize("seed", range(30))
def test_shares_served_and_in_time_match_the_reference(seed):
    data = random_request_spec(seed)
    design = {name: {"a": 2 + seed % 3} for name in data["tiers"]}
    for name, counts in design.items():
        data["tiers"][name]["current"] = counts
    result = capplan.performability(brute_force.loaded(data), within=[4])
    served, timely = queues.outcomes(data, design, 4)
    assert result.loss == close(1 - served)
    assert result.within[0].share == pytest.approx(timely, abs=1e-8)
    if median := result.percentile_seconds["p50"]:
        assert queues.outcomes(data, design, median)[1] == pytest.approx(0.5, abs=1e-8)


def test_the_decomposition_converges_as_the_time_scales_part():
    results = [
        capplan.performability(
            one_tier(f"count: 4, crews: 1, buffer: 12, throughput: 1.2, mttf: {20 * scale} s, mttr: {scale} s"),
            exact=True,
        )
        for scale in (1, 100, 10**4, 10**6)
    ]
    errors = [abs(each.tiers["cpu"].exact.loss_error / each.loss) for each in results]
    assert errors[0] > 0.1
    assert errors[-1] < 1e-5
    assert all(later < earlier / 10 for earlier, later in pairwise(errors))
    assert [any("do not trust" in warning for warning in each.warnings) for each in results] == [1, 1, 0, 0]


def test_the_joint_chain_matches_one_solved_in_fractions():
    rates = {}
    for up in range(3):
        for held in range(4):
            moves = {(up, held + 1): 3, (up, held - 1): 2 * min(up, held), (up - 1, held): Fraction(up, 5)}
            for target, rate in (moves | {(up + 1, held): 2 - up}).items():
                if rate and target[1] < 4:
                    rates[(up, held), target] = Fraction(rate)
    chances = brute_force.stationary(rates)
    spec = one_tier("count: 2, buffer: 3, throughput: 2, mttf: 5 s, mttr: 1 s")
    exact = capplan.performability(spec, exact=True).tiers["cpu"].exact
    assert exact.states == 12
    assert exact.loss == close(sum(chance for (_, held), chance in chances.items() if held == 3))
    assert exact.mean_jobs == close(sum(chance * held for (_, held), chance in chances.items()))


def test_throughput_and_work_done_follow_the_closed_form_of_one_unit():
    (work,) = capplan.performability(one_tier("count: 1, mttf: 90, mttr: 10"), at=[7]).at
    rate = 1 / 90 + 1 / 10
    assert work.throughput == close(3 * (0.9 + 0.1 * math.exp(-rate * 7)))
    assert work.work_done == close(3 * 3600 * (0.9 * 7 - 0.1 * math.expm1(-rate * 7) / rate))


def test_a_measured_model_replaces_the_queue():
    def measured(units_up, load):
        return capplan.Service(loss=1 - min(load, {1: 1.5, 2: 2.7}[units_up]) / load)

    result = capplan.performability(one_tier("count: 2, availability: 90%"), models={"cpu": measured})
    assert result.throughput == close(0.81 * 2.7 + 0.18 * 1.5)


def test_lost_requests_make_a_percentile_infinite(command, written, tmp_path):
    path = written("demand: 1\ntiers: {cpu: {count: 1, availability: 98%, throughput: 3, workers: 1}}")
    times = command("performability", path, "--format", "json").json["percentile_seconds"]
    assert times["p95"] == close(-math.log(0.03 / 0.98) / 2, rel=1e-7)
    assert times["p99"] is None
    assert "infinite" in command("performability", path, "--plot", tmp_path / "chart.svg").out
    assert b"<svg" in (tmp_path / "chart.svg").read_bytes()


def test_with_no_current_design_it_reports_on_the_optimum(command, written):
    spec = "demand: 1\ntargets: {success: 99.5%}\ntiers: {cpu: {availability: 90%, cost: 1}}"
    assert "the optimal design" in command("performability", written(spec)).out
    assert capplan.performability(capplan.loads(spec)).design == {"cpu": {"cpu": 3}}
    assert command("performability", written(spec.replace("cost", "count: {max: 2}, cost"))).status == 1
