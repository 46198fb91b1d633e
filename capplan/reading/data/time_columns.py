"""A table's time columns to seconds. How to read one cell can depend on all the others."""

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from capplan.arrays import Flags, Floats, Ints
from capplan.reading import quantities
from capplan.reading.data import moments
from capplan.reading.data.batches import Batch, combinations
from capplan.reading.data.moments import DAY
from capplan.reading.data.tables import Table
from capplan.reading.numbers import NUMBER, read_number

_SPREADSHEET_DAYS = (32_874, 73_050)  # 1990 to 2099
_SPREADSHEET_1970 = 25_569
_MONTH_AND_NUMBER = re.compile(r"([A-Za-z]{3,9})\.?[-/ ]?'?(\d\d)|(\d\d)[-/ ]([A-Za-z]{3,9})")
_ISO_DATE = re.compile(r"\d{4}\D")


class Clock(NamedTuple):
    """What a file's times can tell.

    Unless `is_in_seconds`, they only order the samples. `is_local` times may jump when the clocks change.
    `doubt` says why the length of a step may be misread, and `remark` how the times were taken.
    `last_length` is that of the last sample, in seconds, if the file gives its end.
    """

    is_in_seconds: bool = True
    is_local: bool = False
    is_time_of_day: bool = False
    doubt: str = ""
    remark: str = ""
    last_length: float | None = None


def is_plain_number(cell: str) -> bool:
    is_date = re.fullmatch(r"\d\d?\.\d\d?\.(\d\d){0,2}", cell) or (cell.isdecimal() and moments.compact_date(cell))
    return not is_date and bool(re.fullmatch(NUMBER, cell))


def is_time(cell: str) -> bool:
    return is_plain_number(cell) or moments.is_moment(cell)


