"""A traffic export to its loads, and how long each was seen for."""

import re
from collections import Counter
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from capplan import phrases
from capplan.arrays import Floats
from capplan.reading import moments, quantities
from capplan.reading.fields import read_hours
from capplan.reading.records import suggestion
from capplan.reading.tables import SUMMARY, Row, Table
from capplan.reading.yaml_tree import folded

_WANTED = "Give a header, then a time and a load in each row."
_TIME = re.compile(
    r"(?i)_?(time ?stamp|date[ _/]?time|date|datum|time|ts|day|hour|minute|when|zeit\w*|uhrzeit|epoch)\b.*"
)
_LOAD = re.compile(r"(?i)\b(load|demand|traffic|throughput|[rqt]p[smhd]|req|requests?|queries|hits|rate|value|last)\b")
_OTHER_MEASURE = re.compile(r"(?i)latency|error|fail|cpu|memory|%|\b(ms|p\d\d|\dxx|id)\b")
_NO_VALUE = {"", "-", "–", "—", "null", "none", "nan", "na", "n/a", "#n/a", "undefined", "no data"}
_PLAIN = re.compile(r"\d{1,20}(?:\.(?:\d{1,2}|\d{4,20}))?")
_WEIGHTS = {"share": quantities.read_share, "duration": read_hours}


class Traffic(NamedTuple):
    """`loads` times `unit` are per second. `account` says what was read, and what was assumed."""

    loads: Floats
    weights: Floats
    unit: Fraction
    account: str


@lru_cache(maxsize=2)  # a sweep reads one file for each of its rows
def read_traffic(text: str, file: str, column: str | None, unit: Fraction | None) -> Traffic:
    table = Table(text, file, _header_place, _WANTED)
    names = [name.replace("_", " ").strip() for name in table.header.cells]
    times = [place for place, name in enumerate(names) if _TIME.fullmatch(name) and not _LOAD.search(name)]
    weight = next((place for place, name in enumerate(names) if name.lower() in _WEIGHTS), None)
    place = _load_column(table, names, column, [*times, weight])
    first = next((row for row in table.rows if _is_load(row.cells[place])), table.rows[0])
    times = [each for each in times if moments.is_moment(first.cells[each])] or times[:1]
    if weight is None and not times:
        times = [each for each, cell in enumerate(first.cells) if each != place and moments.is_moment(cell)][:1]
    rows = [row for row in table.rows if not _is_remark(row, place)]
    remarks = [f"{phrases.plural(n, 'row')} of totals or remarks left out" for n in [len(table.rows) - len(rows)] if n]
    stated = unit or _unit_in(names[place])
    loads = np.array([_load(table, row, place, stated or Fraction(1)) for row in rows])
    if weight is not None and not times:
        weights = np.array([_weight(table, row, weight) for row in rows])
    elif times:
        loads, weights = _spans(table, rows, times, loads, remarks)
    else:
        weights = np.ones(len(rows))
        remarks.append("no time column, so every row counts the same")
    if missing := int(np.isnan(loads).sum()):
        remarks.append(f"{phrases.plural(missing, 'row')} with no load left out")
    if not (kept := ~np.isnan(loads) & (weights > 0)).any():
        raise table.refusal(table.header, f"no row has a load. {_WANTED}")
    if not stated and not re.search("[a-zA-Z]{2}|/", first.cells[place]):
        remarks.append("loads taken as per second")
    source = f" of `{table.header.cells[place]}`" if names[place] else ""
    account = phrases.plural(int(kept.sum()), "sample") + source + (f" ({'; '.join(remarks)})" if remarks else "")
    return Traffic(loads[kept], weights[kept], stated or Fraction(1), account)


def _is_load(cell: str) -> bool:
    try:
        quantities.read_load(cell.lstrip("-"))
    except ValueError:
        return False
    return True


