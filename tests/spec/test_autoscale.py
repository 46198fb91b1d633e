"""Reading autoscalers and commitments."""

import json
from pathlib import Path

import jsonschema
import pytest
from pytest import approx
from ruamel.yaml import YAML

import capplan
from tests.support.exports import stamps, table
from tests.support.faults import only_problem

ROOT = Path(__file__).parents[2]
LEVELS = "demand: [{load: 100, share: 50%}, {load: 1000, share: 50%}]"
UNIT = "mttf: 9000 h, mttr: 1 h, cost: 10, throughput: 100"


def tier(keys, head=LEVELS, unit=UNIT):
    return f"{head}\ntiers:\n  web: {{{unit}, {keys}}}"


FAULTS = [
    (tier("autoscale: {delay: 5 min}"), ["`delay`", "not a traffic file", "demand: traffic.csv"]),
    (tier("autoscale: {delay: 5}"), ["delay", "unit"]),
    (tier("autoscale: {min: 9}, count: {max: 8}"), ["autoscale.min (9)", "count.max (8)", "Lower it"]),
    (tier("autoscale: {min: 2}, count: {min: 3}"), ["autoscale.min (2)", "count.min (3)"]),
    (tier("autoscale: {min: 0}"), ["at least 1"]),
    (tier("autoscale: {target: 60}"), ["`60%`"]),
    (tier("autoscale: {target: 0%}"), ["target", "above zero"]),
    (tier("autoscale: {target: 120%}"), ["share of `throughput`"]),
    (tier("autoscale: {max: 20}"), ["count: {max: 20}"]),
    (tier("autoscale: {cooldown: 5 min}"), ["not modelled"]),
    (tier("autoscale: sometimes"), ["`autoscale: true`"]),
    (tier("minReplicas: 3"), ["autoscale: {min: 3"]),
    (tier("autoscale: true", unit="availability: 99%, cost: 1"), ["`throughput`"]),
    (tier("autoscale: true, current: {min: 3}"), ["no `target`", "Write it like"]),
    (tier("autoscale: true, current: {option: big, min: 3, target: 50%}"), ["no option `big`"]),
    (tier("autoscale: true, count: {max: 4}, current: {min: 5, target: 50%}"), ["current.min (5)"]),
    (tier("current: {min: 3, target: 50%}"), ["no `autoscale`"]),
    (tier("committed_cost: 5, count: 1", unit="availability: 99%"), ["no `cost`"]),
    (tier("reserved_cost: 5"), ["`committed_cost`"]),
    (tier("autoscale: true", "mission: 1 year", "mttf: 9 years, cost: 1, throughput: 1"), ["`autoscale`", "`mission`"]),
    *(
        (tier(f"autoscale: true, {written}"), [f"`{key}` does not go with `autoscale`", "Remove"])
        for key, written in {
            "crews": "crews: 1",
            "standby": "standby: cold",
            "coverage": "coverage: 99%",
            "failover": "failover: 30 s",
            "active": "active: 1",
            "shards": "shards: 2",
            "replicas": "replicas: 3",
            "count.step": "count: {step: 3}",
            "mix": "mix: true, options: {a: {cost: 1}, b: {cost: 2}}",
        }.items()
    ),
]


@pytest.mark.parametrize(("text", "words"), FAULTS)
def test_a_fault_has_its_line_and_a_remedy(text, words):
    problem = only_problem(text)
    assert problem.line == 3
    assert all(each in problem.message for each in words), problem.message


def test_targets_in_a_tier_are_not_taken_for_a_scalers_setting():
    assert "For an autoscaler" not in only_problem(tier("targets: {availability: 99%}")).message
    assert "For an autoscaler" in only_problem(tier("targetCPUUtilizationPercentage: 60")).message


def test_a_delay_needs_times():
    with pytest.raises(capplan.InputError, match="has no times"):
        capplan.loads(tier("autoscale: {delay: 1 min}", "demand: t.csv"), files={"t.csv": "rps,share\n1,50%\n2,50%\n"})


@pytest.mark.parametrize(
    "keys",
    [
        "autoscale: {min: 3, target: 50%}",
        "autoscale: {minReplicas: 3, target_utilization: 0.5, delay: none}",
        "autoscaling: yes, current: {min: 3, target: 50%}",
        "autoscale: {min: 3}, current: {target: 50%}",
        "autoscale: {min: 9, target: 90%}, current: {option: web, min: 3, target: 50%}",
    ],
)
def test_ways_to_write_todays_settings(keys):
    result = capplan.evaluate(capplan.loads(tier(keys)))
    assert (result.cost, result.design) == (approx(10 * (3 + 20) / 2), {"web": {"web": 20}})
    assert "scaling is taken to be instant" in " ".join(result.notes)
    assert "tolerance" in " ".join(result.notes)


