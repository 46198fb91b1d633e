"""`import`: a spec drafted from a team's own files, or refreshed from them."""

import gc
import json
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.error import YAMLError

from capplan.errors import InputError
from capplan.exchange.choices import choices_of
from capplan.exchange.drafting.assembling import assemble
from capplan.exchange.drafting.outline import Outline
from capplan.exchange.drafting.probes import Destination
from capplan.exchange.drafting.text import new_text, refreshed_text
from capplan.exchange.finding import Given, files_in
from capplan.exchange.recognising import evidence_in
from capplan.exchange.results import Draft
from capplan.exchange.writing.checksums import Checksums
from capplan.reading.files import File, Files
from capplan.reading.yaml_tree import mended, read_yaml

_NAMELESS = "<draft>"


def import_files(
    files: Given,
    *,
    into: str | Path | None = None,
    path: str | Path | None = None,
    where: Mapping[str, str | Sequence[str]] | None = None,
    units: int | None = None,
    log: Mapping[str, str] | None = None,
    cpu_price: str | float | None = None,
    memory_price: str | float | None = None,
    traffic: Mapping[str, str] | None = None,
) -> Draft:
    """Draft a spec from manifests, traces, outage logs, SLOs, traffic and price lists. Nothing is written.

    `files` are the paths of files and folders; or each file's content by its name, and then the disk is not read.
    `into` is a spec to refresh, by its path or its name among those. `path` is where the draft will be saved, since
    it names its data files from there. The rest are the command's flags. Raises `InputError`.
    """
    choices = choices_of(where or {}, units, log or {}, {"cpu": cpu_price, "memory": memory_price}, traffic or {})
    given = files if isinstance(files, Mapping) else None
    name = None if (place := into or path) is None else os.fspath(place)
    destination = Destination(name or _NAMELESS, Files(given), is_a_file=bool(name))
    old, line_end = _spec_text(os.fspath(into), given) if into else ("", "\n")
    tree = _tree_of(old, destination.name)
    with _without_garbage_collection():
        evidence = evidence_in(files_in([files] if isinstance(files, str | Path) else files, name), choices)
        outline = Outline(tree, Checksums(old), [each.file for each in evidence.sources])
        latency = assemble(outline, evidence, choices, destination)
    text = new_text(outline, old) if outline.is_new else refreshed_text(outline, old, destination.name)
    system = destination.system_in(text)
    warnings = [*evidence.warnings, *outline.warnings, *outline.conflict_warnings(), *system.reading_warnings]
    return Draft(
        text=text.replace("\n", line_end),
        spec=_as_data(text, destination.name),
        assumed=tuple(outline.assumed),
        sources=tuple(evidence.sources),
        latency=latency,
        changes=tuple(outline.changes()),
        warnings=tuple(dict.fromkeys(warnings)),
        notes=tuple(dict.fromkeys([*evidence.notes, *outline.notes, *system.notes])),
    )


def _spec_text(name: str, given: Mapping[str, str | bytes] | None) -> tuple[str, str]:
    """With the way that its lines end."""
    if given is not None and name not in given:
        raise InputError.at("into", 0, f"the file `{name}` was not given. Send it along with the others.")
    file = File(name, None if given is None else given[name])
    with file.open() as stream:
        has_returns = b"\r" in stream.read(2000)
    return file.text(), "\r\n" if has_returns else "\n"


def _tree_of(text: str, name: str) -> dict[str, Any]:
    if all(line.lstrip().startswith("#") for line in text.splitlines() if line.strip()):
        return {}
    tree, problems = read_yaml(text, name)
    if problems:
        raise InputError(problems)
    if "apiVersion" in tree or "kind" in tree:
        raise InputError.at(name, 1, "this file is not a spec, so nothing is imported into it. Give a spec, or use -o.")
    return tree


@contextmanager
def _without_garbage_collection() -> Iterator[None]:
    """Spans make no cycles, and looking for some among them takes as long as reading them."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def _as_data(text: str, name: str) -> dict[str, Any]:
    """As any YAML parser gives it; or with every scalar as text, if it needs the leniency of a spec's reader."""
    try:
        return dict(json.loads(json.dumps(YAML(typ="safe").load(mended(text, name)), default=str)))
    except (YAMLError, TypeError, ValueError):
        return dict(read_yaml(text, name)[0])
