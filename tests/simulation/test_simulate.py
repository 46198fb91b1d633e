import json
import math
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from pytest import approx

import capplan
from tests.support.random_specs import random_running_spec
from tests.support.real_systems import random_system, running

MODELS = Path(__file__).parents[2] / "specs/models"
PAIR = "kind: pool\ngroups: {u: {count: 2, mttf: MTTF, repair: {type: fixed, value: 20}}}\ncrews: 1\nup: u > 0"
POOL = """kind: pool
groups:
  a: {count: 3, active: 2, standby: 30%, coverage: 90%, life: {type: erlang, phases: 2, mean: 60}, mttr: 4}
  b: {count: 2, mttf: 40, repair: {type: hyperexponential, rates: [1, 0.1], weights: [0.6, 0.4]}}
crews: 1
up: a >= 2 and b >= 1
rewards: {both: a + b}
"""


def estimates(result):
    found = [
        result.unavailability,
        result.mttf,
        result.failure_frequency,
        *(result.rewards or {}).values(),
        *(result.mean_tokens or {}).values(),
    ]
    found += [
        x
        for each in result.at
        for x in (each.unavailability, each.unreliability, each.interval_unavailability, each.expected_failures)
    ]
    return [each for each in found if each and each.exact is not None]


def assert_agrees(result, least=1):
    """Twice the interval, which chance passes about once in ten thousand."""
    assert len(estimates(result)) >= least
    for each in estimates(result):
        slack = (each.high - each.low) / 2 + 1e-9 * each.exact
        assert each.low - slack <= each.exact <= each.high + slack


# A periodic test is only a formula in time, which `simulate` refuses.
@pytest.mark.parametrize("path", sorted(set(MODELS.iterdir()) - {MODELS / "trip.xml"}), ids=lambda path: path.name)
@pytest.mark.parametrize("method", ["plain", "rare"])
def test_each_example_agrees_with_its_exact_solution(path, method):
    assert_agrees(capplan.simulate(capplan.load_model(path), at=[30, 200], runs=1000, method=method), 2)


@pytest.mark.parametrize("more", ["order: fcfs", "order: random", "order: priority", "fail_while_down: false"])
@pytest.mark.parametrize("method", ["plain", "rare"])
def test_a_pool_with_every_rule(more, method):
    assert_agrees(capplan.simulate(capplan.loads_model(POOL + more), at=[25], runs=5000, method=method), 8)


@pytest.mark.parametrize("seed", range(30))
def test_a_random_spec_agrees_with_the_evaluator(seed):
    data = random_running_spec(seed)
    assert_agrees(
        capplan.simulate(
            capplan.loads(json.dumps(data)), period="day", runs=300, method="rare" if seed % 2 else "plain"
        )
    )


@pytest.mark.parametrize("seed", range(40))
def test_incidents_shards_rings_and_missions_agree_with_the_evaluator(seed):
    spec = capplan.loads(json.dumps(running(seed, random_system(seed))))
    result = capplan.simulate(spec, period="day", runs=3000, method="rare" if seed % 2 else "plain")
    assert_agrees(result)
    if (often := result.failure_frequency) and (outages := capplan.evaluate(spec).outages_per_year):
        assert often.mean == approx(outages / 8760, abs=often.high - often.low)


@pytest.mark.parametrize(("failover", "minutes"), [("1 h", 60), ("6 h", 240)])
def test_each_loss_of_the_active_region_costs_a_failover_or_is_waited_out(failover, minutes):
    spec = capplan.loads(f"""
zones: {{east: {{failure_rate: 2/year, mttr: 4 h}}, west: {{failure_rate: 2/year, mttr: 4 h}}}}
tiers: {{stack: {{mttf: 1e6 years, mttr: 1 min, count: 2, active: 1, failover: {failover}}}}}""")
    result = capplan.simulate(spec, period="year", runs=40_000, method="plain")
    assert result.unavailability.mean * 525_600 == approx(2 * minutes, rel=0.04)
    assert result.downtime.chance_of_any.mean == approx(1 - math.exp(-2), abs=0.01)


