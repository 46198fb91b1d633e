"""One series to a rate, by what the spec or the file says its values are."""

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from capplan import phrases
from capplan.arrays import Floats
from capplan.reading.data.series import Series
from capplan.reading.data.time_columns import Clock
from capplan.spec.traffic import sampling
from capplan.spec.traffic.account import Account
from capplan.spec.traffic.captions import Statement, statement_of
from capplan.spec.traffic.keys import TrafficFile

_MOST_AFTER_RESET = 10  # times the highest rate elsewhere


class Meaning(NamedTuple):
    """A value times `factor` is the requests in `seconds`; in a count with none, in its sample's interval."""

    kind: str
    seconds: Fraction | None = None
    factor: Fraction = Fraction(1)
    is_assumed: bool = False


class Rate(NamedTuple):
    """`values` times `unit` are per second. The unit is kept apart, so that a load can tie with a throughput."""

    times: Floats
    values: Floats
    unit: Fraction
    step: float | None  # the usual time between samples
    how: str  # for the note


class Sampled(NamedTuple):
    """The series that are the load, in order, each with its usual step."""

    series: list[Series]
    steps: list[float | None]
    clock: Clock

    def as_rates(self, meanings: list[Meaning], account: Account) -> list[Rate]:
        parts = [
            _rate_of(each, meaning, step, self.clock, account)
            for each, meaning, step in zip(self.series, meanings, self.steps, strict=True)
        ]
        if not any(len(part.times) for part in parts):
            raise account.refusal("a running total needs two samples to give a rate. Export a longer time.")
        return parts


def stated_by_file(series: Series, step: float | None) -> Meaning:
    statement = statement_of(series.captions)
    if statement.needs_matching_step and not (step and abs(step / (statement.seconds or 1) - 1) < 0.1):
        statement = Statement(factor=statement.factor)
    if statement.kind == "total" and series.is_per_second is None and _looks_like_a_counter(series.values):
        return Meaning("counter", None, statement.factor)
    if statement.kind == "rate" or (statement.kind == "count" and series.is_per_second is None):
        return Meaning(statement.kind, statement.seconds, statement.factor)
    has_bare_values = series.is_per_second is None or series.values[~series.is_per_second].any()
    return Meaning("rate", Fraction(1), statement.factor, is_assumed=bool(has_bare_values))


def stated_by_spec(keys: TrafficFile, by_file: Meaning) -> Meaning:
    """The spec has the last word. What it leaves open, the file may still say."""
    if keys.unit:
        return Meaning("rate", 1 / keys.unit)
    if keys.kind is None:
        return by_file
    seconds = keys.bucket or (by_file.seconds if by_file.kind == keys.kind else None)
    return Meaning(keys.kind, seconds or (Fraction(1) if keys.kind == "rate" else None), by_file.factor)


def _looks_like_a_counter(values: Floats) -> bool:
    """A sum of counters also falls part of the way, but seldom."""
    return only_rises_or_resets(values) or bool((np.diff(values) < 0).mean() <= 0.05)


def only_rises_or_resets(values: Floats) -> bool:
    """After a reset, there is about one interval's worth."""
    rises = np.diff(values)
    falls = np.flatnonzero(rises < 0)
    if not len(falls):
        return True
    is_reset = (values[falls + 1] <= 2 * rises.max()) & (values[falls + 1] < values[falls] / 2)
    return bool(is_reset.all()) and len(falls) <= max(len(rises) / 4, 1) and not (np.diff(falls) == 1).any()


def _rate_of(series: Series, meaning: Meaning, step: float | None, clock: Clock, account: Account) -> Rate:
    """`series` is in order, and `step` is None if its samples are unevenly spaced."""
    if meaning.seconds:
        unit = meaning.factor / meaning.seconds
        values = series.values
        if series.is_per_second is not None:
            values = np.where(series.is_per_second, values / float(unit), values)
        how = "" if meaning.is_assumed else "requests " + _per(meaning.seconds)
        if series.is_per_second is not None and series.is_per_second.all():
            return Rate(series.times, series.values, Fraction(1), step, "units as in the cells")
        return Rate(series.times, values, unit, step, "loads taken as per second" if meaning.is_assumed else how)
    _check_steps_are_known(series, meaning, clock, account)
    if meaning.kind == "counter":
        return _from_counter(series, meaning, step, account)
    return _from_counts(series, meaning, step, clock, account)


def _per(seconds: Fraction) -> str:
    names = {1: "a second", 60: "a minute", 3600: "an hour", 86_400: "a day"}
    return names.get(int(seconds) if seconds.denominator == 1 else 0, f"per {phrases.duration(seconds)}")


def _check_steps_are_known(series: Series, meaning: Meaning, clock: Clock, account: Account) -> None:
    remedy = f"Say what time each covers, as in {account.example('kind: count, bucket: 5 min')}."
    what = "counts"
    if meaning.kind == "counter":
        remedy = "Give at least two samples, with times like `2026-01-31 09:30`; or, for a rate, write `unit: /s`."
        what = "a running total"
    if series.is_per_second is not None:
        raise account.refusal(f"`kind: {meaning.kind}` does not fit cells that have a rate's unit. Remove `kind`.")
    if not clock.is_in_seconds:
        raise account.refusal(f"the values are {what}, but the file does not say how far apart they are. {remedy}")
    if clock.doubt:
        raise account.refusal(f"the values are {what}, but {clock.doubt}. {remedy}")


