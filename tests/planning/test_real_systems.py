"""What is said of incidents, primaries, shards, rings and missions: why nothing fits, what would, and the review."""

import json
import math
from pathlib import Path

import pytest

import capplan
from capplan.planning.infeasible import diagnose
from capplan.system.compile import compile_spec
from capplan.watch import Watch
from tests.support.agreement import close
from tests.support.real_systems import random_system
from tests.support.remedies import assert_remedies_hold, solved

SPECS = Path(__file__).parents[2] / "specs"
MISSION = Path(__file__).parents[1] / "cases/mission/mission-wear.yaml"
RELEASES = """
targets: {TARGET}
incidents: {bad releases: {rate: 10/year, duration: 1 h}}
tiers: {web: {mttf: 2000 h, mttr: 10 min, cost: 70}}
"""
PRIMARY = (
    "demand: 1800\ntargets: {availability: 99.99%}\ntiers: {db: {mttf: 4000, mttr: 2, cost: 6, throughput: 500, KEYS}}"
)


def keys_of(result):
    return {key: value for remedy in result.remedies for key, value in remedy.changes.items()}


@pytest.mark.parametrize("target", ["availability: 99.9%", "success: 99.9%", "latency: {p99.9: 1 s}"])
def test_no_redundancy_buys_back_a_bad_release(target):
    result = solved(RELEASES.replace("TARGET", target))
    assert "the incident `bad releases`: it takes the system down for 10 h a year" in result.reason
    assert "No redundancy buys that back" in result.reason
    # 0.1% of a year is 8.76 hours.
    changes = keys_of(result)
    assert (changes["incidents.bad releases.duration"], changes["incidents.bad releases.rate"]) == (
        "52 min",
        "8.7/year",
    )


def test_nor_the_next_nine():
    result = capplan.optimise(capplan.loads(RELEASES.replace("TARGET", "availability: 99%")))
    assert "`bad releases`" in result.next_nine.reason


@pytest.mark.parametrize(
    ("text", "changes"),
    [
        (PRIMARY.replace("KEYS", "active: 1"), {"tiers.db.shards": "4", "tiers.db.active": "4"}),
        (PRIMARY.replace("KEYS", "active: 1").replace("targets: {availability: 99.99%}", ""), {"tiers.db.shards": "4"}),
        (PRIMARY.replace("KEYS", "active: 1, shards: {max: 2}"), {"tiers.db.shards.max": "4", "tiers.db.active": "2"}),
        # Two of a shard's units are down 2.5e-7 of the time, so 400 shards fit.
        (PRIMARY.replace("KEYS", "shards: 500, count: 2"), {"tiers.db.count": "3", "tiers.db.shards": "400"}),
        (PRIMARY.replace("KEYS", "replicas: 2, need: 2"), {"tiers.db.replicas": "3"}),
        (
            "incidents: {deploy: {rate: 1/day, duration: 1 h, takes: 3 units}}\n" + PRIMARY.replace("KEYS", "count: 6"),
            {"incidents.deploy.takes": "2 units"},  # one of the four left is down 0.2% of that hour a day
        ),
        # One unit lasts 1% of its mean life with a chance of just over 99%.
        ("mission: 1 year\ntargets: {availability: 99%}\ntiers: {t: {mttf: 5000 h, count: 1}}", {"mission": "50 h"}),
    ],
)
def test_remedies_name_the_new_keys(text, changes):
    result = solved(text)
    assert changes.items() <= keys_of(result).items()
    assert_remedies_hold(text, result)


@pytest.mark.parametrize("seed", range(500, 560))
def test_the_remedies_of_random_specs_hold(seed):
    data = random_system(seed) | {"objective": "cost"}
    data["targets"]["availability"] = "0.9999"
    result = solved(text := json.dumps(data))
    if result.status == "infeasible":
        assert_remedies_hold(text, result)
    else:
        assert result.unavailability <= 1e-4


def test_a_ring_that_misses_a_success_target_is_shown_to():
    spec = capplan.loads("""
targets: {success: 99.99%}
zones: {a: 99.9%, b: 99.9%, c: 99.9%, d: 99.9%}
tiers: {ring: {replicas: 3, need: 2, availability: 99.5%, cost: 1}}""")
    down = 1 - 0.999 * 0.995
    shown = float(diagnose(compile_spec(spec), Watch()).reason.partition("at least ")[2].partition("%")[0]) / 100
    assert 1e-4 <= shown <= 3 * down**2


