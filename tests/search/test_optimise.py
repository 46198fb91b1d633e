import re
from fractions import Fraction
from itertools import count
from math import comb

import pytest

import capplan
from capplan.knapsack import methods
from capplan.search.candidates import mix_queue
from tests.support.agreement import close

both_methods = pytest.mark.parametrize("method", ["enumerate", "ilp"])
CHEAP_TIERS = "".join(f"  w{index}: {{availability: 90%, cost: {index + 1}}}\n" for index in range(8))


def optimised(text, **options):
    return capplan.optimise(capplan.loads(text), **options)


def fleet_down(units, need):
    """With 99% units, in whole numbers."""
    up = sum(comb(units, failed) * 99 ** (units - failed) for failed in range(units - need + 1))
    return 1 - Fraction(up, 100**units)


@both_methods
def test_a_fleet_of_ten_thousand(method):
    spec = "demand: 4M\ntargets: {availability: 99.999%}\ntiers: {n: {availability: 99%, cost: 1, throughput: 400}}"
    result = optimised(spec, method=method, top=1)
    units = result.design["n"]["n"]
    assert fleet_down(units, 10_000) <= Fraction(1, 10**5) < fleet_down(units - 1, 10_000)
    assert result.unavailability == close(fleet_down(units, 10_000))


def test_a_mixed_fleet_is_proven():
    # Two small units are as large as a large one, more available together, and cheaper: none is bought.
    result = optimised(
        "demand: 100000\ntargets: {availability: 99.999%}\ntiers: {n: {mix: true, options: {"
        "s: {availability: 99%, cost: 1, throughput: 100}, l: {availability: 98%, cost: 2.2, throughput: 200}}}}",
        top=1,
    )
    fewest = next(units for units in count(1000) if fleet_down(units, 1000) <= Fraction(1, 10**5))
    assert (result.status, result.design) == ("optimal", {"n": {"s": fewest}})


@both_methods
def test_a_tier_that_ties_the_target_leaves_nothing_for_the_others(method):
    spec = "targets: {availability: 99.99%}\ntiers:\n  wall: {availability: 99.99%, cost: 9000}\n" + CHEAP_TIERS
    assert optimised(spec, method=method, top=1).design["wall"] == {"wall": 2}


@both_methods
def test_a_tier_that_ties_the_target_meets_it_beside_perfect_ones(method):
    spec = "targets: {availability: 99.99%}\ntiers: {a: {availability: 99.99%, cost: 5}, b: {availability: 1, cost: 1}}"
    assert optimised(spec, method=method).cost == 6


@both_methods
def test_an_exact_tie_in_availability_goes_to_the_lower_cost(method):
    options = "a: {availability: 90%, cost: 1}, b: {availability: 99%, cost: 2.4}"
    spec = f"objective: availability\ntargets: {{budget: 4.9}}\ntiers: {{n: {{options: {{{options}}}}}}}"
    assert optimised(spec, method=method, top=1).design == {"n": {"a": 4}}


@both_methods
def test_a_budget_is_met_exactly(method):
    spec = "objective: availability\ntargets: {budget: 0.3}\ntiers: {n: {availability: 90%, cost: 0.1}}"
    assert optimised(spec, method=method).design == {"n": {"n": 3}}


