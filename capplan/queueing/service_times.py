"""Distributions of the time that one call takes when it does not wait, in seconds.

Each gives its stop-loss function E[max(T - t, 0)], whose differences put it on a grid with its mean intact.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np

from capplan.arrays import Floats

_erfc = np.vectorize(math.erfc, otypes=[float])  # far quicker than importing scipy, for a grid's few points


class ServiceTime(ABC):
    mean: float

    @property
    @abstractmethod
    def variability(self) -> float:
        """The squared coefficient of variation, cv²."""

    @abstractmethod
    def stop_loss(self, step: float, cells: int) -> Floats:
        """At 0, `step`, ... and `cells` × `step`. A constant may be added to them all."""

    def scaled(self, factor: float) -> "ServiceTime":
        return Scaled(self, factor)

    @property
    def wait_factor(self) -> float:
        """How many times as long as with exponential times a wait is taken to be (Allen and Cunneen)."""
        return (1 + self.variability) / 2


@dataclass(frozen=True)
class Scaled(ServiceTime):
    """Another, with every time multiplied."""

    original: ServiceTime
    factor: float

    @property
    def mean(self) -> float:  # type: ignore[override]
        return self.original.mean * self.factor

    @property
    def variability(self) -> float:
        return self.original.variability

    def stop_loss(self, step: float, cells: int) -> Floats:
        return self.factor * self.original.stop_loss(step / self.factor, cells)


@dataclass(frozen=True)
class Fixed(ServiceTime):
    seconds: Fraction

    @property
    def mean(self) -> float:  # type: ignore[override]
        return float(self.seconds)

    @property
    def variability(self) -> float:
        return 0

    def stop_loss(self, step: float, cells: int) -> Floats:
        return np.maximum(self.mean - step * np.arange(cells + 1), 0)


@dataclass(frozen=True)
class Lognormal(ServiceTime):
    mean: float
    sigma: float

    @property
    def variability(self) -> float:
        return math.expm1(self.sigma**2)

    def stop_loss(self, step: float, cells: int) -> Floats:
        times = step * np.arange(1, cells + 1)
        z = (np.log(times / self.mean) / self.sigma + self.sigma / 2) / math.sqrt(2)
        return np.append(self.mean, (self.mean * _erfc(z - self.sigma / math.sqrt(2)) - times * _erfc(z)) / 2)


@dataclass(frozen=True)
class Weibull(ServiceTime):
    mean: float
    shape: float

    @property
    def variability(self) -> float:
        return math.expm1(math.lgamma(1 + 2 / self.shape) - 2 * math.lgamma(1 + 1 / self.shape))

    def stop_loss(self, step: float, cells: int) -> Floats:
        from scipy.special import gammaincc

        times = step * np.arange(cells + 1)
        with np.errstate(over="ignore"):
            hazards = (times * math.gamma(1 + 1 / self.shape) / self.mean) ** self.shape
        # With a large shape the hazard underflows, while next to no call has ended.
        return np.where(hazards < 1e-17, self.mean - times, self.mean * gammaincc(1 / self.shape, hazards))


@dataclass(frozen=True, eq=False)
class PhaseType(ServiceTime):
    """The time until a Markov chain leaves its phases."""

    initial: Floats
    generator: Floats

    @cached_property
    def _time_left(self) -> Floats:
        """On average, from each phase."""
        return np.asarray(np.linalg.solve(-self.generator, np.ones(len(self.initial))), dtype=float)

    @cached_property
    def mean(self) -> float:  # type: ignore[override]
        return float(self.initial @ self._time_left)

    @cached_property
    def variability(self) -> float:
        return float(2 * self.initial @ np.linalg.solve(-self.generator, self._time_left)) / self.mean**2 - 1

    def stop_loss(self, step: float, cells: int) -> Floats:
        from scipy.linalg import expm

        jump = expm(self.generator * step)
        phases = self.initial[None]
        while len(phases) <= cells:
            phases = np.concatenate([phases, phases @ jump])
            jump = jump @ jump
        return np.asarray(phases[: cells + 1] @ self._time_left)


@dataclass(frozen=True, eq=False)
class Integrated(ServiceTime):
    """Any other. `area` integrates its survival function from the first of some times to each."""

    mean: float
    mean_square: float
    area: Callable[[Floats], Floats]

    @property
    def variability(self) -> float:
        return self.mean_square / self.mean**2 - 1

    def stop_loss(self, step: float, cells: int) -> Floats:
        return -self.area(step * np.arange(cells + 1.0))