def _from_counts(series: Series, meaning: Meaning, step: float | None, clock: Clock, account: Account) -> Rate:
    times = series.times
    if (seconds := sampling.month_lengths(times)) is not None:
        return Rate(times, series.values / seconds, meaning.factor, step, "counts for each month")
    if step:
        seconds = sampling.intervals(times, step)
        if clock.last_length and abs(clock.last_length - seconds[-1]) > 0.05 * seconds[-1]:
            seconds[-1] = clock.last_length
        highest = int((series.values / seconds).argmax())
        if (
            seconds[highest] < step
            and not clock.last_length
            and series.values[highest] / seconds[highest] > 1.05 * series.values.max() / step
        ):
            account.warnings.append(
                f"the peak is a count that the next follows after {phrases.duration(seconds[highest])}, where most are "
                f"{phrases.duration(step)} apart. If all cover the same time, write `kind: count` with that `bucket`."
            )
        usual = Fraction(f"{step:.3g}" if step < 10 else round(step))
        how = f"counts per {phrases.duration(usual)}" + ("" if seconds.min() == seconds.max() else " or so")
        return Rate(times, series.values * (step / seconds), meaning.factor / usual, step, how)
    if len(times) == 1:
        remedy = f"Say what time it covers, as in {account.example('kind: count, bucket: 5 min')}."
        raise account.refusal(f"there is one count, and no other to show its interval. {remedy}")
    steps = np.diff(times)
    values = series.values / np.append(steps, clock.last_length or steps[-1])
    if not clock.last_length:
        account.warnings.append(
            f"the counts are from {phrases.duration(steps.min())} to {phrases.duration(steps.max())} apart, and each "
            "was spread until the next. If the long steps are gaps, the load there is understated: write "
            "`kind: count` with the `bucket` that each covers."
        )
    return Rate(times, values, meaning.factor, None, "counts, each until the next")


def _from_counter(series: Series, meaning: Meaning, step: float | None, account: Account) -> Rate:
    """As Prometheus's `rate`: after a fall, the counter is taken to have started again from zero."""
    steps = np.diff(series.times)
    rises = np.diff(series.values)
    is_reset = rises < 0
    rises[is_reset] = series.values[1:][is_reset]
    usual = Fraction(max(round(step or 1), 1))
    values = rises * (float(usual) / steps)
    # A sum of counters falls when one of them resets, and what is left is no interval's requests.
    highest = values[~is_reset].max(initial=0)
    is_unlikely = is_reset & (values > _MOST_AFTER_RESET * highest) & (highest > 0)
    account.count((is_reset & ~is_unlikely).sum(), "reset", "allowed for")
    if is_unlikely.any():
        account.warnings.append(
            f"the running total falls, but not to near zero, in {phrases.plural(int(is_unlikely.sum()), 'interval')}, "
            "as a sum of counters does when one resets. Those were left out, and may hold the peak. Export each "
            "counter apart, or `sum(rate(...))`. If it is no running total, write `kind: rate` or `kind: count`."
        )
    kept = ~is_unlikely
    return Rate(series.times[:-1][kept], values[kept], meaning.factor / usual, step, "the rise of a running total")


def summed(rates: list[Rate]) -> Rate:
    """At every time that any of them has. Each sample holds through its own interval, and adds nothing after it."""
    first = rates[0]
    if len(rates) == 1:
        return first
    unit = first.unit if all(rate.unit == first.unit for rate in rates) else Fraction(1)
    is_aligned = [rate.times is first.times or np.array_equal(rate.times, first.times) for rate in rates]
    times = first.times if all(is_aligned) else _all_times(rates)
    finest = float(np.median(np.diff(times))) if len(times) > 1 else 1.0
    total = np.zeros(len(times))
    for rate in rates:
        values = rate.values if rate.unit == unit else rate.values * float(rate.unit)
        if len(rate.times) == len(times):
            total += values
            continue
        # Short of the full interval, so that jitter does not overlap a series with the one that replaces it.
        ends = rate.times + 0.99 * sampling.intervals(rate.times, rate.step or finest)
        is_followed = rate.times[1:] - ends[:-1] < 0.1 * (rate.step or finest)
        ends[:-1][is_followed] = rate.times[1:][is_followed]
        within = slice(np.searchsorted(times, rate.times[0]), np.searchsorted(times, ends[-1]))
        latest = np.searchsorted(rate.times, times[within], side="right") - 1
        total[within] += np.where(times[within] < ends[latest], values[latest], 0)
    return Rate(times, _without_rounding_error(total), unit, first.step, first.how)


def _all_times(rates: list[Rate]) -> Floats:
    return np.unique(np.concatenate([rate.times for rate in rates]))


def _without_rounding_error(total: Floats) -> Floats:
    """0.1 + 0.2 must not need more capacity than 0.3."""
    decimals = 12 - int(np.log10(max(total.max(), 1e-100)))
    return np.round(total, decimals) if 0 <= decimals <= 20 else total
