"""CSV as spreadsheets and monitoring tools write it: any separator, a title above, and either decimal mark."""

import csv
import io
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from itertools import islice
from typing import NamedTuple

from capplan.errors import InputError

MAX_CELLS = 20_000_000
SUMMARY = re.compile(r"(?i)(grand |sub)?(totals?|sum|summe|gesamt|average|avg|mean|max(imum)?|min(imum)?)\b")

_SEPARATORS = "\t;,|"
_ROWS_SNIFFED = 200
_NUMBER = re.compile(r"[.,]?\d(?:[\d.,]|[ '’](?=\d{3}(?!\d)))*")
_WITH_UNIT = re.compile(r"\D{0,5}[\d.,'’ ]+(?:[eE][-+]?\d+)?[^\d.,]{0,20}")
_UNIT = re.compile(r"[(\[]?([^\d()\[\]]{1,20})[)\]]?")
_FORMULA_ERROR = re.compile(r"#(DIV/0!|VALUE!|REF!|NAME\?|NUM!|NULL!|#+)")
_EITHER_WAY = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")


class Row(NamedTuple):
    line: int
    cells: list[str]


class Table:
    """The rows below a header, each with as many cells as it has. Empty rows and repeated headers are left out."""

    def __init__(self, text: str, file: str, find_header: Callable[[list[Row]], int | None], wanted: str) -> None:
        """`find_header` gives the place of the header among the first rows; -1 if there is data but no header."""
        self.file = file
        stated = re.match(r'\s*"?sep=(.)"?\n', text, re.IGNORECASE)
        text = "\n" * stated[0].count("\n") + text[stated.end() :] if stated else text
        ways = []
        for separator in stated[1] if stated else _SEPARATORS:
            rows = list(islice(self._rows(text, separator), _ROWS_SNIFFED))
            if (place := find_header(rows)) is not None:
                width = len(rows[max(place, 0)].cells)
                fitting = Counter(len(row.cells) for row in rows[place + 1 :])[width]
                ways.append(((width > 1, place >= 0, fitting, separator != "|"), separator, place))
        if not ways:
            raise InputError.at(file, 1, f"no table was found. {wanted}")
        _, self._separator, place = max(ways, key=lambda way: way[0])
        rows = list(self._rows(text, self._separator))
        self.header = rows[place] if place >= 0 else Row(rows[0].line, [""] * len(rows[0].cells))
        self.rows = [row for row in rows[place + 1 :] if row.cells != self.header.cells]
        width = len(self.header.cells)
        if width * len(self.rows) > MAX_CELLS:
            raise self.refusal(self.header, f"the table is past the limit of {MAX_CELLS:,} cells. Remove some columns.")
        for row in self.rows:
            if len(row.cells) > width and any(row.cells[width:]):
                raise self.refusal(
                    row,
                    f"this row has {len(row.cells)} cells, and the header has {width}. "
                    f"Put quotes round any value that holds `{self._separator}`.",
                )
            row.cells[:] = row.cells[:width] + [""] * (width - len(row.cells))
        if len(self.rows) > 1 and _holds_units(*self.rows[:2]):
            units = (match[1] if (match := _UNIT.fullmatch(cell)) else "" for cell in self.rows.pop(0).cells)
            self.header.cells[:] = (
                f"{name} ({unit})" if unit and _NUMBER.search(below) and ":" not in below else name
                for name, unit, below in zip(self.header.cells, units, self.rows[0].cells, strict=True)
            )
        if not self.rows:
            raise self.refusal(self.header, f"there are no rows below the header. {wanted}")
        self._marks: dict[int, set[str]] = {}

    def _rows(self, text: str, separator: str) -> Iterator[Row]:
        reader, line = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True), 1
        try:
            for cells in reader:
                if any(trimmed := [_trimmed(cell) for cell in cells]):
                    yield Row(line, trimmed)
                line = reader.line_num + 1
        except csv.Error:
            raise InputError.at(self.file, line, "a cell here is too long. Check that each quote is closed.") from None

    def refusal(self, row: Row, message: str) -> InputError:
        return InputError.at(self.file, row.line, message)

    def _column_marks(self, column: int) -> set[str]:
        if column not in self._marks:
            self._marks[column] = _decimal_marks(row.cells[column] for row in self.rows)
        return self._marks[column]

    @cached_property
    def _file_marks(self) -> set[str]:
        marks = set[str]().union(*map(self._column_marks, range(len(self.header.cells))))
        return marks if len(marks) == 1 or self._separator != "," else {"."}

    def plain(self, row: Row, column: int) -> str:
        """A cell in which `1,200` and `1.200` are written so that they can only be read as the file means them."""

        def settled(match: re.Match[str]) -> str:
            if not _EITHER_WAY.fullmatch(number := match[0]):
                return number
            marks = self._column_marks(column) or self._file_marks
            if not marks and self._separator != ";" and "." in number:
                marks = {"."}
            small, large = number.replace(",", ".") + "0", re.sub("[.,]", "", number)
            if len(marks) != 1:
                cause = f"`{number}` could mean {small.rstrip('0').rstrip('.')} or {large}."
                raise self.refusal(row, f"{cause} Write {large} or {number}0.")
            return small if number[-4] in marks else large

        if _FORMULA_ERROR.fullmatch(cell := row.cells[column]):
            raise self.refusal(row, f"`{self.header.cells[column]}` is `{cell}`, a spreadsheet's error. Mend the cell.")
        return _NUMBER.sub(settled, row.cells[column])


def _holds_units(row: Row, below: Row) -> bool:
    """Whether a row has no figures, but a word over one of the figures below."""
    pairs = zip(row.cells[1:], below.cells[1:], strict=True)
    is_over_figure = any(unit and re.fullmatch(r"[\d.,]+", figure) for unit, figure in pairs)
    return (
        is_over_figure
        and all(not cell or _UNIT.fullmatch(cell) for cell in row.cells)
        and (not row.cells[0] or row.cells[0][0] in "([-" or row.cells[0].lower() in ("unit", "units", "utc"))
    )


def _trimmed(cell: str) -> str:
    """Without the marks that make a spreadsheet keep a cell as text."""
    cell = (
        cell if cell.isascii() else re.sub("[！-～]+", lambda wide: unicodedata.normalize("NFKC", wide[0]), cell)
    ).strip()
    if cell.startswith(("'", '="')):
        return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell.strip("'")
    return cell


def _decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that these cells leave no doubt of."""
    marks = set()
    for cell in set(cells):
        if not _WITH_UNIT.fullmatch(cell) or not (found := _NUMBER.search(cell)):
            continue
        number, before = found[0].rstrip(".,"), cell[: found.start()]
        signs = re.findall("[.,]", number)
        if not signs or (before[-1:].isalpha() and len(before) != 3):  # a name or a version, such as m5.2
            continue
        if signs.count(signs[-1]) == 1 and (cell.endswith("%") or not _EITHER_WAY.fullmatch(number)):
            marks.add(signs[-1])
        elif re.fullmatch(r"\d{1,3}([.,]\d{3}){2,}", number):
            marks.add("." if signs[-1] == "," else ",")
    return marks
