"""When each row of an outage log starts and ends."""

import re

import numpy as np

from capplan import phrases
from capplan.arrays import Floats
from capplan.errors import InputError
from capplan.exchange.outages.columns import Columns, words_in
from capplan.reading import quantities
from capplan.reading.data import moments
from capplan.reading.data.batches import Row
from capplan.reading.data.tables import Table
from capplan.reading.data.time_columns import is_plain_number, is_yearless, seconds_of_numbers, unit_in
from capplan.reading.numbers import NO_VALUE, read_number

_STILL_OPEN = NO_VALUE | {"ongoing", "open", "unresolved", "active", "tbd"}
_CLOCK_LENGTH = re.compile(r"(?:(\d+) days?,? )?(\d+):(\d\d)(?::(\d\d(?:\.\d+)?))?")
_SLIP = 3 * 3600
_EUROPE = {"UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3}
_AMERICA = {"EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7}
_ZONE_HOURS = _EUROPE | _AMERICA | {"JST": 9, "AEST": 10, "AEDT": 11}


def _is_open(cell: str) -> bool:
    """Databases have a first and a last day that stand for none."""
    return cell.lower() in _STILL_OPEN or cell.startswith(("9999-", "0001-", "0000-", "1970-01-01"))


def _zone_in(time: str, header: str) -> str:
    """A time with an offset has been moved to UTC already."""
    if moments.has_offset(time):
        return "UTC"
    named = re.search(r"(?<![A-Za-z])(UTC|[A-Z]{2,3}T)(?![A-Za-z])", time[time.find(":") :]) if ":" in time else None
    stated = (word for word in words_in(header).upper().split() if word in _ZONE_HOURS)
    return named[1] if named else next(stated, "") if time else ""


def _one_after_another(days: Floats, lengths: Floats) -> Floats:
    """Outages that have only a date are not known to overlap."""
    reached: dict[float, float] = {}
    starts = []
    for day, length in zip(days.tolist(), np.nan_to_num(lengths).tolist(), strict=True):
        starts.append(reached.get(day, day))
        reached[day] = starts[-1] + length + 1
    return np.array(starts)


class Times:
    """Starts and ends are read together, since one order of day and month must fit them all."""

    def __init__(self, table: Table, columns: Columns, rows: list[Row], warnings: list[str]) -> None:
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
        starts, ends = self._moments(texts) - self._zone_offsets(texts)
        for index in np.flatnonzero(is_yearless(starts) | (starts < moments.DAY))[:1].tolist():
            cause = "this start has no date with a year, so the log's length is unknown."
            raise self._table.refusal(self._rows[index].line, f"{cause} Write it like `2026-01-31 09:30`.")
        # A clock alone runs on past midnight. One just before its start is likelier to be a slip.
        is_clock_alone = np.array([bool(moments.CLOCK.match(text)) for text in texts[1]]) & (ends < 2 * moments.DAY)
        ends = np.where(is_clock_alone, starts + (ends - starts + _SLIP) % moments.DAY - _SLIP, ends)
        if not self._columns.duration:
            return starts, ends
        lengths = self._lengths(ends - starts)
        if all(":" not in text for text in texts[0]) and not (starts % moments.DAY).any():
            starts = _one_after_another(starts, lengths)
        return starts, starts + lengths

    def _lengths(self, between: Floats) -> Floats:
        """A stated duration is taken before the time `between` the start and the end, which may be a ticket's."""
        stated = np.full(len(between), np.nan)
        for index, row in enumerate(self._rows):
            try:
                parts = [self._length(row, column) for column in self._columns.duration]
                stated[index] = np.nan if np.isnan(parts).all() else np.nansum(parts)
            except InputError:
                if np.isnan(between[index]):
                    raise
        is_apart = np.abs(stated - between) > np.maximum(0.1 * stated, 120)
        if is_apart.any():
            duration, end = (self._table.header.cells[each[0]] for each in (self._columns.duration, self._columns.end))
            self._warnings.append(
                f"`{duration}` is taken as the length, though `{end}` gives another in "
                f"{phrases.plural(int(is_apart.sum()), 'row')}. To go by that, add `--log 'end={end}'`."
            )
        return np.where(is_apart | np.isnan(between), stated, between)

    def _zone_offsets(self, texts: list[list[str]]) -> Floats:
        """A zone's name matters only where the log has several."""
        headers = (
            [self._table.header.cells[place] for place in each] for each in (self._columns.start, self._columns.end)
        )
        names = [
            [_zone_in(text, " ".join(header)) for text in column] for column, header in zip(texts, headers, strict=True)
        ]
        if len({name for column in names for name in column} - {""}) <= 1:
            return np.zeros((2, len(self._rows)))
        for row, pair, written in zip(self._rows, zip(*names, strict=True), zip(*texts, strict=True), strict=True):
            if any(text and name not in _ZONE_HOURS for name, text in zip(pair, written, strict=True)):
                cause = "the log has several time zones, and this row's is missing or could be one of several."
                raise self._table.refusal(row.line, f"{cause} Write it as an offset, such as `+05:30`.")
        return np.array([[3600.0 * _ZONE_HOURS.get(name, 0) for name in column] for column in names])

    @staticmethod
    def _text(row: Row, places: list[int]) -> str:
        cells = [row.cells[place] for place in places if not _is_open(row.cells[place])]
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
        unit = unit_in(words_in(header).replace(" of ", " "))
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
