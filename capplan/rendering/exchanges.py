"""The pages of `import` and `export`."""

from typing import Any

from capplan import phrases
from capplan.exchange.results import (
    Draft,
    Export,
    ImportedManifests,
    ImportedObjectives,
    ImportedOutages,
    ImportedTraces,
    Source,
)
from capplan.rendering.document import Block, Bullets, Cell, Heading, Page, Paragraph, Table, title


def draft_page(draft: Draft, path: str | None, *, is_refresh: bool) -> Page:
    sources = [[each.file, each.kind, _found_in(each)] for each in draft.sources]
    blocks: list[Block] = [
        title(path, "refreshed" if is_refresh else "a draft spec"),
        Table(["File", "Kind", "Found"], sources, "lll"),
    ]
    if draft.latency:
        blocks += [
            Heading("Response times, as measured / as the draft predicts for a quiet hour"),
            _latency_table(draft),
        ]
    if is_refresh:
        blocks += (
            [Heading("Changes"), Bullets(draft.changes)] if draft.changes else [Paragraph("No value has changed.")]
        )
    if path and draft.assumed:
        blocks.append(Paragraph(f"Next, `capplan optimise {path}` says which guesses to measure first."))
    return Page(blocks, Table(["file", "kind", "found"], sources))


def _found_in(source: Source) -> str:
    if isinstance(source, ImportedManifests) and not source.workloads:
        return "no workloads"
    if isinstance(source, ImportedManifests):
        return f"{phrases.plural(source.workloads, 'workload')}, {phrases.plural(source.replicas, 'replica')}"
    if isinstance(source, ImportedTraces):
        return f"{phrases.plural(source.traces, 'trace')} of {source.format}, {phrases.plural(source.spans, 'span')}"
    if isinstance(source, ImportedObjectives):
        return phrases.plural(len(source.objectives), "objective")
    if isinstance(source, ImportedOutages):
        times = {"mttf": source.mttf_hours, "mttr": source.mttr_hours}
        known = (f"{name} {phrases.duration(hours * 3600)}" for name, hours in times.items() if hours)
        return ", ".join([phrases.plural(source.outages, "outage"), *known])
    return ""


def _latency_table(draft: Draft) -> Table:
    percentiles = list(next(iter(draft.latency.values())).measured_seconds)
    rows: list[list[Cell]] = []
    for name, each in draft.latency.items():
        pairs = ((each.measured_seconds[key], each.predicted_seconds[key]) for key in percentiles)
        cells = (" / ".join("none" if time is None else phrases.duration(time) for time in pair) for pair in pairs)
        rows.append([name, f"{each.traces:,}", *cells])
    return Table(["Request", "Traces", *percentiles], rows, "lr" + "r" * len(percentiles))


def export_page(name: str | None, result: Export) -> Page:
    rows = [
        [body["kind"], body["metadata"].get("namespace"), body["metadata"]["name"], _settings_of(body["spec"])]
        for body in result.objects
    ]
    proof = "proven optimal" if result.status == "optimal" else "not proven optimal"
    table = Table(["Kind", "Namespace", "Name", "Sets"], rows, "llll").without_empty_columns()
    return Page(
        [title(name, f"patches for the best design, {proof}"), table],
        Table(["kind", "namespace", "name", "sets"], rows),
    )


def _settings_of(spec: dict[str, Any]) -> str:
    keys = ("replicas", "minReplicas", "maxReplicas", "maxUnavailable", "minAvailable")
    settings = [f"{key} {spec[key]}" for key in keys if key in spec]
    settings += (f"CPU at {each['resource']['target']['averageUtilization']}%" for each in spec.get("metrics", ()))
    return ", ".join([*settings, *(["a spread over zones"] if spec.get("template") else [])])
