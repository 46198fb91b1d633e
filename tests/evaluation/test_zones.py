import pytest

import capplan
from tests.support.agreement import close

ZONES = "zones: {a: 99.9%, b: 99.9%, c: 99%}\n"


def evaluated(tier, head=ZONES):
    return capplan.evaluate(capplan.loads(f"{head}tiers:\n  db: {{{tier}}}"))


def test_downtime_is_split_by_cause():
    head = "zones: {a: 99%}\ndemand: [{load: 1, share: 75%}, {load: 2, share: 25%}]\n"
    causes = evaluated("availability: 90%, count: 2, throughput: 1", head).downtime_by_cause
    units, peak = 0.1**2, 0.25 * 2 * 0.9 * 0.1
    expected = {"units": units, "zones": 0.01 * (1 - units - peak), "peak": peak, "pauses": 0, "incidents": 0}
    assert causes == {cause: close(share * 525_600) for cause, share in expected.items()}


def test_pauses_are_a_cause_of_their_own():
    causes = evaluated("mttf: 100, mttr: 1, count: 2, failover: 6 min", "").downtime_by_cause
    both_up, one_up, none_up, pause = 1, 0.02, 0.0001, 0.002
    assert causes["pauses"] == close(525_600 * pause / (both_up + one_up + none_up + pause))


def test_a_tier_that_is_too_small_blames_capacity():
    causes = evaluated("availability: 90%, count: 1, throughput: 1", "demand: 2\n").downtime_by_cause
    assert causes["peak"] == 525_600


def test_units_are_dealt_into_the_best_zones_first():
    assert evaluated("availability: 99%, count: 5, zones: [c, b, a]").tiers["db"].placement == {"b": 2, "a": 2, "c": 1}


@pytest.mark.parametrize(
    ("tier", "warning"),
    [
        ("count: 4, need: majority", "even quorum"),
        ("count: 3, need: majority, zones: [a, b]", "quorum over two zones, so losing zone a"),
        ("count: 1", "losing zone a takes `db` down."),
        ("count: 3, throughput: 4", "losing any one zone takes `db` down at the peak"),
    ],
)
def test_classic_mistakes_are_warned_of(tier, warning):
    assert warning in " ".join(evaluated(f"availability: 99%, {tier}", f"demand: 10\n{ZONES}").warnings)


def test_a_sound_quorum_has_no_warning():
    assert evaluated("availability: 99%, count: 3, need: majority").warnings == ()


@pytest.mark.parametrize(
    ("head", "tier", "cause"),
    [
        (ZONES, "zones: [a, d]", "`d`, which is not defined"),
        (ZONES, "zones: [a, a]", "twice"),
        ("", "survive: {zones: 1}", "the spec has none"),
        (f"zones: {{{', '.join(f'z{n}: 99%' for n in range(40))}}}\n", "need: 1", "past the limit"),
    ],
)
def test_bad_zones_are_refused(head, tier, cause):
    with pytest.raises(capplan.InputError, match=cause):
        evaluated(f"availability: 99%, count: 2, {tier}", head)
