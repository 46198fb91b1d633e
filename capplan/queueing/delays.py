"""Response times as Laplace transforms, in which a sum of times is a product.

Tails come from Euler-summed Fourier inversion (Abate and Whitt, 1995). It needs no grid in time, so equal
rates, and rates a million times apart, are no harder than any others.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray

from capplan.arrays import Floats
from capplan.errors import Stopped
from capplan.queueing.queues import Services

Complex = NDArray[np.complex128]
# From points in the complex plane to E[exp(-sT); T is finite].
Transform = Callable[[Complex], Complex]

# The most that a tail is off by. Aliasing adds a relative exp(-damping), and rounding eps × exp(damping / 2).
ERROR = 1e-9
_DAMPING = 22.0
_AVERAGED = 40
_MOST_TERMS = 200_000


class Delays:
    """The response times of a row of services."""

    def __init__(self, services: Services) -> None:
        self._services = services
        self._seconds = services.seconds
        if (self._seconds == self._seconds[:1]).all():  # as is usual, and then one division serves them all
            self._seconds = self._seconds[:1]
        self._fills = services.fills
        # A full buffer is a nearly fixed delay, which takes more terms to resolve.
        self.stages = float(services.places[self._fills].max(initial=0)) + 1

    def waits(self, points: Complex, *, levelled: bool = False) -> Complex:
        """By service, the transform of the wait of those who wait. `points` has a row for each service, or one for all.

        `levelled` makes no place in a queue likelier than the one before. That shortens the wait, if it changes
        it at all, and makes its distribution function concave.
        """
        shape = (-1,) + (1,) * (points.ndim - 1)
        services = self._services
        rate, slope, places = (each.reshape(shape) for each in (services.rate, services.slope, services.places))
        slope = np.where(slope == 0, -1e-200, np.minimum(slope, -1e-200) if levelled else slope)
        fills = self._fills
        wait = np.empty((len(fills), *points.shape[1:]), dtype=complex)
        own_points = (points, points) if len(points) == 1 else (points[~fills], points[fills])
        # A queue that never fills has an exponential wait.
        clearing = -np.expm1(slope[~fills]) * rate[~fills]
        wait[~fills] = clearing / (clearing + own_points[0])
        if fills.any():
            wait[fills] = _bounded_wait(own_points[1], rate[fills], slope[fills], places[fills])
        return wait

    def transforms(self, points: Complex) -> Complex:
        """As `waits`, for the whole time of every request that is served."""
        shape = (-1,) + (1,) * (points.ndim - 1)
        chance = self._services.chance.reshape(shape)
        whole = self.waits(points)
        # In place, since copies of so large an array take longer than the sums.
        whole *= chance
        whole += 1 - chance
        whole *= 1 / (1 + points * self._seconds.reshape(shape))
        return whole


def _bounded_wait(points: Complex, rate: Floats, slope: Floats, places: Floats) -> Complex:
    """Σ P(j) (1 + step)^-(j + 1) over j below `places`, with P(j) ∝ exp(slope × j), scaled so as not to overflow.

    A step is a point over the rate.
    """
    # Queues that differ in their load alone share the logarithms and powers, which take most of the time.
    distinct = same = np.arange(len(rate))
    if len(points) == 1:
        _, distinct, same = np.unique((rate + 1j * places).ravel(), return_index=True, return_inverse=True)
    step = points * (1 / rate[distinct])
    # log(1 + step), which numpy's complex log1p would round.
    real = step.real.copy()
    imaginary = step.imag.copy()
    log_step = 0.5 * np.log1p(real * (2 + real) + imaginary**2) + 1j * np.arctan2(imaginary, 1 + real)
    first = np.exp(-places * np.maximum(slope, 0))
    scale = np.abs(np.expm1(slope) / np.expm1(-places * np.abs(slope)))
    with np.errstate(all="ignore"):
        total = np.exp(-places[distinct] * log_step)[same]
        total *= -scale * np.exp(places * np.minimum(slope, 0))
        total += scale * first
        total /= step[same] - np.expm1(slope)
    # Where the terms are nearly equal, those differences cancel.
    queue, *point = np.nonzero((np.abs(log_step.imag) * places[distinct] < 0.5)[same])
    tilt = slope.ravel()[queue] - log_step[(same[queue], *point)]
    is_level = np.abs(tilt.real) * places.ravel()[queue] < 0.5
    if is_level.any():
        queue = queue[is_level]
        tilt = np.where(tilt == 0, 1e-200, tilt)[is_level]
        size = (scale * first / np.exp(slope)).ravel()[queue]
        level = -size * np.expm1(places.ravel()[queue] * tilt) / np.expm1(-tilt)
        total[(queue, *(each[is_level] for each in point))] = level
    return np.asarray(total)


class Inversion:
    """The points at which to take a transform, and the weights that turn those into a tail."""

    def __init__(self, stages: float) -> None:
        """`stages` is the most exponential stages in a row that the time may have."""
        self.terms = 40 + 4 * math.ceil(math.sqrt(stages))
        if self.terms > _MOST_TERMS:
            raise Stopped("a response-time distribution did not converge; use a smaller `buffer`")
        self._points, self._weights, self._check = _euler(self.terms)
        # The tail is the real part of these times (P(T < ∞) - the transform).
        self.tail_weights = self._weights / self._points

    def points(self, times: Floats | float) -> Complex:
        return np.asarray(self._points * (1 / np.asarray(times))[..., None])

    def tail(self, values: Complex, mass: Floats | float = 1.0) -> Floats:
        """P(time < T < ∞), from the transform at the time's points and P(T < ∞)."""
        gaps = np.asarray(mass)[..., None] - values
        return np.asarray(np.clip((gaps @ self.tail_weights).real, 0, mass))

    def density(self, values: Complex, times: Floats) -> Floats:
        return np.asarray((values @ self._weights).real / times)

    def has_converged(self, values: Complex, mass: Floats | float) -> bool:
        """By the modulus, since the real part alone could pass through zero by chance."""
        gaps = np.asarray(mass)[..., None] - values
        return bool(np.abs(gaps @ (self._check / self._points)).max(initial=0) < ERROR / 10)


