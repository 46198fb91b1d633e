"""Expected values come from closed forms, from the brute force, or from solving the spec again with `overrides`."""

import json
import math
import pickle
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import capplan
from capplan.planning.remedies import trials
from tests.support import brute_force, random_specs
from tests.support.remedies import assert_remedies_hold, random_text, solved

ONE_GATE = "targets: {availability: 99.99%}\ntiers: {gate: {availability: 99%, cost: 10, count: 1}}"
# An M/M/1 queue that serves 100 a second, at a load of 50.
QUEUE = "demand: 50\ntargets: {%s}\ntiers: {api: {availability: 100%%, cost: 1, throughput: 100, workers: 1, %s}}"


def changes_of(text, **files):
    result = solved(text, **files)
    assert_remedies_hold(text, result, **files)
    return [remedy.changes for remedy in result.remedies]


@pytest.mark.parametrize("first_seed", range(0, 84, 12))
def test_each_remedy_of_a_random_spec_works_and_is_least(first_seed):
    results = {text: solved(text) for text in map(random_text, range(first_seed, first_seed + 12))}
    infeasible = {text: result for text, result in results.items() if result.status == "infeasible"}
    assert infeasible
    for text, result in results.items():
        if text in infeasible:
            assert_remedies_hold(text, result)
        else:
            assert result.remedies == ()


def test_a_raised_budget_is_the_cheapest_design_rounded_up():
    checked = 0
    for seed in range(25):
        data = random_specs.random_spec(seed) | {"objective": "cost"}
        data["targets"].pop("budget", None)
        if ranked := brute_force.ranked(data):
            least = ranked[0].cost
            data["targets"]["budget"] = "0.01"
            (remedy,) = (each for each in solved(json.dumps(data)).remedies if "targets.budget" in each.changes)
            tenths = math.ceil(least * 10)
            expected = tenths / 10 if least < 10 else math.ceil(least)
            assert (float(remedy.changes["targets.budget"]), remedy.cost) == (expected, float(least))
            checked += 1
    assert checked > 10


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        # Two units of 99% are exactly 99.99%.
        (ONE_GATE, [{"tiers.gate.count": "2"}, {"targets.availability": "99%"}]),
        (
            ONE_GATE.replace("99.99%", "99.99%, budget: 15"),
            [{"tiers.gate.count": "2", "targets.budget": "20"}, {"targets.availability": "99%"}],
        ),
        # 1% of 730 hours.
        (
            ONE_GATE.replace("availability: 99.99%", "availability: 99.5%, downtime: 5 min a month"),
            [{"tiers.gate.count": "2"}, {"targets.downtime": "7.3 h a month"}],
        ),
        (
            "targets: {availability: 99.9%, limits: {k.w: 5}}\n"
            "tiers: {n: {availability: 90%, cost: 1, uses: {k.w: 2.11}}}",
            [{"targets.limits.k.w": "6.4"}, {"targets.availability": "99%"}],
        ),
        (
            "targets: {budget: 35}\ntiers: {n: {availability: 90%, cost: 10, count: {min: 5}}}",
            [{"tiers.n.count.min": "3"}, {"targets.budget": "50"}],
        ),
        # Five units carry the load.
        (
            "demand: 500\ntiers: {n: {availability: 1, cost: 1, throughput: 100, count: {max: 7, step: 4}}}",
            [{"tiers.n.count.max": "8"}, {"tiers.n.count.step": "3"}],
        ),
        # 700 / 900 is 77.8%.
        (
            "demand: 700\n"
            "tiers: {n: {availability: 1, cost: 1, throughput: 100, peak_utilisation: 70%, count: {max: 9}}}",
            [{"tiers.n.count.max": "10"}, {"tiers.n.peak_utilisation": "78%"}],
        ),
        (
            "tiers: {n: {availability: 1, cost: 1, has: {disk: 1.85 TB}, requires: {disk: 20 TB}, count: {max: 3}}}",
            [{"tiers.n.count.max": "11"}, {"tiers.n.requires.disk": "5.5 TB"}],
        ),
        (
            "tiers: {n: {availability: 1, cost: 1, requires: {a: 1, b: 1},\n"
            "  options: {x: {has: {a: 1, b: 0}}, y: {has: {a: 0, b: 1}}}}}",
            [{"tiers.n.mix": "true"}],
        ),
        (
            "tiers: {n: {availability: 1, cost: 1, survive: {units: 3}, count: {max: 3}}}",
            [{"tiers.n.count.max": "4"}, {"tiers.n.survive.units": "2"}],
        ),
        (
            "zones: {a: 99%}\ntiers: {n: {availability: 1, cost: 1, survive: {zones: 1}}}",
            [{"tiers.n.survive.zones": "0"}],
        ),
        (
            "zones: {'a, 1': 99%, b: 99%}\ntiers: {n: {availability: 1, cost: 1, zones: b, survive: {zones: 1}}}",
            [{"tiers.n.zones": "['a, 1', b]"}],
        ),
        # The zone is down for mttr / (1000 h + mttr), which is 0.01% at 6.0006 min.
        (
            "zones: {a: {mttf: 1000 h, mttr: 4 h}}\ntargets: {availability: 99.99%}\n"
            "tiers: {n: {availability: 1, cost: 1}}",
            [{"zones.a.mttr": "6 min"}, {"targets.availability": "99.6%"}],
        ),
        # A majority of units that are mostly down does best as one unit. Above 50%, more of them reach any target.
        (
            "targets: {availability: 90%}\ntiers: {n: {availability: 40%, cost: 1, need: majority}}",
            [{"tiers.n.availability": "51%"}, {"targets.availability": "40%"}],
        ),
        # It loses 0.5^(K + 1) / (1 - 0.5^(K + 1)) of requests: 1 / 31 with a buffer of 4, and 1 / 16,383 with 13.
        (
            QUEUE % ("success: 99.99%", "buffer: 4, count: 1"),
            [{"tiers.api.buffer": "13"}, {"targets.success": "96.7%"}],
        ),
        # Its median is ln 2 / 50 s, or 13.9 ms. With no queue it would be 6.93 ms.
        (
            QUEUE % ("latency: {p50: 5 ms, Median: 6 ms, 50th: 1 s}", "count: 1"),
            [{"targets.latency.p50": "14 ms", "targets.latency.Median": "14 ms"}],
        ),
        # With no queue, 10 ms × ln 100 and 10 ms × ln 1000.
        (
            QUEUE % ("latency: {p99: 40 ms, p999: 50 ms}", "need: 1"),
            [{"targets.latency.p99": "47 ms", "targets.latency.p999": "70 ms"}],
        ),
    ],
)
def test_worked_remedies(text, expected):
    assert changes_of(text) == expected


