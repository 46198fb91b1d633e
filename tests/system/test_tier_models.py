"""A tier model's methods are views of one distribution. Its Markov chain, solved here, is their reference."""

from fractions import Fraction
from math import comb

import pytest

import capplan
from capplan.arithmetic import WORKING
from capplan.system.compile import compile_spec
from capplan.system.tier_models.model import TierModel
from capplan.system.tier_models.ring import RingUnits
from tests.support.agreement import close
from tests.support.brute_force import stationary
from tests.support.cases import cases_of

UNITS = 5
PEAK = Fraction(25)
KEYS = [
    "need: 2",
    "need: majority",
    "crews: 1",
    "standby: 30%, failover: 20 min",
    "coverage: 80%, crews: 2",
    "coverage: 80%, recovery: 1 h, failover: 5 min, need: majority",
    "active: 3, failover: 20 min",
    "active: 3, standby: 30%, coverage: 80%, crews: 2",
    "active: 4, standby: cold, coverage: 80%, recovery: 1 h, failover: 5 min",
]


def model_and_deployment(keys):
    text = f"demand: {PEAK}\ntiers: {{t: {{mttf: 40 h, mttr: 5 h, throughput: 10, count: {UNITS}, {keys}}}}}"
    system = compile_spec(capplan.loads(text))
    return system.tier_models["t"], system.current["t"]


def test_every_model_is_tried():
    """But a ring, whose state is more than its number of units up. `test_real_systems.py` lists those states."""
    assert {type(model_and_deployment(keys)[0]) for keys in KEYS} == set(cases_of(TierModel)) - {RingUnits}


@pytest.mark.parametrize("standing", [UNITS, UNITS - 1, 2])
@pytest.mark.parametrize("keys", KEYS)
def test_the_chances_are_those_of_the_chain(keys, standing):
    model, deployment = model_and_deployment(keys)
    chain = model.markov_chain(deployment, PEAK)
    usable = [0] * (standing + 1)
    for state, chance in stationary(rates_of(chain)).items():
        up = chain.units_up[state]
        for count in range(min(up, standing) + 1):
            usable[count] += chance * comb(standing, count) * comb(UNITS - standing, up - count) / comb(UNITS, up)
    assert list(model.usable_distribution(deployment, (standing,), PEAK)) == [close(each) for each in usable]
    with WORKING.in_force():
        down = model.chances_down(deployment, (standing,), [Fraction(0), PEAK], PEAK, WORKING)
    assert list(map(float, down)) == [close(sum(usable[:need])) for need in (deployment.need, 3)]


@pytest.mark.parametrize("keys", KEYS)
def test_outages_are_the_chains_flow_from_up_to_down(keys):
    model, deployment = model_and_deployment(keys)
    chain = model.markov_chain(deployment, PEAK)
    rates = rates_of(chain)
    chances = stationary(rates)
    falls = [chances[a] * rate for (a, b), rate in rates.items() if chain.units_up[a] >= 3 > chain.units_up[b]]
    with WORKING.in_force():
        assert float(model.outage_rate(deployment, (UNITS,), PEAK, PEAK)) == close(sum(falls))


def rates_of(chain):
    rates = {}
    for source, target, rate in chain.transitions:
        rates[source, target] = rates.get((source, target), 0) + Fraction(rate)
    return rates