class TimeReader:
    """Give it each batch with `add`, and then call `finish`."""

    def __init__(self, table: Table, columns: Sequence[int], sample: Sequence[str]) -> None:
        """`sample` is a row that holds a time."""
        self._table = table
        self._columns = columns
        self._names = [table.header.cells[column].lower() for column in columns]
        cells = [sample[column] for column in columns]
        self._clock_column = next((column for column in columns if ":" in sample[column]), None)
        self._example = self._joined(cells)
        first_cells = [row.cells[columns[0]] for row in table.head]
        self._is_months = _are_months(first_cells)
        self._is_dotted_days = len(columns) == 1 and _are_dotted_days(first_cells)
        self._is_numeric = is_plain_number(self._example) and not self._is_dotted_days
        self._known: dict[tuple[str, ...], tuple[float, float]] = {}
        self._month_first: list[Floats] = []
        self._day_first: list[Floats] = []

    def read(self, batch: Batch) -> Floats:
        """Two rows of times, with the month first and with the day first. NaN is where a cell is no such time."""
        if self._is_numeric and len(self._columns) == 1:
            numbers = batch.numbers(self._columns[0], self._table.decimal_mark(self._columns[0]))
            if numbers is not None:
                return np.broadcast_to(numbers, (2, len(numbers)))
        elif len(self._columns) == 1 and (iso := batch.iso_times(self._columns[0])) is not None:
            return np.broadcast_to(iso, (2, len(iso)))
        cells = []
        seconds = np.zeros(len(batch.lines))
        for column in self._columns:
            if column == self._clock_column:
                hours, seconds = batch.hours_and_seconds(column)
                cells.append(hours)
            else:
                cells.append(batch.distinct(column))
        codes, texts = combinations(cells)
        if len(self._known) > 100_000:
            self._known.clear()
        readings = np.array([self._known.get(each) or self._readings(each) for each in texts])
        times: Floats = readings.T[:, codes] + seconds
        return times

    def _readings(self, cells: tuple[str, ...]) -> tuple[float, float]:
        text = self._joined(cells)
        month_first = self._seconds(text, day_first=False)
        day_first = month_first if self._is_numeric or _ISO_DATE.match(text) else self._seconds(text, day_first=True)
        self._known[cells] = (month_first, day_first)
        return month_first, day_first

    def _seconds(self, text: str, *, day_first: bool) -> float:
        if self._is_numeric:
            try:
                return float(text if text.isdecimal() else read_number(self._table.plain(text, self._columns[0])))
            except ValueError:
                return np.nan
        if self._is_months and (parts := _MONTH_AND_NUMBER.fullmatch(text)):
            year = int(parts[2] or parts[3])
            text = f"{parts[1] or parts[4]} {year + (1900 if year > 70 else 2000)}"
        if self._is_dotted_days:
            text += "."
        seconds = moments.seconds_of(text, day_first=day_first)
        return np.nan if seconds is None else seconds

    def _joined(self, cells: Sequence[str]) -> str:
        """One time, from parts that are in columns of their own."""
        if len(cells) == 1:
            return cells[0]
        part = dict(zip(self._names, cells, strict=True))
        clock = next((cell for cell in cells if ":" in cell), None)
        if clock and len(clock) > 14:
            return clock
        day = max((cell for cell in cells if cell != clock), key=len, default="")
        if "year" in part and "month" in part and not re.search(r"\d\D+\d", day):
            day = f"{part['year']}-{part['month']}-{part.get('day', 1)}"
        elif clock is None and cells[0].isdecimal() and cells[1].isdecimal() and len(day) < 8:
            return str(int(cells[0]) * 24 + int(cells[1]))
        if clock is None:
            others = (cell for name, cell in part.items() if name not in ("year", "month", "day", "week", "minute"))
            hour = next((cell for cell in others if cell.isdecimal() and len(cell) < 3), None)
            clock = f"{hour}:{part.get('minute', '0').zfill(2)}" if hour else ""
        return f"{day} {clock}".strip()

    def text_of(self, cells: Sequence[str]) -> str:
        return self._joined([cells[column] for column in self._columns])[:40]

    def add(self, times: Floats) -> None:
        month_first = times[0].copy()
        self._month_first.append(month_first)
        self._day_first.append(month_first if np.array_equal(month_first, times[1]) else times[1].copy())

    def finish(self, lines: Ints) -> tuple[Floats, Clock]:
        """The times of all the rows that were added, which are on these `lines`."""
        is_clear = all(one is other for one, other in zip(self._month_first, self._day_first, strict=True))
        times = np.concatenate(self._month_first)
        self._month_first.clear()
        if self._is_numeric:
            self._day_first.clear()
            return _from_numbers(times, self._names[-1])
        clock = Clock(
            is_local=not moments.has_offset(self._example),
            is_time_of_day=bool(moments.CLOCK.fullmatch(self._example)),
        )
        if not is_clear:
            times, doubt = self._likelier(times, np.concatenate(self._day_first), lines)
            clock = clock._replace(doubt=doubt)
        self._day_first.clear()
        return times, clock

    def _likelier(self, month_first: Floats, day_first: Floats, lines: Ints) -> tuple[Floats, str]:
        """The order of day and month that fits, and the doubt that is left."""
        whole = [times for times in (month_first, day_first) if not np.isnan(times).any()]
        if not whole:
            line = lines[max(int(np.isnan(times).argmax()) for times in (month_first, day_first))]
            cause = "this date has its day and month in another order than those above."
            raise self._table.refusal(line, f"{cause} Write each like `2026-01-31`.")
        if len(whole) == 1:
            return whole[0], ""
        # Read the wrong way round, a series leaps about.
        times, other = sorted(whole, key=_distance)
        if np.array_equal(np.diff(times), np.diff(other)):
            return times, ""
        doubt = f"dates such as `{self._example}` could be day or month first"
        if _distance(other) < 2 * _distance(times):
            raise self._table.refusal(lines[(times != other).argmax()], f"{doubt}. Write them like `2026-01-31`.")
        is_daily = np.array_equal(times % DAY, np.zeros(len(times)))
        is_monthly_otherwise = (other.astype("datetime64[s]") == other.astype("datetime64[s]").astype("M8[M]")).all()
        return times, doubt if is_daily and is_monthly_otherwise else ""