@pytest.mark.parametrize(
    ("keys", "obstacle"),
    [
        ("mttf: 2000 h, mttr: 1 h, failover: 3 min", "failover"),
        ("mttf: 300 h, mttr: 4 h, need: 100, crews: 1, standby: cold, failover: none", "crews"),
        ("mttf: 2000 h, mttr: 1 h, coverage: 90%, recovery: 1 h", "coverage"),
        ("mttf: 2000 h, mttr: 1 h, coverage: 90%, recovery: 1 h", "recovery"),
        ("mttf: 2000 h, mttr: 1 h, failover: 20 s", "standby"),
    ],
)
def test_what_holds_a_tier_back_is_named_before_the_target(keys, obstacle):
    found = changes_of(f"targets: {{availability: 99.9995%}}\ntiers: {{db: {{cost: 1, {keys}}}}}")
    assert [f"tiers.db.{obstacle}"] in map(list, found)
    assert not any(key.startswith("targets") for changes in found[:-1] for key in changes)


def test_a_fixed_count_may_be_lowered():
    result = solved("targets: {budget: 35}\ntiers: {n: {availability: 90%, cost: 10, count: 5}}")
    assert (result.remedies[0].changes, result.remedies[0].cost) == ({"tiers.n.count": "3"}, 30)


def test_the_cost_is_that_of_the_specs_own_objective():
    text = "objective: total_cost\ndowntime_cost: 1000/h\nperiod: hour\ntargets: {availability: 99.99%}\n"
    result = solved(text + "tiers: {a: {availability: 99%, cost: 1, count: 1}, b: {availability: 90%, cost: 0.001}}")
    # A seventh unit of `b` would save 0.0009 an hour, and a sixth saves 0.009; `a` needs three.
    assert result.remedies[0].design == {"a": {"a": 3}, "b": {"b": 6}}


@pytest.mark.parametrize(
    "tiers",
    [
        "{'eu, web.1 $x': {availability: 99%, cost: 1, count: 1}}",
        '[{name: "it\'s", availability: 99%, cost: 1, Count: {Maximum: 1}}]',
        "{a: &unit {availability: 99%, cost: 1, count: 1}, b: *unit, c: {<<: *unit, count: 3}}",
    ],
)
def test_the_flags_can_be_pasted(tiers, command, written):
    path = written(f"target: {{availability: 99%}}\nperiod: year\ncurrency: EUR\ntiers: {tiers}")
    arguments = ["optimise", path, "--set", "targets.availability=99.9%"]
    lines = [line for line in command(*arguments).out.splitlines() if line.startswith("  --set")]
    remedies = command(*arguments, "--format", "json").json["remedies"]
    assert len(lines) == len(remedies) == 2
    for line, remedy in zip(lines, remedies, strict=True):
        assert command(*arguments, *shlex.split(line), "--format", "json").json["cost"] == remedy["cost"]