def test_the_review_halves_each_incident_and_the_failover():
    spec = capplan.load(SPECS / "active-passive.yaml")
    review = capplan.report(spec)
    saved = {(each.incident or each.tier, each.change): each.minutes_saved_per_year for each in review.improvements}
    assert saved["bad release", "half_rate"] == close(40, rel=1e-3)
    assert saved["bad release", "half_duration"] == close(40, rel=1e-3)
    # Two failovers a year for the regions, and one in five years for the stack.
    assert saved["stack", "half_failover"] == close(2.2 * 30, rel=1e-2)
    assert [(each.kind, each.name) for each in review.single_points_of_failure] == [("incident", "bad release")]
    (margin,) = [each for each in review.margins if each.key == "incidents.bad release.rate"]
    room = 0.0005 * 525_600 - review.evaluation.downtime_minutes_per_year
    assert margin.limit == pytest.approx(4 + room / 20, abs=0.011)


def test_the_review_of_shards_adds_a_unit_to_each():
    review = capplan.report(capplan.load(SPECS / "sharded-cache.yaml"))
    (more,) = [each for each in review.improvements if each.change == "one_more_unit"]
    assert (review.evaluation.shards, more.extra_cost) == ({"redis": 12}, 12 * 215)
    assert review.evaluation.tiers["redis"].placement == {"a": 8, "b": 8, "c": 8}


def test_the_review_of_a_mission_stretches_a_life():
    review = capplan.report(
        capplan.loads("mission: 1 year\ntiers: {t: {life: {type: weibull, shape: 2, scale: 1 year}, count: 1}}")
    )
    saved = {each.change: each.minutes_saved_per_year / 525_600 for each in review.improvements}
    fails = 1 - math.exp(-1)
    assert saved == {"one_more_unit": close(fails - fails**2), "double_mttf": close(math.exp(-1 / 4) - math.exp(-1))}
    assert review.monthly_risk is None


@pytest.mark.parametrize(
    "run",
    [
        ["optimise"],
        ["tradeoff"],
        ["report"],
        ["simulate", "--runs", "500"],
        ["diff", MISSION],
        ["sweep", "--vary", "mission=1 y,2 y"],
    ],
)
def test_the_text_of_a_mission_speaks_of_reliability(run, command):
    outcome = command(run[0], str(MISSION), *map(str, run[1:]))
    assert outcome.status == 0
    assert "Reliability" in outcome.out
    assert "downtime" not in outcome.out.lower()
    assert "Availability" not in outcome.out


def test_the_same_units_in_other_shards_are_a_change(command, tmp_path):
    paths = [tmp_path / "old.yaml", tmp_path / "new.yaml"]
    for path, keys in zip(paths, ("shards: 4, count: 2", "shards: 2, count: 4"), strict=True):
        path.write_text(PRIMARY.replace("KEYS", keys))
    out = command("diff", *map(str, paths)).out
    assert "8 in 4 shards" in out
    assert "8 in 2 shards" in out
    assert "do not change" not in out


def test_a_sweep_gives_each_rows_shards():
    rows = capplan.sweep(
        capplan.loads(PRIMARY.replace("KEYS", "active: 1, shards: {max: 9}")), {"demand": [900, 2600]}
    ).rows
    assert [(row.shards, row.design) for row in rows] == [({"db": n}, {"db": {"db": 2 * n}}) for n in (2, 6)]


@pytest.mark.parametrize(
    ("head", "keys", "name"),
    [
        ("", "shards: 2", "shards"),
        ("", "replicas: 2", "replicas"),
        ("mission: 1 year", "need: 1", "mission"),
        ("incidents: {i: {rate: 1/year, duration: 1 h}}", "need: 1", "incidents"),
    ],
)
@pytest.mark.parametrize("asked", [{"at": [1]}, {"exact": True}])
def test_what_has_no_chain_is_declined_by_name(head, keys, name, asked):
    text = f"{head}\n" + PRIMARY.replace("KEYS", f"count: 5, buffer: 9, {keys}")
    with pytest.raises(capplan.InputError, match=f"`{name}`"):
        capplan.performability(capplan.loads(text), **asked)


def test_the_exact_chain_of_a_primary_has_one_server():
    text = "demand: 5\ntiers: {db: {availability: 100%, throughput: 10, count: 3, active: 1, buffer: 2}}"
    result = capplan.performability(capplan.loads(text), exact=True, at=[1])
    full = 0.25 / (1 + 0.5 + 0.25)  # M/M/1/2
    assert [result.tiers["db"].exact.loss, result.loss] == [close(full)] * 2
    assert result.at[0].throughput == close(5 * (1 - full))