def _distance(times: Floats) -> float:
    if is_yearless(times).all():
        times = np.unwrap(times, period=366 * DAY)
    return float(np.abs(np.diff(times)).sum())


def is_yearless(times: Floats) -> Flags:
    return times < moments.NO_YEAR.timestamp() + 366 * DAY


def _are_months(cells: Sequence[str]) -> bool:
    """Whether `Jan-25` is a month of 2025, and not a day: the month moves at each step, and the number hardly ever."""
    found = [parts for cell in dict.fromkeys(cells) if (parts := _MONTH_AND_NUMBER.fullmatch(cell))]
    months = [parts[1] or parts[4] for parts in found]
    numbers = [int(parts[2] or parts[3]) for parts in found]
    return (
        len(found) > 1
        and all(before != after for before, after in pairwise(months))
        and all(abs(after - before) <= 1 for before, after in pairwise(numbers))
    )


def _are_dotted_days(cells: Sequence[str]) -> bool:
    """Whether `30.12` is a day, and not a number: the part after the point is a month, which seldom changes."""
    figures = [cell for cell in dict.fromkeys(cells) if cell[:1].isdigit()]
    are_days = all(re.fullmatch(r"(0?[1-9]|[12]\d|3[01])\.(0[1-9]|1[0-2])", cell) for cell in figures)
    return are_days and 0 < 2 * len({cell[-2:] for cell in figures}) <= len(figures)


def seconds_of_numbers(numbers: Floats, header: str) -> Floats:
    """Since 1970, or a spreadsheet's days, each to the second. Other numbers are left as they are."""
    if _SPREADSHEET_DAYS[0] <= numbers.min() and numbers.max() <= _SPREADSHEET_DAYS[1]:
        return np.round((numbers - _SPREADSHEET_1970) * DAY)
    return _from_numbers(numbers, header)[0]


def _from_numbers(numbers: Floats, header: str) -> tuple[Floats, Clock]:
    lowest = float(numbers.min())
    for start, per_second in ((1e17, 1e9), (1e14, 1e6), (1e11, 1e3), (1e8, 1)):
        if lowest >= start:
            return numbers / per_second, Clock()
    unit = unit_in(header)
    if unit in (None, DAY) and lowest >= _SPREADSHEET_DAYS[0] and numbers.max() <= _SPREADSHEET_DAYS[1]:
        steps = np.diff(np.unique(numbers))
        if not len(steps) or np.median(steps) <= 31:
            seconds = _snapped((numbers - _SPREADSHEET_1970) * DAY)
            return seconds, Clock(is_local=True, remark="times read as spreadsheet day numbers")
    if unit is None:
        return numbers, Clock(is_in_seconds=False)
    return numbers * unit, Clock(is_time_of_day=header == "hour" and numbers.max() <= 24)


def unit_in(header: str) -> float | None:
    """Of a header such as `minute`, `time (s)` or `offset_ms`."""
    for word in reversed(re.findall(r"[a-zµ]+", re.sub(r"[ _]of[ _].*", "", header))):
        try:
            return None if word in ("a", "m") else float(quantities.time_unit(word))
        except ValueError:
            continue
    return None


def _snapped(seconds: Floats) -> Floats:
    """Day numbers are rounded when they are written, so 01:00 comes back as 01:00:00.3."""
    distinct = len(np.unique(seconds))
    for grid in (3600, 900, 300, 60, 1):
        snapped = np.round(seconds / grid) * grid
        if np.abs(snapped - seconds).max() <= max(grid / 7, 0.5) and len(np.unique(snapped)) == distinct:
            return snapped
    return seconds
