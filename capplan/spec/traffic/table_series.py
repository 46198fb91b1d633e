"""A table to the series that are its load. They may be columns, or rows told apart by their labels."""

import re
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from capplan import phrases
from capplan.arrays import Flags, Floats, Ints
from capplan.reading.data import access_logs, cloudwatch
from capplan.reading.data.batches import Batch, combinations
from capplan.reading.data.filtering import column_of, columns_called
from capplan.reading.data.series import MAX_SAMPLES, TOO_MANY_SAMPLES, Series
from capplan.reading.data.tables import Table
from capplan.reading.data.time_columns import Clock
from capplan.reading.where import Where
from capplan.spec.traffic import captions, choosing, sampling
from capplan.spec.traffic.account import Account
from capplan.spec.traffic.columns import SAMPLES, Columns, columns_of
from capplan.spec.traffic.load_cells import LoadColumn, weights_of
from capplan.spec.traffic.table_rows import DataRows

MAX_LABELLED_SERIES = 20_000

_EVERY_ROW = slice(None)
_NOTHING: Floats = np.empty(0)


class Samples(NamedTuple):
    """`weights` are those of the rows, where a column gives them in place of the times."""

    series: list[Series]
    clock: Clock
    weights: Floats | None = None


def series_of(table: Table, account: Account) -> Samples:
    keys = account.keys
    if table.header.cells == access_logs.HEADER:
        raise account.refusal(f"this is a log of requests. Write {account.example('kind: events')}.")
    account.warnings += cloudwatch.console_warnings(table)
    places = {name: columns_called(table, name) for name in keys.columns}
    named = [found[0] for found in places.values() if len(found) == 1]
    series_names = [name for name, found in places.items() if len(found) != 1]
    columns = columns_of(table, named)
    if not columns.loads:
        raise account.refusal(f"no column holds loads, so there are no samples. {SAMPLES.remedy}")
    if not columns.times:
        columns = columns._replace(labels=columns.captions)
    of_rows: Where = tuple(condition for condition in keys.where if columns_called(table, condition.header))
    of_headers: Where = tuple(condition for condition in keys.where if condition not in of_rows)

    outlines = {place: _outline(table, place, columns) for place in columns.loads}
    if of_headers:
        if not any(each.labels for each in outlines.values()):
            column_of(table, of_headers[0].header)  # refuses, and names the nearest column
        kept = set(map(id, choosing.kept_by(of_headers, list(outlines.values()), account)))
        outlines = {place: each for place, each in outlines.items() if id(each) in kept}
    if not named and not columns.labels and len(outlines) > 1 and series_names:  # so that only these are read
        kept = set(map(id, choosing.chosen(list(outlines.values()), series_names, account)))
        outlines = {place: each for place, each in outlines.items() if id(each) in kept}
        named = list(outlines)
        series_names = []
    elif not named and not series_names and all(choosing.is_other_measure(each) for each in outlines.values()):
        choosing.chosen(list(outlines.values()), (), account)  # refuses

    # A column of something else may hold anything, so it is not read unless it is asked for.
    is_read = {
        place: bool(named) or not choosing.is_other_measure(each) or each.name in series_names
        for place, each in outlines.items()
    }
    read = _read(table, columns._replace(loads=[place for place in outlines if is_read[place]]), of_rows, account)
    groups = _groups(read, columns, table)
    series = [
        _series(outlines[place], read, place, group, is_only_column=len(read.loads) == 1)
        for place in read.loads
        for group in groups
    ]
    empty = [each.name for each in series if np.isnan(each.values).all()]
    series = [each for each in series if not np.isnan(each.values).all()]
    if empty := [name for name in empty if name in keys.columns or captions.names_the_whole_load(name)]:
        account.warnings.append(f"{phrases.some(empty)} has no samples, and adds nothing. Check the export.")
    if not series:
        raise account.refusal(f"no row has a load, so there are no samples. {SAMPLES.remedy}")
    if not named or series_names or len(groups) > 1:
        column = table.header.cells[named[0]] if named else ""
        unread = [each for place, each in outlines.items() if not is_read[place]]
        series = choosing.chosen(series + unread, series_names, account, column)
    return Samples(series, read.clock, read.weights)


def _outline(table: Table, place: int, columns: Columns) -> Series:
    """A column as a series, before its samples are read."""
    header = table.header.cells[place]
    full_label = cloudwatch.full_labels(table).get(place, "")
    labels = choosing.labels_in(header)
    if full_label:
        labels = {"Id": cloudwatch.ids(table).get(place, ""), "Label": header}
    has_unit = re.search(r"(?i)\d ?[a-z ]*(/[a-z]|ps$)", columns.sample.cells[place])
    is_per_second = np.ones(0, bool) if has_unit and header else None
    stated = [text for text in (header, full_label, _title(table)) if text]
    return Series(header, labels, stated, _NOTHING, _NOTHING, is_per_second=is_per_second)