def _header_place(rows: list[Row]) -> int | None:
    """The header is the last row of words before the first run of data."""

    def is_data(row: Row) -> bool:
        cells = [cell for cell in row.cells if cell]
        return any(map(_is_load, cells)) and (len(cells) == 1 or sum(map(_is_value, cells)) > 1)

    def is_header(row: Row) -> bool:
        return not any(map(_is_value, row.cells))

    for place, row in enumerate(rows):
        if is_data(row) and not (rows[place + 1 :] and is_header(rows[place + 1]) and len(rows[place + 1].cells) > 1):
            headers = [above for above in range(place) if is_header(rows[above])]
            headers = [above for above in headers if any(map(_TIME.fullmatch, rows[above].cells))][-1:] or headers
            width = sum(map(bool, row.cells))
            return max(headers, key=lambda h: (min(sum(map(bool, rows[h].cells)), width), h), default=-1)
    # With no data to go by, a header that names a time lets the message say what is missing.
    return next(
        (place for place, row in enumerate(rows) if any(map(_TIME.fullmatch, row.cells[:9])) and row.cells[1:]), None
    )


def _is_value(cell: str) -> bool:
    is_weight = re.fullmatch(r"[\d.,]+ ?(%|h|hours?|min|days?)", cell)
    return bool(is_weight) or _is_load(cell) or (bool(re.search(r"\d", cell)) and moments.is_moment(cell))


def _is_remark(row: Row, load: int) -> bool:
    label = next(cell for cell in row.cells if cell)
    is_lone = sum(map(bool, row.cells)) == 1 and not row.cells[load] and not _is_value(label)
    return is_lone or label.startswith("#") or bool(SUMMARY.match(label))


def _load_column(table: Table, names: list[str], column: str | None, others: list[int | None]) -> int:
    headers = table.header.cells
    if column is not None:
        for place, name in enumerate(headers):
            if folded(name) == folded(column):
                return place
        raise table.refusal(table.header, f"there is no column `{column}`. {suggestion(column, headers)}")
    places = [
        place
        for place in range(len(names))
        if place not in others and any(_is_load(row.cells[place]) for row in table.rows[:500])
    ]
    if len(places) > 1 and others == [None] and places[0] == 0 and not _LOAD.search(names[0]):
        del places[0]  # the times, as plain numbers
    likely = [place for place in places if not _OTHER_MEASURE.search(names[place])]
    for chosen in ([place for place in likely if _LOAD.search(names[place])], places):
        if len(chosen) == 1:
            return chosen[0]
    if not places:
        raise table.refusal(table.header, f"no column holds loads. {_WANTED}")
    raise table.refusal(
        table.header,
        f"{phrases.listing((f'`{headers[place]}`' for place in places[:8]), 'or')} could be the load. "
        f"Say which, as in `demand: {{file: traffic.csv, column: {headers[places[0]]}}}`.",
    )


def _unit_in(header: str) -> Fraction | None:
    """The load that 1 stands for under a header such as `Requests per minute` or `load (k rps)`."""
    scale = re.search(r"(?i)\b(k(?=[rqt]p[smhd]\b|\b)|thousand(?=s?\b)|million(?=s?\b))", header)
    factor = quantities.read_amount(f"1 {scale[1]}") if scale else Fraction(1)
    for match in re.finditer(r"(?i)\bk?[rqt]p([smhd])\b|(?:/ ?|\bper[ -])(\d+ ?)?([a-z]+)|\b(hourly|daily)\b", header):
        try:
            return factor / (int(match[2] or 1) * quantities.time_unit(match[1] or match[3] or match[4]))
        except (ValueError, ZeroDivisionError):
            continue
    return factor if scale else None


def _load(table: Table, row: Row, place: int, unit: Fraction) -> float:
    if _PLAIN.fullmatch(cell := row.cells[place]):
        return float(cell)
    if cell.lower() in _NO_VALUE:
        return np.nan
    cell = table.plain(row, place)
    try:
        has_unit = re.search(r"(?i)/|per |[rqt]p[smhd]", cell)
        return float(quantities.read_load(cell) / (unit if has_unit else 1))
    except ValueError as error:
        raise table.refusal(row, f"the load is `{row.cells[place][:40]}`: {error}") from None


