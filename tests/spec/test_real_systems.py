"""Reading incidents, primaries, shards, rings and missions."""

import json
import math
from fractions import Fraction
from pathlib import Path

import jsonschema
import pytest
from ruamel.yaml import YAML

import capplan
from tests.support.agreement import close
from tests.support.faults import only_problem

WEB = "tiers: {web: {availability: 99%, cost: 1}}"
ZONES = "zones: {a: 99.9%, b: 99.9%}"


def incident(keys):
    return f"{ZONES}\nincidents:\n  deploy: {{{keys}}}\n{WEB}"


def tier(keys, head="name: x"):
    return f"{head}\ntiers:\n  db: {{mttf: 9000 h, mttr: 1 h, cost: 1, {keys}}}"


def mission(line):
    return f"mission: 1 year\ntiers: {{db: {{mttf: 9 years, cost: 1}}}}\n{line}"


TIMES = "rate: 4/year, duration: 20 min"
MIX = "mix: true, options: {a: {cost: 1}, b: {cost: 2}}"
FAULTS = [
    (incident("rate: 4, duration: 20 min"), ["rate", "4/year"]),
    (incident("rate: -4/year, duration: 20 min"), ["rate", "4/year"]),
    (incident("rate: 4/year, duration: 20"), ["duration", "needs a unit"]),
    (incident("rate: 4/year, duration: 0 min"), ["duration", "above zero"]),
    (incident("duration: 20 min"), ["no `rate`"]),
    (incident("rate: 1/day, duration: 24 h"), ["deploy", "never ends"]),
    (incident(f"{TIMES}, takes: 1"), ["25%", "1 unit"]),
    (incident(f"{TIMES}, takes: 0.25"), ["25%", "1 unit"]),
    (incident(f"{TIMES}, takes: 0%"), ["above zero"]),
    (incident(f"{TIMES}, takes: 125%"), ["above 100%"]),
    (incident(f"{TIMES}, takes: 1.5 units"), ["whole number"]),
    (incident(f"{TIMES}, takes: 1 zone"), ["25%", "1 unit"]),
    (incident(f"{TIMES}, takes: 25%, zones: [a]"), ["`takes`", "`zones`"]),
    (incident(f"{TIMES}, tiers: [wbe]"), ["Did you mean `web`"]),
    (incident(f"{TIMES}, tiers: []"), ["empty"]),
    (incident(f"{TIMES}, zones: [c]"), ["zone `c`", "a, b"]),
    (incident(f"{TIMES}, options: [spot]"), ["option `spot`"]),
    (tier("active: 0"), ["active", "above zero"]),
    (tier("shards: 0"), ["shards", "above zero"]),
    (tier("shards: 16384"), ["4,096", "hash slots"]),
    (tier("shards: {min: 2}"), ["no `max`"]),
    (tier("shards: {min: 5, max: 2}"), ["above shards.max"]),
    (tier("shards: {max: 4}, current: 2"), ["current: {shards: 4, db: 2}"]),
    (tier("shards: {max: 4}, current: {shards: 2}"), ["units of each shard"]),
    (tier("shards: {max: 4}, current: {shards: 0, db: 2}"), ["current.shards", "above zero"]),
    (tier("current: {shards: 3, db: 2}"), ["Give the tier `shards`"]),
    (tier("replicas: 40"), ["limit of 25", "`count`"]),
    (tier("replicas: 3, need: 4"), ["at most 3"]),
    (tier("replicas: 3, count: 2"), ["`count` has 2"]),
    (tier("replicas: 3, count: {max: 3, step: 2}"), ["`count` has 2"]),
    (tier("replicas: 3, current: 2"), ["`current` has 2"]),
    *(
        (tier(f"replicas: 3, {keys}"), ["`replicas`", f"`{keys.partition(':')[0]}`"])
        for keys in ("crews: 1", "standby: cold", "coverage: 99%", "failover: 1 s", "active: 1", "shards: 2")
    ),
    *((tier(f"{MIX}, {key}: 2"), ["`mix`", f"`{key}`"]) for key in ("active", "shards", "replicas")),
    *(
        (tier(keys, "mission: 1 year"), ["`mission`", f"`{keys.partition(':')[0]}`"])
        for keys in ("crews: 1", "standby: cold", "coverage: 99%", "failover: 1 s")
    ),
    *(
        (mission(line), ["`mission`", f"`{key}`"])
        for key, line in {
            "zones": ZONES,
            "incidents": f"incidents: {{deploy: {{{TIMES}}}}}",
            "demand": "demand: [{load: 1, share: 50%}, {load: 2, share: 50%}]",
            "downtime_cost": "downtime_cost: 5/h",
            "downtime": "targets: {downtime: 5 min/year}",
            "success": "targets: {success: 99%}",
            "latency": "targets: {latency: {p99: 1 s}}",
        }.items()
    ),
    ("mission: 1 year\ntiers:\n  db: {availability: 99%, mttr: 1 h}", ["`mission`", "`mttf`"]),
    ("mission: 2 years\ntiers:\n  db: {life: {type: fixed, value: 1 year}}", ["never lasts"]),
    ("name: x\ntiers: {db: {mttf: 9 years}}\nmission: 12", ["mission", "needs a unit"]),
    ("tiers: {db: {mttf: 99, mttr: 1, active: 1, failover: 1 s}}\nzones:\n  a: 99%", ["zone `a`", "`mttr`"]),
]