@pytest.mark.parametrize(("mttf", "method", "runs"), [(100, "plain", 400), (1000, "plain", 4000), (10**7, "rare", 400)])
def test_intervals_cover_the_truth_about_95_times_in_100(mttf, method, runs):
    from capplan.simulation import studies
    from capplan.simulation.model_plants import plant_of_model
    from capplan.simulation.runner import Runner
    from capplan.watch import Watch

    # An M/D/1 queue with two sources, by its renewal cycle.
    load, plant = 20 / mttf, plant_of_model(capplan.loads_model(PAIR.replace("MTTF", str(mttf))))
    second = -math.expm1(-load)
    down = (load - second) / ((1 - second) / 2 + load)
    truths = {"unavailability": down, "mttf": mttf * (1 + 0.5 / second)}
    covered = dict.fromkeys(truths, 0)
    for seed in range(100):
        runner = Runner(plant, seed, runs, 0.02, method, None, 1)
        found = studies.long_run(runner, Watch())[0] | studies.mttf(runner, Watch())[0]
        for key, truth in truths.items():
            covered[key] += found[key].low <= truth <= (found[key].high or math.inf)
    assert all(89 <= count <= 99 for count in covered.values()), covered


def test_seeing_no_failure_gives_a_bound(command, written):
    model = written(PAIR.replace("MTTF", "1e9"))
    result = command("simulate", model, "--runs", 1000, "-f", "json").json
    assert (result["unavailability"]["mean"], result["mttf"]["mean"]) == (0, None)
    assert 0 < result["unavailability"]["high"] < 0.01
    shown = command("simulate", model, "--runs", 1000).out
    assert "at least 99" in shown
    assert "100%" not in shown


def test_workers_make_no_difference():
    model, results = capplan.loads_model(PAIR.replace("MTTF", "100")), []
    for workers in (1, 5):
        with ThreadPoolExecutor(workers) as executor:
            results.append(capplan.simulate(model, seed=3, precision=0.005, executor=executor))
    assert results[0] == results[1] != capplan.simulate(model, seed=4, precision=0.005)


def test_rare_failures_of_units_that_wear_out():
    group = "{count: 3, life: {type: weibull, shape: 2, mean: 20000}, repair: {type: lognormal, mean: 5, sigma: 0.5}}"
    result = capplan.simulate(
        capplan.loads_model(f"kind: pool\ngroups: {{u: {group}}}\nup: u > 0"), runs=4000, method="rare"
    )
    assert result.unavailability.mean == approx((5 / 20005) ** 3, rel=0.2)
    assert "mttf" in result.declined


def test_a_rare_failure_among_common_ones():
    blocks = "{gate: {mttf: 1e9, mttr: 1}, a: {mttf: 100, mttr: 1e-5}, b: {mttf: 100, mttr: 1e-5}}"
    model = capplan.loads_model(f"kind: blocks\nblocks: {blocks}\nworks_if: gate and (a or b)")
    result = capplan.simulate(model, at=[200], runs=20_000, method="rare")
    assert (result.unavailability.mean, result.at[0].unavailability.mean) == approx((1e-9, 1e-9), rel=0.25)


def test_percentiles_of_fixed_outages():
    spec = "targets: {downtime: 90 min/month}\ntiers: {t: {mttf: 729, repair: {type: fixed, value: 1}, count: 1}}"
    result = capplan.simulate(capplan.loads(spec), runs=100_000)
    # Outages are nearly Poisson, with a mean of one a month.
    assert result.breach_probability.mean == approx(1 - 2 / math.e, abs=0.006)
    risk = result.downtime
    assert [each.mean for each in (risk.median_minutes, risk.p95_minutes, risk.p99_minutes)] == approx(
        [60, 180, 240], rel=0.01
    )


def test_an_availability_alone_is_not_guessed_at(command, web_shop):
    outcome = command("simulate", web_shop)
    assert outcome.status == 2
    assert "Add `mttr`" in outcome.err


def test_a_net_too_large_for_a_chain():
    net = "kind: petri\nplaces: {q: 0}\ntransitions: {in: {to: q, rate: 1}, out: {from: q, rate: 2}}\nup: q < 3"
    result = capplan.simulate(capplan.loads_model(net), precision=0.01)
    assert (result.unavailability.mean, result.mean_tokens["q"].mean) == approx((1 / 8, 1), rel=0.03)


def test_a_daily_cycle_goes_on_for_thousands_of_days():
    # The mean rate is 1e-6, and a life is so long that the time of day hardly matters.
    model = "kind: markov\ninitial: a\nup: a\ntransitions: [{from: a, to: b, rate: '1e-6 * mod(t, 24) / 12'}]"
    result = capplan.simulate(capplan.loads_model(model), at=[1e6], runs=20_000)
    assert result.at[0].reliability.mean == approx(math.exp(-1), rel=0.04)
