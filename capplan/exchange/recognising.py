"""Telling by its content which kind of source each file is, and reading it."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence

from capplan import phrases
from capplan.errors import InputError, Problem
from capplan.exchange import documents, tables
from capplan.exchange.choices import Choices
from capplan.exchange.documents import Document
from capplan.exchange.evidence import Evidence
from capplan.exchange.finding import Found
from capplan.exchange.formats import openslo, pyrra, sloth, statuspage
from capplan.exchange.formats.kubernetes.objects import check_is_complete, is_object, is_read
from capplan.exchange.formats.kubernetes.workloads import replicas_of
from capplan.exchange.formats.trace_files import MAX_TRACE_BYTES, TraceFile, read_traces
from capplan.exchange.objectives import Objective
from capplan.exchange.results import ImportedManifests, ImportedObjective, ImportedObjectives, ImportedTraces
from capplan.reading.data import streams
from capplan.reading.files import File
from capplan.spec.kubernetes import KINDS

_KNOWN_KINDS = (
    "`import` reads Kubernetes manifests; traces of Jaeger, Zipkin and OTLP; outage logs; files of OpenSLO, Sloth and "
    "Pyrra; traffic; and price lists."
)
_SLO_FORMATS = (openslo, pyrra, sloth)
_OBJECTS = re.compile(
    r"""(?m)^[\s{-]*["']?(apiVersion|slos)["']?\s*:|^version: *["']?prometheus/v1|[{,] *apiVersion:"""
)
_JSON_OBJECTS = re.compile(r'"(apiVersion|slos|resolved_at|incidents)"')
_JSON_WITH_NO_VALUE = re.compile(r'\s*[\[{][\s\[{]*("[^"\n]*"?\s*|\]\s*)?\Z')  # empty, or cut off before one
_SERIES = re.compile(r'"(resultType|MetricDataResults|Datapoints)"')
_DATA_ENDINGS = re.compile(r"(?i)\.(json|jsonl|ndjson|ya?ml|csv|tsv|xlsx)(\.gz)?$")
_START_BYTES = 2**20


def evidence_in(found: Sequence[Found], choices: Choices) -> Evidence:
    """Raises `InputError` with the faults of every file."""
    reader = _Reader(choices)
    problems: list[Problem] = []
    for each in found:
        try:
            reader.read(each)
        except InputError as error:
            problems += error.problems
    if problems:
        raise InputError(problems)
    evidence = reader.finished()
    places = {each.file.name: place for place, each in enumerate(found)}
    evidence.sources.sort(key=lambda each: places[each.file])
    return evidence


class _Reader:
    def __init__(self, choices: Choices) -> None:
        self._evidence = Evidence()
        self._tables = tables.TableReader(self._evidence, choices)
        self._slo_documents: dict[str, list[Document]] = {}
        self._other_kinds: Counter[str] = Counter()
        self._skipped: list[str] = []
        self._templates: list[str] = []

    def read(self, found: Found) -> None:
        file = found.file
        large = file._replace(most_bytes=MAX_TRACE_BYTES)
        try:
            form = streams.format_of(large)
            start = next(streams.narrow_blocks(large))[:_START_BYTES].decode(errors="replace")
        except InputError:
            if found.is_named or _DATA_ENDINGS.search(file.name):
                raise
            self._skipped.append(file.name)
            return
        if form == "json" or _JSON_WITH_NO_VALUE.match(start):
            is_known = self._read_json(found, start)
        elif form == "text" and _OBJECTS.search(start):
            is_known = self._read_yaml(found)
        else:
            is_known = self._tables.read(found, form, is_data=bool(_DATA_ENDINGS.search(file.name)))
        if is_known:
            return
        if found.is_named:
            cause = "this file is of no kind that can be imported" if start.strip() else "the file is empty"
            hint = " To refresh a spec, give it as `--into`." if re.search(r"(?m)^tiers:", start) else ""
            if re.search(r"\d\d:\d\d", start) and form != "json":
                hint = " If it is an outage log, name its columns, as in `--log start=Reported --log end=Fixed`."
            raise InputError.at(file.name, 1, f"{cause}.{hint} {_KNOWN_KINDS}")
        self._skipped.append(file.name)

    def _read_json(self, found: Found, start: str) -> bool:
        file = found.file
        if traces := read_traces(file, start):
            self._add_traces(file, traces)
            return True
        if _SERIES.search(start) and not re.search('"apiVersion"', start):
            self._tables.add_traffic(found)
            return True
        if found.is_named and re.fullmatch(
            r'\s*(\[\s*\]|\{\s*"(data|batches|resourceSpans)"\s*:\s*(\[\s*\]|null)[^{]*)\s*', start
        ):
            raise InputError.at(
                file.name, 1, "this reply is empty, with no traces. Check the query and its range of time."
            )
        if not _JSON_OBJECTS.search(start):
            if found.is_named or not re.search(r"[]}]\s*\Z", start):
                documents.check_json(file)
            return False
        read = documents.json_documents(file)
        if pages := list(filter(statuspage.is_page, read)):
            self._tables.add_status_page(pages)
            return True
        return self._add_objects(file, read)

    def _read_yaml(self, found: Found) -> bool:
        name = found.file.name
        if not found.is_named and not re.search(r"(?i)\.(ya?ml|json)(\.gz)?$|/[^./]+$", name):
            return False  # such as a README that shows a manifest, or an editor's backup
        text = documents.yaml_text(found.file)
        try:
            read = documents.yaml_documents(text, name)
        except InputError:
            if found.is_named or not documents.is_template(text):
                raise
            self._templates.append(name)
            return True
        return self._add_objects(found.file, read)

    def _add_traces(self, file: File, read: TraceFile) -> None:
        spans = sum(map(len, read.traces.values()))
        self._evidence.sources.append(ImportedTraces(file.name, "traces", read.format, len(read.traces), spans))
        for trace_id, more in read.traces.items():  # a trace may go on in the next file
            self._evidence.traces.setdefault(trace_id, []).extend(more)
        if read.timeless_spans:
            count = phrases.plural(read.timeless_spans, "span")
            self._evidence.notes.append(f"{file.name}: left out {count} with no start or no end.")

    def _add_objects(self, file: File, read: list[Document]) -> bool:
        for document in read:
            check_is_complete(document)
        of_slos = [each for each in read if any(form.is_own(each) for form in _SLO_FORMATS)]
        objects = [each for each in read if is_object(each) and not any(each is slo for slo in of_slos)]
        if objects:
            workloads = [each for each in objects if each.kind in KINDS and is_read(each)]
            replicas = sum(map(replicas_of, workloads))
            self._evidence.sources.append(ImportedManifests(file.name, "kubernetes", len(workloads), replicas))
            self._evidence.objects += objects
            self._other_kinds.update(each.kind[:60] for each in objects if not is_read(each))
        if of_slos:
            self._slo_documents[file.name] = of_slos
        return bool(objects or of_slos)

    def finished(self) -> Evidence:
        evidence = self._evidence
        self._add_objectives()
        self._tables.check_choices_were_used()
        evidence.notes += self._skipping_notes()
        if self._templates:
            evidence.warnings.append(
                f"skipped {phrases.plural(len(self._templates), 'template')} of a chart, such as {self._templates[0]}. "
                "Render the chart first, as in `helm template CHART | capplan import -`."
            )
        if not evidence.sources:
            found = " ".join(each[0].upper() + each[1:] for each in (*evidence.warnings, *evidence.notes))
            raise InputError.at("FILES...", 0, " ".join(f"there is nothing to import. {found} {_KNOWN_KINDS}".split()))
        return evidence

    def _add_objectives(self) -> None:
        """After every file is read, since an objective may name an indicator in another."""
        others = [each for group in self._slo_documents.values() for each in group]
        for name, group in self._slo_documents.items():
            objectives = [each for document in group for each in _objectives_of(document, others)]
            self._evidence.objectives += objectives
            self._evidence.sources.append(ImportedObjectives(name, "slo", tuple(map(_as_imported, objectives))))

    def _skipping_notes(self) -> Iterator[str]:
        if self._skipped:
            yield (
                f"skipped {phrases.plural(len(self._skipped), 'file')} of no known kind: {phrases.some(self._skipped)}."
            )
        if self._other_kinds:
            count = phrases.plural(self._other_kinds.total(), "Kubernetes object")
            yield (
                f"skipped {count} of other kinds: {phrases.some(kind for kind, _ in self._other_kinds.most_common())}."
            )


def _objectives_of(document: Document, others: Sequence[Document]) -> Iterator[Objective]:
    for form in _SLO_FORMATS:
        if form.is_own(document):
            yield from form.objectives_of(document, others)


def _as_imported(objective: Objective) -> ImportedObjective:
    seconds = objective.indicator.seconds
    return ImportedObjective(
        objective.name,
        objective.service,
        float(objective.share),
        ".".join(objective.key) or None,
        None if seconds is None else float(seconds),
    )
