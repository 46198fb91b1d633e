"""Warnings and notes, `--set`, and files that must not be written over."""

import json
import os

import pytest

import capplan
from tests.support.exports import table

SPEC = """
demand: traffic.csv
targets: {availability: 60%}
tiers:
  web: {mttf: 999 h, mttr: 1 h, cost: 10, throughput: 500, count: {max: 4}, current: 2}
"""
COMMANDS = {
    "optimise": [],
    "evaluate": [],
    "tradeoff": [],
    "performability": [],
    "report": [],
    "diff": [],
    "sweep": ["--vary", "tiers.web.cost=1,2", "--workers", "1"],
    "simulate": ["--runs", "100"],
    "validate": [],
}


@pytest.fixture
def spec(written):
    written(table("time,value", [400, 500, 1500, 800]), "traffic.csv")
    return written(SPEC)


def run(command, name, spec, *more):
    return command(name, *[spec] * (2 if name == "diff" else 1), *COMMANDS[name], *more)


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_says_what_it_rests_on_in_every_format(name, command, spec):
    result = run(command, name, spec, "-f", "json").json
    assert sum("states no unit" in each for each in result["warnings"]) == 1
    assert sum("4 samples" in each for each in result["notes"]) == 1
    for form in ("text", "markdown", "csv"):
        outcome = run(command, name, spec, "-f", form)
        shown = " ".join((outcome.err if form == "csv" else outcome.out).split())
        assert (shown.count("states no unit"), shown.count("4 samples")) == (1, 1)
    assert ("150% at the peak" in " ".join(result["warnings"])) == (name not in ("tradeoff", "validate"))


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_takes_set(name, command, spec):
    result = run(command, name, spec, "--set", "demand.kind=count", "-f", "json").json
    assert "The peak is 5 a second" in result["notes"][0]


@pytest.mark.parametrize("name", ["solve", "convert", "validate"])
def test_a_models_result_has_both_lists(name, command, written):
    model = written("kind: blocks\nblocks: {a: {mttf: 9, mttr: 1}}\nworks_if: a")
    result = command(name, model, "-f", "json").json
    assert (result["warnings"], result["notes"]) == ([], [])


@pytest.mark.parametrize("name", ["optimise", "performability"])
def test_the_answer_no_says_what_it_rests_on(name, command, spec):
    outcome = command(name, spec, "--set", "tiers.web.current=null", "--set", "targets.budget=1")
    assert (outcome.status, "states no unit" in outcome.err) == (1, True)


def test_the_frontier_says_which_designs_are_overloaded(command, spec):
    assert "in 2 of the frontier's 4 designs, at costs up to 20" in command("tradeoff", spec).err


def warnings_of(tier, demand=0, job=capplan.evaluate):
    return " ".join(
        job(capplan.loads(f"demand: {demand}\ntiers: {{app: {{mttf: 876 h, mttr: 4 h, {tier}}}}}")).warnings
    )


def test_a_spare_that_starts_in_no_time_is_warned_of_where_there_is_one():
    assert "about 10 min down a year" in warnings_of("count: 2, standby: cold")
    assert "warm spares" in warnings_of("count: 2, standby: 20%")
    for tier in ("count: 2", "count: 1, standby: cold", "count: 2, standby: cold, failover: none"):
        assert warnings_of(tier) == ""


def test_a_service_time_is_warned_of_only_if_rounding_changes_it():
    tier = "count: 2, throughput: 100, service_time: "
    assert "20 ms, not its `service_time` of 15 ms" in warnings_of(tier + "15 ms", 1, capplan.performability)
    assert "service_time" not in warnings_of(tier + "20 ms", 1, capplan.performability)
    assert warnings_of(tier + "15 ms", 1) == ""  # availability does not depend on it


def test_a_design_that_is_down_at_the_peak_blames_only_what_is_single():
    review = capplan.report(
        capplan.loads("""
demand: [{load: 400, share: 99.96%}, {load: 5000, share: 0.04%}]
zones: {a: 99.99%, b: 99.99%}
tiers:
  web: {availability: 99.9%, throughput: 500, count: 2}
  db: {availability: 99.9%, count: 1}
  cache: {availability: 99.9%, count: 2}
""")
    )
    found = [(each.name, each.tiers_down, each.load) for each in review.single_points_of_failure]
    assert found == [("db", ("db",), 400), ("a", ("db",), 400)]


BASE = """
target: {downtime: 1 h/year, budget: 90}
zones: {a: 99.9%}
tiers:
  web.eu: {mtbf: 999 h, mttr: 1 h, cost: 10, count: 6}
  db: {options: [{name: x, availability: 99%, cost: 2}]}
"""


