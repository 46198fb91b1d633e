"""Large blocks of CSV, parsed by Apache Arrow with no Python object for each cell.

Arrays pass to NumPy through their buffers, because Arrow's own conversions import pandas if it is installed.
"""

import re
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray
from pyarrow import csv

from capplan.arrays import Flags, Floats, Ints
from capplan.reading.data.batches import Distinct, Row, trimmed

_ZERO = ord("0")
_MOST_DECIMALS = 9


class _Strings(NamedTuple):
    """Arrow's layout: cell i is `data[offsets[i]:offsets[i + 1]]`."""

    offsets: NDArray[np.int32]
    data: NDArray[np.uint8]

    def array(self) -> Any:
        return pa.StringArray.from_buffers(len(self.offsets) - 1, pa.py_buffer(self.offsets), pa.py_buffer(self.data))

    def distinct(self) -> Distinct:
        encoded = self.array().dictionary_encode()
        codes = _values(encoded.indices, np.int32).astype(np.int64)
        return Distinct(codes, [trimmed(text) for text in encoded.dictionary.to_pylist()])


def _values(array: Any, kind: type[np.generic]) -> NDArray[Any]:
    return np.frombuffer(array.buffers()[1], kind, count=len(array))


def parsed(block: bytes, first_line: int, lines: int, separator: str, width: int) -> "ArrowBatch | None":
    """None unless each of the `lines` is one row of `width` cells."""
    has_quotes = b'"' in block
    if has_quotes and f'{separator} "'.encode() in block:
        return None  # Arrow would keep those quotes
    names = [str(column) for column in range(width)]
    try:
        table = csv.read_csv(
            pa.BufferReader(block),
            csv.ReadOptions(column_names=names, use_threads=False, block_size=len(block) + 1),
            csv.ParseOptions(delimiter=separator, quote_char='"' if has_quotes else False),
            csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
        )
    except pa.ArrowException:
        return None
    if table.num_rows != lines:
        return None
    return ArrowBatch(table, first_line + np.arange(table.num_rows))


class ArrowBatch:
    def __init__(self, table: Any, lines: Ints) -> None:
        self._table = table
        self.lines = lines

    def row(self, index: int) -> Row:
        return Row(int(self.lines[index]), [trimmed(column[index].as_py()) for column in self._table.columns])

    def only(self, kept: Flags) -> "ArrowBatch":
        bits = pa.py_buffer(np.packbits(kept, bitorder="little"))
        mask = pa.Array.from_buffers(pa.bool_(), len(kept), [None, bits])
        return ArrowBatch(self._table.filter(mask), self.lines[kept])

    def _strings(self, column: int) -> _Strings:
        array = self._table.column(column).combine_chunks()
        _, offsets, data = array.buffers()
        ends = np.frombuffer(offsets, np.int32, count=len(array) + 1)
        return _Strings(ends, np.frombuffer(data or b"", np.uint8, count=ends[-1]))

    def distinct(self, column: int) -> Distinct:
        return self._strings(column).distinct()

    def numbers(self, column: int, decimal_mark: str) -> Floats | None:
        offsets, data = self._strings(column)
        if decimal_mark != "." and (data == ord(".")).any():
            return None
        if decimal_mark == ",":
            data = np.where(data == ord(","), np.uint8(ord(".")), data)
        is_filled = offsets[1:] > offsets[:-1]
        values = np.full(len(is_filled), np.nan)
        if is_filled.any():
            cells = _Strings(offsets[np.append(is_filled, True)], data).array()
            try:
                if data[-1] > ord("9"):  # a cast that fails goes through every cell first, so one with a unit is tried
                    cells[-1:].cast(pa.float64())
                filled = cells.cast(pa.float64())
            except pa.ArrowException:
                return None
            values[is_filled] = _values(filled, np.float64)
        return None if ((values < 0) | (values > 1e30)).any() else values

    def iso_times(self, column: int) -> Floats | None:
        cells = self._table.column(column).combine_chunks()
        zone = "UTC" if re.search(r":.*[-+Z]", cells[0].as_py()) else None
        try:
            cells[:1].cast(pa.timestamp("ns", zone))  # a cast that fails goes through every cell first
            return np.asarray(_values(cells.cast(pa.timestamp("ns", zone)), np.int64) / 1e9)
        except pa.ArrowException:
            return None

    def hours_and_seconds(self, column: int) -> tuple[Distinct, Floats]:
        strings = self._strings(column)
        colons = _colons_after_hours(strings)
        if colons is None:
            return strings.distinct(), np.zeros(len(self.lines))
        data = np.append(strings.data, np.zeros(_MOST_DECIMALS + 8, np.uint8))
        ends = strings.offsets[1:]

        def take_digits(places: Ints, is_wanted: Flags) -> tuple[Flags, Floats]:
            """Which rows have a digit at these places, and its value. It is replaced by 0 in the text."""
            digits = data[places] - np.uint8(_ZERO)
            is_digit = is_wanted & (digits < 10) & (places < ends)
            data[places[is_digit]] = _ZERO
            return is_digit, (digits * is_digit).astype(np.float64)

        seconds = np.zeros(len(colons))
        is_going = np.ones(len(colons), bool)
        for start, unit in ((colons, 60), (colons + 3, 1)):
            is_going &= (data[start] == ord(":")) & (data[start + 2] - np.uint8(_ZERO) < 10)
            is_going, tens = take_digits(start + 1, is_going)
            is_going, ones = take_digits(start + 2, is_going)
            seconds += (10 * tens + ones) * unit
        is_going &= (data[colons + 6] == ord(".")) | (data[colons + 6] == ord(","))
        for decimal in range(1, _MOST_DECIMALS + 1):
            if is_going.any():
                is_going, digits = take_digits(colons + 6 + decimal, is_going)
                seconds += digits / 10**decimal
        return _Strings(strings.offsets, data).distinct(), seconds


def _colons_after_hours(strings: _Strings) -> Ints | None:
    """Where each cell's time of day has its first colon. None unless all cells have as many colons as the first."""
    offsets, data = strings
    first = data[: offsets[1]].tobytes()
    clock = re.search(rb"(?<![\d+])\d\d?:\d\d", first)
    colons = np.flatnonzero(data == ord(":"))
    each = first.count(b":")
    if not clock or len(colons) != each * (len(offsets) - 1):
        return None
    if (colons[::each] < offsets[:-1]).any() or (colons[each - 1 :: each] >= offsets[1:]).any():
        return None
    return np.ascontiguousarray(colons[first.count(b":", 0, clock.start()) :: each])
