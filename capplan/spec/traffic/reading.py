"""A traffic file to one load over time, with an account of what was read and assumed."""

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from capplan import phrases
from capplan.arrays import Floats
from capplan.errors import InputError
from capplan.reading.data import local_times
from capplan.reading.data.formats import read_data
from capplan.reading.data.series import Export, Series
from capplan.reading.data.tables import SUMMARY, Table
from capplan.reading.data.time_columns import Clock
from capplan.reading.files import File
from capplan.spec.traffic import captions, choosing, columns, events, rates, sampling
from capplan.spec.traffic.account import Account
from capplan.spec.traffic.keys import TrafficFile
from capplan.spec.traffic.rates import Meaning, Rate
from capplan.spec.traffic.table_series import Samples, series_of


class Traffic(NamedTuple):
    """Oldest first. `loads` times `unit` are per second. If `is_timed`, the `weights` are seconds."""

    loads: Floats
    weights: Floats
    unit: Fraction
    is_timed: bool
    summary: str
    warnings: list[str]


def read_traffic(file: File, keys: TrafficFile) -> Traffic:
    """Raises `InputError`. `keys.scale` is left to the caller, and the figures in warnings are the file's own."""
    account = Account(keys, file.name)
    data = read_data(file, columns.EVENTS if keys.kind == "events" else columns.SAMPLES, keys.sheet)
    account.warnings += data.warnings
    if isinstance(data, Table):
        account.line = data.header.line
    if isinstance(data, Table) and keys.kind == "events":
        rate = events.counted(data, account)
        account.remarks.insert(0, rate.how)
        return _traffic(rate, np.full(len(rate.times), rate.step), True, "", account)

    samples = series_of(data, account) if isinstance(data, Table) else _from_reply(data, account)
    names = [each.name for each in samples.series if each.name]
    rate = _load(samples, account)
    if samples.weights is not None:
        weights = samples.weights[rate.times.astype(int)]
    else:
        weights = sampling.holding_times(rate.times, account)
    is_timed = samples.clock.is_in_seconds and len(weights) > 1
    source = "" if not names else f" of `{names[0]}`" if len(samples.series) == 1 else ""
    return _traffic(rate, weights, is_timed, source, account)


def _traffic(rate: Rate, weights: Floats, is_timed: bool, source: str, account: Account) -> Traffic:
    is_kept = weights > 0
    if not is_kept.any():
        raise account.refusal(f"no row has a load, so there are no samples. {columns.SAMPLES.remedy}")
    if not rate.values.max():
        account.warnings.append("every load is zero, so capacity plays no part. Check `column`, `where` and `kind`.")
    remarks = account.all_remarks()
    summary = phrases.plural(int(is_kept.sum()), "sample") + source + (f" ({'; '.join(remarks)})" if remarks else "")
    warnings = list(dict.fromkeys(account.warnings))
    return Traffic(rate.values[is_kept], weights[is_kept], rate.unit, is_timed, summary, warnings)


def _from_reply(export: Export, account: Account) -> Samples:
    if account.keys.kind == "events":
        raise account.refusal("this file holds samples, and not a row for each request. Write `kind: count` or `rate`.")
    series = []
    for each in export.series:
        if not np.isfinite(each.times).all() or (each.values < 0).any():
            raise account.refusal(f"`{each.name}` has a negative load, or a time that is no number. Check the query.")
        values = np.where(each.values > 1e30, np.nan, each.values)  # a division by zero gives +Inf
        if not np.isnan(values).all():
            series.append(each._replace(values=values))
    if not series:
        raise account.refusal("the reply has no samples. Check the query and its range of time, and export it again.")
    kept = choosing.kept_by(account.keys.where, series, account)
    return Samples(choosing.chosen(kept, account.keys.columns, account), Clock())


def _load(samples: Samples, account: Account) -> Rate:
    clock = samples.clock
    series = _in_order(samples, account)
    steps = _steps(series)
    by_file = [rates.stated_by_file(each, step) for each, step in zip(series, steps, strict=True)]
    meanings = [rates.stated_by_spec(account.keys, meaning) for meaning in by_file]
    parts = _rates(series, meanings, steps, clock, account)
    names = [each.name for each in series]
    if len(series) > 1:
        parts = _without_total(dict(enumerate(parts)), names, account)
    load = rates.summed([part for part in parts if len(part.times)])
    account.remarks[:0] = [part.how for part in parts]

    if any(meaning.is_assumed for meaning in meanings):
        _warn_of_assumed_unit(series, meanings, steps, load, clock, account)
    elif meanings != by_file and not any(meaning.is_assumed for meaning in by_file):
        _warn_of_conflict(series, by_file, steps, load, clock, account)
    for each in series[:1000]:
        if unit := captions.unit_that_it_is_per(each.captions):
            if len(series) == 1 and account.keys.scale == 1:
                account.warnings.append(
                    f"`{each.name}` is the load on one {unit}, and was taken as the whole. Export the total, or "
                    "multiply it by their number with `scale`."
                )
        elif choosing.is_other_measure(each) and not (account.keys.kind or account.keys.unit):
            account.warnings.append(
                f"`{each.name}` does not look like a number of requests. If it is, confirm that with `unit` or `kind`."
            )
    return load