@pytest.mark.parametrize(
    ("setting", "key", "text"),
    [
        ("demand=1,200 rps", "demand", "1,200 per second"),
        ("demand=[{load: 5, share: 40%}, {load: 9, share: 60%}]", "demand.2.load", "9 per second"),
        ("targets.availability=99%", "targets.downtime", None),
        ("targets.budget=null", "targets.budget", None),
        ("targets.latency.p99.9=1 s", "targets.latency.p99.9", "1,000 ms"),
        ("tiers.web.eu.mttf=9 h", "tiers.web.eu.availability", "90%"),
        ("tiers.web.eu.count={min: 2, max: 3}", "tiers.web.eu.count", "2 to 3"),
        ("tiers.web.eu.count.step=3", "tiers.web.eu.count", "6"),
        ("tiers.web.eu.count.max=null", "tiers.web.eu.count", "at least 6"),
        ("tiers.db.options.x.cost=3,tiers.db.need=2", "tiers.db.need", "2"),
        ("tiers.db=null", "tiers.db.count", None),
        ("tiers.cache={availability: 98%}", "tiers.cache.availability", "98%"),
        ("zones.a.mttr=1 h", "zones.a.mttf", "999 h"),
        ("name='a, b=c'", "name", "a, b=c"),
    ],
)
def test_set_takes_a_path_and_a_yaml_value(setting, key, text, command, written):
    values = command("validate", written(BASE), "--set", setting, "-f", "json").json["values"]
    assert {each["key"]: each["text"] for each in values}.get(key) == text


@pytest.mark.parametrize(
    ("setting", "cause"),
    [
        ("tiers.bd.need=2", "has no `bd`"),
        ("targets.budgte=null", "Did you mean `budget`?"),
        ("tiers.db.need=many", "expected a number"),
        ("tiers.db.count={min: 2", "cannot read"),
        ("demand=", "has no value"),
        ("demand", "has no value"),
    ],
)
def test_a_faulty_setting_is_blamed_and_not_the_file(setting, cause, command, written):
    outcome = command("optimise", written(BASE), "--set", setting)
    assert (outcome.status, outcome.err.startswith("--set: "), cause in outcome.err) == (2, True, True)


MODEL = "kind: blocks\nblocks: {a: {mttf: 9, mttr: 1}}\nworks_if: a"


@pytest.mark.parametrize(
    ("arguments", "victim"),
    [
        ("convert model.yaml -o model.yaml", "model.yaml"),
        ("convert model.yaml -o folder/../model.yaml", "model.yaml"),
        ("convert model.yaml -o link.yaml", "model.yaml"),
        ("convert outer.yaml -o model.yaml", "model.yaml"),
        ("solve model.md --diagram model.md", "model.md"),
        ("report spec.md -o spec.md", "spec.md"),
        ("report spec.md -o out.md", "out-design.svg"),
        ("tradeoff spec.md --plot out-design.svg", "out-design.svg"),
    ],
)
def test_no_command_writes_over_a_file_that_it_read(arguments, victim, command, written, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "folder").mkdir()
    os.link(written(MODEL, "model.yaml"), "link.yaml")
    written(MODEL, "model.md")
    written("kind: blocks\nblocks: {a: {model: model.yaml}}\nworks_if: a", "outer.yaml")
    written("load\n5\n", "out-design.svg")
    written("demand: out-design.svg\ntiers: {a: {availability: 99%, cost: 1, count: {max: 2}}}", "spec.md")
    before = {path: path.read_bytes() for path in tmp_path.glob("*.*")}
    outcome = command(*arguments.split())
    assert (outcome.status, "will not write over it" in outcome.err) == (2, True)
    assert {path: path.read_bytes() for path in tmp_path.glob("*.*")} == before
    assert tmp_path / victim in before


@pytest.mark.parametrize(("escapes", "name"), [(r"\ud83d\ude80", "🚀"), (r"\ud83d", "\ufffd"), (r"\\ud83d", r"\ud83d")])
@pytest.mark.parametrize("layout", ['{"tiers": {"NAME": KEYS}}', 'tiers:\n  "NAME": KEYS'])
def test_escaped_characters_reach_every_output(escapes, name, layout, command, written, tmp_path):
    path = written(layout.replace("NAME", escapes).replace("KEYS", json.dumps({"availability": "99%", "count": 2})))
    assert list(command("evaluate", path, "-f", "json").json["design"]) == [name]
    assert command("report", path, "-o", tmp_path / "review.html").status == 0
    assert name in (tmp_path / "review.html").read_text(encoding="utf-8")
