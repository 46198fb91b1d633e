"""The error in one queue's percentiles where service times are not exponential, as in docs/requests.md."""

import json
import math

import numba
import numpy as np

import capplan
from benchmarks.measuring import agree
from benchmarks.request_simulation import served
from benchmarks.storefronts import lognormal

TIMES = {
    "Fixed": {"type": "fixed", "value": "10 ms"},
    "p99 = 3 × p50": {"p50": "10 ms", "p99": "30 ms"},
    "p99 = 5 × p50": {"p50": "10 ms", "p99": "50 ms"},
    "p99 = 10 × p50": {"p50": "10 ms", "p99": "100 ms"},
    "p99 = 30 × p50": {"p50": "10 ms", "p99": "300 ms"},
    "Exponential": "10 ms",
}
WORKERS = (1, 4, 16)
UTILISATIONS = (0.5, 0.7, 0.9)
_REQUESTS = 40_000_000


def by_simpy(gaps, services, workers):
    import simpy

    world = simpy.Environment()
    pool, times = simpy.Resource(world, workers), np.zeros(len(gaps))

    def request(number):
        start = world.now
        yield from served(world, pool, services[number], services[number])
        times[number] = world.now - start

    def arrivals():
        for number, gap in enumerate(gaps):
            yield world.timeout(gap)
            world.process(request(number))

    world.process(arrivals())
    world.run()
    return times


@numba.njit
def compiled(gaps, services, workers):
    """The same response times. A long tail in a busy queue takes more requests than SimPy can run."""
    free_at, times, now = np.zeros(workers), np.zeros(len(gaps)), 0.0
    for number in range(len(gaps)):
        now += gaps[number]
        worker = free_at.argmin()
        free_at[worker] = max(free_at[worker], now) + services[number]
        times[number] = free_at[worker] - now
    return times


def draws(written, random):
    """The mean in milliseconds, cv², and a service time for each request."""
    if isinstance(written, str):
        return 10, 1, random.exponential(10, _REQUESTS)
    if "value" in written:
        return 10, 0, np.full(_REQUESTS, 10.0)
    median, sigma = lognormal(written)
    return median * math.exp(sigma**2 / 2), math.expm1(sigma**2), random.lognormal(math.log(median), sigma, _REQUESTS)


def error(written, mean, services, workers, utilisation, random):
    rate = utilisation * workers / mean
    gaps = random.exponential(1 / rate, _REQUESTS)
    times = compiled(gaps, services, workers)
    agree(times[:20_000].sum(), by_simpy(gaps[:20_000], services[:20_000], workers).sum())
    tier = {"count": 1, "availability": "100%", "workers": workers, "service_time": written}
    result = capplan.performability(capplan.loads(json.dumps({"demand": 1000 * rate, "tiers": {"queue": tier}})))
    return 1000 * result.percentile_seconds["p99"] / np.quantile(times, 0.99) - 1


def run():
    random = np.random.default_rng(0)
    print("\n| Service time | cv² | 1 worker | 4 workers | 16 workers |\n|---|--:|--:|--:|--:|")
    for name, written in TIMES.items():
        mean, variability, services = draws(written, random)
        errors = [[error(written, mean, services, each, busy, random) for busy in UTILISATIONS] for each in WORKERS]
        cells = (" / ".join(f"{round(100 * each):+d}".replace("+0", "0") for each in own) for own in errors)
        print(f"| {name} | {variability:.2g} | {' | '.join(cells)} |", flush=True)
    print()
