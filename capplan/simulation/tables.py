"""Cumulative hazards as tables, for the distributions that cannot be inverted in closed form."""

import numpy as np

from capplan.arrays import Floats
from capplan.models.distributions import Distribution
from capplan.models.nets.densities import Density
from capplan.models.schedules import Schedule

_ROWS = 12_000
_FIRST_HAZARD, _LAST_HAZARD = 1e-18, 45.0
_LAST_HOUR = 1e15


def hazard_table(source: Distribution | Schedule | Density) -> Floats:
    """Times and the hazard up to each, close enough that a straight line between them is off by about a millionth."""
    if isinstance(source, Density):
        return source.hazards
    schedule = source if isinstance(source, Schedule) else source.rate if isinstance(source.rate, Schedule) else None
    if schedule and schedule.is_stepped:
        times = np.array([0, *schedule.ends, max(schedule.ends, default=0) + _LAST_HOUR])
        return np.column_stack([times, schedule.cumulative(times)])
    # A transition's rate goes on mattering after it has first fired, and a life's does not.
    last_hazard = 1e6 if source is schedule else _LAST_HAZARD
    coarse = np.geomspace(1e-12, min(_LAST_HOUR, 5000 * schedule.period) if schedule else _LAST_HOUR, 109)
    hazards = _as_far_as_valid(source, coarse, last_hazard)
    first, last = coarse[max(int(np.searchsorted(hazards, _FIRST_HAZARD)) - 1, 0)], coarse[len(hazards) - 1]
    breaks = [time for time in source.breaks if time < last]
    times = np.concatenate([[0], breaks, np.geomspace(min(first, last / 2), last, _ROWS)])
    if schedule and schedule.period < np.inf:
        times = np.append(times, np.arange(0, last, schedule.period / 96))
    times = np.unique(times)
    hazards = np.maximum.accumulate(_hazards(source, times).clip(max=1e9))
    if schedule and schedule.period < last:  # past its end, a table goes on at its last slope, so make that the mean
        mean_rate = (hazards[-1] - np.interp(last - schedule.period, times, hazards)) / schedule.period
        times, hazards = np.append(times, last + _LAST_HOUR), np.append(hazards, hazards[-1] + mean_rate * _LAST_HOUR)
    return np.column_stack([times, hazards])


def _as_far_as_valid(source: Distribution | Schedule, times: Floats, enough: float) -> Floats:
    """A rate need make sense only while its life lasts, so later times are not tried."""
    is_scheduled = isinstance(source, Schedule) or isinstance(source.rate, Schedule)
    for count in range(40 if is_scheduled else len(times) - 1, len(times)):
        hazards = _hazards(source, times[: count + 1])
        if hazards[-1] >= enough:
            return hazards[: max(np.searchsorted(hazards, enough) + 1, 2)]
    return hazards


def _hazards(source: Distribution | Schedule, times: Floats) -> Floats:
    if isinstance(source, Schedule):
        return source.cumulative(times)
    if isinstance(source.rate, Schedule):
        return source.rate.cumulative(times)
    if source.has_phases:
        from capplan.models.behaviours import Unit
        from capplan.watch import Watch

        failed, survived, _ = Unit("", source, None, Watch()).course(times)
    else:
        failed, survived, _ = source.curves(times)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(failed < 0.5, -np.log1p(-failed), -np.log(survived))
