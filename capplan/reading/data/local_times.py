"""Times that go back though time does not: at midnight, at a new year, and when the clocks change."""

from collections.abc import Sequence

import numpy as np

from capplan.arrays import Flags, Floats
from capplan.reading.data.moments import DAY, NO_YEAR
from capplan.reading.data.time_columns import Clock, is_yearless

_HOUR = 3600
_LEAP_DAY = NO_YEAR.replace(month=2, day=29).timestamp()
# Where clocks change, they do so in these months, and between 23:00 and 04:00.
_MONTHS_OF_CHANGE = (3, 4, 9, 10, 11)
_HOURS_OF_CHANGE = (23, 0, 1, 2, 3)


def running_on(
    series: Sequence[Floats], clock: Clock, *, close_gaps: bool, are_events: bool = False
) -> tuple[list[Floats], int]:
    """Each series' times on a clock that never jumps, and the number of changes of the clocks that were undone.

    An hour that is missing in spring may instead be a gap in the record. `close_gaps` takes it as a change.
    Events may share a time, so among them only a step back shows a repeated hour.
    """
    if clock.is_time_of_day:
        return [_past_midnight(times) for times in series], 0
    if not clock.is_local:
        return list(series), 0
    if all(is_yearless(times).all() for times in series):
        has_leap_day = any(((times >= _LEAP_DAY) & (times < _LEAP_DAY + DAY)).any() for times in series)
        series = [_past_new_year(times, has_leap_day) for times in series]
    repeated = sorted({hour for times in series for hour in _repeated_hours(times, are_events)})
    skipped = _skipped_hours(series) if close_gaps else []
    if not repeated and not skipped:
        return list(series), 0
    moved = []
    for times in series:
        hours = np.searchsorted(repeated, times - _HOUR, side="right") - np.searchsorted(skipped, times, side="right")
        for start in repeated:
            hours += _is_second_pass(times, start)
        moved.append(times + hours * _HOUR)
    return moved, len(repeated) + len(skipped)


def _past_midnight(times: Floats) -> Floats:
    steps = np.diff(times)
    if 4 * (steps < 0).sum() > len(times):  # newest first, or in no order
        return times
    return np.asarray(times + DAY * np.append(0, np.cumsum(steps < -_HOUR)))


def _past_new_year(times: Floats, has_leap_day: bool) -> Floats:
    if not has_leap_day:
        times = np.where(times >= _LEAP_DAY, times - DAY, times)
    is_one_week = times.max() < NO_YEAR.timestamp() + 7 * DAY  # names of weekdays alone
    return np.unwrap(times, period=(7 if is_one_week else 365 + has_leap_day) * DAY)


def _may_change(starts_of_hours: Floats) -> Flags:
    months = starts_of_hours.astype("datetime64[s]").astype("datetime64[M]").astype(int) % 12 + 1
    return np.isin(months, _MONTHS_OF_CHANGE) & np.isin(starts_of_hours % DAY // _HOUR, _HOURS_OF_CHANGE)


def _oldest_first(times: Floats) -> slice:
    return slice(None, None, -1 if times[-1] < times[0] else 1)


def _repeated_hours(times: Floats, are_events: bool) -> list[float]:
    """The start of each hour that the series goes through twice, while it goes through those beside it once."""
    times = times[_oldest_first(times)]
    steps = np.diff(times)
    is_back = (steps < -_HOUR / 3) | ((steps == 0) & (not are_events))
    hours = np.unique(times[1:][is_back] // _HOUR * _HOUR)
    is_lone = np.diff(hours, prepend=-np.inf, append=np.inf) > 7 * DAY
    found = []
    for start in hours[is_lone[1:] & is_lone[:-1] & _may_change(hours)].tolist():
        within = np.flatnonzero((times >= start) & (times < start + _HOUR))
        second = _is_second_pass(times, start).sum()
        has_neighbour = ((np.abs(times - start - _HOUR / 2) <= 1.5 * _HOUR).sum()) > len(within)
        if has_neighbour and np.ptp(within) == len(within) - 1 and second >= len(within) / 4:
            found.append(start)
    return found


def _is_second_pass(times: Floats, start: float) -> Flags:
    """The rows after the step back; or, in a file that was sorted, the second of each pair."""
    order = _oldest_first(times)
    times = times[order]
    within = np.flatnonzero((times >= start) & (times < start + _HOUR))
    steps = np.diff(times[within])
    is_back = steps < -_HOUR / 3
    is_second = np.zeros(len(times), bool)
    is_second[within[1:]] = np.cumsum(is_back) > 0 if is_back.any() else steps == 0
    return is_second[order]


def _skipped_hours(series: Sequence[Floats]) -> list[float]:
    """The end of each hour, on a Sunday night, that the longest series skips and no other has."""
    times = max(series, key=len)
    times = times[_oldest_first(times)]
    steps = np.diff(times)
    if len(steps) < 2:
        return []
    usual = np.quantile(steps, 0.5, method="lower")
    ends = times[1:][np.abs(steps - usual - _HOUR) <= usual / 20] // _HOUR * _HOUR
    is_sunday = (ends // DAY + 4) % 7 == 0  # 1970 began on a Thursday
    return [
        end
        for end in ends[is_sunday & _may_change(ends - _HOUR) & (usual <= _HOUR)].tolist()
        if not any(((other >= end - _HOUR) & (other < end)).any() for other in series)
    ]
