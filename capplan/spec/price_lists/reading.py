"""The rows of a price list that are a tier's options, and an account of what was read."""

import re
from collections.abc import Collection, Mapping
from functools import partial
from statistics import median
from typing import NamedTuple

from capplan import phrases
from capplan.errors import InputError
from capplan.reading import quantities
from capplan.reading.data.batches import Row
from capplan.reading.data.filtering import RowFilter, column_of
from capplan.reading.data.formats import read_data
from capplan.reading.data.tables import Layout, Table
from capplan.reading.files import File
from capplan.reading.numbers import NO_VALUE
from capplan.reading.records import nearest
from capplan.reading.sizes import same_resource
from capplan.reading.yaml_tree import Items, folded
from capplan.spec.fields import SpecReading
from capplan.spec.option_defaults import RELIABILITY_KEYS
from capplan.spec.price_lists import headers, totals
from capplan.spec.price_lists.cells import RowReader
from capplan.spec.price_lists.keys import PriceList

MAX_OPTIONS = 1_000_000
_NEED_NOT_BE_FILLED = ("name", "per", "currency", "committed_cost")

_REMEDY = (
    "Give a header with `name` and the keys of an option, then one option in each row. For other headers, write "
    "`options: {file: prices.csv, columns: {name: THEIR HEADER}}`."
)


class Buyer(NamedTuple):
    """The tier that a list is read for.

    It gives the keys in `defaults` itself. It needs each option to have the `resources`, some `as_sizes`.
    With a list `of_a_vendor`, written with `file`, rows with no price are expected.
    """

    name: str
    defaults: Collection[str]
    resources: Collection[str]
    as_sizes: Collection[str]
    of_a_vendor: bool


def read_price_list(file: File, keys: PriceList, buyer: Buyer, reading: SpecReading) -> Items:
    """The rows, as the list of options that a spec could hold in their place."""
    table = read_data(file, Layout(partial(headers.header_place, keys), _REMEDY), keys.sheet)
    if not isinstance(table, Table):
        raise InputError.at(file.name, 1, f"this is a time series, and not a price list. {_REMEDY}")
    return _PriceListReader(table, keys, buyer, reading).options()


