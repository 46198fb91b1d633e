"""A traffic file to one load over time, with an account of what was read and assumed."""

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from capplan import phrases
from capplan.arrays import Floats
from capplan.reading.data import local_times
from capplan.reading.data.formats import read_data
from capplan.reading.data.series import Export, Series
from capplan.reading.data.tables import SUMMARY, Table
from capplan.reading.data.time_columns import Clock
from capplan.reading.files import File
from capplan.spec.traffic import captions, choosing, columns, doubts, events, rates, sampling
from capplan.spec.traffic.account import Account
from capplan.spec.traffic.keys import TrafficFile
from capplan.spec.traffic.rates import Rate
from capplan.spec.traffic.table_series import Samples, series_of


class Traffic(NamedTuple):
    """Oldest first. `loads` times `unit` are per second. If `is_timed`, the `weights` are seconds."""

    loads: Floats
    weights: Floats
    unit: Fraction
    is_timed: bool
    summary: str
    warnings: list[str]
    gaps: int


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
        # An end may be written as the last second of the interval.
        if (last := samples.clock.last_length) and abs(last - weights[-1]) > 0.05 * weights[-1]:
            weights[-1] = last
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
    return Traffic(
        rate.values[is_kept],
        weights[is_kept],
        rate.unit,
        is_timed,
        summary,
        warnings,
        account.counts.get(sampling.GAPS, 0),
    )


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
    sampled = rates.Sampled(series, steps, clock)
    parts = sampled.as_rates(meanings, account)
    names = [each.name for each in series]
    if len(series) > 1:
        parts = _without_total(dict(enumerate(parts)), names, account)
    load = rates.summed([part for part in parts if len(part.times)])
    account.remarks[:0] = [part.how for part in parts]

    account.warnings += doubts.about(sampled, meanings, by_file, load, account)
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