def test_unavailability_is_right_at_1e_minus_300():
    result = optimised("tiers: {n: {availability: 99.9%, cost: 1, count: 100}}")
    assert result.unavailability == close(1e-300)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            "targets: {availability: 99.8001%}\ntiers:\n  f: {availability: 99.9%, cost: 9, count: 1}\n"
            "  g: {availability: 99.9%, cost: 9, count: 1}\n" + CHEAP_TIERS,
            ["targets.availability", "ceiling is `f`", "raise tiers.f.count to 2"],
        ),
        (
            "targets: {downtime: 52.56 min/year, budget: 1}\ntiers: {n: {availability: 99%, cost: 1}}",
            ["targets.downtime", "fits is 99%", "raise targets.budget to 2"],
        ),
        (
            "targets: {availability: 99.99%, limits: {kw: 5}}\ntiers: {n: {availability: 90%, cost: 1, uses: {kw: 2}}}",
            ["fits is 99%", "raise targets.limits.kw to 8"],
        ),
        (
            "targets: {availability: 99.9%, budget: 1, limits: {kw: 1}}\n"
            "tiers: {n: {availability: 90%, cost: 1, uses: {kw: 1}}}",
            ["targets.budget to 3", "targets.limits.kw to 3"],
        ),
        (
            "demand: 500\ntiers: {n: {availability: 1, cost: 1, throughput: 100, count: {max: 3}}}",
            ["at least 5 units", "raise tiers.n.count.max to 5"],
        ),
        (
            "targets: {availability: 99%}\ntiers: {n: {availability: 40%, cost: 1, need: majority}}",
            ["ceiling is `n`", "at best 40%"],
        ),
    ],
)
def test_infeasible_says_what_is_in_the_way_and_what_would_do(text, words):
    result = optimised(text)
    assert (result.status, result.design) == ("infeasible", None)
    assert [each for each in words if each not in result.reason] == [], result.reason


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("objective: availability\ntiers: {n: {availability: 99%, cost: 1}}", "nothing to bound"),
        ("tiers: {n: {availability: 99%}}", "costs nothing"),
        ("demand: 1e12\ntiers: {n: {availability: 99%, cost: 1, throughput: 1}}", "limit of 1,000,000"),
    ],
)
def test_a_search_with_no_end_is_refused(text, words):
    with pytest.raises(capplan.InputError, match=words):
        optimised(text)


@both_methods
def test_out_of_time_gives_a_design_and_a_true_bound(method):
    spec = capplan.load("tests/cases/allocation/tiers-100.yaml")
    result = capplan.optimise(spec, method=method, time_limit=0)
    assert result.status == "feasible"
    assert 60_000 < result.bound <= 64_948 <= result.cost
    assert result.unavailability <= 1e-4
    assert result.gap == close((result.cost - result.bound) / result.cost)


def test_the_gap_of_an_availability_is_a_share_of_the_downtime(command):
    flags = ["--set", "objective=availability", "--set", "targets={budget: 60000}", "--time-limit", "1e-6"]
    arguments = ["optimise", "tests/cases/allocation/tiers-100.yaml", *flags]
    result = command(*arguments, "--format", "json").json
    assert result["status"] == "feasible"
    assert result["gap"] == close(1 - (1 - result["bound"]) / result["unavailability"], rel=1e-6)
    assert re.search(r"a gap of [\d.]+% of this design's downtime", " ".join(command(*arguments).out.split()))


def test_the_gap_is_zero_at_an_optimum_and_absent_with_no_design():
    assert optimised("tiers: {n: {availability: 99%, cost: 1}}").gap == 0
    assert optimised("targets: {budget: 0}\ntiers: {n: {availability: 99%, cost: 1}}").gap is None


def test_too_many_mixes_is_never_called_optimal(monkeypatch):
    monkeypatch.setattr(mix_queue, "MAX_MIXES", 50)
    result = capplan.optimise(capplan.load("tests/cases/allocation/k-of-n-1-mixed.yaml"))
    assert result.status in ("feasible", "stopped")
    assert "mixes" in result.reason
    assert result.bound <= 727


def test_auto_turns_to_the_ilp_when_enumeration_is_too_much(monkeypatch):
    monkeypatch.setattr(methods, "_WORK_BEFORE_ILP", 1)
    result = capplan.optimise(capplan.load("tests/cases/allocation/tiers-10.yaml"), top=1)
    assert (result.method, result.cost) == ("ilp", 4803)


def test_the_next_nine_and_the_change_from_today():
    result = optimised("targets: {availability: 99.9%}\ntiers: {n: {availability: 90%, cost: 7, current: 2}}")
    assert (result.next_nine.unavailability, result.next_nine.extra_cost) == (1e-4, 7)
    assert result.change.cost_change == 7
    assert result.change.downtime_change_minutes_per_year == close(525.6 - 5256)


@pytest.mark.parametrize(
    ("targets", "more_tiers", "last_count"),
    [
        ("{availability: 99.9%}", "", 4),
        ("{}", "", 7),
        ("{budget: 3}", "", 3),
        ("{}", ", wall: {availability: 99.5%, cost: 0, count: 1}", 5),
    ],
)
def test_an_open_frontier_ends_where_more_is_no_use(targets, more_tiers, last_count):
    spec = capplan.loads(f"targets: {targets}\ntiers: {{n: {{availability: 90%, cost: 1}}{more_tiers}}}")
    assert [point.cost for point in capplan.tradeoff(spec).frontier] == list(range(1, last_count + 1))
