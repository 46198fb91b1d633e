"""Some consecutive rows of a table, and their cells by column."""

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from capplan.arrays import Flags, Floats, Ints


class Row(NamedTuple):
    line: int
    cells: list[str]


class Distinct(NamedTuple):
    """Cells as their different `texts`, so that each is parsed once. Cell i is `texts[codes[i]]`."""

    codes: Ints
    texts: list[str]


class Batch(Protocol):
    """Each row has a cell for every column of the header."""

    @property
    def lines(self) -> Ints: ...

    def row(self, index: int) -> Row: ...

    def only(self, kept: Flags) -> "Batch": ...

    def distinct(self, column: int) -> Distinct: ...

    def numbers(self, column: int, decimal_mark: str) -> Floats | None:
        """A shortcut for cells that are all plain numbers or empty (NaN). None if it does not apply."""

    def iso_times(self, column: int) -> Floats | None:
        """A shortcut for cells that are all ISO 8601 times, as seconds since 1970. None if it does not apply."""

    def hours_and_seconds(self, column: int) -> tuple[Distinct, Floats]:
        """Times as a text and the seconds after it. Moving minutes to the latter leaves far fewer texts to parse."""


class RowBatch:
    """Rows as lists of strings. It needs no library that is slow to import."""

    def __init__(self, rows: list[Row]) -> None:
        self._rows = rows
        self.lines = np.array([row.line for row in rows], dtype=np.int64)

    def row(self, index: int) -> Row:
        return self._rows[index]

    def only(self, kept: Flags) -> "RowBatch":
        return RowBatch([self._rows[index] for index in np.flatnonzero(kept)])

    def distinct(self, column: int) -> Distinct:
        code_of: dict[str, int] = {}
        codes = [code_of.setdefault(row.cells[column], len(code_of)) for row in self._rows]
        return Distinct(np.array(codes, dtype=np.int64), list(code_of))

    def numbers(self, column: int, decimal_mark: str) -> Floats | None:
        cells = [row.cells[column] for row in self._rows]
        if re.search(f"[^0-9\\n{decimal_mark}]", "\n".join(cells)):
            return None
        try:
            values = np.array([float(cell.replace(",", ".") or "nan") for cell in cells])
        except ValueError:
            return None
        return None if (values > 1e30).any() else values

    def iso_times(self, column: int) -> None:
        return None

    def hours_and_seconds(self, column: int) -> tuple[Distinct, Floats]:
        return self.distinct(column), np.zeros(len(self._rows))


def combinations(columns: Sequence[Distinct]) -> tuple[Ints, list[tuple[str, ...]]]:
    """As `Distinct`, for the cells of one or more columns taken together."""
    codes = columns[0].codes
    combined: list[tuple[str, ...]] = [(text,) for text in columns[0].texts]
    for column in columns[1:]:
        width = len(column.texts)
        pairs, codes = np.unique(codes * width + column.codes, return_inverse=True)
        combined = [(*combined[pair // width], column.texts[pair % width]) for pair in pairs.tolist()]
    return codes, combined


def trimmed(cell: str) -> str:
    """Without the marks that make a spreadsheet keep a cell as text."""
    if not cell.isascii():
        cell = re.sub("[！-～]+", lambda wide: unicodedata.normalize("NFKC", wide[0]), cell)
    cell = cell.strip()
    if cell.startswith(("'", '="')):
        return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell.strip("'")
    return cell
