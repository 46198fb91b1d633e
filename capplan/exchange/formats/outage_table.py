"""A table with a row for each outage: its start, and its end or its duration."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from capplan import phrases
from capplan.arrays import Floats
from capplan.errors import InputError
from capplan.exchange.documents import as_name
from capplan.exchange.outages.columns import Columns, columns_in
from capplan.exchange.outages.log import Log, Outage
from capplan.exchange.outages.times import Times
from capplan.reading.data.batches import Row, RowBatch
from capplan.reading.data.filtering import RowFilter
from capplan.reading.data.tables import SUMMARY, Layout, Table
from capplan.reading.where import Where

MAX_ROWS = 1_000_000
REMEDY = "An outage log has a header such as `start,end` or `start,duration (min)`, and then one outage in each row."

_UP = {"up", "ok", "online", "operational", "available", "paused", "started"}
_DOWN = {"down", "offline", "unavailable"}


class Reading(NamedTuple):
    """If the log has no outages, `lack` says why."""

    log: Log
    warnings: list[str]
    notes: list[str]
    lack: InputError | None = None


def layout_of(named: Mapping[str, str]) -> Layout:
    def header_place(rows: list[Row]) -> int | None:
        return next((place for place, row in enumerate(rows[:20]) if columns_in(row.cells, named)), None)

    return Layout(header_place, REMEDY)


def log_of(table: Table, columns: Columns, where: Where, *, of_units: bool) -> Reading:
    """`of_units` says that the user gave the size of a fleet."""
    every = _rows_of(table, columns)
    chosen = RowFilter(table, where)
    kept = chosen.kept(RowBatch(every))
    rows = list(map(kept.row, range(len(kept.lines))))
    notes = [f"`--where` kept {len(rows):,} of {phrases.plural(len(every), 'row')}."] if where else []
    rows = _without_times_up(rows, notes)
    warnings = [*table.warnings, *(chosen.warnings() if where else _unsorted_warnings(table, columns, rows))]
    starts, ends = Times(table, columns, rows, warnings).read() if rows else np.zeros((2, 0))

    units = columns.unit or (_other_names(table, columns, rows) if of_units else [])
    subjects = units or columns.service
    outages = [
        Outage(start, end, as_name(row.cells[subjects[0]]) if subjects else "")
        for row, start, end in zip(rows, starts.tolist(), ends.tolist(), strict=True)
        if end > start
    ]
    if units and (nameless := next((row for row in rows if not row.cells[units[0]]), None)):
        raise table.refusal(nameless.line, "this row does not name its unit. Fill that in, or remove the row.")
    if len(backwards := np.flatnonzero(ends < starts)):
        count = phrases.plural(len(backwards), "row")
        warnings.append(f"left out {count} with an end before the start, from line {rows[backwards[0]].line}.")
    if lengthless := len(rows) - len(outages) - len(backwards):
        notes.append(f"left out {phrases.plural(lengthless, 'row')} with no length, or with no end yet.")
    warnings += _outlier_warnings(rows, ends - starts)
    if table.header.cells[:2] != ["start", "end"]:
        taken = (phrases.some(table.header.cells[place] for place in each) for each in columns[:3] if each)
        notes.append(f"its times are from {', '.join(taken)}. To read others, add `--log start=HEADER`, or `end`.")
    if len(rows) < len(every):
        with suppress(InputError):  # in a row that is not wanted
            starts, ends = Times(table, columns, every, []).read()
    times = np.concatenate([starts, ends[ends >= starts]])
    log = Log(
        table.file,
        outages,
        [float(times.min()), float(times.max())] if len(times) else [],
        table.header.cells[units[0]] if units else "",
    )
    return Reading(log, warnings, notes, None if outages else _lack(table, chosen))


def _rows_of(table: Table, columns: Columns) -> list[Row]:
    rows: list[Row] = []
    for batch in table.batches():
        for row in map(batch.row, range(len(batch.lines))):
            is_total = SUMMARY.match(row.cells[0]) and not re.search(r"\d", row.cells[columns.start[0]])
            if not (is_total or table.is_blank_or_header(row)):
                rows.append(row)
        if len(rows) > MAX_ROWS:
            raise table.refusal(1, f"the log has more than the limit of {MAX_ROWS:,} rows. Export a shorter time.")
    return rows


def _without_times_up(rows: list[Row], notes: list[str]) -> list[Row]:
    """A monitor's log has a row for each time up, too."""
    for place in range(len(rows[0].cells) if rows else 0):
        states = {row.cells[place].lower() for row in rows}
        if states & _DOWN and states & _UP:
            down = [row for row in rows if row.cells[place].lower() not in _UP]
            notes.append(
                f"left out {phrases.plural(len(rows) - len(down), 'row')} marked "
                f"{phrases.some(sorted(states & _UP), 'or')}."
            )
            return down
    return rows


def _lack(table: Table, chosen: RowFilter) -> InputError:
    try:
        chosen.check_some_kept()
    except InputError as error:
        return error
    return table.refusal(table.header.line, f"no row has an outage with a length. {REMEDY}")


def _other_names(table: Table, columns: Columns, rows: list[Row]) -> list[int]:
    """The one column that could name the unit, whatever its header."""
    others = set(range(len(table.header.cells))) - columns.of_times - set(columns.severity)
    filled = [place for place in others if all(row.cells[place] for row in rows)]
    return filled if len(filled) == 1 else []


def _unsorted_warnings(table: Table, columns: Columns, rows: list[Row]) -> Iterator[str]:
    for place in columns.severity:
        counts = Counter(as_name(row.cells[place]) for row in rows if row.cells[place])
        if 1 < len(counts) <= 12:
            header = table.header.cells[place]
            yield (
                f"every row counts as a whole outage, whatever its `{header}`: {phrases.some(counts)}. To count only "
                f"some, add `--where {header}=A,B`."
            )


def _outlier_warnings(rows: list[Row], lengths: Floats) -> Iterator[str]:
    known = np.where(lengths > 0, lengths, 0)
    if np.count_nonzero(known) > 2 and known.max() > max(known.sum() / 2, 100 * float(np.median(known[known > 0]))):
        yield (
            f"the outage on line {rows[int(known.argmax())].line} lasts {phrases.duration(known.max())}, which is most "
            "of the downtime. Check that it was not just closed late."
        )
