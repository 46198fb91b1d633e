import math

import mpmath
import numpy as np
import pytest
from scipy import sparse

from capplan.errors import Stopped
from capplan.markov import elimination, iteration, long_run, transient, uniformisation
from capplan.markov.chain import Chain, rates_from
from capplan.markov.long_run import LongRun
from capplan.models.chain_measures import ChainMeasures
from capplan.watch import Watch
from tests.support.chains import dot, from_start, generator, random_chain, reference_at


def close(expected, rel=1e-9):
    return pytest.approx(float(expected), rel=rel, abs=1e-60)


@pytest.fixture
def as_if_large(monkeypatch):
    monkeypatch.setattr(transient, "_ALWAYS_SQUARED", 0)
    monkeypatch.setattr(transient, "_MOST_SQUARED", 0)
    monkeypatch.setattr(long_run, "_QUICK", 0)
    monkeypatch.setattr(long_run, "_BEARABLE", 0)


@pytest.mark.parametrize("seed", range(12))
def test_measures_over_time_match_mpmath(seed):
    chain, times = random_chain(seed, 3 + seed % 2, irreducible=seed % 3), [10.0 ** (seed % 5 - 2), 1e6]
    for instant in ChainMeasures(chain, Watch()).instants(times, None):
        for key, expected in reference_at(chain, instant.time).items():
            assert getattr(instant, key) == close(expected), key


@pytest.mark.parametrize("seed", range(40))
def test_the_long_run_and_mttf_match_mpmath(seed):
    chain = random_chain(seed, irreducible=seed % 2)
    rates, measures = chain.rates.toarray(), ChainMeasures(chain, Watch())
    forever = mpmath.mpf(10) ** 70
    expected = from_start(generator(rates), forever)[0]
    assert list(measures.long_run()["steady_state"].values()) == [close(each) for each in expected]
    surviving, time_up = from_start(generator(rates * chain.up[:, None]), forever, chain.up)
    assert measures.mttf() == (None if dot(surviving, chain.up) > 1e-60 else close(time_up))


def line(births, deaths):
    steps = np.arange(len(births))
    return rates_from(np.r_[steps, steps + 1], np.r_[steps + 1, steps], np.r_[births, deaths], len(births) + 1)


def test_a_state_many_jumps_away_keeps_its_digits():
    count, time = 60, 0.01
    chain = Chain(line(np.ones(count), np.zeros(count)), np.eye(count + 1)[0], np.arange(count + 1) < count)
    (instant,) = ChainMeasures(chain, Watch()).instants([time], None)
    assert instant.unreliability == pytest.approx(float(mpmath.gammainc(count, 0, time, regularized=True)), 1e-9, 0)


@pytest.mark.parametrize("solve", [elimination.birth_death, lambda rates: elimination.eliminate(rates, Watch())])
def test_chances_that_span_more_than_a_double(solve):
    found = solve(line(np.full(4000, 3000.0), np.arange(1.0, 4001)))
    for count in (2000, 3000, 4000):
        assert found[count] == pytest.approx(
            float(mpmath.exp(-3000) * mpmath.mpf(3000) ** count / math.factorial(count)), 1e-9, 0
        )


@pytest.mark.parametrize("seed", range(8))
def test_the_large_methods_match_the_small(seed, request):
    chain = random_chain(seed, 40, (-3, 1), irreducible=seed % 4)
    small = ChainMeasures(chain, Watch())
    expected = small.long_run(), small.mttf(), small.instants([0, 0.01, 30], 2.0)
    request.getfixturevalue("as_if_large")
    large = ChainMeasures(chain, Watch())
    assert large.long_run()["unavailability"] == close(expected[0]["unavailability"])
    assert large.mttf() == (expected[1] and close(expected[1]))
    for found, wanted in zip(large.instants([0, 0.01, 30], 2.0), expected[2], strict=True):
        for key, value in vars(wanted).items():
            if isinstance(value, float):
                assert getattr(found, key) == close(value), key
    assert "uniformisation" in large.method


def test_a_settled_chain_is_carried_on_in_closed_form(as_if_large):
    rates = line(np.array([3e-4, 2e-4, 1e-4]), np.array([1.0, 2, 3]))
    chain = Chain(rates, np.eye(4)[0], np.arange(4) < 3)
    measures = ChainMeasures(chain, Watch())
    measures.is_full = False
    (instant,) = measures.instants([1e11], None)
    for key, expected in reference_at(chain, 1e11).items():
        if getattr(instant, key) is not None:
            assert getattr(instant, key) == close(expected), key


def independent(*parts):
    rates = parts[0]
    for part in parts[1:]:
        rates = sparse.kronsum(part, rates, format="csr")
    return sparse.csr_array(rates)


def creeping_chain():
    """Fast parts, and a slow one whose rates depend on nothing else: it is in state 1 a quarter of the time."""
    return independent(line([1e-9], [3e-9]), *(line([1e3, 2e2], [5e2, 7e2]) for _ in range(5)))


def test_iteration_resolves_slow_transitions(as_if_large):
    solver = LongRun(Watch())
    assert solver.stationary(creeping_chain())[3**5 :].sum() == close(0.25)
    assert list(solver.methods) == ["Gauss-Seidel iteration"]


def test_creeping_is_not_taken_for_convergence(as_if_large, monkeypatch):
    monkeypatch.setattr(iteration, "_SLOW_SHARES", ())
    with pytest.raises(Stopped, match="did not converge"):
        LongRun(Watch()).stationary(creeping_chain())


def test_too_long_a_horizon_stops(as_if_large, monkeypatch):
    monkeypatch.setattr(uniformisation, "MAX_WORK", 1e7)
    rates = creeping_chain()
    with pytest.raises(Stopped, match="earlier time"):
        ChainMeasures(Chain(rates, np.eye(rates.shape[0])[0]), Watch()).instants([1e9], None)
