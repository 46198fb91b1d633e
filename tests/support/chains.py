"""Random stiff chains, and their measures in 90-digit arithmetic."""

from random import Random

import mpmath
import numpy as np
from scipy import sparse

from capplan.markov.chain import Chain

mpmath.mp.dps = 90


def random_chain(seed, states=None, exponents=(-9, 3), *, irreducible=True):
    random = Random(seed)
    count = states or random.randint(3, 6)
    rates = np.zeros((count, count))
    for state in range(count):
        for target in ((state + 1) % count, random.randrange(count), random.randrange(count)):
            if target != state and (irreducible or random.random() < 0.5):
                rates[state, target] = 10 ** random.uniform(*exponents)
    up = np.array([True, *(random.random() < 0.6 for _ in range(count - 2)), False])
    reward = np.array([random.uniform(0, 5) for _ in range(count)])
    return Chain(sparse.csr_array(rates), np.eye(count)[0], up, {"r": reward})


def generator(rates):
    matrix = mpmath.matrix(rates.tolist())
    for state in range(len(rates)):
        matrix[state, state] = 0
        matrix[state, state] = -sum(matrix[state, :])
    return matrix


def from_start(matrix, time, *weights):
    """Row 0 of exp(Qt), and its repeated integrals against each of the weights in turn (Van Loan's blocks)."""
    count = matrix.rows
    blocks = mpmath.zeros(count * (len(weights) + 1))
    for layer in range(len(weights) + 1):
        blocks[layer * count : (layer + 1) * count, layer * count : (layer + 1) * count] = matrix
    for layer, diagonal in enumerate(weights):
        for state in range(count):
            blocks[layer * count + state, (layer + 1) * count + state] = float(diagonal[state])
    row = list(mpmath.expm(blocks * time)[0, :])
    return row[:count], *(sum(row[layer * count : (layer + 1) * count]) for layer in range(1, len(weights) + 1))


def dot(chances, weights):
    return sum(chance * float(weight) for chance, weight in zip(chances, weights, strict=True))


def reference_at(chain, time):
    rates, up = chain.rates.toarray(), chain.up
    failing = rates @ ~up * up
    chances, down_time, half_square = from_start(generator(rates), time, ~up, ~up)
    surviving = from_start(generator(rates * up[:, None]), time)[0]
    anew = rates * up * up[:, None]
    anew[:, 0] += failing
    renewing, renewals = from_start(generator(anew), time, failing)
    return {
        "availability": dot(chances, up),
        "unavailability": dot(chances, ~up),
        "reliability": dot(surviving, up),
        "unreliability": dot(surviving, ~up),
        "interval_availability": 1 - down_time / time,
        "interval_unavailability": down_time / time,
        "interval_availability_variance": (2 * half_square - down_time**2) / time**2,
        "expected_failures": from_start(generator(rates), time, failing)[1],
        "renewals": renewals,
        "renewal_density": dot(renewing, failing),
    }
