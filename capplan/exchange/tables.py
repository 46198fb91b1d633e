"""Telling which source a table is: an outage log, a price list or traffic."""

from contextlib import suppress
from functools import partial
from typing import Literal

from capplan.errors import InputError
from capplan.exchange.choices import Choices
from capplan.exchange.evidence import Evidence, PriceTable, TrafficExport
from capplan.exchange.finding import Found
from capplan.exchange.formats import outage_table
from capplan.exchange.outages.summary import summary_of
from capplan.exchange.results import ImportedFile
from capplan.reading.data import access_logs, streams
from capplan.reading.data.batches import Row
from capplan.reading.data.filtering import column_of, columns_called
from capplan.reading.data.formats import read_data
from capplan.reading.data.tables import Layout, Table
from capplan.reading.files import File
from capplan.reading.where import Where
from capplan.spec.price_lists import headers
from capplan.spec.price_lists.keys import PriceList
from capplan.spec.traffic import captions, columns

_PRICES = Layout(partial(headers.header_place, PriceList.model_construct()), "Give one option in each row.")


class TableReader:
    def __init__(self, evidence: Evidence, choices: Choices) -> None:
        self._evidence = evidence
        self._choices = choices
        self._filtered: list[Table] = []

    def read(self, found: Found, *, is_data: bool) -> bool:
        """Says whether it is of a known kind. A fault in one that `is_data`, by its name, is an error."""
        file = found.file
        try:
            if streams.format_of(file) == "text" and access_logs.is_access_log(file):
                self.add_traffic(found, is_log_of_requests=True)
                return True
            log = _table(file, outage_table.LAYOUT)
        except InputError:
            if is_data:
                raise
            return False  # such as a picture
        if log and outage_table.is_log(log):
            self.add_log(log)
        elif (prices := self._other_table(file, _PRICES)) and is_price_list(prices):
            self._add(found, "prices")
            self._evidence.prices.append(PriceTable(prices, self._where_for(prices)))
        elif self._is_traffic(found):
            self.add_traffic(found)
        else:
            return False
        return True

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

    def add_log(self, table: Table) -> None:
        log, warnings, notes = outage_table.log_of(table, self._where_for(table), of_units=bool(self._choices.units))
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
        if choices.where and not self._filtered:
            raise InputError.at("where", 0, "it picks the rows of an outage log or a price list, and no file is one.")
        for condition in choices.where:
            if not any(columns_called(table, condition.header) for table in self._filtered):
                column_of(self._filtered[0], condition.header)  # which refuses, and names the nearest
        if choices.units and not any(log.unit_header for log in self._evidence.logs):
            cause = "no outage log has a column that names the unit, such as `node` or `host`."
            raise InputError.at("units", 0, f"{cause} Add that column, or leave this out for a log of whole outages.")
        if choices.log_hours and not self._evidence.logs:
            raise InputError.at("log_period", 0, "it is the time that an outage log covers, and no file is one.")
        if choices.traffic and not self._evidence.traffic:
            raise InputError.at("traffic", 0, "it gives the keys of a traffic file, and no file is one.")


def _table(file: File, layout: Layout) -> Table | None:
    """None where no row is like its header."""
    has_header = False

    def find_header(rows: list[Row]) -> int | None:
        nonlocal has_header
        place = layout.find_header(rows)
        has_header |= place is not None
        return place

    try:
        table = read_data(file, layout._replace(find_header=find_header), None)
    except InputError as error:
        if has_header or "cut off" in str(error):
            raise
        return None
    return table if isinstance(table, Table) else None


def is_price_list(table: Table) -> bool:
    cells = zip(table.header.cells, table.head[0].cells, strict=True)
    return any(headers.resembled_key(header, cell) == "cost" for header, cell in cells)
