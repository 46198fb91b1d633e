"""The review's sampler, against closed forms and against the compiled kernel."""

import json
import math
import subprocess
import sys
from pathlib import Path
from random import Random

import numpy as np
import pytest
from pytest import approx

import capplan
from capplan.errors import Stopped
from capplan.simulation import replay
from capplan.simulation.bulk.loads import hours_above
from capplan.simulation.bulk.sampler import Sampler
from capplan.simulation.design_plants import plant_of_design
from capplan.simulation.plans import monthly_risk
from capplan.system.compile import compile_spec
from capplan.watch import Watch
from tests.support.exports import stamps, table
from tests.support.random_specs import random_running_spec
from tests.support.real_systems import random_system, running

ROOT = Path(__file__).parents[2]
TRAFFIC = table("time,rps", [100 + 37 * hour % 190 for hour in range(200)], times=stamps(200, 60))
ZONES = "zones: {a: {mttf: 300, mttr: 3}, b: {mttf: 200, repair: {type: fixed, value: 2}}, c: 100%}\n"
WEAR = "life: {type: weibull, shape: 3, mean: 60}, repair: {type: lognormal, mean: 6, sigma: 0.7}"
DESIGNS = {
    "zones": ZONES + "tiers: {t: {mttf: 50, mttr: 4, count: 5, need: 3}}",
    "wear": f"tiers: {{t: {{{WEAR}, count: 3, need: 2}}}}",
    "short lives": "tiers: {t: {mttf: 3, repair: {type: erlang, phases: 3, mean: 0.2}, count: 2}}",
    "one crew": "tiers: {t: {mttf: 60, mttr: 5, crews: 1, count: 4, need: 2}}",
    "busy crews": f"tiers: {{t: {{{WEAR}, crews: 2, count: 20, need: 16}}}}",
    "cold spares": ZONES + "tiers: {t: {mttf: 30, mttr: 5, standby: cold, count: 4, need: 2}}",
    "warm spares that wear": f"tiers: {{t: {{{WEAR}, standby: 40%, count: 4, need: 3}}}}",
    "failures that spread": "tiers: {t: {mttf: 60, mttr: 3, coverage: 70%, failover: 10 min, count: 3, need: 2}}",
    "long pauses": "tiers: {t: {mttf: 40, mttr: 9, coverage: 80%, failover: 1 h, recovery: 8 h, count: 2}}",
    "two chains": """tiers:
  t: {mttf: 40, mttr: 4, crews: 1, standby: 50%, coverage: 90%, count: 5, need: 3}
  u: {mttf: 90, repair: {type: lognormal, mean: 3, sigma: 1}, crews: 2, failover: 5 min, count: 7, need: 5}""",
    "a wide fleet": "tiers: {t: {mttf: 900, mttr: 8, crews: 4, standby: cold, count: 150, need: 146}}",
    "a mix under levels": """demand: [{load: 100, share: 70%}, {load: 250, share: 30%}]
tiers:
  t:
    mix: true
    current: {s: 2, l: 1}
    options: {s: {mttf: 50, mttr: 4, throughput: 80}, l: {mttf: 90, mttr: 6, throughput: 170}}""",
    "a sharded primary": ZONES
    + """incidents: {deploy: {rate: 1/week, duration: 1 h, takes: 1 unit}}
tiers: {t: {mttf: 400, mttr: 4, shards: 4, count: 3, active: 1, failover: 20 min, coverage: 90%}}""",
    "a slow failover": ZONES + "tiers: {t: {mttf: 900, mttr: 4, count: 3, active: 2, failover: 5 h}}",
    "a ring under restarts": ZONES
    + """incidents: {restart: {rate: 2/week, duration: 3 h, takes: 25%}}
tiers: {t: {mttf: 200, mttr: 4, replicas: 3, need: 2, count: 8}}""",
    "a traffic file": ZONES + "demand: t.csv\ntiers: {t: {mttf: 70, mttr: 5, throughput: 100, count: 4}}",
    "works_if": """demand: t.csv
works_if: a and atleast(2, b, c, d) or b and c
tiers:
  a: {mttf: 80, mttr: 5, count: 1}
  b: {mttf: 40, mttr: 5, count: 2, throughput: 200}
  c: {mttf: 30, mttr: 5, count: 1}
  d: {mttf: 50, mttr: 5, count: 3, throughput: 100}""",
}


