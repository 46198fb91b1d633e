"""CSV as spreadsheets and monitoring tools write it, with any separator."""

import csv
import io
import re
from collections.abc import Iterator
from functools import partial
from itertools import islice
from typing import NamedTuple

from capplan.errors import InputError
from capplan.reading.data.batches import Batch, Row, trimmed
from capplan.reading.data.streams import BLOCK_BYTES, lines_in, text_blocks
from capplan.reading.data.tables import ROWS_SNIFFED, Layout, Source, Table
from capplan.reading.files import File

_SEPARATORS = "\t;,|"
_HEAD_BYTES = 2**14
_SMALL_FILE_BYTES = 2**20  # importing Arrow takes longer than the `csv` module needs for this
_MOST_LINES_IN_A_CELL = 200


class _Way(NamedTuple):
    """How the first rows read with one separator."""

    separator: str
    header_place: int
    has_columns: bool
    rows_fitting: int


def read_delimited(file: File, layout: Layout) -> Table:
    text = next(_blocks(file)).decode()
    stated = re.match(r'\s*"?sep=(.)"?\n', text, re.IGNORECASE)
    if stated:
        text = "\n" * stated[0].count("\n") + text[stated.end() :]
    ways: list[_Way] = []
    for separator in stated[1] if stated else sorted(_SEPARATORS, key=lambda each: each not in text):
        if separator not in text and any(way.has_columns for way in ways):
            break  # one that is absent can only give a single column
        rows = list(islice(_rows(text, separator, file.name), ROWS_SNIFFED))
        if (place := layout.find_header(rows)) is not None:
            width = len(rows[max(place, 0)].cells)
            fitting = sum(len(row.cells) == width for row in rows[place + 1 :])
            ways.append(_Way(separator, place, has_columns=width > 1, rows_fitting=fitting))
    if not ways:
        raise InputError.at(file.name, 1, f"no table was found. {layout.remedy}")
    best = max(ways, key=lambda way: (way.has_columns, way.header_place >= 0, way.rows_fitting, way.separator != "|"))
    separator = best.separator
    head = list(_rows(text, separator, file.name))
    return Table(Source(file.name, head, partial(_rest, file, separator), separator), best.header_place, layout.remedy)


def _rows(text: str, separator: str, name: str, first_line: int = 1) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    line = first_line
    try:
        for cells in reader:
            if any(clean := [trimmed(cell) for cell in cells]):
                yield Row(line, clean)
            line = first_line + reader.line_num
    except csv.Error:
        raise InputError.at(name, line, "a cell here is too long. Check that each quote is closed.") from None


def _rest(file: File, separator: str, width: int) -> Iterator[list[Row] | Batch]:
    blocks = _blocks(file)
    line = 1 + lines_in(next(blocks))
    for block in blocks:
        from capplan.reading.data import arrow_batches  # here, since a small file has no further block

        lines = lines_in(block)
        batch = arrow_batches.parsed(block, line, lines, separator, width) if separator.isascii() else None
        yield batch or list(_rows(block.decode(), separator, file.name, line))
        line += lines


def _blocks(file: File) -> Iterator[bytes]:
    """Whole rows. The first block has all of a small file, or enough of a large one to show its layout."""
    pending = b""
    for number, block in enumerate(text_blocks(file)):
        if not block.endswith(b"\n"):
            cause = f"a line is longer than the limit of {BLOCK_BYTES // 2**20} MiB."
            raise InputError.at(file.name, 1, f"{cause} Give one row on each line.")
        pending += block
        if number == 0 and len(pending) <= _SMALL_FILE_BYTES:
            yield pending
            pending = b""
            continue
        if number == 0:
            sniffed = len(pending) - len(pending.split(b"\n", ROWS_SNIFFED)[-1])
            end = _end_of_row(pending, pending.index(b"\n", max(_HEAD_BYTES, sniffed - 1)) + 1)
            yield pending[:end]
            pending = pending[end:]
        if end := _end_of_row(pending, len(pending)):
            yield pending[:end]
            pending = pending[end:]
    if pending:
        yield pending


def _end_of_row(block: bytes, end_of_line: int) -> int:
    """The nearest end of a line, at or before this one, that is not inside quotes."""
    end = end_of_line
    quotes = block.count(b'"', 0, end) if b'"' in block else 0
    for _ in range(_MOST_LINES_IN_A_CELL):
        if quotes % 2 == 0:
            return end or end_of_line
        start = block.rfind(b"\n", 0, end - 1) + 1
        quotes -= block.count(b'"', start, end)
        end = start
    return end_of_line  # a stray quote, as in 3.5"
