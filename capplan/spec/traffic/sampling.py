"""The spacing of samples: their order, the interval that each covers, and the gaps in the record."""

from collections.abc import Sequence

import numpy as np

from capplan.arrays import Flags, Floats, Ints
from capplan.reading.data.moments import DAY
from capplan.reading.data.series import Series
from capplan.spec.traffic.account import Account

GAPS = ("gap", "left out")  # as an `Account` counts them

_JITTER = 0.05  # steps that differ by less than this share are even
_MOST_REPEATED = 0.05


def _median(steps: Floats) -> float:
    """A step that occurs, and not one between two that do."""
    return float(steps[0] if steps.min() == steps.max() else np.quantile(steps, 0.5, method="lower"))


def _is_near(steps: Floats, step: float | Floats) -> Flags:
    return np.abs(steps - step) <= _JITTER * step


def steady_step(times: Floats, fewest_steps: int = 3) -> float | None:
    """The step of ordered times, if at least half of them are that far apart."""
    steps = np.diff(times)
    if len(steps) < fewest_steps:
        return None
    step = _median(steps)
    is_near = _is_near(steps, step)
    if step <= 0 or is_near.mean() < 0.5:
        return None
    # With jitter the median may be 59 s, where the exporter meant a minute.
    minutes = round(step / 60) * 60.0
    return minutes if np.ptp(steps[is_near]) and abs(minutes - step) <= np.ptp(steps[is_near]) else step


def are_concurrent(series: Sequence[Floats]) -> bool:
    """Whether these run side by side, and are not one series with a label that changes now and then."""
    longest, second = sorted(series, key=len, reverse=True)[:2]
    if np.isin(longest[:1000], second[:1000]).any():
        return True
    distinct = [np.unique(times) for times in series]
    together = np.unique(np.concatenate(distinct))
    if len(together) < sum(map(len, distinct)):
        return True
    # Series that are scraped at different moments share no time, but each is sparser than all of them together.
    step = _median(np.diff(together))
    steps = [steady_step(times, fewest_steps=2) for times in distinct]
    steady = [times for times, own in zip(distinct, steps, strict=True) if own]
    is_interleaved = sum(np.ptp(times) for times in steady) > 1.25 * np.ptp(together)
    return bool(is_interleaved) and any(own and own > 1.5 * step for own in steps)


def in_order(series: Series, account: Account) -> Series:
    """Oldest first, with one sample for each time, and none that is missing."""
    is_present = ~np.isnan(series.values)
    if not is_present.all():
        account.count(len(is_present) - is_present.sum(), "sample", "with no load left out")
        series = _taken(series, is_present)
    if (series.times[1:] > series.times[:-1]).all():
        return series
    series = _taken(series, np.argsort(series.times, kind="stable"))
    is_first = np.append(True, series.times[1:] > series.times[:-1])
    starts = np.flatnonzero(is_first)
    first_of = starts[np.cumsum(is_first) - 1]
    clashes = np.flatnonzero(series.values != series.values[first_of])
    # Exports that overlap repeat a few times. More than that is several series with nothing to tell them apart.
    if len(clashes) > _MOST_REPEATED * len(is_first):
        remedy = "Give each series a label in a column of its own, or give one row for each time, with the total."
        if series.lines is None:
            raise account.refusal("a series has several loads at one time. Export it again.")
        cause = f"this time is also on line {series.lines[first_of[clashes[0]]]}, with another load."
        raise account.refusal(
            f"{cause} {remedy} If each row is a request, write `kind: events`.", series.lines[clashes[0]]
        )
    account.count(len(clashes), "repeated time", "with the higher load kept")
    account.count(len(is_first) - len(starts) - len(clashes), "repeated row", "left out")
    if len(starts) <= len(is_first) / 2 and len(starts) > 1:
        account.warnings.append(
            "every time is repeated with the same load, and was counted once. If those rows are series to be "
            "summed, give each a label in a column of its own, and write `column: all`."
        )
    return _taken(series, starts)._replace(values=np.maximum.reduceat(series.values, starts))


def _taken(series: Series, index: Flags | Ints) -> Series:
    return series._replace(
        times=series.times[index],
        values=series.values[index],
        lines=None if series.lines is None else series.lines[index],
        is_per_second=None if series.is_per_second is None else series.is_per_second[index],
    )


def month_lengths(times: Floats) -> Floats | None:
    """In seconds, if the samples are a calendar month apart."""
    steps = np.diff(times)
    if not len(steps) or not 27.9 * DAY <= steps.min() <= 31.1 * DAY or times.max() > 1e11:
        return None
    if len(steps) > 2 and np.ptp(steps) < DAY / 2:  # every 28 or 30 days
        return None
    months = (times + DAY / 2).astype("datetime64[s]").astype("datetime64[M]")
    if (np.diff(months).astype(int) < 1).any():
        return None
    return np.asarray((months + 1).astype("datetime64[s]") - months.astype("datetime64[s]")).astype(float)


def intervals(times: Floats, step: float) -> Floats:
    """The time that each sample covers, where `step` is the usual one.

    A longer step is a gap, unless it is kept up: old samples are often stored at a coarser resolution.
    """
    steps = np.diff(times)
    is_usual = _is_near(steps, step)
    if is_usual.all():
        return np.full(len(times), step)
    is_as_next = _is_near(steps[1:], steps[:-1])
    starts_run = np.zeros(len(steps) + 2, bool)
    starts_run[2 : len(steps)] = is_as_next[1:] & is_as_next[:-1]
    is_kept_up = (starts_run[2:] | starts_run[1:-1] | starts_run[:-2]) & ~is_usual
    own = np.where(is_kept_up, steps, step)
    # A gap, and the last sample, have the resolution of what went before.
    latest = np.maximum.accumulate(np.where(is_kept_up | is_usual, np.arange(len(steps)), 0))
    covered: Floats = np.where(is_usual, step, np.minimum(own[latest], steps))
    return np.append(covered, own[latest[-1]])


def holding_times(times: Floats, account: Account) -> Floats:
    """How long each sample counts for. It holds until the next, but a rare, lone long step is a gap in the record."""
    if len(times) == 1:
        return np.ones(1)
    if (months := month_lengths(times)) is not None:
        return months
    steps = np.diff(times)
    usual = _median(steps)
    steps = np.where(_is_near(steps, usual), usual, steps)
    beside = np.maximum(np.append(0, steps[:-1]), np.append(steps[1:], 0))
    is_gap = steps > 1.5 * beside
    if 0 < is_gap.sum() <= len(steps) / 10:
        steps[is_gap] = beside[is_gap]
        account.count(is_gap.sum(), *GAPS)
    if steps.min() == steps.max():
        return np.full(len(times), usual)
    account.remarks.append("each held until the next")
    lengths, last_seen, counts = np.unique(steps[::-1], return_index=True, return_counts=True)
    return np.append(steps, lengths[np.lexsort((last_seen, -counts))[0]])
