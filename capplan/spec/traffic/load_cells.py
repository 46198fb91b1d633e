"""The cells of a column of loads, or of weights, as numbers."""

import re
from collections.abc import Callable

import numpy as np

from capplan.arrays import Flags, Floats
from capplan.reading import quantities
from capplan.reading.data.batches import Batch, Distinct
from capplan.reading.data.tables import Table
from capplan.reading.fields import read_hours
from capplan.reading.numbers import NO_VALUE
from capplan.spec.traffic.columns import is_load

_MOST_REMEMBERED = 100_000
_PLAIN = re.compile(r"\d{1,20}(?:\.(?:\d{1,2}|\d{4,20}))?")
_OWN_UNIT = re.compile(rf"(?i)/|per |{quantities.RATE_PREFIX}[smhd]")


class LoadColumn:
    """Give it each batch with `add`. One that `may_be_text` has no loads if its first cells that are filled are not."""

    def __init__(self, table: Table, place: int, *, may_be_text: bool) -> None:
        self._may_be_text = may_be_text
        self._table = table
        self._place = place
        self._known: dict[str, float] = {}
        self._with_unit: set[str] = set()
        self._values: list[Floats] = []
        self._has_unit: list[Flags] = []

    def add(self, batch: Batch) -> None:
        if len(self._known) > _MOST_REMEMBERED:
            self._known.clear()
            self._with_unit.clear()
        values = batch.numbers(self._place, self._table.decimal_mark(self._place))
        has_unit = np.zeros(len(batch.lines), bool)
        if values is None:
            cells = batch.distinct(self._place)
            if self._may_be_text and not any(map(is_load, cells.texts)):
                values = np.full(len(batch.lines), np.nan)
            else:
                values = _each_cell(self._table, batch, cells, "load", self._load)
                has_unit = np.array([text in self._with_unit for text in cells.texts])[cells.codes]
        self._may_be_text = self._may_be_text and bool(np.isnan(values).all())
        self._values.append(values)
        self._has_unit.append(has_unit)

    def _load(self, cell: str) -> float:
        if cell in self._known:
            return self._known[cell]
        if _PLAIN.fullmatch(cell):
            return float(cell)
        if cell.lower() in NO_VALUE:
            return np.nan
        self._known[cell] = float(quantities.read_load(self._table.plain(cell, self._place)))
        if _OWN_UNIT.search(cell):
            self._with_unit.add(cell)
        return self._known[cell]

    def finish(self) -> tuple[Floats, Flags | None]:
        """The values, and which of them had a unit of their own and are now per second."""
        values = np.concatenate(self._values)
        has_unit = np.concatenate(self._has_unit)
        self._values.clear()
        self._has_unit.clear()
        return values, has_unit if has_unit.any() else None


def weights_of(table: Table, batch: Batch, place: int) -> Floats:
    """Shares in percent, or durations in hours."""
    name = table.header.cells[place].lower()

    def weight(cell: str) -> float:
        cell = table.plain(cell, place)
        if _PLAIN.fullmatch(cell):
            return float(cell)
        if name == "duration":
            return float(read_hours(cell))
        return float(quantities.read_share(cell) * (100 if "%" in cell else 1))

    return _each_cell(table, batch, batch.distinct(place), name, weight)


def _each_cell(table: Table, batch: Batch, cells: Distinct, what: str, read: Callable[[str], float]) -> Floats:
    codes, texts = cells
    values = np.empty(len(texts))
    for code, text in enumerate(texts):
        try:
            values[code] = read(text)
        except ValueError as error:
            raise table.refusal(
                batch.lines[(codes == code).argmax()], f"the {what} is `{text[:40]}`: {error}"
            ) from None
    return values[codes]
