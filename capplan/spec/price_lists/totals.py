"""Telling a row of totals from a product that is called `Max` or `Total`."""

import math
import re
from collections.abc import Callable, Collection, Sequence
from statistics import fmean

from capplan.reading.data.batches import Row
from capplan.reading.data.tables import SUMMARY, Table
from capplan.reading.numbers import NUMBER, read_number

_AGGREGATES: dict[str, Callable[[Sequence[float]], float]] = {"av": fmean, "me": fmean, "ma": max, "mi": min}


def label_of(row: Row, name: int) -> str:
    return (row.cells[name] or next(cell for cell in row.cells if cell)).rstrip(":")


def may_be_total(row: Row, name: int) -> bool:
    return not row.cells[name] or bool(SUMMARY.fullmatch(label_of(row, name))) or is_like_total(row, name)


def is_like_total(row: Row, name: int) -> bool:
    return bool(re.match(r"(?i)((grand |sub)?total|vat|tax|discount)\b", label_of(row, name)))


def is_called_total(row: Row, name: int) -> bool:
    found = SUMMARY.fullmatch(label_of(row, name))
    return bool(found and found[2][:2].lower() not in ("ma", "mi"))


def lines_of_totals(table: Table, name: int, figures: Collection[int]) -> set[int]:
    """The rows that add up the others, or those since the last total. `figures` are the columns that count."""
    found = set()
    above: list[Row] = []
    section_start = 0
    suspects = []
    for batch in table.batches():
        for row in map(batch.row, range(len(batch.lines))):
            if table.is_blank_or_header(row):
                continue
            row = Row(row.line, [row.cells[place] for place in figures] + [row.cells[name] or label_of(row, name)])
            if may_be_total(row, -1) or re.match(NUMBER + "$", row.cells[-1]):
                suspects.append((row, slice(section_start, len(above))))
                section_start = len(above)
            else:
                above.append(row)
    columns = [[_figure(table, row.cells[index], place) for row in above] for index, place in enumerate(figures)]
    for row, section in suspects:
        own = [_figure(table, row.cells[index], place) for index, place in enumerate(figures)]
        aggregate = _AGGREGATES.get(row.cells[-1][:2].lower(), math.fsum)
        if any(_agrees(own, [column[rows] for column in columns], aggregate) for rows in (slice(None), section)):
            found.add(row.line)
    return found


def _agrees(own: list[float | None], columns: list[list[float | None]], aggregate: Callable[..., float]) -> bool:
    verdicts = []
    for figure, column in zip(own, columns, strict=True):
        others = [each for each in column if each is not None]
        if figure and others:
            verdicts.append(math.isclose(figure, aggregate(others), rel_tol=0.005))
    if aggregate is math.fsum and max(map(len, columns), default=0) > 1:
        return any(verdicts)  # since a sum of availabilities is left blank, or worked out in another way
    # A product may well share one figure with another.
    return len(verdicts) >= (2 if aggregate in (max, min) else 1) and all(verdicts)


def _figure(table: Table, cell: str, place: int) -> float | None:
    """As a spreadsheet adds it, whatever its unit."""
    try:
        found = re.search(NUMBER, table.plain(cell, place))
        return float(read_number(found[0])) if found else None
    except ValueError:
        return None
