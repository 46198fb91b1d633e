"""A sheet of an .xlsx workbook, as a table of the text that its cells stand for."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from datetime import date, time, timedelta
from itertools import islice
from typing import IO

from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from capplan import phrases
from capplan.errors import InputError
from capplan.reading.data.batches import Row, trimmed
from capplan.reading.data.streams import BLOCK_BYTES, MAX_DATA_BYTES, byte_blocks, too_large
from capplan.reading.data.tables import ROWS_SNIFFED, Layout, Source, Table
from capplan.reading.files import File
from capplan.reading.records import suggestion
from capplan.reading.text import printable
from capplan.reading.yaml_tree import folded

MAX_SHEET_CELLS = 30_000_000

_BATCH_ROWS = 5000
_FAR_COLUMN = re.compile(rb' r="([A-Z]{2,3})\d+"[^>/]*>')
_FILLED_ROW = re.compile(rb' r="[A-Z]+(\d+)"[^>/]*>')
_WITHOUT_VALUE = (b' t="e"', b"</f><v/>", b"</f><v />", b"</f></c>")


def read_workbook(file: File, layout: Layout, sheet: str | None) -> Table:
    content = b"".join(byte_blocks(file))
    try:
        warnings = _checked(content, file.name)
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
        names = _sheets_to_try(workbook, sheet, file.name)
        sheets = [workbook.get_sheet_by_name(name) for name in names]
    except (CalamineError, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise InputError.at(file.name, 1, f"the workbook cannot be read ({error}). Save it again as .xlsx.") from None
    found = []
    for each in sheets:
        head = list(islice(_rows(each), _BATCH_ROWS))
        if (place := layout.find_header(head[:ROWS_SNIFFED])) is not None:
            found.append((each, head, place))
    # A cover sheet with a date and a figure on it is no rival to a table with a header and rows.
    found = [(each, head, place) for each, head, place in found if 0 <= place < len(head) - 2] or found
    if not found:
        raise InputError.at(file.name, 1, f"no table was found on {phrases.some(names, 'or')}. {layout.remedy}")
    if len(found) > 1:
        names = [each.name for each, _, _ in found]
        cause = f"the sheets {phrases.some(names)} each hold a table."
        raise InputError.at(
            file.name, 1, f"{cause} Say which, with `sheet: {phrases.as_yaml(names[0])}` beside `file`."
        )
    chosen, head, place = found[0]

    def rest(_: int) -> Iterator[list[Row]]:
        rows = islice(_rows(chosen), _BATCH_ROWS, None)
        while batch := list(islice(rows, _BATCH_ROWS)):
            yield batch

    return Table(Source(file.name, head, rest, warnings=warnings), place, layout.remedy)


def _sheets_to_try(workbook: CalamineWorkbook, wanted: str | None, file: str) -> list[str]:
    sheets = [each for each in workbook.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]
    names = [each.name for each in sheets]
    if not names:
        raise InputError.at(file, 1, "the workbook has no worksheet. Save it again, with the table in it.")
    if wanted is None:
        return [each.name for each in sheets if each.visible == SheetVisibleEnum.Visible] or names
    if wanted in names:
        return [wanted]
    if matching := [name for name in names if folded(printable(name)) == folded(wanted)]:
        return matching
    raise InputError.at(file, 1, f"there is no sheet `{wanted}`. {suggestion(wanted, names)}")


def _checked(content: bytes, file: str) -> list[str]:
    """Refuses a workbook that would fill the memory. Gives a warning of cells that will be read as empty."""
    without_value = 0
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            raise InputError.at(file, 1, "this zip archive is not an .xlsx workbook. Unpack it, or save it as .xlsx.")
        if sum(member.file_size for member in archive.infolist()) > MAX_DATA_BYTES:
            raise too_large(file)
        cells = 0
        for name in archive.namelist():
            if name.endswith(".xml") and "sheet" in name.lower():
                with archive.open(name) as sheet:
                    without_value += sum(block.count(mark) for block in _tags(sheet) for mark in _WITHOUT_VALUE)
                    cells += _cells_if_wide(sheet)
    if cells > MAX_SHEET_CELLS:
        cause = f"the sheets span more than the limit of {MAX_SHEET_CELLS:,} cells."
        raise InputError.at(file, 1, f"{cause} Delete any stray cells far from the table, or save it as CSV.")
    if not without_value:
        return []
    return [
        f"the workbook has an error, or a formula with no saved result, in {phrases.plural(without_value, 'cell')}. "
        "Such cells were read as empty. Mend them, and save it again."
    ]


def _tags(sheet: IO[bytes]) -> Iterator[bytes]:
    """The XML in blocks that end with a row."""
    sheet.seek(0)
    pending = b""
    while block := sheet.read(BLOCK_BYTES):
        pending += block
        end = pending.rfind(b"row>") + 1 or len(pending)
        yield pending[:end]
        pending = pending[end:]
    yield pending


def _cells_if_wide(sheet: IO[bytes]) -> int:
    """The reader holds the whole rectangle round the cells that are filled. Up to column Z, that always fits."""
    columns = {letters for block in _tags(sheet) for letters in _FAR_COLUMN.findall(block)}
    if not columns:
        return 0
    width = 0
    for letter in max(columns, key=lambda letters: (len(letters), letters)):
        width = 26 * width + letter - ord("A") + 1
    return width * max(int(row[:9]) for block in _tags(sheet) for row in _FILLED_ROW.findall(block))


def _rows(sheet: CalamineSheet) -> Iterator[Row]:
    if sheet.start is None:
        return
    # A cell that is merged down a column holds for each of its rows, but only the first has the value.
    merged_from: dict[int, list[tuple[int, int]]] = {}
    for (top, left), (bottom, right) in sheet.merged_cell_ranges or ():
        if left == right:
            merged_from.setdefault(top, []).append((left - sheet.start[1], bottom))
    carried: dict[int, tuple[str, int]] = {}
    for number, values in enumerate(sheet.iter_rows()):
        cells = [_text(value) for value in values]
        if not any(cells):
            continue
        for column, (text, bottom) in carried.items():
            if number <= bottom:
                cells[column] = text
        for column, bottom in merged_from.get(number, ()):
            if 0 <= column < len(cells):
                carried[column] = (cells[column], bottom)
        yield Row(number + 1, cells)


def _text(value: object) -> str:
    if isinstance(value, float):
        text = f"{value:.15g}"  # all that a spreadsheet shows
        return text + "0" if text[-4:-3] == "." else text  # 1.200 could be read as 1200
    if isinstance(value, str):
        return trimmed(printable(value))
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, timedelta):
        return f"{value.total_seconds():.15g} s"
    return str(value).lower()
