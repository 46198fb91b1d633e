"""The ways to say how soon something fails."""

import math

import pytest
from pytest import approx
from scipy import stats

import capplan

MODELS = [
    "kind: blocks\nblocks: {a: {RATE}}\nworks_if: a",
    "kind: blocks\nblocks: {a: {life: {type: exponential, RATE}}}\nworks_if: a",
    "kind: fault_tree\nevents: {a: {RATE}}\ngates: {top: a}",
    "kind: pool\ngroups: {a: {RATE}}\nup: a > 0",
    "kind: markov\ninitial: a\ntransitions: [{from: a, to: b, RATE}]\nup: a",
    "kind: petri\nplaces: {a: 1}\ntransitions: {fail: {from: a, RATE}}\nup: a > 0",
]
PARAMETERS = "\nparameters: {share: 2%, count: 250, hourly: 250 FIT, yearly: 1%/year}"


def of_one(life, **asked):
    return capplan.solve(capplan.loads_model(MODELS[0].replace("RATE", f"life: {life}")), **asked)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(
    ("keys", "mttf"),
    [
        ("afr: 2%", 438_000),
        ("AFR: share / 2", 876_000),
        ("fit: 500", 2e6),
        ("fit: 1k FIT", 1e6),
        ("fit: count", 4e6),
        ("fit: hourly", 4e6),
        ("afr: yearly", 876_000),
        ("fit: 2 * 250", 2e6),
    ],
)
def test_afr_and_fit_stand_for_a_rate(model, keys, mttf):
    assert capplan.solve(capplan.loads_model(model.replace("RATE", keys) + PARAMETERS)).mttf == approx(mttf)


@pytest.mark.parametrize(("rate", "mttf"), [("500 FIT", 2e6), ("2% AFR", 438_000), ("2 * hourly", 2e6)])
def test_they_are_units_too(rate, mttf):
    model = capplan.loads_model(MODELS[4].replace("RATE", f"rate: {rate}") + PARAMETERS)
    assert capplan.solve(model).mttf == approx(mttf)


def test_they_may_come_in_steps_or_depend_on_the_marking():
    steps = of_one("{type: hazard, rate: [{until: 1 year, afr: 5%}, {fit: 1000}]}", at=[2 * 8760])
    assert steps.at[0].reliability == approx(math.exp(-0.05 - 0.00876))
    net = MODELS[5].replace("RATE", "afr: share * a").replace("{a: 1}", "{a: 2}")
    assert capplan.solve(capplan.loads_model(net + PARAMETERS)).mttf == approx(1.5 * 438_000)


def test_a_percentage_as_an_hourly_rate_is_flagged():
    model = capplan.loads_model(MODELS[0].replace("RATE", "failure_rate: share") + PARAMETERS)
    assert "write `afr: share`" in capplan.solve(model).warnings[0]


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ("afr: 1.2", "as in `1.2%`"),
        ("afr: count", "as in `1.2%`"),
        ("afr: 1.2 * 2", "with its sign"),
        ("fit: 2 * hourly", "has its unit already"),
        ("fit: 0", "above zero"),
        ("fit: [1]", "single value"),
        ("afr: 1%, fit: 5", "Keep one"),
        ("afr: 1%, mttf: 5", "exactly one"),
        ("life: {type: weibull, shape: 2, mean: 5, location: 5}", "must be less"),
        ("life: {type: weibull, shape: 2, scale: 5, location: -1}", "at least 0"),
        ("life: {type: weibull, shape: 2, eta: 5}", "its `scale`"),
        ("life: {type: gamma, alpha: 2, beta: 5}", "takes `shape` and `scale`"),
        ("life: {type: gamma, shape: 2, scale: 5, location: 1}", "takes `shape` and `scale`"),
    ],
)
def test_a_doubtful_life_is_refused(keys, cause):
    with pytest.raises(capplan.InputError, match=f":2: .*{cause}"):
        capplan.loads_model(MODELS[0].replace("RATE", keys) + PARAMETERS)


@pytest.mark.parametrize(
    ("life", "reference"),
    [
        ("{type: weibull, shape: 2, scale: 1000, location: 200}", stats.weibull_min(2, 200, 1000)),
        ("{type: weibull, shape: 0.5, mean: 2200, location: 200}", stats.weibull_min(0.5, 200, 1000)),
        ("{type: weibull, shape: 1, scale: 1, location: 899}", stats.weibull_min(1, 899, 1)),
        ("{type: gamma, shape: 2.5, scale: 400}", stats.gamma(2.5, 0, 400)),
        ("{type: gamma, shape: 0.3, mean: 600}", stats.gamma(0.3, 0, 2000)),
        ("{type: gamma, shape: 3, scale: 400}", stats.gamma(3, 0, 400)),
        ("{type: gamma, shape: 1, scale: 400}", stats.gamma(1, 0, 400)),
        ("{type: gamma, shape: 900, scale: 1}", stats.gamma(900)),
    ],
)
def test_a_life_against_scipy(life, reference):
    result = of_one(life, at=[100, 900])
    assert result.mttf == approx(reference.mean(), rel=1e-9)
    for each in result.at:
        assert each.unreliability == approx(reference.cdf(each.time), rel=1e-9, abs=1e-300)
        assert each.hazard == approx(reference.pdf(each.time) / reference.sf(each.time), rel=1e-8, abs=1e-300)


@pytest.mark.parametrize("to", ["fault_tree", "open_psa"])
def test_a_location_survives_conversion(to):
    model = capplan.loads_model(MODELS[0].replace("RATE", "life: {type: weibull, shape: 2, scale: 10, location: 7}"))
    assert capplan.solve(capplan.loads_model(capplan.convert(model, to).text)).mttf == approx(7 + 5 * math.pi**0.5)


def test_a_gamma_with_a_whole_shape_is_exact_with_repair():
    pool = "kind: pool\ngroups: {a: {count: 2, active: 1, standby: cold, life: {type: gamma, shape: 3, scale: 10}}}"
    assert capplan.solve(capplan.loads_model(f"{pool}\nup: a > 0")).mttf == approx(60)


def test_alpha_and_beta_are_flagged_wherever_they_are():
    life = "life: {type: weibull, alpha: 0.01, beta: 2}, mttr: 1"
    inner = MODELS[0].replace("RATE", life)
    outer = capplan.loads_model(MODELS[0].replace("RATE", "model: in.yaml"), files={"in.yaml": inner})
    specs = [
        capplan.loads(f"tiers: {{a: {{cost: 1, {keys}}}}}\ntargets: {{availability: 99%}}", files={"in.yaml": inner})
        for keys in (life, "model: in.yaml")
    ]
    for result in (
        capplan.solve(outer),
        capplan.validate(outer),
        capplan.convert(outer),
        *map(capplan.optimise, specs),
    ):
        assert any("a scale of 10 h" in each and "`shape: 2, scale: 0.01`" in each for each in result.warnings)
    assert not of_one("{type: weibull, shape: 2, scale: 5}").warnings
