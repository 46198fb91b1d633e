"""Telling which source a table is: an outage log, a price list or traffic."""

import re
from contextlib import suppress
from functools import partial
from typing import Literal

from capplan.errors import InputError
from capplan.exchange.choices import Choices
from capplan.exchange.documents import Document
from capplan.exchange.evidence import Evidence, PriceTable, TrafficExport
from capplan.exchange.finding import Found
from capplan.exchange.formats import outage_table, statuspage
from capplan.exchange.outages.columns import Columns, columns_in, is_log
from capplan.exchange.outages.log import Log
from capplan.exchange.outages.summary import summary_of
from capplan.exchange.results import ImportedFile
from capplan.reading.data import access_logs, streams
from capplan.reading.data.batches import Row
from capplan.reading.data.filtering import column_of, columns_called
from capplan.reading.data.formats import read_data
from capplan.reading.data.tables import Layout, Table
from capplan.reading.files import File
from capplan.reading.records import suggestion
from capplan.reading.where import Where, places_of
from capplan.spec.price_lists import headers
from capplan.spec.price_lists.keys import PriceList
from capplan.spec.traffic import captions, columns

_PRICES = Layout(partial(headers.header_place, PriceList.model_construct()), "Give one option in each row.")


class TableReader:
    def __init__(self, evidence: Evidence, choices: Choices) -> None:
        self._evidence = evidence
        self._choices = choices
        self._filtered: list[Table] = []
        self._log_headers: list[str] = []
        self._lacks: list[InputError] = []

    def read(self, found: Found, form: str, *, is_data: bool) -> bool:
        """Says whether it is of a known kind. A fault in one that `is_data`, by its name, is an error."""
        file = found.file
        sheet = self._choices.log_sheet if form == "workbook" else None
        try:
            if form == "text" and access_logs.is_access_log(file):
                self.add_traffic(found, is_log_of_requests=True)
                return True
            log = _table(file, outage_table.layout_of(self._choices.log_headers), sheet)
        except InputError:
            if is_data:
                raise
            return False  # such as a picture
        if log and (places := self._log_columns(log, is_named=found.is_named)):
            if form == "text":
                _check_last_row(file, log)
            self._add_log(log, places)
        elif (prices := self._other_table(file, _PRICES)) and (priced := _price_headers(prices)):
            self._add(found, "prices")
            self._evidence.prices.append(PriceTable(prices, self._where_for(prices), priced))
        elif self._is_traffic(found):
            self.add_traffic(found)
        else:
            return False
        return True

    def _log_columns(self, table: Table, *, is_named: bool) -> Columns | None:
        """None for a table that is something else. A header that the user has named settles it."""
        named = self._choices.log_headers
        places = columns_in(table.header.cells, named)
        self._log_headers += table.header.cells
        if not places or any(columns_called(table, header) for header in named.values()):
            return places
        return places if is_log(table, places, is_named=is_named) else None

    @staticmethod
    def _other_table(file: File, layout: Layout) -> Table | None:
        """Any text has something like a header for these layouts, and its faults would be quoted."""
        with suppress(InputError):
            return _table(file, layout)
        return None

    def _is_traffic(self, found: Found) -> bool:
        """In a folder, its header must say so, since many a table has a time and a number."""
        is_of_events = self._choices.traffic.get("kind") == "events"
        table = self._other_table(found.file, columns.EVENTS if is_of_events else columns.SAMPLES)
        if not table:
            return False
        places = columns.columns_of(table, [], has_loads=not is_of_events)
        is_over_time = bool(places.times) or places.weight is not None
        is_said = any(captions.names_a_load(cell) for cell in table.header.cells) or table.header.cells[0] == "Label"
        return is_over_time and (bool(places.loads) or is_of_events) and (found.is_named or is_said)

    def add_traffic(self, found: Found, *, is_log_of_requests: bool = False) -> None:
        self._add(found, "traffic")
        self._evidence.traffic.append(TrafficExport(found.file, is_log_of_requests))

    def _add(self, found: Found, kind: Literal["traffic", "prices"]) -> None:
        if found.is_stream:
            cause = f"this holds {kind}, which a spec reads from a file each time."
            raise InputError.at(found.file.name, 1, f"{cause} Save it as one, and name that.")
        self._evidence.sources.append(ImportedFile(found.file.name, kind))

    def add_status_page(self, pages: list[Document]) -> None:
        table = statuspage.table_of(pages, outage_table.REMEDY)
        if table and (places := columns_in(table.header.cells, {})):
            self._add_log(table, places)
        else:
            self._evidence.sources.append(summary_of(Log(pages[0].file, [], []), self._choices))
            self._evidence.warnings.append(f"{pages[0].file} lists no incident, so it adds none.")

    def _add_log(self, table: Table, places: Columns) -> None:
        where = self._where_for(table)
        log, warnings, notes, lack = outage_table.log_of(table, places, where, of_units=bool(self._choices.units))
        self._lacks += filter(None, [lack])
        self._evidence.logs.append(log)
        self._evidence.sources.append(summary_of(log, self._choices))
        self._evidence.warnings += (f"{table.file}: {each}" for each in warnings)
        self._evidence.notes += (f"{table.file}: {each}" for each in notes)

    def _where_for(self, table: Table) -> Where:
        """Each condition is for the tables that have its header."""
        self._filtered.append(table)
        return tuple(each for each in self._choices.where if columns_called(table, each.header))

    def check_choices_were_used(self) -> None:
        choices = self._choices
        if self._lacks and len(self._lacks) == len(self._evidence.logs):  # one part of a log may well have none
            raise self._lacks[0]
        for header in choices.log_headers.values():
            if not places_of(header, self._log_headers):
                raise InputError.at(
                    "log", 0, f"no outage log has a column `{header}`. {suggestion(header, self._log_headers)}"
                )
        if choices.where and not self._filtered:
            raise InputError.at("where", 0, "it picks the rows of an outage log or a price list, and no file is one.")
        for condition in choices.where:
            if not any(columns_called(table, condition.header) for table in self._filtered):
                column_of(self._filtered[0], condition.header)  # which refuses, and names the nearest
        if choices.units and not any(log.unit_header for log in self._evidence.logs):
            cause = "no outage log has a column that names the unit, such as `node` or `host`."
            raise InputError.at(
                "units", 0, f"{cause} Name it with `--log unit=HEADER`, or leave this out for a log of whole outages."
            )
        if choices.log_hours and not self._evidence.logs:
            raise InputError.at("log", 0, "`period` is the time that an outage log covers, and no file is one.")
        if choices.traffic and not self._evidence.traffic:
            raise InputError.at("traffic", 0, "it gives the keys of a traffic file, and no file is one.")


