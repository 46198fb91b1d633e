"""M/M/c/K and M/M/c queues, first come first served."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from capplan.arrays import Flags, Floats

_MOST_SUMMED_IN_FULL = 5_000  # servers


class Wait(NamedTuple):
    """With this `chance`, a request waits for j + 1 departures at `rate`, where P(j) ∝ exp(slope × j), j < places."""

    chance: float = 0.0
    rate: float = 1.0
    slope: float = -1.0
    places: float = 1.0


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


class Services(NamedTuple):
    """Many of `Service`, as arrays of one shape. The last four are `Wait`'s. An absent `utilisation` is NaN."""

    loss: Floats
    seconds: Floats
    utilisation: Floats
    chance: Floats
    rate: Floats
    slope: Floats
    places: Floats

    @staticmethod
    def of(services: Sequence[Service]) -> "Services":
        rows = [(each.loss, each.service_seconds, each.utilisation, *each.wait) for each in services]
        return Services(*np.array(rows, dtype=float).reshape(len(rows), len(Services._fields)).T)

    def at(self, index: Any) -> "Services":
        return Services(*(column[index] for column in self))

    def only_where(self, is_serving: Flags) -> "Services":
        """Elsewhere every request is lost."""
        nothing = (1.0, 0.0, np.nan, *Wait())
        return Services(*(np.where(is_serving, column, other) for column, other in zip(self, nothing, strict=True)))

    @property
    def unserved(self) -> Floats:
        """The share that is lost, or that waits without end."""
        return np.where(self.seconds == np.inf, 1, self.loss)

    @property
    def fills(self) -> Flags:
        """Whether the last place is taken often enough to show in doubles."""
        return np.asarray((self.chance > 0) & (self.slope * self.places > -45))

    @property
    def mean_wait(self) -> Floats:
        return np.where(self.chance > 0, self.chance * (_mean_place(self.slope, self.places) + 1) / self.rate, 0)


def _mean_place(slope: Floats, places: Floats) -> Floats:
    with np.errstate(all="ignore"):
        falling = -np.abs(slope)
        cut_off = np.where(places == np.inf, 0, places * np.exp(falling * places) / -np.expm1(falling * places))
        from_likelier_end = np.exp(falling) / -np.expm1(falling) - cut_off
        nearly_level = (places - 1) / 2 + (places**2 - 1) * slope / 12 - (places**4 - 1) * slope**3 / 720
        mean = np.where(slope > 0, places - 1 - from_likelier_end, from_likelier_end)
        return np.where(np.abs(slope) * places < 1e-2, nearly_level, mean)


def _free_weights(servers: Floats, offered: float) -> Floats:
    """P(fewer than c busy) / P(exactly c busy), for each c of the `servers`, which ascend.

    That is a sum of Poisson terms over the last of them. Counts that are close together share one running sum.
    """
    # Terms this far below both c and the offered load are too small to show.
    margin = int(10 * math.sqrt(offered)) + 50
    weights = []
    is_spread = servers[-1] - servers[0] > 20 * margin
    for close in np.split(servers, np.flatnonzero(np.diff(servers) > 4 * margin) + 1) if is_spread else [servers]:
        lowest = max(min(close[0], math.floor(offered)) - margin, 0)
        log_ratios = np.log(offered / np.arange(lowest + 1, close[-1] + 1))
        log_terms = np.concatenate(([0], log_ratios.cumsum()))
        place = (close - lowest).astype(np.int64)
        weights.append(np.exp(np.logaddexp.accumulate(log_terms)[place - 1] - log_terms[place]))
    return np.concatenate(weights)


def _free_weights_at(servers: float, offered: Floats) -> Floats:
    """The same for one c, and each of the `offered` loads: the sum over k of c (c - 1) ... (c - k + 1) / offered^k."""
    if servers > _MOST_SUMMED_IN_FULL:
        return np.array([_free_weights(np.array([servers]), each)[0] for each in offered.tolist()])
    weights = np.zeros(len(offered))
    for busy in range(1, int(servers) + 1):
        weights = (weights + 1) * busy / offered
    return weights


def queues(
    loads: Sequence[Fraction],
    worker_rate: Fraction,
    workers: Floats,
    buffer: int | None,
    *,
    among: Floats | None = None,
    waits: bool = True,
) -> Services:
    """By load and number of `workers`, which ascend from one or more.

    Or else each load is split evenly `among` so many queues, which all have the one number of `workers`.
    Rates are exact, so that a load of just the capacity is known to be that. Without `waits`, only losses are right.
    """
    servers = np.minimum(workers, float(buffer or math.inf))
    parts = np.ones(len(workers)) if among is None else among
    exact = [load / worker_rate for load in loads]
    in_all = np.array([min(each, 1e300) for each in exact], dtype=float)[:, None]
    whole = np.round(in_all)
    rest = [float(each - int(near)) if near < 2**53 else 0 for each, near in zip(exact, whole.flat, strict=True)]
    offered = in_all / parts
    excess = (whole - servers * parts + np.array(rest)[:, None]) / parts
    is_overloaded = (excess >= 0) & (buffer is None)
    # Past this, the chance of waiting is below the least double.
    may_wait = (offered > 0) & (servers <= offered + 40 * np.sqrt(offered) + 400) & ~is_overloaded
    may_wait &= waits or buffer is not None
    places = np.broadcast_to((buffer or math.inf) - servers, excess.shape)
    with np.errstate(all="ignore"):
        # Weights of: a free server, a place to wait, and no room. They are scaled to the larger end of the queue.
        free = np.full(excess.shape, np.inf)
        if among is not None:
            free[may_wait] = _free_weights_at(servers[0], offered[may_wait])
        for load in np.flatnonzero(may_wait.any(axis=1)) if among is None else ():
            free[load, may_wait[load]] = _free_weights(servers[may_wait[load]], float(offered[load, 0]))
        slope = np.where(2 * offered > servers, np.log1p(excess / servers), np.log(offered / servers))
        tilt = np.abs(slope) * places
        waiting = np.where(slope == 0, places, np.expm1(-tilt) / -np.abs(np.expm1(slope)))
        full = np.where(slope > 0, 1, np.exp(-tilt))
        has_wait = free < np.inf
        served = np.where(slope > 0, free * np.exp(-tilt), free) + waiting
        loss = np.where(has_wait, full / (served + full), np.where(is_overloaded, excess / offered, 0))
        busy = offered / workers * np.where(has_wait, served / (served + full), 1)
        has_wait &= waiting > 0
        no_wait = Wait()
        return Services(
            loss=loss,
            seconds=np.where(is_overloaded, np.inf, worker_rate.denominator / worker_rate.numerator),
            utilisation=np.where(is_overloaded, 1, busy),
            chance=np.where(has_wait, waiting / served, no_wait.chance),
            rate=np.where(has_wait, servers * float(worker_rate), no_wait.rate),
            slope=np.where(has_wait, slope, no_wait.slope),
            places=np.where(has_wait, places, no_wait.places),
        )