def _in_order(samples: Samples, account: Account) -> list[Series]:
    series = samples.series
    may_be_counters = account.keys.kind == "counter" or any(
        captions.statement_of(each.captions).kind == "total" for each in series
    )
    # Columns share their times. A gap in a counter's record must keep its length, or its rate would leap.
    distinct = {id(each.times): each.times for each in series}
    moved, changes = local_times.running_on(list(distinct.values()), samples.clock, close_gaps=not may_be_counters)
    account.count(changes, "change", "of the clocks allowed for")
    times = dict(zip(distinct, moved, strict=True))
    ordered = [sampling.in_order(each._replace(times=times[id(each.times)]), account) for each in series]
    series.clear()  # they may be large
    series += ordered
    return ordered


def _steps(series: list[Series]) -> list[float | None]:
    """The usual step of each series. One too short or sparse to show its own has that of the others."""
    distinct = {id(each.times): each.times for each in series}
    own = {key: sampling.steady_step(times) for key, times in distinct.items()}
    shared = min(filter(None, own.values()), default=None)
    if shared is None:
        shared = sampling.steady_step(np.unique(np.concatenate(list(distinct.values()))), fewest_steps=1)
    return [own[id(each.times)] or shared for each in series]


def _rates(
    series: list[Series], meanings: list[Meaning], steps: list[float | None], clock: Clock, account: Account
) -> list[Rate]:
    parts = [
        rates.rate_of(each, meaning, step, clock, account)
        for each, meaning, step in zip(series, meanings, steps, strict=True)
    ]
    if not any(len(part.times) for part in parts):
        raise account.refusal("a running total needs two samples to give a rate. Export a longer time.")
    return parts


def _without_total(parts: dict[int, Rate], names: list[str], account: Account) -> list[Rate]:
    """A series that is the sum of the others would double the load."""

    def volume(rate: Rate) -> float:
        return float(rate.values.sum() * rate.unit)

    everything = sum(map(volume, parts.values()))
    for index, name in enumerate(names):
        summary = SUMMARY.match(name)
        is_named_total = name.lower() == "all" or (summary and summary[2].lower().startswith(("tot", "sum", "ges")))
        is_sum = abs(2 * volume(parts[index]) - everything) <= 0.005 * everything
        if is_named_total and is_sum and not name.startswith("sum("):
            account.remarks.append(f"`{name}` left out, as the total of the others")
            del parts[index]
            break
        if (is_sum and len(names) > 2 and _is_sum_throughout(index, parts)) or (is_named_total and "(" not in name):
            account.warnings.append(
                f"`{name}` may be a total of the other series, and was added to them, which would count requests "
                f"twice. If it is, write `column: {phrases.as_yaml(name)}`."
            )
    account.remarks.append(f"the sum of {phrases.some(names[index] or '(no name)' for index in parts)}")
    return list(parts.values())


def _is_sum_throughout(index: int, parts: dict[int, Rate]) -> bool:
    others = rates.summed([part for place, part in parts.items() if place != index and len(part.times)])
    own = parts[index].values * float(parts[index].unit)
    return len(own) == len(others.values) and np.allclose(own, others.values * float(others.unit), rtol=0.01)


def _peak_if(
    series: list[Series], meanings: list[Meaning], steps: list[float | None], clock: Clock, account: Account
) -> float | None:
    """The peak, had the series meant this. None if they cannot be read so."""
    try:
        parts = _rates(series, meanings, steps, clock, Account(account.keys, account.file))
    except InputError:
        return None
    return _peak(rates.summed([part for part in parts if len(part.times)]))


def _peak(rate: Rate) -> float:
    return float(rate.values.max() * rate.unit)


def _warn_of_assumed_unit(
    series: list[Series], meanings: list[Meaning], steps: list[float | None], load: Rate, clock: Clock, account: Account
) -> None:
    def peak_as(kind: str) -> float | None:
        instead = [Meaning(kind, None, each.factor) if each.is_assumed else each for each in meanings]
        return _peak_if(series, instead, steps, clock, account)

    peak = _peak(load)
    as_counts = peak_as("count")
    is_rising = all(len(each.values) > 3 and rates.looks_like_a_counter(each.values) for each in series)
    as_counter = peak_as("counter") if is_rising else None
    if not peak or (as_counts == peak and not as_counter):
        return
    sentences = [f"the file states no unit, so its loads were taken as per second, with a peak of {_figure(peak)}."]
    if as_counts is None:
        sentences.append("If they are counts, say over what time, as in `unit: /min`.")
    elif as_counts != peak:
        interval = f"per {phrases.duration(steps[0])}" if steps[0] else "for each interval"
        sentences.append(f"If they are counts {interval}, the peak is {_figure(as_counts)}: write `kind: count`.")
    if as_counter:
        sentences.append(f"They rise like a running total, whose peak is {_figure(as_counter)}: write `kind: counter`.")
    if clock.is_in_seconds and not steps[0] and len(load.times) > 20:
        sentences.append(choosing.IF_A_LOG)
    account.warnings.append(" ".join([*sentences, "To confirm per second, write `unit: /s`."]))


def _warn_of_conflict(
    series: list[Series], by_file: list[Meaning], steps: list[float | None], load: Rate, clock: Clock, account: Account
) -> None:
    stated = _peak_if(series, by_file, steps, clock, account)
    if stated is not None and abs(stated - _peak(load)) > 0.01 * stated:
        key = "unit" if account.keys.unit else "bucket" if account.keys.bucket else "kind"
        account.warnings.append(
            f"the spec's `{key}` makes the peak {_figure(_peak(load))} a second, but by the file's own words "
            f"(`{series[0].captions[0][:120]}`) it is {_figure(stated)}. If the file is right, remove `{key}`."
        )


def _figure(load: float) -> str:
    return phrases.number(load, 4)