def loaded(text):
    return capplan.loads(text, files={"t.csv": TRAFFIC})


def downtimes(spec, hours, runs):
    system = compile_spec(spec)
    plant = plant_of_design(system, system.current, replay.replay_of(system.demand, system.current).cycle)
    return Sampler(plant, hours).downtimes(runs, np.random.default_rng(1), Watch())


def risk_of(spec):
    system = compile_spec(spec)
    return monthly_risk(system, system.current, Watch())


def assert_mean(samples, expected):
    """Within four standard errors, which chance passes about once in 16,000."""
    assert samples.mean() == approx(expected, abs=4 * samples.std() / math.sqrt(len(samples)) + 1e-9 * expected)


def assert_overlap(ours, theirs):
    """As do 95% intervals that are half as wide again."""
    slack = (ours.high - ours.low + theirs.high - theirs.low) / 4
    assert max(ours.low, theirs.low) - min(ours.high, theirs.high) <= slack


@pytest.mark.parametrize("hours", [1, 730])
@pytest.mark.parametrize(
    "life",
    [
        "{type: exponential, mean: 900}",
        "{type: weibull, shape: 0.5, mean: 900}",
        "{type: weibull, shape: 4, mean: 900}",
        "{type: lognormal, sigma: 1.2, mean: 900}",
        "{type: erlang, phases: 3, mean: 900}",
        "{type: fixed, value: 900}",
    ],
)
def test_one_unit_is_down_for_its_share_of_any_period(life, hours):
    spec = loaded(f"tiers: {{t: {{life: {life}, repair: {{type: lognormal, mean: 100, sigma: 1}}, count: 1}}}}")
    assert_mean(downtimes(spec, hours, 100_000), 0.1 * hours)


@pytest.mark.parametrize(
    ("life", "chance_of_lasting"),
    [
        ("{type: exponential, mean: 2000}", math.exp(-730 / 2000)),
        ("{type: exponential, mean: 200000}", math.exp(-730 / 200_000)),
        ("{type: fixed, value: 2000}", 1 - 730 / 2000),
        # What is left of a life has the density S(t) / mean.
        ("{type: weibull, shape: 2, mean: 2000}", math.erfc(730 / 2000 * math.sqrt(math.pi) / 2)),
        ("{type: erlang, phases: 2, mean: 2000}", math.exp(-0.73) * (1 + 0.73 / 2)),
    ],
)
def test_a_month_has_no_downtime_if_it_starts_up_and_the_life_lasts(life, chance_of_lasting):
    spec = loaded(f"tiers: {{t: {{life: {life}, mttr: 50, count: 1}}}}")
    mean = 200_000 if "200000" in life else 2000
    assert_mean(downtimes(spec, 730, 100_000) == 0, mean / (mean + 50) * chance_of_lasting)


def test_a_pair_with_one_crew_and_fixed_repairs():
    spec = loaded("tiers: {t: {mttf: 100, repair: {type: fixed, value: 20}, crews: 1, count: 2}}")
    # An M/D/1 queue with two sources, by its renewal cycle.
    second = -math.expm1(-0.2)
    assert_mean(downtimes(spec, 100, 20_000), 100 * (0.2 - second) / ((1 - second) / 2 + 0.2))


def test_percentiles_of_fixed_outages():
    result = risk_of(
        loaded("targets: {downtime: 90 min/month}\ntiers: {t: {mttf: 729, repair: {type: fixed, value: 1}, count: 1}}")
    )
    # Outages are nearly Poisson, with a mean of one a month.
    assert result.breach_probability.mean == approx(1 - 2 / math.e, abs=0.007)
    risk = result.downtime
    found = [each.mean for each in (risk.median_minutes, risk.p95_minutes, risk.p99_minutes)]
    assert found == approx([60, 180, 240], rel=0.01)
    assert result.efforts[0].is_precise