@pytest.mark.parametrize("switch", ["true", "false"])
def test_a_number_as_current_is_a_fixed_fleet(switch):
    result = capplan.evaluate(capplan.loads(tier(f"autoscale: {switch}, current: 12")))
    assert (result.cost, result.autoscale) == (120, {})


def test_set_reaches_into_the_shorthand():
    changes = {"tiers.web.autoscale.min": 4, "tiers.web.autoscale.target": "100%"}
    assert capplan.evaluate(capplan.loads(tier("autoscale: true"), overrides=changes)).cost == approx(70)


@pytest.mark.parametrize(
    ("keys", "head", "words"),
    [
        ("autoscale: true", "demand: 100", "the load never varies"),
        ("autoscale: true, count: 12", LEVELS, "whose `count` is fixed"),
        ("autoscale: {delay: 1 min}", "demand: t.csv", "a sample every 5 min"),
        ("autoscale: {delay: 5 min}", "demand: gap.csv", "has 1 gap"),
        ("autoscale: {target: 80%}, peak_utilisation: 70%", LEVELS, "only a fixed fleet"),
        ("autoscale: true, uses: {cpu: 2}", f"{LEVELS}\ntargets: {{limits: {{cpu: 40}}}}", "a `count.max` within it"),
        ("committed_cost: 0.01", LEVELS, "0.01 against 10 a month"),
        ("committed_cost: 9, options: {small: {cost: 10}, big: {cost: 40}}", LEVELS, "the same `committed_cost`"),
        ("autoscale: true, options: p.csv", LEVELS, "`reserved cost` looks like `committed_cost`"),
        ("autoscale: {delay: 5 h}", "demand: t.csv", "as long as the whole traffic file"),
    ],
)
def test_a_setting_that_cannot_mean_what_it_says_gets_a_warning(keys, head, words):
    times = list(stamps(40, 5))
    files = {
        "t.csv": table("time,rps", range(100, 130), times=times[:30]),
        "gap.csv": table("time,rps", range(100, 130), times=times[:15] + times[25:]),
        "p.csv": "name,cost,reserved cost\ns,10,6\n",
    }
    assert words in " ".join(capplan.validate(capplan.loads(tier(keys, head), files=files)).warnings)


@pytest.mark.parametrize(
    ("prices", "options", "cost"),
    [
        ("name,cost,committed_cost\ns,100,60", "p.csv", 60),
        ("name,cost,committed_cost\ns,100,\nt,200,150", "p.csv", 100),
        ("name,cost,committed_cost\ns,100,0\nt,200,150", "p.csv", 100),
        ("name,cost,committed_cost\ns,100,n/a\nt,200,150", "p.csv", 100),
        ("name,cost ($/hour),committed_cost\ns,1,0.5", "p.csv", 365),
        ("name,cost,committed_cost\ns,1/h,0.5", "p.csv", 365),
        ("name,cost ($/hour),Committed price per year\ns,1,1200", "p.csv", 100),
        ("name,od,ri\ns,1,0.5", "{file: p.csv, per: hour, columns: {cost: od, committed_cost: ri}}", 365),
    ],
)
def test_a_price_list_has_committed_costs(prices, options, cost):
    text = f"tiers: {{web: {{availability: 99%, options: {options}, current: {{s: 1}}}}}}"
    assert capplan.evaluate(capplan.loads(text, files={"p.csv": prices})).cost == approx(cost)


def test_a_committed_cost_may_be_per_resource():
    text = "tiers: {web: {availability: 99%, count: 1, has: {cpu: 4}, cost: 30 per cpu, committed_cost: 20 per cpu}}"
    assert capplan.evaluate(capplan.loads(text)).cost == 80


@pytest.mark.parametrize(
    "path", [ROOT / "specs" / "autoscaled-api.yaml", *sorted((ROOT / "tests" / "cases" / "autoscale").glob("*.yaml"))]
)
def test_the_schema_accepts_it(path, command):
    schema = json.loads(command("schema").out)
    assert not list(jsonschema.Draft202012Validator(schema).iter_errors(YAML(typ="safe").load(path)))
