"""GreatSPN's general transitions, against renewal theory."""

import math

import numpy as np
import pytest
from pytest import approx

import capplan
from tests.support.nets import constant, greatspn


def general(delay):
    return {"type": "GEN", "delay": delay}


def simulated(text, up="Up > 0", **asked):
    return capplan.simulate(capplan.loads_model(text, up=up), **{"precision": 0.02, **asked})


def holds(estimate, value):
    width = estimate.high - estimate.low
    return estimate.low - width / 2 <= value <= estimate.high + width / 2 and width < 0.1 * value


@pytest.mark.parametrize(
    ("delay", "mean", "mean_square"),
    [
        ("I[6.0]", 6, 36),
        ("I[T/2]", 1.5, 2.25),
        ("0.25 * I[2] + 0.75 * I[10]", 8, 76),
        ("Uniform[2, 8]", 5, 28),
        ("R[2, 4] / 2", 3, 28 / 3),
        ("Triangular[0, 6]", 3, 10.5),
        ("Erlang[0.5, 3]", 6, 48),
        ("TruncatedExp[1, 1]", 1 - 1 / math.e, 2 - 4 / math.e),
        ("Pareto[2, 5]", 2.5, 20 / 3),
        ("2 * Exp[-2 * x]", 0.5, 0.5),
        ("x * R[0, 1] + 0.5 * I[T]", 1 / 3 + 1.5, 1 / 4 + 4.5),
    ],
)
def test_a_delay_has_the_moments_of_its_density(delay, mean, mean_square):
    model = capplan.loads_model(greatspn(nodes=constant("T", "INTEGER", 3), fix=general(delay)))
    times, hazards = model.transitions["fix"].delay.hazards.T
    delays = np.interp(-np.log((np.arange(200_000) + 0.5) / 200_000), hazards, times)
    assert (delays.mean(), (delays**2).mean()) == approx((mean, mean_square), rel=1e-3)


@pytest.mark.parametrize("method", ["plain", "rare"])
@pytest.mark.parametrize(
    ("delay", "no_failure_in_it"),
    [("I[6]", math.exp(-0.12)), ("Uniform[2, 10]", (math.exp(-0.04) - math.exp(-0.2)) / 0.16)],
)
def test_a_repair_goes_on_through_another_failure(delay, no_failure_in_it, method):
    # Two units fail at 0.02 each, and one crew takes 6 hours on average. Repairs end a cycle.
    result = simulated(greatspn(fail={"delay": "0.02"}, fix=general(delay)), method=method)
    hit = 1 - no_failure_in_it
    assert holds(result.unavailability, (6 - hit / 0.02) / (6 + no_failure_in_it / 0.04))
    assert holds(result.mttf, 1 / (0.04 * hit) + 1 / 0.02)
    assert result.unavailability.exact is None


def test_a_rare_second_failure_is_found_by_biasing():
    result = simulated(greatspn(fail={"delay": "1e-6"}, fix=general("I[6]")), precision=0.02)
    assert holds(result.unavailability, (6e-6) ** 2)


def test_a_delay_starts_again_after_a_break():
    # A unit lasts 10 hours unless it is renewed before, at the rate 0.1.
    nodes = '<place name="Away"/><transition name="leave" type="EXP" delay="0.1"/><transition name="back" type="IMM"/>'
    ends = [("Up", "leave", "INPUT"), ("leave", "Away", "OUTPUT"), ("Away", "back", "INPUT"), ("back", "Up", "OUTPUT")]
    arcs = "".join(f'<arc tail="{tail}" head="{head}" kind="{kind}"/>' for tail, head, kind in ends)
    result = simulated(greatspn(up="1", nodes=nodes, arcs=arcs, fail=general("I[10]")), up="Down == 0", precision=0.03)
    assert holds(result.mttf, 10 * (math.e - 1))


def test_equal_delays_each_win_half_of_the_time():
    nodes = '<place name="Safe"/><transition name="save" type="GEN" delay="I[10]"/>'
    arcs = '<arc tail="Up" head="save" kind="INPUT"/><arc tail="save" head="Safe" kind="OUTPUT"/>'
    text = greatspn(up="1", nodes=nodes, arcs=arcs, fail=general("I[10]"))
    before, after = simulated(text, up="Down == 0", at=[9.9, 10], runs=10_000).at
    assert before.unreliability.mean == 0
    assert holds(after.unreliability, 0.5)


@pytest.mark.parametrize(
    ("life", "failed_by_900"),
    [
        ("{type: weibull, shape: 2, scale: 1000, location: 200}", 1 - math.exp(-0.49)),
        ("{type: gamma, shape: 0.5, scale: 900}", math.erf(1)),
    ],
)
def test_a_life_with_no_closed_form_inverse(life, failed_by_900):
    model = capplan.loads_model(f"kind: blocks\nblocks: {{a: {{life: {life}}}}}\nworks_if: a")
    assert holds(capplan.simulate(model, at=[900], runs=20_000).at[0].unreliability, failed_by_900)
