"""Commands that read and write other tools' files."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

import capplan
from capplan.commands.declaration import Caller, Input, Option, Outcome, Sources
from capplan.commands.loading import spec_from
from capplan.commands.options import Settings, SpecInput, TimeLimit, local
from capplan.errors import InputError
from capplan.reading.arguments import assignments_of
from capplan.rendering.writing import check_can_write, check_not_an_input, write_file


def _rows_wanted(flag: str, texts: list[str] | None) -> dict[str, list[str]]:
    wanted: dict[str, list[str]] = {}
    for header, values in assignments_of(flag, texts, "impact=major,critical"):
        wanted.setdefault(header, []).extend(value.strip() for value in values.split(","))
    return wanted


def _keys(help: str, example: str) -> Option:
    return Option(help, "KEY=VALUE", repeats=True, read=lambda flag, texts: dict(assignments_of(flag, texts, example)))


def import_(
    caller: Caller,
    files: Annotated[Sources, Input("FILES", "Files and folders; - is standard input.", ("spec",), repeats=True)],
    output: Annotated[str | None, local("Write the spec there. [default: print it]", "FILE", short="-o")],
    into: Annotated[str | None, Option("Refresh this spec, and keep its comments and your edits.", "SPEC")],
    force: Annotated[bool | None, local("Let -o replace a file that exists.", kind=bool, default=False)],
    where: Annotated[
        dict[str, list[str]],
        Option("Keep these rows of an outage log or a price list.", "HEADER=A,B", repeats=True, read=_rows_wanted),
    ],
    units: Annotated[int | None, Option("The size of the fleet, for a log that names its units.", "N", kind=int)],
    log: Annotated[
        dict[str, str],
        _keys(
            "Of an outage log: the header of its start, end, duration, unit or service; its sheet; or its period.",
            "period=2y",
        ),
    ],
    cpu_price: Annotated[str | None, Option("Of a core: a month, or as in 0.03/h.", "PRICE")],
    memory_price: Annotated[str | None, Option("Of a GiB: a month, or as in 0.004/h.", "PRICE")],
    traffic: Annotated[dict[str, str], _keys("A key of the traffic file, as in column=all.", "column=all")],
) -> Outcome:
    """Draft a spec from manifests, traces, outage logs, SLOs, traffic and price lists.

    Each file is told by its content. What none gives is guessed, and listed under `assumed`.

    Example: capplan import k8s/ traces.json incidents.csv slo.yaml traffic.csv -o spec.yaml
    """
    from capplan.rendering.exchanges import draft_page
    from capplan.rendering.formats import as_text

    into = into or files.main
    target = _target(output, into, force=bool(force)) if files.are_on_disk else None
    draft = capplan.import_files(
        files.given,
        into=into,
        path=target,
        where=where,
        units=units,
        log=log,
        cpu_price=cpu_price,
        memory_price=memory_price,
        traffic=traffic,
    )
    page = partial(draft_page, draft, target, is_refresh=bool(into))
    if target:
        write_file(target, draft.text, is_an_update=bool(into) and _is_same_file(target, str(into)))
        return Outcome(draft, page, messages=[f"Wrote {target}."])
    if caller.format != "text":
        return Outcome(draft, page)
    return Outcome(draft, text=draft.text, messages=[f"\n{as_text(block)}" for block in page().blocks[1:]])


def _is_same_file(one: str, other: str) -> bool:
    return Path(one).resolve() == Path(other).resolve()


def _target(output: str | None, into: str | None, *, force: bool) -> str | None:
    """Checked before the work, so that none is lost."""
    if into == "-":
        raise InputError.at("--into", 0, "it takes a file, which it changes. To print the result, add `-o -`.")
    if output == "-" or not output or (into and _is_same_file(output, into)):
        return None if output == "-" else into
    check_can_write("--output", output)
    if into and not _is_same_file(str(Path(output).parent), str(Path(into).parent)):
        cause = "a spec names its data files from its own folder."
        raise InputError.at("--output", 0, f"`{output}`: {cause} Write it beside {into}.")
    if Path(output).is_file() and not force:
        remedy = "To refresh it and keep your edits, give it as --into. To replace it, add --force."
        raise InputError.at(output, 1, f"the file exists. {remedy}")
    return output


def export(
    caller: Caller,
    source: SpecInput,
    to: Annotated[Any, Option("What to write it for.", kind=("kubernetes",), default="kubernetes")],
    output: Annotated[str | None, local("Write the patches there. [default: print them]", "FILE", short="-o")],
    kustomize: Annotated[str | None, local("Write them as a Kustomize component in this folder.", "FOLDER")],
    settings: Settings,
    time_limit: TimeLimit,
) -> Outcome:
    """Write the optimum as patches for Kubernetes.

    Example: capplan export spec.yaml --to kubernetes -o patches.yaml
    """
    from capplan.rendering.exchanges import export_page

    output = None if output == "-" else output
    for flag, path in (("--output", output), ("--kustomize", kustomize)):
        if path:
            check_can_write(flag, path, is_a_folder=flag == "--kustomize")
    spec = spec_from(source, settings)
    with caller.progress() as progress:
        result = capplan.export(spec, to, time_limit=time_limit, progress=progress)
    files = {output: result.text} if output else {}
    if kustomize:
        files |= {str(Path(kustomize, name)): text for name, text in result.kustomize.items()}
    if not files and caller.format == "text":
        return Outcome(result, text=result.text)
    _write_patches(files, kustomize)
    return Outcome(result, partial(export_page, spec.name, result), messages=[f"Wrote {path}." for path in files])


def _write_patches(files: dict[str, str], folder: str | None) -> None:
    """Never over a user's own manifests, which may well have these names."""
    from capplan.exchange.exporting import SIGNATURE

    for path in files:
        check_not_an_input(path)
        old = Path(path).read_bytes() if Path(path).is_file() else b""
        if (b"apiVersion" in old or (old and folder)) and SIGNATURE.encode() not in old[:200]:
            cause = "the file has manifests that are not from an earlier export."
            raise InputError.at(path, 1, f"{cause} Give another name, or remove it.")
    if folder:
        Path(folder).mkdir(exist_ok=True)
    for path, text in files.items():
        write_file(path, text)
