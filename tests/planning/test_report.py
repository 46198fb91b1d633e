import math
from dataclasses import replace
from xml.etree import ElementTree

import pytest
from pytest import approx

import capplan
from capplan.rendering.review_charts import risk_chart

PAIR = """
demand: 150
growth: 10%/quarter
targets: {availability: 99.9%}
tiers:
  gate: {mttf: 9999, mttr: 1, cost: 7, count: 1}
  web: {availability: 99%, cost: 10, throughput: 100, current: 2}
"""
HOSTILE = """
name: "<script>alert(1)</script> [x](http://a.example) & $x$"
currency: "<b>"
demand: 10
zones: {"<img src=http://a.example/z>": 99.9%, 'id="q': 99.9%}
targets: {availability: 99%}
tiers:
  "</title></svg><img src=x onerror=alert(1)>|`": {availability: 99%, cost: 1, throughput: 20, current: 1}
  "=1+1": {options: {"</text>": {availability: 99%, cost: 1}}, current: 1}
"""


def two_of(units, down):
    return down**units + units * (1 - down) * down ** (units - 1)


def system(gate, web):
    return 1 - (1 - gate) * (1 - web)


@pytest.fixture(scope="module")
def review():
    return capplan.report(capplan.loads(PAIR))


def test_improvements_match_closed_forms(review):
    before = system(1e-4, two_of(3, 0.01))
    after = {
        ("web", "one_more_unit"): system(1e-4, two_of(4, 0.01)),
        ("web", "half_mttr"): system(1e-4, two_of(3, 1 / 199)),
        ("gate", "one_more_unit"): system(1e-8, two_of(3, 0.01)),
        ("gate", "double_mttf"): system(1 / 19999, two_of(3, 0.01)),
    }
    saved = {(each.tier, each.change): each.minutes_saved_per_year for each in review.improvements}
    assert {key: saved[key] for key in after} == approx({key: (before - u) * 525_600 for key, u in after.items()})
    assert list(saved.values()) == sorted(saved.values(), reverse=True)


def test_each_limit_is_the_last_that_meets_the_target(review):
    limits = {each.key: each.limit for each in review.margins}
    down = 1 - limits["tiers.web.availability"]
    assert system(1e-4, two_of(3, down)) <= 1e-3 < system(1e-4, two_of(3, down * 1.01))
    hours = limits["tiers.gate.mttr"]
    assert system(hours / (9999 + hours), two_of(3, 0.01)) <= 1e-3 < system(hours / 9999 * 1.01, two_of(3, 0.01))
    assert limits["tiers.web.throughput"] == 75


def test_headroom_and_forecast(review):
    assert (review.headroom.most_peak, review.headroom.misses) == (200, "targets.availability")
    assert review.headroom.months == approx(3 * math.log(200 / 150) / math.log(1.1))
    # The peak passes 200 in quarter 4, and 300 in quarter 8.
    assert {each.quarter: each.buy for each in review.forecast if each.buy} == {
        4: {"web": {"web": 1}},
        8: {"web": {"web": 2}},
    }


def test_the_price_of_a_nine(review):
    step = next(each for each in review.price_of_nines if each.nines == 3)
    saved = (system(1e-4, two_of(2, 0.01)) - system(1e-4, two_of(3, 0.01))) * 525_600
    assert (step.extra_cost, step.cost_per_minute_saved) == approx((10, 120 / saved))


def test_losses_at_the_peak():
    spec = "demand: 150\nzones: {a: 99%, b: 99%}\ntiers: {web: {availability: 99%, count: 3, throughput: 100}}"
    found = capplan.report(capplan.loads(spec))
    assert [(each.name, each.system_up, each.utilisation) for each in found.losses] == [
        ("web", True, 0.75),
        ("a", False, 1.5),
        ("b", True, 0.75),
    ]
    assert [each.name for each in found.single_points_of_failure] == ["a"]


def test_loss_curve_matches_the_closed_form(review):
    curves = review.performance.curves
    at_300 = curves.peak_load.index(300)
    assert curves.loss[at_300] == approx(1 - 0.9999 * 0.99)  # each web unit carries a third
    assert curves.loss_without_failures[at_300] == 0


def test_a_costly_frontier_is_given_at_round_targets_that_are_proven():
    spec = capplan.load("tests/cases/estate/estate-10.yaml")
    frontier = capplan.report(spec).tradeoff
    assert not frontier.complete
    assert "round targets" in frontier.reason
    assert 10780 in [each.cost for each in frontier.frontier]  # the worked case's optimum


def test_an_infeasible_spec_is_told_why(command, written):
    outcome = command("report", written(PAIR.replace("99.9%", "99.995%")))
    assert outcome.status == 0
    assert all(words in outcome.out for words in ("ceiling is `gate`", "The nearest design is 2 × gate"))


def test_the_same_input_gives_the_same_bytes(command, written, tmp_path):
    made = []
    for folder in (tmp_path / "a", tmp_path / "b"):
        folder.mkdir()
        command("report", written(HOSTILE), "-o", folder / "review.md")
        made.append({path.name: path.read_bytes() for path in folder.iterdir()})
    assert made[0] == made[1]
    assert b"<img" not in made[0].pop("review.md").replace(b"\\<", b"")
    assert len(made[0]) >= 4
    for chart in made[0].values():
        assert not [node for node in ElementTree.fromstring(chart).iter() if node.tag.endswith(("img", "script"))]


def test_the_page_in_a_browser(command, written, tmp_path, page):
    target = tmp_path / "review.html"
    command("report", written(HOSTILE), "-o", target)
    for width in (1200, 360):
        page.set_viewport_size({"width": width, "height": 800})
        page.goto(target.as_uri())
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert page.locator("figure svg:visible").count() == page.locator("figure").count() >= 4
    assert page.locator("h1").inner_text().startswith("<script>alert(1)</script>")
    assert page.locator("img, script, a").count() == 0
    assert "=1+1 1 × </text>" in page.locator(".point title").first.text_content()
    assert (page.errors, set(page.asked)) == ([], {target.as_uri()})


def test_the_risk_chart_reaches_down_to_a_target_below_every_outage():
    spec = capplan.loads("tiers: {web: {mttf: 999, mttr: 1, cost: 1}}\ntargets: {availability: 99%}")
    risk = capplan.report(spec).monthly_risk.downtime
    risk = replace(risk, allowed_minutes=2.0, minutes=(12.0, 40.0), chance_of_more=(0.05, 0.01))
    labels = {node.text for node in ElementTree.fromstring(risk_chart(risk, "svg")).iter() if node.tag.endswith("text")}
    assert {"2", "5", "10", "20", "50"} <= labels


def test_a_long_frontier_is_thinned_for_the_chart_alone(command, written, tmp_path):
    tiers = "".join(
        f"  t{n}: {{availability: {90 + n / 3:.2f}%, cost: {101 + 17 * n}, count: {{max: 4}}}}\n" for n in range(26)
    )
    outcome = command("tradeoff", written(f"tiers:\n{tiers}"), "--plot", tmp_path / "f.svg", "--format", "json")
    assert len(outcome.json["frontier"]) > 150 >= (tmp_path / "f.svg").read_text().count('class="point"') > 50