def _table(file: File, layout: Layout, sheet: str | None = None) -> Table | None:
    """None where no row is like its header."""
    has_header = False

    def find_header(rows: list[Row]) -> int | None:
        nonlocal has_header
        place = layout.find_header(rows)
        has_header |= place is not None
        return place

    try:
        table = read_data(file, layout._replace(find_header=find_header), sheet)
    except InputError as error:
        if has_header and "`sheet: " in str(error):
            cause = str(error.problems[0].message).partition(" Say which")[0]
            raise InputError.at(file.name, 1, f"{cause} Say which, with `--log sheet=NAME`.") from None
        if has_header or sheet or "cut off" in str(error):
            raise
        return None
    return table if isinstance(table, Table) else None


def _check_last_row(file: File, table: Table) -> None:
    """One that stops after its start would pass for an outage with no end yet."""
    content = b"".join(streams.narrow_blocks(file))
    last = re.split(rb"[\r\n]", content[-10_000:])[-1]
    cells = 1 + max(map(last.count, (b",", b";", b"\t", b"|")))
    if re.search(rb"\d", last) and cells < len(table.header.cells) and not last.count(b'"') % 2:
        cause = "the last row is short of cells and has no line end, so the file may be cut off."
        raise table.refusal(content.count(b"\n") + 1, f"{cause} Export it again, or complete that row.")


def _price_headers(table: Table) -> list[str]:
    cells = zip(table.header.cells, table.head[0].cells, strict=True)
    return [header for header, cell in cells if headers.resembled_key(header, cell) == "cost"]
