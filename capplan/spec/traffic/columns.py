"""What each column of a traffic table is: a time, a load, a label, a caption or a weight."""

import re
from itertools import islice, pairwise
from typing import NamedTuple

from capplan.reading import quantities
from capplan.reading.data import moments
from capplan.reading.data.batches import Row
from capplan.reading.data.tables import ROWS_SNIFFED, Layout, Table
from capplan.reading.data.time_columns import is_plain_number, is_time
from capplan.reading.numbers import NO_VALUE
from capplan.spec.traffic import captions

_TIME = re.compile(
    r"(?i)[_@]?(time ?stamp|date[ _/]?time|date|datum|time|ts|day|hour|minute|when|zeit\w*|uhrzeit|epoch)\b"
    r"(?! ?(zone|taken)).*|year|month|week"
)
_START = re.compile(r"(?i)from|(start|begin)( ?(time|date|ts))?( ?(seconds|ms|millis))?")
_END = re.compile(r"(?i)to|until|(end|stop)( ?(time|date|ts))?( ?(seconds|ms|millis))?")
_STEP = re.compile(r"(?i)span(days)?|step|interval|period( ?\(?s\w*\)?)?")
_WEIGHTS = ("share", "duration")
_CAPTION = re.compile(
    r"(?i)(metric|series|measure(ment)?)? ?(name)?|field|query|units?|stat(istic)?|aggregation|period.*"
)
_NUMERIC_LABEL = re.compile(
    r"(?i)(.* )?(status|code|id)|port|le|quantile|shard|partition|pod|node|replica|series|table"
)
_CALENDAR = re.compile(r"(?i)week ?(day|end)|dow|holiday|time ?zone|tz|(utc )?offset|notes?|comments?|remarks?")


class Columns(NamedTuple):
    """Places in the header. `sample` is a row of data."""

    times: list[int]
    end: int | None  # of each row's interval
    loads: list[int]
    labels: list[int]
    captions: list[int]
    late: list[int]  # loads that are empty in the first rows, and may prove to be something else
    weight: int | None
    sample: Row


def is_load(cell: str) -> bool:
    if re.fullmatch(r"\d{1,20}(\.\d{1,20})?", cell):
        return True
    try:
        quantities.read_load(cell.lstrip("-"))
    except ValueError:
        return False
    return True


def is_value(cell: str) -> bool:
    is_weight = re.fullmatch(r"[\d.,]+ ?(%|h|hours?|min|days?)", cell)
    return bool(is_weight) or is_load(cell) or _is_dated(cell)


def _is_dated(cell: str) -> bool:
    return bool(re.search(r"\d", cell)) and not is_plain_number(cell) and moments.is_moment(cell)


def _is_header(row: Row) -> bool:
    # Where the first column is plainly the time, the others may be called anything, such as `200` or `95%`.
    is_plain = len(row.cells) > 1 and row.cells[0].lower() in ("time", "timestamp")
    if is_plain and not any(re.search(r"\d{4}|\d:\d\d", cell) and is_value(cell) for cell in row.cells):
        return True
    return not any(map(is_value, row.cells))


def _header_above(rows: list[Row], is_data: list[bool]) -> int | None:
    """The header is the last row of words before the first run of data."""
    for place, row in enumerate(rows):
        is_title = rows[place + 1 :] and _is_header(rows[place + 1]) and len(rows[place + 1].cells) > 1
        if is_data[place] and not is_title:
            headers = [above for above in range(place) if _is_header(rows[above])]
            headers = [above for above in headers if any(map(_TIME.fullmatch, rows[above].cells))][-1:] or headers
            width = sum(map(bool, row.cells))
            return max(headers, key=lambda h: (min(sum(map(bool, rows[h].cells)), width), h), default=-1)
    return None


def _named_header(rows: list[Row]) -> int | None:
    """With no data to go by, a header that names a time lets the message say what is missing."""
    for place, row in enumerate(rows):
        if (any(map(_TIME.fullmatch, row.cells[:9])) and row.cells[1:]) or row.cells[0] == "Label":
            return place
    return None


def _header_of_samples(rows: list[Row]) -> int | None:
    def is_data(row: Row) -> bool:
        cells = [cell for cell in row.cells[:200] if cell]
        has_load = any(map(is_load, cells))
        return has_load and (len(cells) == 1 or _has_two_values(cells)) and not _is_header(row)

    for length in (20, len(rows)):  # most files show their layout at once
        place = _header_above(rows, [is_data(row) for row in rows[:length]] + [False] * len(rows))
        if place is not None:
            return place
    return _named_header(rows)


def _has_two_values(cells: list[str]) -> bool:
    values = filter(is_value, cells)
    return next(values, None) is not None and next(values, None) is not None


