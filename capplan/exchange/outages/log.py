"""An outage log, and the rates and durations that it shows."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

_TAIL = 0.025  # on each side of an interval


class Outage(NamedTuple):
    """In seconds since 1970. `subject` is the unit or the service, where the log names one."""

    start: float
    end: float
    subject: str = ""


class Log(NamedTuple):
    """`extremes` has the first and the last time of any row, even one that is left out.

    `unit_header` is that of the column that names the unit, if it is a log of units.
    """

    file: str
    outages: list[Outage]
    extremes: list[float]
    unit_header: str = ""


class Estimate(NamedTuple):
    """With its 95% interval."""

    value: float
    low: float
    high: float


class Statistics(NamedTuple):
    """Times are in hours, and rates an hour. With one outage and no stated period, there is no rate."""

    outages: int
    downtime: float
    period: float
    rate: Estimate | None
    mttf: Estimate | None
    mttr: Estimate


def merged(outages: Iterable[Outage]) -> list[Outage]:
    """Those of one subject that overlap or touch are one outage."""
    found: list[Outage] = []
    for outage in sorted(outages, key=lambda each: (each.subject, each.start)):
        if found and found[-1].subject == outage.subject and outage.start <= found[-1].end:
            found[-1] = found[-1]._replace(end=max(found[-1].end, outage.end))
        else:
            found.append(outage)
    return found


def merged_as_one(outages: Iterable[Outage]) -> list[Outage]:
    return merged(each._replace(subject="") for each in outages)


def statistics_of(outages: list[Outage], period: float, units: int = 1) -> Statistics:
    """Of merged outages, among so many units that were watched for `period` hours.

    The count has Garwood's exact Poisson interval. The mean duration has the chi-squared interval of exponential
    times, on fewer degrees of freedom where the durations vary more than those.
    """
    from scipy.special import gammaincinv

    hours = np.array([each.end - each.start for each in outages]) / 3600
    count = len(hours)
    downtime = math.fsum(hours)
    mean = downtime / count
    shape = count / max(float(hours.var(ddof=1)) / mean**2 if count > 1 else 1, 1)
    mttr = Estimate(mean, *(mean * shape / float(gammaincinv(shape, each)) for each in (1 - _TAIL, _TAIL)))
    uptime = units * period - downtime
    if uptime <= 1e-9 * period:
        return Statistics(count, downtime, period, None, None, mttr)
    fewest, most = float(gammaincinv(count, _TAIL)), float(gammaincinv(count + 1, 1 - _TAIL))
    rate = Estimate(count / period, fewest / period, most / period)
    return Statistics(count, downtime, period, rate, Estimate(uptime / count, uptime / most, uptime / fewest), mttr)
