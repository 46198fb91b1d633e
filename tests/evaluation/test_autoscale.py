"""An autoscaled design's figures, against a replay of the samples one by one."""

import math
from fractions import Fraction
from itertools import accumulate
from random import Random

import numpy as np
import pytest
from pytest import approx

import capplan
from tests.support import queues
from tests.support.scalers import Replay, Setting, every_setting, loaded, random_spec, spiky_samples, with_current

LEVELS = "demand: [{load: 100, share: 50%}, {load: 500, share: 30%}, {load: 1000, share: 20%}]\n"


def evaluated(data, samples, design, folder):
    return capplan.evaluate(loaded(with_current(data, design), samples, folder))


def assert_is_the_replay(data, samples, design, folder):
    replay = Replay(data, samples)
    result = evaluated(data, samples, design, folder)
    assert result.cost == approx(float(sum(replay.cost(*each) for each in design.items())), rel=1e-12)
    assert result.unavailability == approx(replay.unavailability(design), rel=1e-9, abs=0)
    assert sum(result.downtime_by_cause.values()) == approx(result.downtime_minutes_per_year)
    for name, setting in design.items():
        counts = replay.counts(name, setting)
        assert result.design[name] == {setting.option: max(counts)}
        rules = [each.met for each in result.checks if each.key.startswith(f"tiers.{name}.")]
        assert all(rules) == replay.keeps_the_rules(name, setting)
        if setting.target:
            mean = sum(count * share for count, share in zip(counts, replay.shares, strict=True))
            assert result.autoscale[name].mean_units == approx(float(mean))
    return result


@pytest.mark.parametrize("seed", range(60))
def test_any_setting_of_a_small_spec(seed, tmp_path):
    data, samples = random_spec(seed)
    design = {name: Random(seed).choice(every_setting(tier)) for name, tier in data["tiers"].items()}
    assert_is_the_replay(data, samples, design, tmp_path)


def two_late_tiers(random):
    option = {"mttf": "2000", "mttr": "0.25", "cost": "62", "committed_cost": "40", "throughput": "90"}
    tiers = {
        name: {"options": {"o": option}, "autoscale": {"delay": f"{random.choice([0, 45, 60, 150, 300, 900])} s"}}
        for name in "ab"
    }
    tiers["b"] |= {"load_factor": "0.4", "count": {"max": random.randint(10, 20)}}
    zones = {name: {"mttf": "8760", "mttr": "4"} for name in "xyz"}
    design = {name: Setting("o", random.randint(1, 9), Fraction(random.randint(40, 90), 100)) for name in tiers}
    return {"demand": "traffic.csv", "zones": zones, "tiers": tiers}, design