class _PriceListReader:
    def __init__(self, table: Table, keys: PriceList, buyer: Buyer, reading: SpecReading) -> None:
        self._table = table
        self._keys = keys
        self._buyer = buyer
        self._reading = reading
        resources: Mapping[str, Collection[str]] = {"has": buyer.resources, "uses": reading.limited}
        self._columns = headers.columns_of(table, keys, resources)
        if "cost" not in self._columns:
            self._columns = {key: each for key, each in self._columns.items() if key not in ("per", "currency")}
        self._name = self._columns["name"].place
        self._figures = [each.place for key, each in self._columns.items() if key not in _NEED_NOT_BE_FILLED]
        self._used = {each.place for each in self._columns.values()} | {column_of(table, c.header) for c in keys.where}
        self._remarks: list[str] = []
        self._warnings = list(table.warnings)

    def options(self) -> Items:
        rows = self._of_this_tier(self._without_totals(self._selected()))
        self._check_ignored_columns(rows)
        rows = self._without_repeats(self._priced(rows))
        if not rows:
            raise self._refusal(f"no row has an option's figures. {_REMEDY}")
        self._check_blanks(rows)
        sizes = {key for key in self._columns for name in self._buyer.as_sizes if same_resource(f"has.{name}", key)}
        reader = RowReader(self._table, self._columns, self._keys.per, sizes)
        options = Items(map(reader.option, rows))
        options.file = self._table.file
        options.line = self._table.header.line
        self._account_for_prices(reader, rows)
        if reader.zero_commitments:
            self._remarks.append(
                f"taking a `committed_cost` of 0 in {phrases.plural(reader.zero_commitments, 'row')} as none"
            )

        gives = f"{self._table.file} gives {phrases.plural(len(rows), 'option')}"
        self._reading.notes.append(f"{self._buyer.name}: {', '.join([gives, *self._remarks])}.")
        self._reading.warnings += [f"{self._buyer.name}: {self._keys.file}: {each}" for each in self._warnings]
        return options

    def _refusal(self, message: str) -> InputError:
        return self._table.refusal(self._table.header.line, message)

    def _header(self, key: str) -> str:
        return self._table.header.cells[self._columns[key].place]

    def _selected(self) -> list[Row]:
        where = RowFilter(self._table, self._keys.where)
        rows: list[Row] = []
        for batch in map(where.kept, self._table.batches()):
            if len(rows) + len(batch.lines) > MAX_OPTIONS:
                raise self._refusal(f"the list is past the limit of {MAX_OPTIONS:,} options. Keep fewer with `where`.")
            rows += map(batch.row, range(len(batch.lines)))
        where.check_some_kept()
        self._warnings += where.warnings()
        if self._keys.where:
            self._remarks.append(f"which `where` chose from {phrases.plural(where.rows_seen, 'row')}")
        return [row for row in rows if not self._table.is_blank_or_header(row)]

    def _without_totals(self, rows: list[Row]) -> list[Row]:
        suspects = [row for row in rows if totals.may_be_total(row, self._name)]
        adding_up = totals.lines_of_totals(self._table, self._name, self._figures) if suspects else set()
        left_out = [row.line for row in rows if self._is_remark(row)]
        for row in suspects:
            is_called_total = totals.is_called_total(row, self._name)
            is_incomplete = not all(row.cells[place] for place in (self._name, *self._figures))
            if row.line in adding_up or (is_called_total and is_incomplete):
                left_out.append(row.line)
            elif is_called_total or totals.is_like_total(row, self._name):
                self._warnings.append(
                    f"`{row.cells[self._name]}` on line {row.line} is not the total or average of the other rows, "
                    "so it was taken as an option. If it is none, remove it."
                )
        lines = set(left_out)
        if lines:
            count = phrases.plural(len(lines), "row")
            self._remarks.append(f"leaving out {count} of totals or remarks, from line {min(lines)}")
        return [row for row in rows if row.line not in lines]

    def _is_remark(self, row: Row) -> bool:
        if sum(map(bool, row.cells)) == 1:
            return True
        is_unpriced = self._buyer.of_a_vendor and row.cells[self._name] and "cost" in self._columns
        filled = sum(bool(row.cells[place]) for place in {self._name, *self._figures})
        return bool(self._figures) and filled < 2 and not is_unpriced

    def _of_this_tier(self, rows: list[Row]) -> list[Row]:
        for place, header in enumerate(self._table.header.cells):
            if folded(header) != "tier" or place in self._used:
                continue
            if own := [row for row in rows if folded(row.cells[place]) == folded(self._buyer.name)]:
                self._remarks.insert(0, f"those whose `tier` is {self._buyer.name}")
                self._used.add(place)
                return own
        return rows

    def _resembled_keys(self, ignored: dict[int, str], rows: list[Row]) -> dict[str, list[str]]:
        """The headers that look like each key which the spec does not settle."""
        settled = {*self._columns, *self._buyer.defaults, *self._keys.columns}
        if "cost" not in self._columns or self._columns["cost"].unit or self._keys.per:
            settled.add("per")
        alike: dict[str, list[str]] = {}
        for place, header in ignored.items():
            cells = [row.cells[place] for row in rows[:200] if row.cells[place]]
            key = headers.resembled_key(header, next((cell for cell in cells if re.search(r"\d", cell)), ""))
            if cells and all(len(cell) > 2 and cell.isalpha() and headers.period_in(cell) for cell in cells):
                key = "per"
            if self._reading.has_autoscaler and "cost" in settled and headers.may_be_committed(header):
                key = "committed_cost"
            if key and key not in settled:
                alike.setdefault(key, []).append(header)
            if folded(header) == "reservationterm" and cells:
                self._warnings.append(
                    f"some rows have a `{header}`. Azure prices those for the whole term, whatever their unit says. "
                    f'Leave them out with `where: {{{header}: ""}}`, or write `columns: {{per: {header}}}`.'
                )
        return alike

    def _check_ignored_columns(self, rows: list[Row]) -> None:
        ignored = {p: header for p, header in enumerate(self._table.header.cells) if header and p not in self._used}
        given = {*self._columns, *self._buyer.defaults}
        alike = self._resembled_keys(ignored, rows)
        for key, names in alike.items() if not self._buyer.of_a_vendor else ():
            if any(headers.misspelt_key(name) == key for name in names):
                file = phrases.as_yaml(self._keys.file)
                raise self._refusal(
                    f"the column {phrases.some(names, 'or')} looks like `{key}`, but is not that key with a unit. Say "
                    f"which is, as in `options: {{file: {file}, columns: {self._mapping(key, names[0])}}}`; "
                    f"or that none is, with `columns: {{{key}: null}}`."
                )
        if not given & RELIABILITY_KEYS:
            header = alike.get("availability", ["THEIR HEADER"])[0]
            raise self._refusal(
                f"nothing says how often the options of `{self._buyer.name}` fail. Give the tier `availability`, or "
                f"`mttf` and `mttr`; or name a column, as in `columns: {self._mapping('availability', header)}`."
            )
        for resource in self._buyer.resources:
            if "has" not in given and not any(same_resource(f"has.{resource}", key) for key in given):
                example = self._mapping(f"has.{resource}", nearest(resource, ignored.values()) or "THEIR HEADER")
                cause = f"`{self._buyer.name}` needs the `{resource}` of each option, and no column is called that."
                raise self._refusal(f"{cause} Say which it is, as in `columns: {example}` beside `file`.")
        effects = {"cost": "every option costs nothing", "throughput": "no unit has a limit", "per": "it is not obeyed"}
        for key, names in alike.items():
            if key not in RELIABILITY_KEYS and (key != "throughput" or self._reading.has_demand):
                self._warnings.append(
                    f"{phrases.some(names, 'or')} looks like `{key}`, but was ignored, so "
                    f"{effects.get(key, 'no option has one')}. To read it, write `columns: "
                    f"{self._mapping(key, names[0])}` beside `file`; to ignore it, `columns: {{{key}: null}}`."
                )
        taken = [
            f"`{self._header(key)}` as `{key}`"
            for key in self._columns
            if key not in self._keys.columns and not re.search(f"(?i){key[:4]}|price|mtbf", self._header(key))
        ]
        if taken:
            self._remarks.append(f"reading {phrases.listing(taken)}")
        if ignored:
            self._remarks.append(f"ignoring the columns {phrases.some(ignored.values())}")

    @staticmethod
    def _mapping(key: str, header: str) -> str:
        return f"{{{key}: {phrases.as_yaml(header)}}}"

    def _priced(self, rows: list[Row]) -> list[Row]:
        if not self._buyer.of_a_vendor or "cost" not in self._columns or "cost" in self._buyer.defaults:
            return rows
        place = self._columns["cost"].place
        # An error in a formula is not a missing price, and is refused later.
        priced = [row for row in rows if re.search(r"\d|^#(?!N/A)", row.cells[place])]
        if rows and not priced:
            raise self._refusal(f"no row that is kept has a price under `{self._header('cost')}`. Check `columns`.")
        if len(priced) < len(rows):
            self._remarks.append(f"leaving out {phrases.plural(len(rows) - len(priced), 'row')} with no price")
        return priced

    def _without_repeats(self, rows: list[Row]) -> list[Row]:
        first_of: dict[str, Row] = {}
        places = [column.place for column in self._columns.values()]
        for row in rows:
            name = row.cells[self._name]
            first = first_of.setdefault(name, row)
            if any(first.cells[place] != row.cells[place] for place in places):
                all_headers = self._table.header.cells
                differing = [p for p, cell in enumerate(first.cells) if cell != row.cells[p] and p not in self._figures]
                differing.sort(key=lambda place: bool(re.search(r"(?i)sku|code|desc|id$", all_headers[place])))
                remedy = "Rename or remove one."
                if differing:
                    example = self._mapping(phrases.as_yaml(all_headers[differing[0]]), first.cells[differing[0]])
                    remedy = (
                        f"The rows differ in {phrases.some(all_headers[place] for place in differing)}. "
                        f"Keep one of each name, as in `where: {example}` beside `file`."
                    )
                raise self._table.refusal(row.line, f"`{name}` is given twice, first on line {first.line}. {remedy}")
        if len(first_of) < len(rows):
            self._remarks.append(f"leaving out {phrases.plural(len(rows) - len(first_of), 'repeated row')}")
        return list(first_of.values())

    def _check_blanks(self, rows: list[Row]) -> None:
        """A blank among figures would otherwise be a unit that is free, or has no limit."""
        for key, instead in (("cost", "0"), ("throughput", "`unlimited`")):
            if key not in self._columns or key in self._buyer.defaults:
                continue
            place = self._columns[key].place
            blank = [row for row in rows if row.cells[place].lower() in NO_VALUE]
            if blank and any(row.cells[place] for row in self._table.head + rows):
                kept = f"where: {{{phrases.as_yaml(self._header(key))}: {{min: 0}}}}"
                others = f" Nor have {len(blank) - 1:,} more." if len(blank) > 1 else ""
                remedy = f"Give one, or write {instead}, or leave such rows out with `{kept}` beside `file`."
                raise self._table.refusal(blank[0].line, f"this row has no `{key}`.{others} {remedy}")
            if blank:
                self._warnings.append(f"the column `{self._header(key)}` is empty, so no option has a `{key}`.")

    def _account_for_prices(self, reader: RowReader, rows: list[Row]) -> None:
        if "cost" not in self._columns:
            return
        if reader.overruled_period:
            self._warnings.append(
                f"prices were read by the header `{self._header('cost')}`, though `{self._header('per')}` says "
                f"`{reader.overruled_period}`. To confirm that, write `columns: {{per: null}}` beside `file`."
            )
        if (
            reader.longest_period
            and re.fullmatch(r"(?i)billing|billed", self._header("per"))
            and "per" not in self._keys.columns
        ):
            self._warnings.append(
                f"where `{self._header('per')}` is `{reader.longest_period}`, the price was taken to be for all of "
                f"that time. To confirm, write `columns: {{per: {self._header('per')}}}` beside `file`. If every "
                "price is per month, write `per: month` and `columns: {per: null}`."
            )
        free = [row.cells[self._name] for row in rows if not re.search("[1-9]", row.cells[self._columns["cost"].place])]
        if free and self._buyer.of_a_vendor and "cost" not in self._buyer.defaults:
            self._warnings.append(
                f"the price of {phrases.some(free)} is zero. If that only means that it is not sold, write "
                f"`where: {{{phrases.as_yaml(self._header('cost'))}: {{min: 1e-9}}}}`."
            )
        if not reader.bare_prices:
            return
        period = self._reading.period
        self._remarks.append(f"taking prices as per {period}")
        hours = quantities.time_unit(period) / quantities.HOUR
        figures = [
            float(found[0].replace(",", "."))
            for each in reader.bare_prices
            if (found := re.search(r"\d+(?:[.,]\d+)?", each))
        ]
        if hours > 1 and any(figures) and (self._buyer.of_a_vendor or median(figures) < 1):
            self._warnings.append(
                f"nothing says what `{self._header('cost')}` is per, so it was taken as per {period}. If it is per "
                f"hour, every cost is {phrases.number(hours)} times as high. Write `per: hour` or `per: {period}`, "
                f"as in `options: {{file: {phrases.as_yaml(self._keys.file)}, per: hour}}`."
            )
