import math

import pytest
from pytest import approx

import capplan

UNIT = "kind: pool\ngroups: {u: {mttf: 90, mttr: 10}}\nup: u > 0"


def solved(blocks, works_if="a or b", files=None, **asked):
    return capplan.solve(
        capplan.loads_model(f"kind: blocks\nblocks: {blocks}\nworks_if: {works_if}", files=files), **asked
    )


def psa(expression, more=""):
    return f"""<opsa-mef><define-fault-tree name="t">
    <define-gate name="top"><basic-event name="e"/></define-gate>
    <define-basic-event name="e">{expression}</define-basic-event>
    {more}</define-fault-tree></opsa-mef>"""


def numbers(*values):
    return "".join(f'<float value="{value}"/>' for value in values)


@pytest.mark.parametrize("a", ["{mttf: 90, mttr: 10}", "{model: unit.yaml}", "{availability: 90%, mttr: 10}"])
def test_a_repairable_pair(a):
    result = solved(f"{{a: {a}, b: {{mttf: 90, mttr: 10}}}}", files={"unit.yaml": UNIT}, at=[9])
    fails, mends = 1 / 90, 1 / 10
    assert (result.unavailability, result.failure_frequency) == approx((0.01, 0.01 * 2 * mends))
    assert result.mttf == approx((3 * fails + mends) / (2 * fails**2))
    assert result.at[0].unavailability == approx((0.1 * -math.expm1(-1)) ** 2)


def test_reliability_is_declined_where_it_needs_too_large_a_chain():
    names = [f"u{n}" for n in range(12)]
    result = solved({name: {"mttf": 90, "mttr": 10} for name in names}, " or ".join(names), at=[9])
    assert (result.mttf, result.at[0].reliability) == (None, None)
    assert "simulate" in result.declined["reliability"]
    assert result.at[0].unavailability == approx((0.1 - 0.1 / math.e) ** 12, rel=1e-9, abs=0)


def test_without_repair_there_is_no_long_run():
    result = solved("{a: {mttf: 100}, b: {life: {type: erlang, phases: 2, rate: 0.02}}}", "a and b", at=[50], window=50)
    assert result.availability is None
    assert result.mttf == approx(1 / 0.03 + 0.02 / 0.03**2, rel=1e-10)
    assert result.at[0].hazard == approx(0.01 + 0.02 / 2)
    assert result.at[0].window_reliability == approx(math.exp(-1.5) * 3 / 2)


@pytest.mark.parametrize(
    ("life", "mean", "survives"),
    [
        ("{type: weibull, shape: 0.3, scale: 10}", 10 * math.gamma(1 + 1 / 0.3), math.exp(-1)),
        ("{type: weibull, shape: 200, scale: 10}", 10 * math.gamma(1.005), math.exp(-1)),
        ("{type: lognormal, mean: 10, sigma: 2}", 10, math.erfc(2**-0.5) / 2),
        ("{type: fixed, value: 1e7}", 1e7, 1),
        ("{type: hazard, rate: 0.02 * t}", 5 * math.sqrt(math.pi), math.exp(-1)),
        ("{type: hazard, rate: 0.5 / sqrt(t)}", 2, math.exp(-math.sqrt(10))),
        ("{type: hazard, rate: [{until: 7, rate: 0}, {rate: 0.5}]}", 9, math.exp(-1.5)),
        ("{type: hazard, rate: [{until: 7, rate: 1}, {rate: 0}]}", None, math.exp(-7)),
    ],
)
def test_lives_by_quadrature(life, mean, survives):
    result = solved(f"{{a: {{life: {life}}}}}", "a", at=[10])
    assert result.mttf == (mean and approx(mean, rel=1e-9))
    assert result.at[0].reliability == approx(survives, rel=1e-9)


def test_a_cycle_of_models_is_named():
    part = "kind: blocks\nblocks: {a: {model: NEXT}}\nworks_if: a"
    files = {"x.yaml": part.replace("NEXT", "y.yaml"), "y.yaml": part.replace("NEXT", "./x.yaml")}
    with pytest.raises(capplan.InputError, match=r"x.yaml → y.yaml → x.yaml is a cycle"):
        solved("{a: {model: x.yaml}}", "a", files)


def test_a_tier_takes_its_figures_from_a_model_and_still_ties():
    spec = capplan.loads(
        "targets: {availability: 99%}\ntiers: {t: {model: unit.yaml, cost: 1}}", files={"unit.yaml": UNIT}
    )
    best = capplan.optimise(spec)
    assert (best.cost, best.evaluation.mean_outage_minutes) == approx((2, 300))


