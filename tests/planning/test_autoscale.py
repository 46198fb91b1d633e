"""What the commands say of an autoscaled design."""

import csv
import io
from fractions import Fraction
from itertools import compress, pairwise
from random import Random

import pytest
from pytest import approx

import capplan
from tests.support.exports import stamps, table
from tests.support.scalers import Replay, loaded, settings_in, spiky_samples

# 100 a second, but for ten minutes in a hundred at 400. Units never fail.
FILES = {"t.csv": table("time,rps", [100] * 60 + [400] * 10 + [100] * 30, times=stamps(100, 1))}


def spike(scaler, head="targets: {availability: 99%}", keys=""):
    web = f"{{availability: 100%, cost: 10, throughput: 100, {keys}autoscale: {scaler}}}"
    return f"demand: t.csv\n{head}\ntiers:\n  web: {web}"


def read(text, **changes):
    return capplan.loads(text, files=FILES, overrides=changes)


def test_the_saving_and_the_cost_of_the_delay():
    """Instantly, 1.3 units do. Two minutes late, four must always run, which is a fixed fleet."""
    instant = capplan.optimise(read(spike("true")))
    assert (instant.cost, instant.fixed_fleet.cost_change, instant.instant_scaling) == (approx(13), approx(27), None)
    late = capplan.optimise(read(spike("{delay: 2 min}")))
    assert (late.cost, late.fixed_fleet.cost_change, late.instant_scaling.cost_change) == (40, 0, approx(-27))


def small_spec(seed):
    option = {"mttf": "2000", "mttr": "1", "cost": "50", "committed_cost": "35", "throughput": "500"}
    tier = {"options": {"o": option}, "count": {"max": 12}, "autoscale": {"delay": "120 s"}}
    data = {"demand": "traffic.csv", "targets": {"availability": "0.995"}, "tiers": {"a": tier}}
    return data, spiky_samples(Random(seed), 150)


def cheapest(data, samples):
    return min((each for each in Replay(data, samples).designs() if each[2] <= 0.005), key=lambda each: each[1:])


@pytest.mark.parametrize("seed", range(4))
def test_the_comparisons_are_the_best_of_their_kind(seed, tmp_path):
    data, samples = small_spec(seed)
    result = capplan.optimise(loaded(data, samples, tmp_path))
    for found, scaler in ((result.fixed_fleet, False), (result.instant_scaling, True)):
        _, cost, _ = cheapest(data | {"tiers": {"a": data["tiers"]["a"] | {"autoscale": scaler}}}, samples)
        assert (found.design.cost, found.cost_change) == (approx(float(cost)), approx(float(cost) - result.cost))


@pytest.mark.parametrize(
    ("scaler", "head", "expected"),
    [
        # Late for 2% of the time. A delay of 1 min is late for 1%. It is never late with four units, or at 33%.
        (
            "{min: 1, target: 100%, delay: 2 min}",
            "targets: {availability: 99%}",
            {"autoscale.delay": "1 min", "autoscale.min": "4", "autoscale.target": "33%"},
        ),
        # 2.6 units at 50%. At 70% they are 2.4, and at 80% they are 2.3.
        ("{min: 1, target: 50%}", "targets: {availability: 99%, budget: 23}", {"autoscale.target": "80%"}),
        ("{min: 4, target: 100%}", "targets: {availability: 99%, budget: 23}", {"autoscale.min": "2"}),
    ],
)
def test_a_remedy_may_change_a_scaler(scaler, head, expected):
    result = capplan.optimise(read(spike(scaler, head)))
    assert result.status == "infeasible"
    offered = [remedy.changes for remedy in result.remedies]
    wanted = [{f"tiers.web.{key}": value} for key, value in expected.items()]
    assert [each for each in offered if "autoscale" in str(each)]
    assert all(each in wanted for each in offered if "autoscale" in str(each))
    for remedy in result.remedies:
        assert capplan.optimise(read(spike(scaler, head), **remedy.changes), top=1).cost == approx(remedy.cost)


def test_a_remedy_shortens_the_delay_where_nothing_else_would_do():
    text = spike("{delay: 2 min}", "targets: {availability: 99%, budget: 15}")
    changes = [remedy.changes for remedy in capplan.optimise(read(text)).remedies]
    assert {"tiers.web.autoscale.delay": "1 min"} in changes


def test_the_review_marks_where_the_scaler_is_late(tmp_path):
    spec = read(spike("{min: 1, target: 100%, delay: 2 min}", "targets: {availability: 97%}"))
    review = capplan.report(spec)
    course = review.scaling["web"]
    late = list(compress(pairwise(course.hours), course.is_late))
    assert (late[0][0] * 60, late[-1][1] * 60, course.share_late) == approx((60, 62, 0.02))
    assert {*zip(course.load, course.capacity, strict=True)} == {(100, 100), (400, 100), (400, 400), (100, 400)}
    halved = next(each for each in review.improvements if each.change == "half_delay")
    assert halved.minutes_saved_per_year == approx(0.01 * 525_600)
    capplan.write_report(spec, review, tmp_path / "review.html")
    page = (tmp_path / "review.html").read_text(encoding="utf-8")
    assert "Load and capacity" in page
    assert "While its scaler is late, web is down even with every unit up" in page


def test_the_forecast_has_settings_and_commitments_for_each_quarter(tmp_path):
    data, samples = small_spec(1)
    data["tiers"]["a"]["count"]["max"] = 16
    review = capplan.report(loaded(data | {"growth": "8%/quarter"}, samples, tmp_path))
    assert len(review.forecast) == 8
    peak = max(float(load) for _, load in samples)
    for quarter in review.forecast[::7]:
        grown = [(time, str(Fraction(load) * Fraction(quarter.peak / peak))) for time, load in samples]
        design, cost, _ = cheapest(data, grown)
        assert (settings_in(quarter.design), quarter.design.cost) == (design, approx(float(cost)))
        replay = Replay(data, grown)
        counts = list(zip(replay.counts("a", design["a"]), replay.shares, strict=True))
        running = [sum(share for count, share in counts if count >= unit) for unit in range(1, 17)]
        assert quarter.committed_units == {"a": sum(share > Fraction(35, 50) for share in running)}


def test_a_sweep_gives_each_rows_settings(written, command):
    written(FILES["t.csv"], "t.csv")
    path = written(spike("{min: 1}"))
    out = command("sweep", path, "--vary", "tiers.web.autoscale.target=50%,100%", "--workers", 1, "--format", "csv").out
    rows = list(csv.DictReader(io.StringIO(out)))
    assert [float(row["cost"]) for row in rows] == approx([26, 13])
    assert [row["design"] for row in rows] == ["web 1 to 8 at 50%", "web 1 to 4 at 100%"]


def test_a_diff_shows_a_change_of_settings(written, command):
    written(FILES["t.csv"], "t.csv")
    old, new = (written(spike(f"{{min: {least}, target: 100%}}"), f"{least}.yaml") for least in (1, 2))
    assert command("diff", old, new, "--format", "json").json["cost_change"] == approx(9)
    out = command("diff", old, new).out
    assert "1 to 4 at 100%" in out
    assert "2 to 4 at 100%" in out


@pytest.mark.parametrize("flags", [["--exact"], ["--at", "1h"]])
def test_the_joint_chain_declines_it_by_name(flags, written, command):
    written(FILES["t.csv"], "t.csv")
    text = spike("{min: 1, target: 50%}", keys="buffer: 9, ").replace("availability: 100%", "mttf: 900, mttr: 1")
    outcome = command("performability", written(text), *flags)
    assert outcome.status == 2
    assert "`autoscale`" in outcome.err
