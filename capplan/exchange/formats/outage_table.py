"""A table with a row for each outage: its start, and its end or its duration."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from capplan import phrases
from capplan.arrays import Floats
from capplan.exchange.documents import as_name
from capplan.exchange.outages.log import Log, Outage
from capplan.reading import quantities
from capplan.reading.data import moments
from capplan.reading.data.batches import Row
from capplan.reading.data.filtering import RowFilter
from capplan.reading.data.tables import SUMMARY, Layout, Table
from capplan.reading.data.time_columns import is_plain_number, is_yearless, seconds_of_numbers, unit_in
from capplan.reading.numbers import NO_VALUE, read_number
from capplan.reading.where import Where

MAX_ROWS = 1_000_000

_OF = r"((outage|incident|downtime|down|impact|failure|fault|event|problem|actual|date|time) )?"
_AT = r"( (at|on|time|date|datetime|date time|timestamp|ts))?( (utc|gmt|local|[a-z]{2,3}t))?"
# The first pattern that a table has is taken.
_STARTS = ("start(ed|s)?|beg[iau]n|from|went down|down|since", "failed|failure|detected|opened|triggered", "created")
_ENDS = ("end(ed|s)?|stop(ped)?|to|until|back up|up", "restored|recovered|repaired|mitigated|fixed", "resolved|closed")
_WHEN = "date|time|timestamp|datetime|date time|when"
_DURATION = re.compile(
    r"((outage|incident|total) )?(duration|length|downtime|ttr|time to (resolve|repair|restore|recover)|"
    r"(minutes|hours|seconds)( down)?$)( .*)?"
)
_NAMED = r"( (name|id|number|serial))?"
_UNIT = re.compile(rf"(node|host|hostname|server|instance|machine|pod|device|disk|drive|unit|vm|gpu|serial){_NAMED}")
_SERVICE = re.compile(r"((affected|impacted) )?(service|component|system|tier|app|application)s?( name)?")
_SEVERITY = re.compile(r"impact|severity|sev|priority|urgency|type|category")
_LOAD = re.compile(
    r"(.* )?(requests?|[rqt]ps|load|hits|count|sum|value|traffic|views|calls|status code|path|url)( .*)?"
)
_STILL_OPEN = NO_VALUE | {"ongoing", "open", "unresolved", "active", "tbd"}
_CLOCK_LENGTH = re.compile(r"(?:(\d+) days?,? )?(\d+):(\d\d)(?::(\d\d(?:\.\d+)?))?")

REMEDY = "An outage log has a header such as `start,end` or `start,duration (min)`, and then one outage in each row."


class _Columns(NamedTuple):
    """Places in the header. A time may have its date and its clock in two."""

    start: list[int]
    end: list[int]
    duration: int | None


def _words(header: str) -> str:
    return " ".join(re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header).lower()))


def _places(headers: Sequence[str], pattern: str | re.Pattern[str]) -> list[int]:
    return [place for place, header in enumerate(headers) if re.fullmatch(pattern, _words(header[:100]))]


def _columns_in(headers: Sequence[str]) -> _Columns | None:
    def first_of(patterns: Sequence[str]) -> list[int]:
        return next(filter(None, (_places(headers, rf"{_OF}({each}){_AT}") for each in patterns)), [])[:2]

    start, end = first_of(_STARTS), first_of(_ENDS)
    if not any("date" in headers[place].lower() for place in start):
        start = [*_places(headers, "date|day")[:1], *start] if start else _places(headers, f"({_WHEN}){_AT}")[:2]
    duration = next(iter(_places(headers, _DURATION)), None)
    return _Columns(start, end, duration) if start and (end or duration is not None) else None


def _header_place(rows: list[Row]) -> int | None:
    return next((place for place, row in enumerate(rows[:20]) if _columns_in(row.cells[:200])), None)


LAYOUT = Layout(_header_place, REMEDY)


def is_log(table: Table) -> bool:
    """Traffic too may have a start and an end for each sample, and a log of requests a duration for each."""
    headers = table.header.cells
    columns = _columns_in(headers[:200])
    if not columns:
        return False
    if not columns.end and columns.duration is not None and (unit_in(headers[columns.duration].lower()) or 1) < 1:
        return False
    rows = table.head[:20]
    adjoin = columns.end and all(
        before.cells[columns.end[-1]] == after.cells[columns.start[-1]] for before, after in pairwise(rows)
    )
    has_load = any(all(is_plain_number(row.cells[place]) for row in rows) for place in _places(headers, _LOAD))
    is_plainly_a_log = any(re.search("outage|incident|down|sev|impact|resolved", each.lower()) for each in headers)
    return is_plainly_a_log or not (has_load or (adjoin and len(rows) > 3))


def log_of(table: Table, where: Where, *, of_units: bool) -> tuple[Log, list[str], list[str]]:
    """With its warnings and notes. `of_units` says that the user gave the size of a fleet."""
    columns = _columns_in(table.header.cells[:200])
    assert columns
    chosen = RowFilter(table, where)
    rows: list[Row] = []
    for batch in map(chosen.kept, table.batches()):
        rows += (row for row in map(batch.row, range(len(batch.lines))) if not table.is_blank_or_header(row))
        if len(rows) > MAX_ROWS:
            raise table.refusal(1, f"the log has more than the limit of {MAX_ROWS:,} rows. Export a shorter time.")
    chosen.check_some_kept()
    rows = [row for row in rows if not _is_total(row, columns)]
    warnings = [*table.warnings, *chosen.warnings(), *(() if where else _unsorted_warnings(table, rows))]
    starts, ends = _Times(table, columns, rows, warnings).read()

    units = _places(table.header.cells, _UNIT) or (_other_names(table, rows) if of_units else [])
    subjects = units or _places(table.header.cells, _SERVICE)
    outages = [
        Outage(start, end, as_name(row.cells[subjects[0]]) if subjects else "")
        for row, start, end in zip(rows, starts.tolist(), ends.tolist(), strict=True)
        if end > start
    ]
    if not outages:
        raise table.refusal(table.header.line, f"no row has an outage with a length. {REMEDY}")
    if units and (nameless := next((row for row in rows if not row.cells[units[0]]), None)):
        raise table.refusal(nameless.line, "this row does not name its unit. Fill that in, or remove the row.")
    if len(backwards := np.flatnonzero(ends < starts)):
        count = phrases.plural(len(backwards), "row")
        warnings.append(f"left out {count} with an end before the start, from line {rows[backwards[0]].line}.")
    notes = [f"`--where` kept {chosen.rows_kept:,} of {phrases.plural(chosen.rows_seen, 'row')}."] if where else []
    if lengthless := len(rows) - len(outages) - len(backwards):
        notes.append(f"left out {phrases.plural(lengthless, 'row')} with no length, or with no end yet.")
    return Log(table.file, outages, table.header.cells[units[0]] if units else ""), warnings, notes


def _is_total(row: Row, columns: _Columns) -> bool:
    return bool(SUMMARY.match(row.cells[0])) and not re.search(r"\d", row.cells[columns.start[0]])


def _other_names(table: Table, rows: list[Row]) -> list[int]:
    """The one column that could name the unit, whatever its header."""
    headers = table.header.cells
    columns = _columns_in(headers[:200])
    assert columns
    taken = {*columns.start, *columns.end, columns.duration, *_places(headers, _SEVERITY)}
    others = [place for place in range(len(headers)) if place not in taken and all(row.cells[place] for row in rows)]
    return others if len(others) == 1 else []


def _unsorted_warnings(table: Table, rows: list[Row]) -> Iterator[str]:
    for place in _places(table.header.cells, _SEVERITY)[:1]:
        counts = Counter(as_name(row.cells[place]) for row in rows if row.cells[place])
        if 1 < len(counts) <= 12:
            header = table.header.cells[place]
            yield (
                f"every row counts as a whole outage, whatever its `{header}`: {phrases.some(counts)}. To count only "
                f"some, add `--where {header}=A,B`."
            )


class _Times:
    """Starts and ends are read together, since one order of day and month must fit them all."""

    def __init__(self, table: Table, columns: _Columns, rows: list[Row], warnings: list[str]) -> None:
        self._table = table
        self._columns = columns
        self._rows = rows
        self._warnings = warnings

    def read(self) -> tuple[Floats, Floats]:
        """An end is NaN where there is none yet."""
        texts = [[self._text(row, each) for row in self._rows] for each in (self._columns.start, self._columns.end)]
        for row, start in zip(self._rows, texts[0], strict=True):
            if not start:
                raise self._table.refusal(row.line, "this row has no start. Fill that in, or remove the row.")
        starts, ends = self._moments(texts)
        is_clock_alone = (ends >= 0) & (ends < moments.DAY) & (starts >= moments.DAY)
        ends = np.where(is_clock_alone, starts + (ends - starts) % moments.DAY, ends)
        if (column := self._columns.duration) is not None:
            for index in np.flatnonzero(np.isnan(ends)).tolist():
                ends[index] = starts[index] + self._length(self._rows[index], column)
        for index in np.flatnonzero(is_yearless(starts) | (starts < moments.DAY))[:1].tolist():
            cause = "this start has no date with a year, so the log's length is unknown."
            raise self._table.refusal(self._rows[index].line, f"{cause} Write it like `2026-01-31 09:30`.")
        return starts, ends

    @staticmethod
    def _text(row: Row, places: list[int]) -> str:
        cells = [row.cells[place] for place in places if row.cells[place].lower() not in _STILL_OPEN]
        whole = [cell for cell in cells if ":" in cell and len(cell) > 12]
        return whole[-1] if whole else " ".join(sorted(cells, key=lambda cell: ":" in cell))

    def _moments(self, texts: list[list[str]]) -> Floats:
        is_given = np.array([[bool(text) for text in each] for each in texts])
        if all(is_plain_number(text) for each in texts for text in each if text):
            column = self._columns.start[0]
            numbers = [self._number(text, column) for each in texts for text in each if text]
            times = np.full(is_given.shape, np.nan)
            times[is_given] = seconds_of_numbers(np.array(numbers), self._table.header.cells[column].lower())
            return times
        ways = [
            np.array([[moments.seconds_of(text, day_first=order) for text in each] for each in texts], dtype=float)
            for order in (False, True)
        ]
        self._check_lengths(texts)
        if whole := [way for way in ways if not np.isnan(way[is_given]).any()]:
            return self._likelier(whole, texts[0])
        is_unread = min((np.isnan(way) & is_given for way in ways), key=np.count_nonzero)
        index = int(is_unread.any(axis=0).argmax())
        text = texts[int(is_unread[:, index].argmax())][index]
        raise self._table.refusal(
            self._rows[index].line, f"cannot read `{text[:40]}` as a time. Write it like `2026-01-31 09:30`."
        )

    def _number(self, text: str, column: int) -> float:
        try:
            return float(read_number(self._table.plain(text, column)))
        except ValueError as error:
            raise self._table.refusal(self._table.header.line, f"cannot read `{text[:40]}`: {error}") from None

    def _check_lengths(self, texts: list[list[str]]) -> None:
        """A file that is cut off in its last time may still have a time there, but a shorter one."""
        *above, last = (end or start for start, end in zip(*texts, strict=True))
        shapes = {re.sub(r"\d", "0", text) for text in above}
        shape = re.sub(r"\d", "0", last)
        if len(shapes) == 1 and shape not in shapes and shapes.pop().startswith(shape):
            cause = "the last time is shorter than the others, so the file may be cut off."
            raise self._table.refusal(self._rows[-1].line, f"{cause} Export it again, or write that time in full.")

    def _likelier(self, ways: list[Floats], starts: list[str]) -> Floats:
        """A log is mostly in order, and the wrong way round it leaps about or has outages of a month."""
        if len(ways) == 1 or np.array_equal(ways[0], ways[1], equal_nan=True):
            return ways[0]
        leaps = [float(np.abs(np.diff(first)).sum() + np.nansum(np.abs(last - first))) for first, last in ways]
        day_first = leaps[1] < leaps[0]
        if max(leaps) < 2 * min(leaps):
            cause = f"dates such as `{starts[0]}` could be day or month first."
            raise self._table.refusal(self._rows[0].line, f"{cause} Write them like `2026-01-31`.")
        self._warnings.append(
            f"dates such as `{starts[0]}` are taken to have the {'day' if day_first else 'month'} first. If they do "
            "not, write them like `2026-01-31`."
        )
        return ways[day_first]

    def _length(self, row: Row, column: int) -> float:
        cell = row.cells[column]
        header = self._table.header.cells[column]
        unit = unit_in(_words(header))
        if cell.lower() in _STILL_OPEN:
            return np.nan
        try:
            if clock := _CLOCK_LENGTH.fullmatch(cell):
                if clock[4] is None and not (unit == 3600 or re.search(r"(?i)h:mm", header)):
                    raise ValueError("it could be hours or minutes. Write it like `1:30:00` or `90 min`.")
                return float(np.dot([float(part or 0) for part in clock.groups()], [moments.DAY, 3600, 60, 1]))
            if not is_plain_number(cell):
                return float(quantities.read_seconds(self._table.plain(cell, column)))
            if not unit:
                raise ValueError(f"it has no unit. Put one in the header, as in `{header} (min)`.")
            return float(read_number(self._table.plain(cell, column))) * unit
        except ValueError as error:
            raise self._table.refusal(row.line, f"`{header}` is `{cell[:40]}`: {error}") from None
