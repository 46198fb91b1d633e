"""A distribution as it is written, in hours, to a service time in seconds."""

import math
from fractions import Fraction
from functools import lru_cache

import numpy as np

from capplan.arrays import Floats
from capplan.models.distributions import Distribution
from capplan.models.quadrature import integrals, mean_life
from capplan.queueing.service_times import Fixed, Integrated, Lognormal, PhaseType, ServiceTime, Weibull

_HOUR = 3600


@lru_cache(maxsize=1024)
def service_time_of(distribution: Distribution) -> ServiceTime:
    """The options of a price list mostly have one distribution, and so get the very same service time."""
    mean = distribution.mean_hours() * _HOUR
    if distribution.value:
        return Fixed(Fraction(f"{mean:.14g}"))  # the decimal that was written, which may tie with a timeout
    if distribution.sigma:
        return Lognormal(mean, distribution.sigma)
    if distribution.is_plain_weibull:
        return Weibull(mean, distribution.shape_and_scale[0])
    if distribution.has_phases:
        phases = distribution.as_phases()
        return PhaseType(phases.initial, (phases.moves - np.diag(phases.moves.sum(axis=1) + phases.exits)) / _HOUR)

    def survival(seconds: Floats) -> Floats:
        return distribution.curves(seconds / _HOUR)[1]

    breaks = np.array(distribution.breaks) * _HOUR

    def area(times: Floats) -> Floats:
        edges = np.union1d(times, [each for each in (*breaks, *(mean * 2.0 ** np.arange(8))) if each < times[-1]])
        return integrals(survival, edges)[np.searchsorted(edges, times)]

    mean_square = mean_life(lambda squares: survival(np.sqrt(squares)), breaks**2)
    return Integrated(mean, mean_square or math.inf, area)