def _weight(table: Table, row: Row, place: int) -> float:
    name, cell = table.header.cells[place].lower(), table.plain(row, place)
    try:
        return float(cell if _PLAIN.fullmatch(cell) else _WEIGHTS[name](cell) * (100 if "%" in cell else 1))
    except ValueError as error:
        raise table.refusal(row, f"the {name} is `{cell[:40]}`: {error}") from None


def _spans(
    table: Table, rows: list[Row], places: list[int], loads: Floats, remarks: list[str]
) -> tuple[Floats, Floats]:
    """The loads in the order of time, and how long each stands for."""
    texts = [_moment_text([row.cells[place] for place in places]) for row in rows]
    try:
        readings = [np.array(times) for times in moments.readings_of(texts)]
    except moments.NotATime as error:
        cause = f"the time is `{texts[error.place][:40]}`, which is not a time like those of the other rows."
        raise table.refusal(rows[error.place], f"{cause} Write it like `2026-01-31 09:30`.") from None
    # Read with day and month the wrong way round, a series leaps about.
    times, *other = sorted(readings, key=lambda times: np.abs(np.diff(times)).sum())
    steps = [np.diff(each) for each in (times, *other)]
    if other and not np.array_equal(steps[0], steps[1]) and np.abs(steps[1]).sum() < 2 * np.abs(steps[0]).sum():
        row = int(np.flatnonzero(times != other[0])[0])
        raise table.refusal(rows[row], f"`{texts[row]}` could be day or month first. Write it like `2026-01-31`.")
    distinct, first, which = np.unique(times, return_index=True, return_inverse=True)
    highest = np.full(len(distinct), np.nan)
    np.fmax.at(highest, which, loads)
    if len(clashes := np.flatnonzero((loads != loads[first][which]) & ~np.isnan(loads + loads[first][which]))):
        # A change of the clocks repeats an hour; more than that is several series in one file.
        if len(clashes) > len(times) / 20:
            row = int(clashes[0])
            cause = f"the time `{texts[row]}` is also on line {rows[first[which[row]]].line}, with another load."
            raise table.refusal(rows[row], f"{cause} Give one row for each time, with the total load.")
        remarks.append(f"the higher load kept at {phrases.plural(len(clashes), 'repeated time')}")
    return highest, _holding_times(np.diff(distinct), remarks) if len(distinct) > 1 else np.ones(1)


def _holding_times(steps: Floats, remarks: list[str]) -> Floats:
    """A sample holds until the next. A rare, lone long step is a gap in the record, and is not filled."""
    steps = np.round(steps / np.quantile(steps, 0.5, method="lower"), 6)
    beside = np.maximum(np.append(0, steps[:-1]), np.append(steps[1:], 0))
    if 0 < (gaps := steps > 1.5 * beside).sum() <= len(steps) / 10:
        steps[gaps] = beside[gaps]
        remarks.append(f"{phrases.plural(int(gaps.sum()), 'gap')} left out")
    if np.ptp(steps) > 0.01:
        remarks.append("each held until the next")
    return np.append(steps, Counter(steps[::-1].tolist()).most_common(1)[0][0])


def _moment_text(cells: list[str]) -> str:
    """One time, from a date and a time of day that may be in columns of their own."""
    if len(cells) == 1:
        return cells[0]
    clock = next((cell for cell in cells if ":" in cell), None)
    if clock and len(clock) > 14:
        return clock
    day = max((cell for cell in cells if cell != clock), key=len, default="")
    if clock is None and cells[0].isdecimal() and cells[1].isdecimal() and len(day) < 8:
        return str(int(cells[0]) * 24 + int(cells[1]))
    hour = next((f"{cell}:00" for cell in cells if cell.isdecimal() and len(cell) < 3), "")
    return f"{day} {clock or hour}".strip()