@pytest.mark.parametrize("seed", [*range(30), *(seed for seed in range(100, 130) if seed % 10 != 9)])  # no mission
def test_a_random_design_is_down_as_much_as_the_evaluator_says(seed):
    data = random_running_spec(seed) if seed < 100 else running(seed, random_system(seed))
    spec = capplan.loads(json.dumps(data))
    found = downtimes(spec, 96, 3000)
    expected = 96 * capplan.evaluate(spec).unavailability
    if np.count_nonzero(found) >= 30:
        assert_mean(found, expected)
    else:  # too few to tell their spread, and each lasts a few hours at most
        assert expected * 3000 < 200


@pytest.mark.parametrize("name", DESIGNS)
def test_each_kind_of_design_agrees_with_the_kernel(name):
    spec = loaded(DESIGNS[name])
    theirs = capplan.simulate(spec, period="100 h", runs=3000, method="plain").downtime
    found = downtimes(spec, 100, 12_000) * 60
    # The two-sample test of Kolmogorov and Smirnov, at a level of 1 in 10,000.
    chances = [(found > minutes).mean() for minutes in (0, *theirs.minutes)]
    reach = 2.23 * math.sqrt(1 / 3000 + 1 / 12_000)
    assert chances == approx([theirs.chance_of_any.mean, *theirs.chance_of_more], abs=reach)
    assert theirs.chance_of_any.mean > 0.1


@pytest.mark.parametrize("name", ["sla-risk", "streaming-service"])
def test_the_figures_of_a_month_agree_with_the_kernel(name):
    spec = capplan.load(ROOT / f"specs/{name}.yaml")
    ours = risk_of(spec)
    theirs = capplan.simulate(spec, runs=10_000)
    assert_overlap(ours.breach_probability, theirs.breach_probability)
    for key in ("chance_of_any", "median_minutes", "p95_minutes", "p99_minutes"):
        assert_overlap(getattr(ours.downtime, key), getattr(theirs.downtime, key))
    assert ours.downtime.allowed_minutes == theirs.downtime.allowed_minutes
    assert ours == risk_of(spec)


def test_the_hours_above_a_capacity_are_those_of_adding_up_each_minute(monkeypatch):
    monkeypatch.setattr(replay, "_MOST_BLOCKS", 7)
    random = Random(0)
    loads = [random.randrange(1000) for _ in range(300)]
    text = "demand: t.csv\ntiers: {web: {availability: 100%, throughput: 100, count: 9}}"
    system = compile_spec(capplan.loads(text, files={"t.csv": table("time,rps", loads, times=stamps(300, 1))}))
    spells = [(random.randrange(900), random.randrange(900), 100 * random.randint(1, 10)) for _ in range(500)]
    expected = [(np.take(loads, range(at, at + length), mode="wrap") > most).sum() / 60 for at, length, most in spells]
    start, length, capacity = np.array(spells).T
    cycle = replay.replay_of(system.demand, system.current).cycle
    assert hours_above(cycle, capacity * replay.TIE, start / 60, length / 60) == approx(expected, abs=1e-9)


def test_units_that_fail_too_often_are_left_out_with_a_note():
    review = capplan.report(loaded("tiers: {t: {mttf: 1 s, mttr: 1 s, count: 2}}"))
    assert review.monthly_risk is None
    assert "fail too often" in " ".join(review.notes)


def test_it_stops_when_time_is_up():
    system = compile_spec(loaded(DESIGNS["one crew"]))
    with pytest.raises(Stopped, match="time limit"):
        monthly_risk(system, system.current, Watch(0))


@pytest.mark.parametrize("name", ["database-cluster", "streaming-service"])
def test_a_report_does_not_import_numba(name, tmp_path):
    page = tmp_path / "review.html"
    command = [sys.executable, "-X", "importtime", "-m", "capplan", "report", f"specs/{name}.yaml", "-o", page]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "numpy" in imported
    assert "numba" not in imported
    assert "simulated months" in page.read_text(encoding="utf-8")
