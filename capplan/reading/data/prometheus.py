"""The reply of Prometheus's `query_range`, which Thanos, Mimir, VictoriaMetrics and Loki share."""

from array import array
from typing import Any

import numpy as np

from capplan.arrays import Floats
from capplan.errors import InputError
from capplan.reading.data.json_documents import ArrayReader, Events
from capplan.reading.data.series import Export, Series


def _read_pairs(events: Events) -> Floats:
    """`[[time, "value"], ...]` as an array of two columns."""
    numbers = array("d")
    try:
        while (kind := next(events)[0]) != "end_array":
            numbers.append(float(next(events)[1]))
            numbers.append(float(next(events)[1]))
            if kind != "start_array" or next(events)[0] != "end_array":
                raise ValueError
    except InputError:
        raise
    except (TypeError, ValueError):
        raise ValueError("a sample under `values` is not a time and a number. Export a metric query.") from None
    return np.frombuffer(numbers).reshape(-1, 2)


ARRAY_READERS: dict[str, ArrayReader] = {"values": _read_pairs}


def is_reply(document: Any) -> bool:
    if not isinstance(document, dict):
        return False
    data = document.get("data", document)
    # `promtool query range -o json`, and `jq .data.result`, give the series alone.
    return "errorType" in document or "metric" in document or (isinstance(data, dict) and "result" in data)


def export_of(documents: list[Any], file: str) -> Export:
    """Pages of a long range, each with the same series, are joined."""
    parts: dict[tuple[tuple[str, str], ...], list[Floats]] = {}
    warnings = []
    for document in documents:
        if "errorType" in document:
            cause = f"Prometheus sent an error, and no samples: {str(document.get('error'))[:200].rstrip('.')}."
            raise InputError.at(file, 1, f"{cause} Mend the query, and export it again.")
        for warning in document.get("warnings") or ():
            warnings.append(f"Prometheus warned that the reply may be wrong: {str(warning)[:200].rstrip('.')}.")
        for result in [document] if "metric" in document else document.get("data", document)["result"] or ():
            if not isinstance(result, dict) or "values" not in result:
                cause = "this reply is of one instant, so it has no samples over time."
                raise InputError.at(file, 1, f"{cause} Export it from `/api/v1/query_range`.")
            labels = tuple(sorted((key, str(value)) for key, value in result.get("metric", {}).items()))
            parts.setdefault(labels, []).append(result["values"])
    return Export([_series(dict(labels), pairs) for labels, pairs in parts.items()], warnings)


def _series(labels: dict[str, str], pages: list[Floats]) -> Series:
    pairs = pages[0] if len(pages) == 1 else np.concatenate(pages)
    metric = labels.get("__name__", "")
    selector = ",".join(f'{key}="{value}"' for key, value in labels.items() if key != "__name__")
    name = f"{metric}{{{selector}}}" if selector else metric
    return Series(name, labels, [f"{metric}{{}}"], pairs[:, 0], pairs[:, 1])