def _title(table: Table) -> str:
    """What the rows above the header state outright. `Daily report` does not make its loads per day."""
    lines = [" ".join(filter(None, row.cells)) for row in table.preamble if "Full label" not in row.cells]
    found = (
        re.search(r"(?i)^((?:units?|statistic):? .*)|\b((?:req\w*|hits|queries) ?(?:/|per ) ?\d* ?\w+)", line)
        for line in lines
    )
    return " ".join(each[1] or each[2] for each in found if each)


class _Read(NamedTuple):
    times: Floats
    lines: Ints
    clock: Clock
    loads: dict[int, tuple[Floats, Flags | None]]
    weights: Floats | None
    label_codes: NDArray[np.int16]
    labels: list[tuple[str, ...]]


class _Labels:
    """Numbers each combination of labels. With very many, they tell requests apart and not series."""

    def __init__(self, places: list[int]) -> None:
        self._places = places
        self.code_of: dict[tuple[str, ...], int] = {}
        self.codes: list[NDArray[np.int16]] = []  # small, and quick to sort

    def add(self, batch: Batch) -> None:
        if not self._places:
            return
        codes, combined = combinations([batch.distinct(place) for place in self._places])
        numbers = [self.code_of.setdefault(each, len(self.code_of)) for each in combined]
        if len(self.code_of) > MAX_LABELLED_SERIES:
            self._places = []
            self.code_of.clear()
            self.codes.clear()
        else:
            self.codes.append(np.array(numbers, np.int16)[codes])


def _read(table: Table, columns: Columns, where: Where, account: Account) -> _Read:
    rows = DataRows(table, columns, where, account)
    loads = {place: LoadColumn(table, place, may_be_text=place in columns.late) for place in columns.loads}
    labels = _Labels(columns.labels)
    weights = []
    samples = 0
    for batch in rows.batches():
        samples += len(batch.lines) * len(loads)
        if samples > MAX_SAMPLES:
            raise account.refusal(TOO_MANY_SAMPLES)
        for column in loads.values():
            column.add(batch)
        labels.add(batch)
        if columns.weight is not None:
            weights.append(weights_of(table, batch, columns.weight))
    times, lines, clock = rows.finish()
    if not columns.times and not weights:
        account.remarks.append("no time column, so every row counts the same")
    return _Read(
        times=times,
        lines=lines,
        clock=clock,
        loads={place: column.finish() for place, column in loads.items()},
        weights=np.concatenate(weights) if weights else None,
        label_codes=np.concatenate(labels.codes) if labels.codes else np.zeros(0, np.int16),
        labels=list(labels.code_of),
    )


class _Group(NamedTuple):
    """The rows of one series. `name` has the labels that tell it from the others."""

    rows: Ints | slice
    name: str
    labels: dict[str, str]
    captions: list[str]


def _groups(read: _Read, columns: Columns, table: Table) -> list[_Group]:
    headers = [table.header.cells[place] for place in columns.labels]
    if not read.labels:
        return [_Group(_EVERY_ROW, "", {}, [])]
    varying = [index for index in range(len(headers)) if len({each[index] for each in read.labels}) > 1]
    described = [index for index, place in enumerate(columns.labels) if place in columns.captions]

    def group(rows: Ints | slice, cells: tuple[str, ...], shown: list[int], stating: list[int]) -> _Group:
        # A statistic and its period state more together, as in `RequestCount Sum 300`.
        in_order = sorted(stating, key=lambda index: headers[index].lower().startswith("period"))
        caption = " ".join(
            f"statistic {cells[index]}" if re.match("(?i)stat|aggr", headers[index]) else cells[index]
            for index in in_order
        )
        name = " ".join(cells[index] for index in shown)
        return _Group(rows, name, dict(zip(headers, cells, strict=True)), [caption] if caption else [])

    if varying:
        order = np.argsort(read.label_codes, kind="stable")
        parts = [_as_slice(rows) for rows in np.split(order, np.cumsum(np.bincount(read.label_codes))[:-1])]
        has_several_units = any(index in varying and re.match("(?i)unit|stat", headers[index]) for index in described)
        if has_several_units or sampling.are_concurrent([read.times[rows] for rows in parts]):
            return [group(rows, cells, varying, described) for rows, cells in zip(parts, read.labels, strict=True)]
    return [group(_EVERY_ROW, read.labels[0], [], [index for index in described if index not in varying])]


def _as_slice(rows: Ints) -> Ints | slice:
    """Rows that are evenly spaced, as a series' rows mostly are, can be taken without a copy."""
    step = int(rows[1] - rows[0]) if len(rows) > 1 else 1
    return slice(int(rows[0]), int(rows[-1]) + 1, step) if (np.diff(rows) == step).all() else rows


def _series(outline: Series, read: _Read, place: int, group: _Group, *, is_only_column: bool) -> Series:
    values, has_unit = read.loads[place]
    name = group.name if is_only_column and group.name else f"{outline.name} {group.name}".strip()
    return Series(
        name=name,
        labels={**outline.labels, **group.labels} if group.name else outline.labels,
        captions=[*outline.captions, *group.captions],
        times=read.times if group.rows is _EVERY_ROW else read.times[group.rows],
        values=values[group.rows],
        lines=read.lines[group.rows],
        is_per_second=has_unit[group.rows] if has_unit is not None and has_unit[group.rows].any() else None,
    )
