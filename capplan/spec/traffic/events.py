"""A log with a row for each request, counted into a rate."""

from fractions import Fraction

import numpy as np

from capplan import phrases
from capplan.arrays import Floats
from capplan.reading.data import local_times
from capplan.reading.data.filtering import column_of, columns_called
from capplan.reading.data.moments import DAY
from capplan.reading.data.series import MAX_SAMPLES, TOO_MANY_SAMPLES
from capplan.reading.data.tables import Table
from capplan.spec.traffic import captions, sampling
from capplan.spec.traffic.account import Account
from capplan.spec.traffic.columns import EVENTS, columns_of
from capplan.spec.traffic.rates import Rate
from capplan.spec.traffic.table_rows import DataRows

DEFAULT_BUCKET = Fraction(60)
MAX_BUCKETS = 10_000_000


def counted(table: Table, account: Account) -> Rate:
    keys = account.keys
    columns = columns_of(table, [], has_loads=False)
    if named := [name for name in keys.columns if name.lower() != "all"]:  # which of several times
        columns = columns._replace(times=[column_of(table, name) for name in named])
    if not columns.times:
        raise account.refusal(f"no column holds times. {EVENTS.remedy}")
    rows = DataRows(table, columns._replace(loads=[]), keys.where, account)
    requests = 0
    for batch in rows.batches():
        requests += len(batch.lines)
        if requests > MAX_SAMPLES:
            raise account.refusal(TOO_MANY_SAMPLES)
    times, _, clock = rows.finish()
    header = table.header.cells[columns.times[0]]
    if not clock.is_in_seconds:
        raise account.refusal(f"the times under `{header}` have no unit. Head them `time (s)` or `time (ms)`.")
    (times,), changes = local_times.running_on([times], clock, close_gaps=False, are_events=True)
    account.count(changes, "change", "of the clocks allowed for")

    bucket = keys.bucket or DEFAULT_BUCKET
    # The nudge keeps a request at 0.3 s out of the bucket before, where rounding would put it.
    buckets = np.floor(times / float(bucket) * (1 + 4e-16))
    first = buckets.min()
    if buckets.max() - first >= MAX_BUCKETS:
        cause = f"the log spans {phrases.duration(np.ptp(times))}, past the limit of {MAX_BUCKETS:,} buckets."
        raise account.refusal(f"{cause} Give a longer `bucket`, or remove rows with a wrong time.")
    counts = np.bincount((buckets - first).astype(np.int64))
    _warn_of_spacing(np.unique(times), float(bucket), account)
    totals = [name for name in table.header.cells if captions.names_the_whole_load(name) and name.lower() != "request"]
    if totals and table.header.cells.index(totals[0]) in columns.loads:
        account.warnings.append(
            f"each row was counted as one request, and `{totals[0]}` was ignored. If that is the number of "
            "requests, write `kind: count`."
        )
    filtered = {place for condition in keys.where for place in columns_called(table, condition.header)}
    for place in columns.captions:
        name = table.header.cells[place]
        metrics = dict.fromkeys(row.cells[place] for row in table.head)
        if "metric" in name.lower() and len(metrics) > 1 and place not in filtered:
            account.warnings.append(
                f"every row was counted as a request, though `{name}` has {phrases.some(metrics)}. If each request "
                f"has a row for each of those, keep one with `where`."
            )
    how = f"{phrases.plural(requests, 'request')}, counted per {phrases.duration(bucket)}"
    starts = (first + np.arange(len(counts))) * float(bucket)
    return Rate(starts, counts.astype(float), 1 / bucket, float(bucket), how)


def _warn_of_spacing(times: Floats, bucket: float, account: Account) -> None:
    steps = np.diff(times)
    if len(steps) and steps.max() > max(np.ptp(times) / 2, DAY, 10 * bucket):
        account.warnings.append(
            f"there is no request for {phrases.duration(steps.max())}, which is over half of the log, and that "
            "counts as time with no load. If it is a gap or a wrong time, cut the log there."
        )
    step = sampling.steady_step(times)
    if step and step > 1.5 * bucket and steps.min() >= step and step in (1, 60, 3600, DAY):
        account.warnings.append(
            f"the times are {phrases.duration(step)} apart, which is more than the `bucket`. If they were rounded, "
            f"the peak is overstated {phrases.number(step / bucket, 3)} times: write a `bucket` that long."
        )
