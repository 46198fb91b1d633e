from fractions import Fraction

import mpmath
import numpy as np
import pytest

from capplan.queueing.delays import ERROR, Delays, tails
from capplan.queueing.queues import Services, queues
from tests.support.agreement import close
from tests.support.queues import held_chances, in_time, response


def queue(load, rate, servers, buffer):
    return queues([load], rate, np.array([float(servers)]), buffer).at((0, 0))


@pytest.mark.parametrize(
    ("load", "servers", "buffer"),
    [
        (3, 4, 9),
        (4, 4, 2000),
        ("4.000000001", 4, 2000),
        (9, 4, 300),
        (2, 4, 50),
        (99_000, 100_000, 102_000),
        (100_000, 100_000, 100_000),
        (100_000, 100_000, 100_500),
    ],
)
def test_loss_and_wait_match_the_balance_equations(load, servers, buffer):
    with mpmath.workdps(40):
        chances = held_chances(mpmath.mpf(load), 1, servers, buffer)
        waiting = sum(place * chance for place, chance in enumerate(chances[servers:]))
        wait = waiting / (mpmath.mpf(load) * (1 - chances[-1]))
    service = queue(Fraction(load), Fraction(1), servers, buffer)
    assert service.loss == close(chances[-1])
    assert service.mean_wait == close(wait)


def test_many_queues_at_once_match_the_balance_equations():
    loads, servers, buffer = [2, 700, 3000], [1, 2, 3, 650, 699, 700, 701, 760, 2990, 3100], 3200
    services = queues(list(map(Fraction, loads)), Fraction(1), np.array(servers, dtype=float), buffer)
    with mpmath.workdps(40):
        expected = [[float(held_chances(mpmath.mpf(a), 1, c, buffer)[-1]) for c in servers] for a in loads]
    assert services.loss == pytest.approx(np.array(expected), rel=1e-9, abs=1e-300)


def test_with_no_buffer_a_load_of_just_the_capacity_is_served_in_no_finite_time():
    service = queue(Fraction(3, 10), Fraction(1, 10), 3, None)
    assert (service.loss, service.seconds) == (0, np.inf)
    assert queue(Fraction(4), Fraction(1), 3, None).loss == 0.25


@pytest.mark.parametrize(
    "tiers",
    [
        [(1, 2, 1, None)] * 5,
        [(3, 1, 4, 30), (3, 1, 4, None), (3, 4, 1, 5)],
        [(1, 2, 1, None), (1, 2_000_000, 2, 10)],
        [(1, 1, 2, None)],  # the wait has the rate of the service
        [(6, 1, 3, 200)],  # a full buffer: nearly a fixed delay
    ],
)
def test_a_sum_of_response_times_matches_the_matrix_exponential(tiers):
    tiers = [(Fraction(load), Fraction(rate), *rest) for load, rate, *rest in tiers]
    services = Services(*np.transpose([queue(*tier) for tier in tiers]))
    delays, mean = Delays(services), (services.seconds + services.mean_wait).sum()
    times = mean * np.array([1e-6, 0.1, 0.9, 1, 1.2, 3, 12])
    late, _ = tails(lambda points: delays.transforms(points[None]).prod(axis=0), 1.0, times, delays.stages)
    stages = [[([p / served for p in start], rates)] for served, start, rates in (response(*tier) for tier in tiers)]
    assert late == pytest.approx([1 - in_time(stages, time) for time in times], abs=2 * ERROR)
