import math

import pytest
from pytest import approx

import capplan


def unit(rate, more=""):
    return capplan.loads_model(
        f"kind: markov\ninitial: ok\nup: ok\ntransitions:\n- {{from: ok, to: bad, rate: {rate}}}\n{more}"
    )


@pytest.mark.parametrize(
    ("rate", "hazard_by_10", "mttf"),
    [
        ("0.02 * t", 1, 5 * math.sqrt(math.pi)),
        ("0.5 / sqrt(t)", math.sqrt(10), 2),
        ("[{until: 4, rate: 0}, {rate: 0.25}]", 1.5, 8),
        ('"t < 4 ? 0 : 0.25"', 1.5, 8),
        ("1e-15 * t", 5e-14, math.sqrt(math.pi / 2e-15)),
    ],
)
def test_reliability_and_mttf(rate, hazard_by_10, mttf):
    result = capplan.solve(unit(rate), at=[10])
    assert (result.at[0].unreliability, result.mttf) == approx((-math.expm1(-hazard_by_10), mttf), rel=1e-7, abs=0)


def test_short_pulses_are_not_stepped_over():
    result = capplan.solve(unit('"mod(t, 24) < 1 ? 2 : 0"'), at=[96], window=48)
    assert (result.at[0].reliability, result.at[0].window_reliability) == approx((math.exp(-8), math.exp(-4)))


def test_a_stiff_chain_follows_its_rate_and_steps_settle():
    repair = "- {from: bad, to: ok, rate: 1000}"
    growing = capplan.solve(unit("1e-6 * t", repair), at=[1000])
    assert (growing.at[0].unavailability, growing.at[0].expected_failures) == approx((1e-6, 0.5), rel=1e-5)
    assert "never settle" in growing.declined["unavailability"]
    assert capplan.solve(unit("[{until: 5, rate: 9}, {rate: 250}]", repair)).unavailability == approx(0.2)


def test_a_negative_rate_is_refused_with_its_time():
    with pytest.raises(capplan.InputError, match=r"5: the rate is -"):
        capplan.solve(unit("1 - t"), at=[3])


def test_a_pool_is_exact_only_where_its_units_are_independent():
    pool = "kind: pool\ngroups: {u: {count: 2, life: {type: weibull, shape: 2, scale: 10}REPAIR}}\nup: u > 0\n"
    mean = 5 * math.sqrt(math.pi)
    assert capplan.solve(capplan.loads_model(pool.replace("REPAIR", ""))).mttf == approx(mean * (2 - 0.5**0.5))
    repaired = pool.replace("REPAIR", ", mttr: 1")
    assert capplan.solve(capplan.loads_model(repaired)).unavailability == approx((1 + mean) ** -2)
    with pytest.raises(capplan.InputError, match="capplan simulate"):
        capplan.solve(capplan.loads_model(repaired + "crews: 1"))


def test_a_spec_takes_the_means_of_distributions():
    spec = "tiers: {t: {count: 2, life: {type: erlang, phases: 3, rate: 0.01}, repair: {type: fixed, value: 30 min}}}"
    assert capplan.evaluate(capplan.loads(spec)).unavailability == approx((0.5 / 300.5) ** 2)