def test_a_very_deep_or_wide_tree_is_solved():
    events = "".join(f'<define-basic-event name="e{n}">{numbers(1e-6)}</define-basic-event>' for n in range(3000))
    gates = "".join(
        f'<define-gate name="g{n}"><or><event name="e{n}"/><event name="g{n + 1}"/></or></define-gate>'
        for n in range(3000)
    )
    body = f'{gates}<define-house-event name="g3000"/>{events}'
    text = f'<opsa-mef><define-fault-tree name="t">{body}</define-fault-tree></opsa-mef>'
    assert capplan.solve(capplan.loads_model(text)).unavailability == approx(1 - (1 - 1e-6) ** 3000)


TIME = "<system-mission-time/>"


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        (f"<exponential>{numbers(0.01)}{TIME}</exponential>", 1 - math.exp(-1)),
        (f"<GLM>{numbers(0.5, 0.002, 0.008)}{TIME}</GLM>", 0.2 + 0.3 * math.exp(-1)),
        (f"<Weibull>{numbers(25, 2, 50)}{TIME}</Weibull>", 1 - math.exp(-4)),
        (f"<periodic-test>{numbers(0.01, 30, 20)}{TIME}</periodic-test>", 1 - math.exp(-0.2)),
        (f"<periodic-test>{numbers(0.01, 1e9, 30, 20)}{TIME}</periodic-test>", 1 - math.exp(-0.2)),
        (f"<periodic-test>{numbers(0.01, 0.01, 1, 30, 20, 0, 1, 1, 0, 0)}{TIME}</periodic-test>", 1 - math.exp(-1)),
        (f"<div><sub>{numbers(3, 1)}</sub><uniform-deviate>{numbers(2, 8)}</uniform-deviate></div>", 0.4),
        (f"<histogram>{numbers(0)}<bin>{numbers(0.2, 3)}</bin><bin>{numbers(0.8, 1)}</bin></histogram>", 0.2),
    ],
)
def test_open_psa_expressions(expression, expected):
    assert capplan.solve(capplan.loads_model(psa(expression), mission_time=100)).unavailability == approx(expected)


@pytest.mark.parametrize(
    ("model", "factors", "alone", "both"),
    [
        ("beta-factor", [0.2], 0.08, 0.02),
        ("MGL", [0.2], 0.08, 0.02),
        ("alpha-factor", [0.6, 0.4], 0.06 / 1.4, 0.08 / 1.4),
        ("phi-factor", [0.6, 0.4], 0.06, 0.04),
    ],
)
def test_common_causes(model, factors, alone, both):
    pair = '<basic-event name="a"/><basic-event name="b"/>'
    listed = "".join(f"<factor>{numbers(each)}</factor>" for each in factors)
    text = f"""<opsa-mef><define-fault-tree name="t"><define-gate name="top"><and>{pair}</and></define-gate>
    </define-fault-tree><define-CCF-group name="g" model="{model}"><members>{pair}</members>
    <distribution>{numbers(0.1)}</distribution><factors>{listed}</factors></define-CCF-group></opsa-mef>"""
    assert capplan.solve(capplan.loads_model(text)).unavailability == approx(both + (1 - both) * alone**2)


def test_a_private_name_hides_a_public_one():
    inner = f"""<define-component name="c" role="private"><define-parameter name="p">{numbers(0.5)}</define-parameter>
    <define-parameter name="q" role="public"><parameter name="p"/></define-parameter></define-component>
    <define-parameter name="p">{numbers(0.1)}</define-parameter>"""
    text = psa('<mul><parameter name="p"/><parameter name="q"/><parameter name="t.c.p"/></mul>', inner)
    assert capplan.solve(capplan.loads_model(text)).unavailability == approx(0.025)
    assert capplan.solve(capplan.loads_model(text, {"p": 1})).unavailability == approx(0.25)


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        (psa('<extern-function name="f"/>'), 3, "<extern-function> is not supported"),
        (psa(numbers(0.1), '<define-substitution name="s"/>'), 4, "<define-substitution> is not supported"),
        (psa(numbers(1.5)), 3, "comes to 1.5"),
        (psa('<parameter name="p"/>'), 3, "`p` is not defined"),
        (psa(numbers(0.1), '<define-gate name="g"><gate name="g"/></define-gate>'), 4, "cycle"),
        (psa("<float value=1>"), 3, "not well-formed"),
        ('<!DOCTYPE x [<!ENTITY e SYSTEM "other.txt">]>\n' + psa("&e;"), 1, "entities"),
        (psa("<neg>" * 200), 3, "nested"),
        ("kind: fault_tree\nevents: {a: {probability: 0.1}}\ngates:\n  g: a or b", 4, "`b`, which is not defined"),
        ("kind: blocks\nblocks: {a: {probability: 0.1}}\nlinks: [[in, a]]", 3, "no path"),
    ],
)
def test_a_fault_is_refused_at_its_line(text, line, cause):
    with pytest.raises(capplan.InputError) as refusal:
        capplan.loads_model(text)
    assert refusal.value.problems[0].line == line
    assert cause in refusal.value.problems[0].message