@pytest.mark.parametrize(("text", "words"), FAULTS)
def test_a_fault_has_its_line_and_its_remedy(text, words):
    problem = only_problem(text)
    assert problem.line == 3
    assert [word for word in words if word not in problem.message] == []


@pytest.mark.parametrize(
    "rate", ["52/year", "52 per year", "52 times a year", "52x/yr", "13/quarter", "52 deploys a year"]
)
def test_ways_to_write_a_rate(rate):
    assert capplan.loads(incident(f"rate: {rate}, duration: 1 h")).incidents["deploy"].rate == Fraction(52, 8760)


@pytest.mark.parametrize(
    ("takes", "left"),
    [("25%", 4), ("1 unit", 5), ("2 pods", 4), ("100%", 0), ("all", 0), ("9 nodes", 0), ("33.3333333333333334%", 3)],
)
def test_what_an_incident_takes_of_six_units(takes, left):
    def is_ever_down(need):
        tiers = f"tiers: {{t: {{availability: 100%, count: 6, need: {need}}}}}"
        text = f"incidents: {{i: {{{TIMES}, takes: {takes}}}}}\n{tiers}"
        return capplan.optimise(capplan.loads(text), top=1).unavailability > 0

    assert [need for need in range(1, 7) if not is_ever_down(need)] == list(range(1, left + 1))


def test_a_zone_needs_no_mttr_where_no_failover_can_follow():
    head = "zones: {a: 99%, b: 100%}"
    for keys in ("count: 1, failover: 1 s", "count: 2", "count: 2, failover: 1 s, zones: [b]"):
        assert capplan.evaluate(capplan.loads(tier(f"active: 1, {keys}", head))).cost


def test_an_option_may_still_be_called_shards():
    text = "tiers: {t: {options: {shards: {availability: 90%}}, current: {shards: 2}}}"
    assert capplan.evaluate(capplan.loads(text)).unavailability == close(0.01)


@pytest.mark.parametrize(
    ("keys", "shards"),
    [
        ("shards: 3, count: 2", 3),
        ("shards: {max: 9}, current: {shards: 4, db: 2}", 4),
        ("shards: {max: 9}, count: 2, current: {shards: 5}", 5),
    ],
)
def test_todays_shards(keys, shards):
    result = capplan.evaluate(capplan.loads(tier(keys)))
    assert (result.design, result.shards, result.cost) == ({"db": {"db": 2 * shards}}, {"db": shards}, 2 * shards)


def test_set_reaches_the_new_keys():
    text = f"incidents:\n  v1.2 deploy: {{{TIMES}}}\n" + tier("shards: 8", "")
    spec = capplan.loads(text, overrides={"incidents.v1.2 deploy.takes": "1 unit", "tiers.db.shards.min": 2})
    assert (spec.incidents["v1.2 deploy"].takes.units, spec.tiers["db"].shards.min, spec.tiers["db"].shards.max) == (
        1,
        2,
        8,
    )
    with pytest.raises(capplan.InputError, match=r"Did you mean `v1\.2 deploy`"):
        capplan.loads(text, overrides={"incidents.v1 deploy.rate": "1/year"})


@pytest.mark.parametrize(
    ("figures", "lasts"),
    [
        ("mttf: 4 years", math.exp(-0.25)),
        ("afr: 25%, mttr: 1 h", math.exp(-0.25)),
        ("mttf: 4 years, availability: 99%", math.exp(-0.25)),
        ("life: {type: weibull, shape: 2, scale: 2 years}", math.exp(-0.25)),
        ("life: {type: erlang, phases: 2, mean: 2 years}", 2 * math.exp(-1)),
        ("life: {type: fixed, value: 2 years}", 1),
        ("availability: 100%", 1),
    ],
)
def test_the_chance_of_lasting_a_mission(figures, lasts):
    result = capplan.evaluate(capplan.loads(f"mission: 1 year\ntiers: {{t: {{count: 1, {figures}}}}}"))
    assert result.availability == close(lasts)
    assert any("ignored" in note for note in result.notes) == ("mttr" in figures or "99%" in figures)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (tier("replicas: 3"), "no `need`"),
        (tier("active: 1"), "no `failover`"),
        (incident(f"{TIMES}, zones: [a]").replace("cost: 1", "cost: 1, zones: [b]"), "has no effect"),
    ],
)
def test_what_is_assumed_in_silence_gets_a_warning(text, words):
    assert [warning for warning in capplan.validate(capplan.loads(text)).warnings if words in warning]


@pytest.mark.parametrize("keys", ["replicas: 3, need: 1", "active: 1, failover: none", "active: 2, count: 2"])
def test_what_is_stated_gets_none(keys):
    assert capplan.validate(capplan.loads(tier(keys))).warnings == ()


CASES = Path(__file__).parents[1] / "cases"


@pytest.mark.parametrize(
    "path",
    [path for group in ("incidents", "stateful", "mission") for path in sorted((CASES / group).glob("*.yaml"))],
    ids=lambda path: path.name,
)
def test_the_schema_takes_the_worked_cases(path):
    validator = jsonschema.Draft202012Validator(capplan.schema())
    assert list(validator.iter_errors(json.loads(json.dumps(YAML(typ="safe").load(path))))) == []