@lru_cache(maxsize=32)
def _euler(terms: int) -> tuple[Complex, Floats, Floats]:
    """The points for time 1, their weights, and the weights' change from stopping a quarter sooner."""
    count = np.arange(terms + _AVERAGED + 1)
    taper = np.cumsum([math.comb(_AVERAGED, k) / 2**_AVERAGED for k in range(_AVERAGED + 1)])[::-1]

    def weights(whole: int) -> Floats:
        tapered = np.concatenate(([0.5], np.ones(whole - 1), taper, np.zeros(terms - whole)))
        return np.asarray(math.exp(_DAMPING / 2) * (-1.0) ** count * tapered)

    return _DAMPING / 2 + 1j * np.pi * count, weights(terms), weights(terms) - weights(terms * 3 // 4)


def tails(transform: Transform, mass: Floats | float, times: Floats, stages: float) -> tuple[Floats, Floats]:
    """P(time < T < ∞) and the density at each positive time, with more terms until they agree."""
    stages /= 16  # the service times smooth a full buffer's wait, so that a quarter of the terms often do
    while True:
        inversion = Inversion(stages)
        values = transform(inversion.points(times))
        if inversion.has_converged(values, mass):
            return inversion.tail(values, mass), inversion.density(values, times)
        stages = 4 * stages + 100


def _guess(transform: Transform, mass: float, wanted: Floats, mean: Floats) -> Floats:
    """The quantiles of a gamma distribution of like spread, by the Wilson-Hilferty approximation."""
    near_zero = transform((0.1 / mean)[..., None, None].astype(complex))[..., 0].real / mass
    ninth = np.clip((np.log(near_zero) + 0.1) * 200, 1e-9, 1) / 9
    normal = np.vectorize(NormalDist().inv_cdf)(np.minimum(wanted / mass, 0.99))
    return np.asarray(mean[..., None] * (1 - ninth - normal * np.sqrt(ninth)) ** 3)


def quantiles(transform: Transform, mass: float, wanted: Floats, mean: Floats, stages: float) -> Floats:
    """The times at which the tail falls to `wanted`, by Newton's method on its logarithm, within a bracket."""
    low, high, times = np.zeros(wanted.shape), np.full(wanted.shape, np.inf), _guess(transform, mass, wanted, mean)
    for _ in range(200):
        tail, density = tails(transform, mass, times, stages)
        low, high = np.where(tail > wanted, times, low), np.where(tail > wanted, high, times)
        is_found = (np.abs(tail - wanted) <= ERROR / 30) | (high - low <= 1e-10 * low)
        if is_found.all():
            return np.asarray(times)
        with np.errstate(all="ignore"):
            newton = times + np.log(tail / wanted) * tail / density
            halfway = np.where(high == np.inf, 4 * low, np.where(low == 0, high / 4, np.sqrt(low * high)))
        is_usable = (newton > np.maximum(low, times / 30)) & (newton < np.minimum(high, 30 * times))
        times = np.where(is_found, times, np.where(is_usable, newton, halfway))
    raise Stopped("a percentile of the response time did not converge")
