"""M/M/c/K and M/M/c queues, first come first served."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np


class Wait(NamedTuple):
    """With this `chance`, a request waits for j + 1 departures at `rate`, where P(j) ∝ exp(slope × j), j < places."""

    chance: float = 0.0
    rate: float = 1.0
    slope: float = -1.0
    places: float = 1.0

    @property
    def fills(self) -> bool:
        """Whether the last place is taken often enough to show in doubles."""
        return self.chance > 0 and self.slope * self.places > -45

    @property
    def mean(self) -> float:
        return self.chance * (_mean_place(self.slope, self.places) + 1) / self.rate if self.chance else 0.0


@dataclass(frozen=True)
class Service:
    """What a tier does with its load while some number of its units are up.

    `loss` is the share of requests that it drops. The rest take an exponential time with a mean of
    `service_seconds`, after any `wait`. An infinite `service_seconds` means overloaded: served, but in no
    finite time. `utilisation` is only reported.
    """

    loss: float
    service_seconds: float = 0.0
    utilisation: float | None = None
    wait: Wait = Wait()  # noqa: RUF009

    def __post_init__(self) -> None:
        if not (0 <= self.loss <= 1 and self.service_seconds >= 0):
            raise ValueError("a Service needs a loss from 0 to 1, and a time that is not negative")


NO_SERVICE = Service(loss=1.0)


def _free_weight(servers: int, offered: float) -> float:
    """P(fewer than c busy) / P(exactly c busy): Σ c! / ((c - k)! a^k) over k from 1 to c."""
    reach = int(40 * math.sqrt(offered)) + 400
    if servers > offered + reach:
        return math.inf
    terms = min(servers, max(servers - int(offered), 0) + reach)
    with np.errstate(over="ignore"):
        return float(np.cumprod((servers - np.arange(terms)) / offered).sum())


def _mean_place(slope: float, places: float) -> float:
    if places == math.inf:
        return math.exp(slope) / -math.expm1(slope)
    if abs(slope) * places < 1e-2:
        return (places - 1) / 2 + (places**2 - 1) * slope / 12 - (places**4 - 1) * slope**3 / 720
    if slope > 0:
        return places - 1 - _mean_place(-slope, places)
    return math.exp(slope) / -math.expm1(slope) - places * math.exp(slope * places) / -math.expm1(slope * places)


@lru_cache(maxsize=100_000)
def queue(load: Fraction, worker_rate: Fraction, workers: int, buffer: int | None) -> Service:
    """Rates are exact, so that a load of just the capacity is known to be that."""
    service_seconds, servers = worker_rate.denominator / worker_rate.numerator, min(workers, buffer or workers)
    if not load:
        return Service(0.0, service_seconds, 0.0)
    # The rates over one denominator, since whole numbers are far faster than fractions.
    arriving, each = load.numerator * worker_rate.denominator, worker_rate.numerator * load.denominator
    capacity, busy = servers * each, arriving / (workers * each)
    if buffer is None and arriving >= capacity:
        return Service((arriving - capacity) / arriving, math.inf, 1.0)
    slope = math.log1p((arriving - capacity) / capacity) if 2 * arriving > capacity else math.log(arriving / capacity)
    places = math.inf if buffer is None else buffer - servers
    # Weights of: a free server, a place to wait, and no room. They are scaled to the larger end of the queue.
    free = _free_weight(servers, arriving / each)
    if free == math.inf:
        return Service(0.0, service_seconds, busy)
    if slope > 0:
        free, waiting, full = free * math.exp(-slope * places), -math.expm1(-slope * places) / math.expm1(slope), 1.0
    else:
        waiting = math.expm1(slope * places) / math.expm1(slope) if slope else places
        full = math.exp(slope * places)
    served = free + waiting
    wait = Wait(waiting / served, float(servers * worker_rate), slope, places) if waiting else Wait()
    return Service(full / (served + full), service_seconds, busy * served / (served + full), wait)
