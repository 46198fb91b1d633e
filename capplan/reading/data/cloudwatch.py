"""CloudWatch's exports: the JSON of `get-metric-data` and `get-metric-statistics`, and the console's CSV."""

from array import array
from collections import Counter
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from capplan.arrays import Floats
from capplan.errors import InputError
from capplan.reading.data import moments
from capplan.reading.data.series import Export, Series
from capplan.reading.data.tables import Table

if TYPE_CHECKING:
    from capplan.reading.data.json_documents import ArrayReader, Events

_STATISTICS = ("Sum", "Average", "Maximum", "Minimum", "SampleCount")


class _Datapoints(NamedTuple):
    times: Floats
    values: dict[str, Floats]
    unit: str


def _seconds(written: Any) -> float:
    seconds = moments.seconds_of(written, day_first=False) if isinstance(written, str) else written
    if not isinstance(seconds, int | float):
        raise ValueError(f"the timestamp `{str(written)[:40]}` is not a time. Export the file again.")
    return seconds


def _read_timestamps(events: "Events") -> Floats:
    times = array("d")
    while (event := next(events))[0] != "end_array":
        times.append(_seconds(event[1]))
    return np.frombuffer(times)


def _read_values(events: "Events") -> Floats:
    values = array("d")
    while (event := next(events))[0] != "end_array":
        if event[0] not in ("number", "null"):
            raise ValueError("an item of `Values` is not a number. Export the file again.")
        values.append(np.nan if event[1] is None else event[1])
    return np.frombuffer(values)


def _read_datapoints(events: "Events") -> _Datapoints:
    times = array("d")
    values: dict[str, array[float]] = {}
    unit = key = ""
    for kind, value in events:
        if kind == "end_array":
            break
        if kind == "start_array":
            raise ValueError("an item of `Datapoints` holds a list. Export the file again.")
        if kind == "map_key":
            key = value
        elif key == "Timestamp" and kind in ("string", "number"):
            times.append(_seconds(value))
        elif key == "Unit" and kind == "string":
            unit = value
        elif key in _STATISTICS and kind == "number":
            values.setdefault(key, array("d")).append(value)
    return _Datapoints(np.frombuffer(times), {key: np.frombuffer(each) for key, each in values.items()}, unit)


ARRAY_READERS: "dict[str, ArrayReader]" = {
    "Timestamps": _read_timestamps,
    "Values": _read_values,
    "Datapoints": _read_datapoints,
}


def is_reply(document: Any) -> bool:
    return isinstance(document, dict) and bool(document.keys() & {"MetricDataResults", "Datapoints", "Timestamps"})


def export_of(documents: list[Any], file: str) -> Export:
    """Pages of one query are joined by their `Id` and `Label`."""
    pages: dict[tuple[str, ...], list[Series]] = {}
    statuses = {}
    for document in documents:
        found = _statistics(document) if "Datapoints" in document else []
        for result in document.get("MetricDataResults", [document] if "Timestamps" in document else []):
            labels = {key: str(result.get(key, "")) for key in ("Id", "Label")}
            name = labels["Label"] or labels["Id"]
            found.append(Series(name, labels, [name, labels["Id"]], result["Timestamps"], result["Values"]))
            statuses[name] = result.get("StatusCode", "Complete")  # that of the last page holds
        for series in found:
            if len(series.times) != len(series.values):
                raise InputError.at(file, 1, f"`{series.name}` has not as many values as times. Export it again.")
            pages.setdefault(tuple(series.labels.values()), []).append(series)
    warnings = _incomplete(statuses)
    if documents and documents[-1].get("NextToken") and not warnings:
        warnings.append("the reply has a `NextToken`, so it is only a part, and may miss the peak. Export every page.")
    joined = [_joined(parts) for parts in pages.values()]
    times_named = Counter(each.name for each in joined)
    # Two results may have one label, but not one `Id`.
    named = [
        each._replace(name=each.labels.get("Id") or each.name) if times_named[each.name] > 1 else each
        for each in joined
    ]
    return Export(named, warnings)


def _joined(pages: list[Series]) -> Series:
    times = np.concatenate([page.times for page in pages])
    return pages[0]._replace(times=times, values=np.concatenate([page.values for page in pages]))


def _statistics(document: dict[str, Any]) -> list[Series]:
    points: _Datapoints = document["Datapoints"]
    metric = str(document.get("Label", ""))
    # Of a count, only the sum says how many there were.
    is_count = "Sum" in points.values and points.unit in ("Count", "None", "")
    return [
        Series(
            f"{metric} {statistic}".strip(),
            {"Label": metric, "Statistic": statistic},
            [f"{metric} statistic {statistic} ({points.unit})"],
            points.times,
            points.values[statistic],
        )
        for statistic in (["Sum"] if is_count else points.values)
    ]


def _incomplete(statuses: dict[str, str]) -> list[str]:
    return [
        f"CloudWatch marked `{name}` as {status}, so it may miss the peak. Export it again, with every page."
        for name, status in statuses.items()
        if status not in ("Complete", "")
    ]


def _console_row(table: Table, title: str) -> dict[int, str]:
    """The console's CSV has rows above its header that describe each column."""
    headers = table.header.cells
    if "Label" not in headers:
        return {}
    titles = headers.index("Label")
    rows = [row for row in table.preamble if row.cells[titles : titles + 1] == [title]]
    cells = rows[0].cells[: len(headers)] if rows else []
    return {column: cell for column, cell in enumerate(cells) if column != titles}


def full_labels(table: Table) -> dict[int, str]:
    """By column: the namespace, dimensions, metric, statistic and period."""
    return _console_row(table, "Full label")


def ids(table: Table) -> dict[int, str]:
    return _console_row(table, "Id")


def console_warnings(table: Table) -> list[str]:
    statuses = _console_row(table, "StatusCode")
    return _incomplete({table.header.cells[column]: status for column, status in statuses.items()})
