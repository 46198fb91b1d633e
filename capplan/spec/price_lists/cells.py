"""A row of a price list to the keys of an option, as a spec could hold them."""

import re
from fractions import Fraction

from capplan import phrases
from capplan.reading import quantities
from capplan.reading.data.batches import Row
from capplan.reading.data.tables import Table
from capplan.reading.money import read_money
from capplan.reading.numbers import NO_VALUE, NUMBER, read_number
from capplan.reading.sizes import size_unit_in
from capplan.reading.yaml_tree import Block, Text, block_at
from capplan.spec.price_lists.headers import Column, period_in
from capplan.spec.price_lists.keys import PRICES

_PERIOD_NAMES = {quantities.time_unit(name): name for name in ("hour", "day", "month", "year")}
_OWN_PERIOD = re.compile(r"(?i)/| (per|an?) | \w+ly$|p\.a")


def _per(seconds: Fraction) -> str:
    return f"/{_PERIOD_NAMES.get(seconds, f'{seconds} s')}"


class RowReader:
    """`per` is what the spec says bare prices are per. `sizes` are the keys that the tier needs as sizes."""

    def __init__(self, table: Table, columns: dict[str, Column], per: Fraction | None, sizes: set[str]) -> None:
        self._table = table
        self._columns = columns
        self._sizes = sizes
        self._per = per
        self.bare_prices: list[str] = []  # those that nothing gives a period to
        self.zero_commitments = 0  # a vendor's way of saying that none is sold
        self.overruled_period: str | None = None
        self.longest_period: str | None = None  # one of over a month, in the column of periods
        cost = columns.get("cost")
        self._header_period = read_money(f"1 {cost.unit}").per_seconds if cost and cost.unit else None
        if cost and per and self._header_period not in (None, per):
            cause = f"the spec's `per` is {phrases.duration(per)}, but the header `{table.header.cells[cost.place]}`"
            raise table.refusal(table.header.line, f"{cause} says otherwise. Remove `per`, or choose another column.")

    def option(self, row: Row) -> Block:
        here = Text("", self._table.file, row.line)
        option = block_at(here, {})
        for key, column in self._columns.items():
            cell = row.cells[column.place]
            if key in ("per", "currency") or (cell.lower() in NO_VALUE and key != "name"):
                continue
            if key == "committed_cost" and not re.search("[1-9]|^#(?!N/A)", cell):
                self.zero_commitments += "0" in cell
                continue
            try:
                per = f" per {column.per_resource}" if column.per_resource else ""
                value = Text(self._value(row, key, column) + per, self._table.file, row.line)
            except ValueError as error:
                header = self._table.header.cells[column.place]
                raise self._table.refusal(row.line, f"`{header}` is `{cell[:40]}`: {error}") from None
            group, _, resource = key.partition(".")
            if resource:
                option.setdefault(group, block_at(here, {}))[resource] = value
            else:
                option[key] = value
        return option

    def _value(self, row: Row, key: str, column: Column) -> str:
        """The cell, with whatever part of its header's unit it does not have itself."""
        cell = row.cells[column.place]
        if key in ("name", "model"):
            return cell
        if key not in ("availability", "afr"):
            cell = self._table.plain(cell, column.place)
        if key in PRICES:
            if column.is_in_cents and re.fullmatch(r"[\d.,]+", cell):
                cell = f"{float(read_number(cell) / 100):.12f}"
            return self._price(row, cell, column.unit) if key == "cost" else self._committed_price(row, cell, column)
        if not re.fullmatch(quantities.SCALED, cell):
            return cell
        if key in self._sizes:
            return f"{cell} {size_unit_in(self._table.header.cells[column.place]) or ''}".strip()
        is_fraction = key == "availability" and re.fullmatch(NUMBER, cell) and re.match(r"0?[.,]|1$", cell)
        if is_fraction and column.unit and read_number(cell, comma_is_decimal=True):
            raise ValueError(f"it is under a header in {column.unit}, but looks like a fraction. Write `99.9%`.")
        return f"{cell} {column.unit}".strip()

    def _committed_price(self, row: Row, cell: str, column: Column) -> str:
        """It is written as the row's `cost` is, but for what its own cell and header say."""
        cost = self._columns.get("cost")
        unit = column.unit or (cost.unit if cost else "")
        seconds = read_money(f"1 {unit}").per_seconds
        if not seconds and cost and (own := _OWN_PERIOD.search(row.cells[cost.place])):
            seconds = read_money(f"1{row.cells[cost.place][own.start() :]}").per_seconds
        if seconds and re.search(r"\d", cell) and not _OWN_PERIOD.search(cell):
            cell += _per(seconds)
        return self._price(row, cell, unit)

    def _price(self, row: Row, cell: str, header_unit: str) -> str:
        """The most particular statement holds: the cell's, then the header's or the row's, then the spec's."""
        if not re.search(r"\d", cell):
            return cell
        own = _OWN_PERIOD.search(cell)
        amount = cell[: own.start()].rstrip() if own else cell
        period = cell[len(amount) :]
        currency = self._cell(row, "currency") or quantities.split_per(f"1 {header_unit}")[0][1:].strip()
        if re.fullmatch(quantities.SCALED, amount) or (self._cell(row, "currency") and amount[-1:].isdigit()):
            amount = f"{amount} {currency}".strip()
        if own:
            return amount + period
        if seconds := self._period(row):
            return amount + _per(seconds)
        self.bare_prices.append(cell)
        return amount

    def _cell(self, row: Row, key: str) -> str:
        cell = row.cells[self._columns[key].place] if key in self._columns else ""
        return "" if cell.lower() in NO_VALUE else cell

    def _period(self, row: Row) -> Fraction | None:
        cell = self._cell(row, "per")
        if self._header_period:
            if period_in(cell) not in (None, self._header_period):
                self.overruled_period = cell
            return self._header_period
        if cell and not period_in(cell):
            header = self._table.header.cells[self._columns["per"].place]
            raise ValueError(
                f"its `{header}` is `{cell[:40]}`, which is not a time. Leave such rows out with `where`, "
                "or ignore that column with `columns: {per: null}`."
            )
        if (period_in(cell) or 0) > quantities.MONTH:
            self.longest_period = cell
        return period_in(cell) or self._per