def _header_of_events(rows: list[Row]) -> int | None:
    is_data = [any(_is_dated(cell) or re.fullmatch(r"\d{10}[\d.]*", cell) for cell in row.cells[:50]) for row in rows]
    place = _header_above(rows, is_data)
    return _header_of_samples(rows) if place is None else place


SAMPLES = Layout(
    _header_of_samples,
    "Give a header, then a time and a load in each row. For a log of requests, write `kind: events`.",
)
EVENTS = Layout(_header_of_events, "Give a header, then the time of one request in each row.")


def columns_of(table: Table, named: list[int], *, has_loads: bool = True) -> Columns:
    """`named` are those that the spec gives as the load."""
    names = [name.replace("_", " ").strip() for name in table.header.cells]
    rows = table.head
    others = [place for place in range(len(names)) if place not in named]
    times = [place for place in others if _TIME.fullmatch(names[place]) and not captions.names_a_load(names[place])]
    times = times or [place for place in others if _START.fullmatch(names[place])][:1]
    bounds = [
        place for place in others if times and any(each.fullmatch(names[place]) for each in (_START, _END, _STEP))
    ]
    weight = next((place for place in others if names[place].lower() in _WEIGHTS), None)
    described = [place for place in others if names[place] and _CAPTION.fullmatch(names[place])]
    figures = [
        place
        for place in others
        if place not in (*times, *bounds, weight)
        and not _NUMERIC_LABEL.fullmatch(names[place])
        and _holds_loads(rows, place)
    ]
    loads = named or figures
    sample = next((row for row in rows if has_loads and any(is_load(row.cells[place]) for place in loads)), rows[0])
    times = [place for place in times if is_time(sample.cells[place])] or times[:1]
    if not times and (weight is None or not has_loads):
        times = _unnamed_time(names, rows, sample, others, figures, is_needed=not has_loads or bool(named))
    figures = [place for place in figures if place not in times]
    # A series that starts late is empty in the first rows.
    late = [
        place
        for place in others
        if names[place]
        and (figures or len(rows) >= ROWS_SNIFFED - 1)
        and all(row.cells[place].lower() in NO_VALUE for row in rows)
        and place not in (*times, *bounds, weight, *described)
        and not _CALENDAR.fullmatch(names[place])
        and not _NUMERIC_LABEL.fullmatch(names[place])
    ]
    labels = [
        place
        for place in others
        if place not in (*times, *figures, *late, weight)
        and not _CALENDAR.fullmatch(names[place])
        and not _TIME.fullmatch(names[place])
        and (place not in bounds or place in described)
        and not _is_dated(sample.cells[place])
        and not re.fullmatch(r"[-\d.,]+ ?(%|[mµn]?s|[KMG]i?B)", sample.cells[place])
    ]
    return Columns(
        times=times,
        end=next((place for place in bounds if _END.fullmatch(names[place]) and times[0] in bounds), None),
        loads=named or sorted(figures + late),
        labels=labels,
        captions=[place for place in described if place in labels],
        late=[] if named else late,
        weight=None if times else weight,
        sample=sample,
    )


def _holds_loads(rows: list[Row], place: int) -> bool:
    """One stray word does not make a column a label, nor one number among its names a load."""
    cells = list(islice((row.cells[place] for row in rows if row.cells[place].lower() not in NO_VALUE), 20))
    return bool(cells) and 3 * sum(map(is_load, cells)) >= len(cells)


def _unnamed_time(
    names: list[str], rows: list[Row], sample: Row, others: list[int], figures: list[int], is_needed: bool
) -> list[int]:
    """A time column that its header does not give away. Unless it `is_needed`, a lone column of figures is not it."""
    dated = [place for place in others if not is_plain_number(sample.cells[place]) and is_time(sample.cells[place])]
    with_digits = [place for place in dated if re.search(r"\d", sample.cells[place])]
    if len(with_digits) > 1 and moments.CLOCK.fullmatch(sample.cells[with_digits[1]]):
        return with_digits[:2]
    since_1970 = [place for place in others if re.fullmatch(r"1\d{9}(\d{3}){0,3}(\.\d+)?", sample.cells[place])]
    if not is_needed and len(figures) == 1:
        since_1970 = []
    if with_digits or since_1970 or dated:
        return (with_digits or since_1970 or dated)[:1]
    is_first_a_time = figures[:1] == [0] and not captions.names_a_load(names[0]) and (is_needed or len(figures) > 1)
    return [0] if is_first_a_time and _never_turns(rows, 0) else []


def _never_turns(rows: list[Row], place: int) -> bool:
    """Times run one way, but for starting again at the next series or day. A series of loads does not."""
    numbers = [float(cell) for row in rows if re.fullmatch(r"\d+(\.\d+)?", cell := row.cells[place].replace(",", "."))]
    steps = [after - before for before, after in pairwise(numbers) if after != before]
    return min(sum(step > 0 for step in steps), sum(step < 0 for step in steps)) <= len(steps) / 5