def test_a_key_that_no_flag_can_name_is_not_offered():
    assert changes_of(ONE_GATE.replace("gate", "a=b")) == [{"targets.availability": "99%"}]


def test_a_price_list_gets_better_units_by_its_tiers_default():
    text = "demand: load.csv\ntargets: {availability: 90%}\n"
    text += "tiers: {n: {options: p.csv, availability: 40%, need: majority}}"
    files = {"p.csv": "name,cost\nsmall,1\nlarge,2\n", "load.csv": "rps\n1\n2\n"}
    assert changes_of(text, **files)[0] == {"tiers.n.availability": "51%"}


def test_a_spec_that_was_changed_since_it_was_read_gets_its_own_remedies():
    lenient = capplan.loads(ONE_GATE.replace("99.99%", "90%"))
    strict = capplan.loads(ONE_GATE.replace("99.99%", "99.9999%").replace("10", "7"))
    remedy = capplan.optimise(lenient.changed(targets=strict.targets, tiers=strict.tiers)).remedies[0]
    assert (remedy.changes, remedy.cost) == ({"tiers.gate.count": "3"}, 21)


@pytest.mark.parametrize("path", sorted(Path("specs").glob("*.yaml")), ids=lambda path: path.name)
def test_a_remedy_is_confirmed_by_reading_the_spec_again(path, monkeypatch):
    monkeypatch.setattr("capplan.planning.remedies.confirming.applied", None)
    remedies = capplan.optimise(capplan.load(path, overrides={"targets.budget": "0.01"}), top=1).remedies
    assert "targets.budget" in remedies[0].changes


def test_every_question_that_finds_no_design_gives_remedies():
    spec = capplan.loads("demand: 250\ntiers: {n: {mttf: 99 h, mttr: 1 h, cost: 1, throughput: 100, count: {max: 2}}}")
    with pytest.raises(capplan.NoDesign) as caught:
        capplan.performability(spec)
    (row,) = capplan.sweep(spec, {"demand": [450]}).rows
    assert (row.remedies[0].changes, row.remedies[0].cost) == ({"tiers.n.count.max": "5"}, 5)
    for result in (pickle.loads(pickle.dumps(caught.value)), capplan.tradeoff(spec), capplan.report(spec).optimisation):
        assert [each.changes for each in result.remedies] == [{"tiers.n.count.max": "3"}]
    assert "raise tiers.n.count.max to 3" in capplan.diff(spec, spec).reason


def test_a_forecast_says_what_would_carry_the_grown_demand():
    tiers = "{n: {availability: 99%, cost: 1, throughput: 100, count: {max: 2}}}"
    review = capplan.report(capplan.loads(f"demand: 150\ngrowth: 100%/quarter\ntiers: {tiers}"))
    assert "raise tiers.n.count.max to 3" in review.forecast[0].reason


def test_names_stay_text(command, written, tmp_path):
    path = written(ONE_GATE.replace("gate", "'<b>``x`'"))
    assert "- ```--set 'tiers.<b>``x`.count=2'```: 20 a month" in command("optimise", path, "-f", "markdown").out
    command("report", path, "-o", tmp_path / "review.html")
    html = (tmp_path / "review.html").read_text(encoding="utf-8")
    assert "<code>--set &#39;tiers.&lt;b&gt;``x`.count=2&#39;</code>" in html
    assert "<b>" not in html


def test_a_latency_below_the_service_times_takes_few_searches(monkeypatch):
    searched = []
    search = trials.any_design
    monkeypatch.setattr(trials, "any_design", lambda *arguments: searched.append(1) or search(*arguments))
    assert solved(QUEUE % ("latency: {p99: 40 ms, p99.9: 50 ms}", "buffer: 500, count: {max: 50}")).remedies
    assert len(searched) <= 3


def test_it_says_when_time_ran_out(monkeypatch):
    monkeypatch.setattr("capplan.planning.remedies.explanation._SECONDS_TO_EXPLAIN", 0)
    result = solved(ONE_GATE)
    assert (result.status, result.remedies) == ("infeasible", ())
    assert "The search for remedies stopped: the time limit was reached." in result.reason


def test_a_feasible_spec_imports_none_of_it():
    text = ONE_GATE.replace("99.99%", "90%")
    code = f"import sys, capplan; capplan.optimise(capplan.loads({text!r})); print(*sys.modules)"
    assert "planning.remedies" not in subprocess.check_output([sys.executable, "-c", code], text=True)
