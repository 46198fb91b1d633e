from fractions import Fraction

import pytest

import capplan
from tests.support.agreement import close


def evaluated(text):
    return capplan.evaluate(capplan.loads(text))


@pytest.mark.parametrize(
    ("availability", "nines"),
    [("89.9%", 0), ("90%", 1), ("99.9%", 3), ("99.98999%", 3), ("9 nines", 7), ("100%", 7)],
)
def test_the_class_is_whole_nines(availability, nines):
    assert evaluated(f"tiers: {{n: {{availability: {availability}, count: 1}}}}").availability_class == nines


def test_a_miss_by_1e_minus_60_is_a_miss():
    result = evaluated(
        "targets: {availability: 99.99%}\n"
        "tiers: {wall: {availability: 99.99%, count: 1}, web: {availability: 99.9%, count: 20}}"
    )
    assert (result.meets_targets, result.availability_class) == (False, 3)
    assert result.unavailability > 1e-4


def test_each_tier_has_its_spares_use_and_share():
    result = evaluated(
        "demand: 250\ntiers:\n"
        "  web: {current: {s: 2, l: 1}, options: {s: {availability: 90%, cost: 2, throughput: 150},"
        " l: {availability: 99%, cost: 5, throughput: 200}}}\n"
        "  db: {availability: 99%, count: 1}"
    )
    web_down = Fraction(1, 100) * (1 - Fraction(81, 100)) + Fraction(99, 100) * Fraction(1, 100)
    web = result.tiers["web"]
    assert (web.units, web.cost, web.spare_units, web.utilisation) == (3, 9, 1, 0.5)
    assert web.unavailability == close(web_down)
    assert web.downtime_share == close(web_down / (web_down + Fraction(1, 100)))


@pytest.mark.parametrize(
    ("more", "key"),
    [
        ("}}\ntargets: {budget: 1.99}", "targets.budget"),
        (", uses: {kw: 1}}}\ntargets: {limits: {kw: 1}}", "targets.limits.kw"),
        (", survive: {units: 2}}}", "tiers.n.survive"),
    ],
)
def test_each_kind_of_target_can_be_missed(more, key):
    result = evaluated("tiers: {n: {availability: 99%, cost: 1, current: 2" + more)
    assert [check.key for check in result.checks if not check.met] == [key]
    assert not result.meets_targets


def test_no_units_are_always_down():
    assert evaluated("tiers: {n: {availability: 99%, current: 0}}").unavailability == 1


def test_a_tier_with_no_current_is_named():
    with pytest.raises(capplan.InputError, match=r":3: `b` does not say what runs today"):
        evaluated("tiers:\n  a: {availability: 9%, count: 1}\n  b: {availability: 9%}")
