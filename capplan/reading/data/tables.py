"""A table of any format: a header, perhaps with a title above and units below, and numbers with either decimal mark."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property
from itertools import islice
from typing import NamedTuple

from capplan.errors import InputError
from capplan.reading.data.batches import Batch, Row, RowBatch

MAX_PADDED_CELLS = 20_000_000
ROWS_SNIFFED = 200
SUMMARY = re.compile(r"(?i)(grand |sub)?(totals?|sum|summe|gesamt|average|avg|mean|max(imum)?|min(imum)?)\b")

_NUMBER = re.compile(r"[.,]?\d(?:[\d.,]|[ '’](?=\d{3}(?!\d)))*")
_WITH_UNIT = re.compile(r"\D{0,5}[\d.,'’ ]+(?:[eE][-+]?\d+)?[^\d.,]{0,20}")
_UNIT = re.compile(r"[(\[]?([^\d()\[\]]{1,20})[)\]]?")
_FORMULA_ERROR = re.compile(r"#(DIV/0!|VALUE!|REF!|NAME\?|NUM!|NULL!|#+)")
_EITHER_WAY = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")


class Layout(NamedTuple):
    """What a reader expects of a table.

    `find_header` gives the header's place among the first rows: -1 for data with no header, and None for no table.
    `remedy` says what the table should hold.
    """

    find_header: Callable[[list[Row]], int | None]
    remedy: str


class Source(NamedTuple):
    """What a format gives: its first rows, and a function from the header's width to the rest."""

    file: str
    head: list[Row]
    rest: Callable[[int], Iterable[list[Row] | Batch]]
    separator: str = ""
    warnings: Sequence[str] = ()


class Table:
    """The rows below a header. `head` has the first of them, and `batches` goes through them all."""

    def __init__(self, source: Source, header_place: int, remedy: str) -> None:
        self.file = source.file
        self.warnings = source.warnings
        self._source = source
        self._marks: dict[int, set[str]] = {}
        self._searched: set[int] = set()  # columns whose decimal mark was sought below the first rows
        first = source.head[max(header_place, 0)]
        self.header = Row(first.line, list(first.cells) if header_place >= 0 else [""] * len(first.cells))
        self.preamble = source.head[: max(header_place, 0)]
        self._written_header = list(self.header.cells)
        self.head = self._fitted(source.head[header_place + 1 :])
        if len(self.head) > 1 and _holds_units(*self.head[:2]):
            self._move_into_header(self.head.pop(0))
        if not self.head:
            raise self.refusal(self.header.line, f"there are no rows below the header, so no samples. {remedy}")

    def _move_into_header(self, units: Row) -> None:
        for place, (cell, below) in enumerate(zip(units.cells, self.head[0].cells, strict=True)):
            if (unit := _UNIT.fullmatch(cell)) and _NUMBER.search(below) and ":" not in below:
                self.header.cells[place] += f" ({unit[1]})"

    def _fitted(self, rows: list[Row]) -> list[Row]:
        """Each row with as many cells as the header, and without repeats of the header."""
        width = len(self.header.cells)
        if sum(width - len(row.cells) for row in rows) > MAX_PADDED_CELLS:
            cause = f"the rows are short of the header by more than the limit of {MAX_PADDED_CELLS:,} cells."
            raise self.refusal(self.header.line, f"{cause} Remove the empty columns.")
        fitted = []
        for row in rows:
            if len(row.cells) != width:
                if any(row.cells[width:]):
                    cause = f"this row has {len(row.cells)} cells, and the header has {width}."
                    remedy = f"Put quotes round any value that holds `{self._source.separator}`."
                    raise self.refusal(row.line, f"{cause} {remedy if self._source.separator else 'Name each column.'}")
                row = Row(row.line, row.cells[:width] + [""] * (width - len(row.cells)))
            if not self.is_blank_or_header(row):
                fitted.append(row)
        return fitted

    def is_blank_or_header(self, row: Row) -> bool:
        return row.cells == self._written_header or not any(row.cells)

    def batches(self) -> Iterator[Batch]:
        """Each call reads the file again. Large files may still have rows for which `is_blank_or_header`."""
        yield RowBatch(self.head)
        for rows in self._source.rest(len(self.header.cells)):
            batch = RowBatch(self._fitted(rows)) if isinstance(rows, list) else rows
            if len(batch.lines):
                yield batch

    def refusal(self, line: int, message: str) -> InputError:
        return InputError.at(self.file, int(line), message)

    def _head_marks(self, column: int) -> set[str]:
        if column not in self._marks:
            self._marks[column] = _decimal_marks(row.cells[column] for row in self.head)
        return self._marks[column]

    def decimal_mark(self, column: int) -> str:
        """As far as the first rows show it; empty if they leave a doubt."""
        marks = self._head_marks(column)
        if len(marks) == 1:
            return next(iter(marks))
        return "." if not marks and self._source.separator != ";" and "," not in self._file_marks else ""

    def _column_marks(self, column: int) -> set[str]:
        """The decimal marks of the first batch that shows any."""
        if not self._head_marks(column) and self._source.separator != "," and column not in self._searched:
            self._searched.add(column)
            found = (_decimal_marks(batch.distinct(column).texts) for batch in islice(self.batches(), 1, None))
            self._marks[column] = next(filter(None, found), set())
        return self._marks[column]

    @cached_property
    def _file_marks(self) -> set[str]:
        marks = set[str]().union(*map(self._head_marks, range(len(self.header.cells))))
        return marks if len(marks) == 1 or self._source.separator != "," else {"."}

    def plain(self, cell: str, column: int) -> str:
        """A cell in which `1,200` and `1.200` can only be read as the file means them. Raises `ValueError`."""

        def settled(match: re.Match[str]) -> str:
            number = match[0]
            if re.fullmatch(r"\d{4,},\d{3}", number):  # too long a group for thousands
                return number + "0"
            if not _EITHER_WAY.fullmatch(number):
                return number
            marks = self._column_marks(column) or self._file_marks
            if not marks and self._source.separator != ";" and "." in number:
                marks = {"."}
            small = number.replace(",", ".") + "0"
            large = re.sub("[.,]", "", number)
            if len(marks) != 1:
                cause = f"`{number}` could mean {small.rstrip('0').rstrip('.')} or {large}."
                raise ValueError(f"{cause} Write {large} or {number}0.")
            return small if number[-4] in marks else large

        if _FORMULA_ERROR.fullmatch(cell):
            raise ValueError("that is a spreadsheet's error. Mend the cell.")
        return _NUMBER.sub(settled, cell)


def _holds_units(row: Row, below: Row) -> bool:
    """Whether a row has no figures, but a word over one of the figures below."""
    pairs = zip(row.cells[1:], below.cells[1:], strict=True)
    is_over_figure = any(unit and re.fullmatch(r"[\d.,]+", figure) for unit, figure in pairs)
    return (
        is_over_figure
        and all(not cell or _UNIT.fullmatch(cell) for cell in row.cells)
        and (not row.cells[0] or row.cells[0][0] in "([-" or row.cells[0].lower() in ("unit", "units", "utc"))
    )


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
