"""The JSON of a Statuspage's `/api/v2/incidents.json`, or of its management API, as the rows of an outage log."""

from collections.abc import Sequence
from typing import Any

from capplan.exchange.documents import Document, mappings_at, text_at
from capplan.reading.data.batches import Row
from capplan.reading.data.tables import Source, Table

_HEADER = ["start", "end", "name", "impact", "status", "components"]
_LISTS = ("incidents", "scheduled_maintenances")


def is_page(document: Document) -> bool:
    return ("page" in document.body and any(key in document.body for key in _LISTS)) or any(
        _is_incident(each) for each in (document.body, *mappings_at(document.body, "incidents"))
    )


def _is_incident(body: dict[str, Any]) -> bool:
    return "resolved_at" in body and ("created_at" in body or "started_at" in body)


def table_of(pages: Sequence[Document], remedy: str) -> Table | None:
    """An incident has a row for each of its components, whose line is the incident's number. None if there is none."""
    incidents = [
        incident
        for page in pages
        for incident in [each for key in _LISTS for each in mappings_at(page.body, key)] or [page.body]
        if _is_incident(incident)
    ]
    rows = [
        Row(number, [*_cells(incident), text_at(component, "name")])
        for number, incident in enumerate(incidents, start=1)
        for component in mappings_at(incident, "components") or [{}]
    ]
    return Table(Source(pages[0].file, [Row(1, list(_HEADER)), *rows], lambda _: ()), 0, remedy) if rows else None


def _cells(incident: dict[str, Any]) -> list[str]:
    # Maintenance is announced, and so created, long before it starts.
    start = text_at(incident, "scheduled_for") or text_at(incident, "started_at") or text_at(incident, "created_at")
    return [start, *(text_at(incident, key) for key in ("resolved_at", "name", "impact", "status"))]
