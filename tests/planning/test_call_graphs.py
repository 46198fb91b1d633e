"""Kinds of request in each command."""

from pathlib import Path
from xml.etree import ElementTree

import pytest

import capplan
from capplan.search.search import Search
from capplan.system.compile import compile_spec
from capplan.watch import Watch
from tests.support.agreement import close

SHOP = """
demand: 10
requests:
  browse: {share: 90%, calls: [web, {optional: ads, timeout: 30 ms}], targets: {availability: 99%}}
  buy: {share: 10%, calls: [web, {fallback: [card, bank], timeout: 1 s}], targets: {success: 99.9%}}
tiers:
  web: {mttf: 90 h, mttr: 10 h, cost: 1, current: 2, service_time: 10 ms}
  ads: {mttf: 90 h, mttr: 10 h, cost: 1, current: 1, service_time: 10 ms}
  card: {mttf: 90 h, mttr: 10 h, cost: 5, current: 1, service_time: 10 ms}
  bank: {mttf: 90 h, mttr: 10 h, cost: 3, current: 1, service_time: 10 ms}
"""
BUY_IS_DOWN = 1 - 0.99**2


def test_the_target_of_a_request_binds():
    result = capplan.optimise(capplan.loads(SHOP))
    # Three units of web alone lose just 0.1%, and so do three between the card and the bank.
    assert result.design == {"web": {"web": 4}, "ads": {"ads": 1}, "card": {"card": 1}, "bank": {"bank": 3}}
    assert result.binding == ("requests.buy.targets.success",)
    assert not any("`web`" in each for each in result.warnings if "no target" in each)
    assert any("no target depends on `ads`" in each for each in result.warnings)


def test_a_remedy_names_the_target_of_a_request():
    result = capplan.optimise(capplan.loads(SHOP, overrides={"tiers.web.count": "{max: 2}"}))
    assert result.status == "infeasible"
    assert "requests.buy.targets.success" in result.reason
    changes = [remedy.changes for remedy in result.remedies]
    assert changes[0] == {"tiers.web.count.max": "4"}
    assert list(changes[-1]) == ["requests.buy.targets.success"]


@pytest.mark.parametrize("target", ["availability: 99.99%", "success: 99.99%", "latency: {p99.99: 10 s}"])
@pytest.mark.parametrize(
    ("steps", "is_feasible"),
    [
        ("db, cache", False),
        ("{call: db, chance: 20%}, {call: cache, times: 2}", False),
        ("{fallback: [cache, db], timeout: 1 s}", False),
        ("{optional: [cache, db], timeout: 1 s}", True),
    ],
)
def test_a_tier_that_takes_all_that_a_target_allows(target, steps, is_feasible):
    spec = capplan.loads(f"""
        demand: 1
        requests: {{a: {{calls: [firewall, {steps}], targets: {{{target}}}}}}}
        tiers:
          firewall: {{count: 1, availability: 99.99%, cost: 1}}
          cache: {{availability: 99%, cost: 1}}
          db: {{availability: 99%, cost: 1}}
        """)
    assert bool(Search(compile_spec(spec), Watch(60)).prove()) == is_feasible


def test_evaluate_and_simulate_give_each_kind():
    spec = capplan.loads(SHOP)
    evaluated, simulated = capplan.evaluate(spec), capplan.simulate(spec, runs=20_000, seed=1)
    for name, down in (("browse", 0.01), ("buy", BUY_IS_DOWN)):
        assert evaluated.requests[name].unavailability == close(down)
        estimate = simulated.requests[name].unavailability
        assert abs(estimate.mean - down) < estimate.high - estimate.low < 0.2 * down
    assert [each.key for each in evaluated.checks if not each.met] == ["requests.buy.targets.success"]


def test_diff_and_sweep_take_the_target_of_a_request(command, written):
    old, new = written(SHOP.replace("99.9%", "98%"), "old.yaml"), written(SHOP, "new.yaml")
    outcome = command("diff", old, new)
    assert outcome.status == 1
    assert "misses requests.buy.targets.success" in outcome.out
    rows = command("sweep", new, "--vary", "requests.buy.targets.success=95%,99.9%", "--format", "json").json["rows"]
    assert [row["cost"] for row in rows] == [11, 19]


def test_a_mission_is_for_each_kind():
    result = capplan.evaluate(
        capplan.loads("""
        mission: 1 year
        requests: {a: {share: 50%, calls: x}, b: {share: 50%, calls: {fallback: [x, y]}}}
        tiers: {x: {count: 1, mttf: 1 year}, y: {count: 1, mttf: 1 year}}
        """)
    )
    fails = 0.6321205588285577
    assert [each.unavailability for each in result.requests.values()] == [close(fails), close(fails**2)]


def test_a_tier_that_nothing_waits_for_may_mix():
    result = capplan.optimise(
        capplan.loads("""
        demand: 50
        requests: {a: {calls: [web, {async: jobs}], targets: {success: 99%}}}
        tiers:
          web: {availability: 95%, cost: 1}
          jobs: {mix: true, availability: 99%, options: {s: {cost: 2, throughput: 10}, l: {cost: 6, throughput: 40}}}
        """)
    )
    assert result.design == {"web": {"web": 2}, "jobs": {"s": 1, "l": 1}}


def test_a_time_limit_gives_a_design_that_meets_the_targets():
    result = capplan.optimise(
        capplan.load(Path(__file__).parents[1] / "cases/requests/storefront.yaml"), time_limit=0.2
    )
    assert result.status in ("feasible", "optimal")
    assert result.evaluation.meets_targets
    assert result.bound <= result.cost


def test_the_review_draws_each_path_with_names_as_text(command, written, tmp_path):
    name = "<b>&ads"
    command("report", written(SHOP.replace("ads", f"'{name}'")), "-o", tmp_path / "review.md")
    drawn = [" ".join(ElementTree.parse(each).getroot().itertext()) for each in tmp_path.glob("*.svg")]
    assert sum(name in each and "optional" in each for each in drawn) == 1
    assert sum("card" in each and "1 s" in each for each in drawn) == 1


@pytest.mark.parametrize("target", ["success: 99.9%", "latency: {p99: 500 ms}"])
def test_a_timeout_that_is_in_the_way_is_named(target):
    spec = capplan.loads(f"""
        demand: 1
        requests: {{a: {{calls: [web, {{call: db, timeout: 20 ms}}], targets: {{{target}}}}}}}
        tiers:
          web: {{availability: 99.9%, cost: 1, service_time: 10 ms}}
          db: {{availability: 99.9%, cost: 1, service_time: 5 ms}}
        """)
    assert "`timeout` of 20 ms on `db` is passed 1.83%" in capplan.optimise(spec).reason  # exp(-4)


def test_a_ceiling_that_no_tier_sets_alone_is_given_for_the_whole():
    lone = "{count: 1, availability: 99.993%, cost: 1}"
    result = capplan.optimise(capplan.loads(f"targets: {{availability: 99.9%}}\ntiers: {{a: {lone}, b: {lone}}}"))
    assert result.next_nine.reason.endswith("The whole system reaches at best 99.986%.")