@pytest.mark.parametrize("seed", range(12))
def test_a_long_trace_with_spikes(seed, tmp_path):
    random = Random(seed)
    data, design = two_late_tiers(random)
    samples = spiky_samples(random, 1500)
    result = assert_is_the_replay(data, samples, design, tmp_path)
    instant = {name: tier | {"autoscale": True} for name, tier in data["tiers"].items()}
    with_no_delay = Replay(data | {"tiers": instant}, samples).unavailability(design)
    added = max(result.unavailability - with_no_delay, 0) * 525_600
    assert (result.delay_downtime_minutes_per_year or 0) == approx(added, rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_samples_at_uneven_steps(seed, tmp_path):
    random = Random(seed)
    data, design = two_late_tiers(random)
    times = accumulate([0, *(random.choice([50, 60, 60, 60, 67, 74]) for _ in range(297)), 60, 60])
    samples = [(time, load) for time, (_, load) in zip(times, spiky_samples(random, 300), strict=True)]
    assert_is_the_replay(data, samples, design, tmp_path)


def test_rounding_up_does_not_hide_a_late_scaler(tmp_path):
    """The load creeps past a whole unit for one sample in a thousand, by far less than the width of a level."""
    loads = [*(f"{100 + place * 0.3:.1f}" for place in range(998)), "400.1", "400.1"]
    option = {"mttf": "1e15", "mttr": "1", "cost": "1", "throughput": "400"}
    data = {"demand": "traffic.csv", "tiers": {"a": {"options": {"o": option}, "autoscale": {"delay": "60 s"}}}}
    samples = [(60 * place, load) for place, load in enumerate(loads)]
    result = evaluated(data, samples, {"a": Setting("o", 1, Fraction(1))}, tmp_path)
    assert (result.unavailability, result.cost) == (approx(0.001), approx(1.001))
    assert "is late for 0.1% of the time" in " ".join(result.warnings)


@pytest.mark.parametrize(
    ("committed_cost", "committed", "cost"),
    [
        (10, 0, 0.5 * 10 + 0.3 * 50 + 0.2 * 100),
        (6, 1, 6 + 0.3 * 40 + 0.2 * 90),
        (5, 1, 5 + 0.3 * 40 + 0.2 * 90),  # a tie, which goes to the fewer
        (4, 5, 20 + 0.2 * 50),
        (1, 10, 10),
    ],
)
def test_the_cheapest_number_of_units_is_committed(committed_cost, committed, cost):
    keys = f"availability: 99%, throughput: 100, cost: 10, committed_cost: {committed_cost}"
    result = capplan.evaluate(capplan.loads(f"{LEVELS}tiers: {{t: {{{keys}, autoscale: {{min: 1, target: 100%}}}}}}"))
    assert (result.autoscale["t"].committed_units, result.cost) == (committed, approx(cost))


@pytest.mark.parametrize(("committed_cost", "committed", "cost"), [(7, 3, 21), (12, 0, 30)])
def test_a_fixed_fleet_pays_the_lower_price(committed_cost, committed, cost):
    spec = f"tiers: {{t: {{availability: 99%, cost: 10, committed_cost: {committed_cost}, count: 3}}}}"
    result = capplan.evaluate(capplan.loads(spec))
    assert (result.tiers["t"].committed_units, result.cost, result.autoscale) == (committed, cost, {})


def served_and_in_time(replay, setting, seconds):
    """Of all requests, for one tier with no zones: an M/M/c/K queue in each moment, for each number of units up."""
    tier = replay.data["tiers"]["a"]
    option = tier["options"]["o"]
    rate, up = float(option["throughput"]) / tier["workers"], 1 / (1 + float(option["mttr"]) / float(option["mttf"]))
    found = np.zeros(2)
    moments = list(zip(replay.shares, replay.loads[0], replay.counts("a", setting), strict=True))
    for share, load, count in moments:
        for usable in range(1, count + 1):
            chance = math.comb(count, usable) * up**usable * (1 - up) ** (count - usable)
            served, start, rates = queues.response(float(load), rate, usable * tier["workers"], tier["buffer"])
            found += float(share * load) * chance * np.array([served, queues.in_time([[(start, rates)]], seconds)])
    return found / float(sum(share * load for share, load, _ in moments))


@pytest.mark.parametrize(("grain", "is_exact"), [(300, True), (1, False)])
def test_loss_and_latency_are_exact_for_few_loads_and_otherwise_on_the_safe_side(grain, is_exact, tmp_path):
    samples = [(time, str(round(float(load) / grain) * grain)) for time, load in spiky_samples(Random(4), 90)]
    option = {"mttf": "300", "mttr": "2", "cost": "1", "throughput": "400"}
    tier = {"options": {"o": option}, "workers": 2, "buffer": 24, "autoscale": {"delay": "120 s"}}
    data = {"demand": "traffic.csv", "tiers": {"a": tier}}
    setting = Setting("o", 2, Fraction(7, 10))
    missed = 1 - served_and_in_time(Replay(data, samples), setting, 0.02)
    result = capplan.performability(loaded(with_current(data, {"a": setting}), samples, tmp_path), within=[0.02])
    ours = np.array([result.loss, 1 - result.within[0].share])
    if is_exact:
        assert ours == approx(missed, rel=1e-6)
    else:
        assert (missed <= ours).all()
        assert (ours <= 1.5 * missed).all()
