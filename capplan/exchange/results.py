"""What `import` and `export` give. Field names are the JSON keys."""

from dataclasses import dataclass
from typing import Any, Literal

from capplan.evaluation.results import Design


@dataclass(frozen=True)
class ImportedFile:
    file: str
    kind: Literal["kubernetes", "traces", "outages", "slo", "traffic", "prices"]


@dataclass(frozen=True)
class ImportedManifests(ImportedFile):
    workloads: int
    replicas: int


@dataclass(frozen=True)
class ImportedTraces(ImportedFile):
    format: str
    traces: int
    spans: int


@dataclass(frozen=True)
class ImportedOutages(ImportedFile):
    """After overlaps are merged. Each interval is of 95%. One outage alone gives no `mttf_hours`."""

    outages: int
    downtime_hours: float
    mttf_hours: float | None
    mttr_hours: float | None
    mttf_interval_hours: tuple[float, float] | None
    mttr_interval_hours: tuple[float, float] | None


@dataclass(frozen=True)
class ImportedObjective:
    """`target` is the key that it stands for, such as `latency.p99`; None where it has none."""

    name: str
    service: str
    share: float
    target: str | None
    seconds: float | None


@dataclass(frozen=True)
class ImportedObjectives(ImportedFile):
    objectives: tuple[ImportedObjective, ...]


Source = ImportedManifests | ImportedTraces | ImportedOutages | ImportedObjectives | ImportedFile


@dataclass(frozen=True)
class Latency:
    """Of one kind of request, by percentile. The prediction is for a quiet hour, in which nothing queues or fails."""

    traces: int
    measured_seconds: dict[str, float]
    predicted_seconds: dict[str, float | None]


@dataclass(frozen=True)
class Draft:
    """A spec as `text`, and the same as data. `changes` says what was done to a spec that it went into."""

    text: str
    spec: dict[str, Any]
    assumed: tuple[str, ...]
    sources: tuple[Source, ...]
    latency: dict[str, Latency]
    changes: tuple[str, ...]
    warnings: tuple[str, ...]
    notes: tuple[str, ...]


@dataclass(frozen=True)
class Export(Design):
    """The objects as one YAML `text`, and the same as data. `kustomize` has the files of a component, by name."""

    status: Literal["optimal", "feasible"]
    text: str
    objects: tuple[dict[str, Any], ...]
    kustomize: dict[str, str]
    warnings: tuple[str, ...]
    notes: tuple[str, ...]
