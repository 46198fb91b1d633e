"""All that was read from an import's files."""

from dataclasses import dataclass, field
from typing import NamedTuple

from capplan import phrases
from capplan.exchange.documents import Document
from capplan.exchange.objectives import Objective
from capplan.exchange.outages.log import Log
from capplan.exchange.results import Source
from capplan.exchange.traces.spans import Traces
from capplan.reading.data.tables import Table
from capplan.reading.files import File
from capplan.reading.where import Where


class PriceTable(NamedTuple):
    """`price_headers` are those of the columns that may be the price."""

    table: Table
    where: Where
    price_headers: list[str]


class TrafficExport(NamedTuple):
    file: File
    is_log_of_requests: bool = False


@dataclass
class Evidence:
    sources: list[Source] = field(default_factory=list)
    objects: list[Document] = field(default_factory=list)
    traces: Traces = field(default_factory=dict)
    logs: list[Log] = field(default_factory=list)
    objectives: list[Objective] = field(default_factory=list)
    traffic: list[TrafficExport] = field(default_factory=list)
    prices: list[PriceTable] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def files_of(self, kind: str) -> str:
        return some_files([each.file for each in self.sources if each.kind == kind])


def some_files(names: list[str]) -> str:
    """For a comment."""
    first, *others = dict.fromkeys(names)
    return f"{first} and {phrases.plural(len(others), 'other file')}" if others else first
