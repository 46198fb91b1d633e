"""The Markov solver: a stiff transient against one dense matrix exponential, and a million states."""

import json

import numpy as np
from scipy.linalg import expm
from scipy.stats import binom

import capplan
from benchmarks.measuring import agree, memory, peak_megabytes, seconds, slower_by_at_most, timed
from capplan.markov.transient import Transient
from capplan.watch import Watch

HOURS = 1e6


def stiff_rates(states=100):
    random = np.random.default_rng(0)
    rates = 10 ** random.uniform(-9, 3, (states, states)) * (random.random((states, states)) < 0.05)
    rates[np.arange(states), (np.arange(states) + 1) % states] += 10 ** random.uniform(-9, 3, states)
    np.fill_diagonal(rates, 0)
    return rates


def million_states():
    groups = {name: {"count": 99, "mttf": 900, "mttr": 10} for name in "abc"}
    model = capplan.loads_model(json.dumps({"kind": "pool", "groups": groups, "up": "a >= 90 and b >= 90 and c >= 90"}))
    result, down = capplan.solve(model), binom.sf(9, 99, 10 / 910)
    agree(result.states, 10**6)
    agree(result.unavailability, -np.expm1(3 * np.log1p(-down)))


def run():
    from scipy.sparse import csr_array

    rates = stiff_rates()
    generator, matrix, start = rates - np.diag(rates.sum(axis=1)), csr_array(rates), np.eye(len(rates))[0]
    ours, (chances, _) = timed(lambda: next(Transient(Watch()).course(matrix, start, np.array([HOURS]), [], [])), 30)
    peer, whole = timed(lambda: expm(generator * HOURS), 30)
    agree(chances.max(), whole[0].max(), 1e-5)
    slower_by_at_most("Stiff chain of 100 states at 1e6 hours, against `scipy.linalg.expm`", ours, peer, 10)
    time, megabytes = timed(lambda: peak_megabytes("from benchmarks.chains import *; million_states()"), 1)
    memory(f"Pool of a million states, long run and MTTF (in {seconds(time)})", megabytes, 2000)
