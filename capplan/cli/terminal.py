"""What every command shares: its flags, output, progress and way of ending."""

import os
import signal
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any, TypeVar

import typer

import capplan
from capplan.errors import InputError, Stopped
from capplan.phrases import listing
from capplan.reading.arguments import settings_of
from capplan.rendering.document import Advised, Page
from capplan.rendering.formats import render
from capplan.watch import Progress

ANSWER_IS_NO, BAD_INPUT, STOPPED = 1, 2, 3

PICTURES = {".svg": "svg", ".png": "png"}

Kind = TypeVar("Kind")


class FormatChoice(StrEnum):
    text = "text"
    json = "json"
    markdown = "markdown"
    csv = "csv"


SpecPath = Annotated[str, typer.Argument(metavar="SPEC", help="A YAML or JSON spec; - is standard input.")]
FilePath = Annotated[str, typer.Argument(metavar="FILE", help="A spec or a model; - is standard input.")]
FormatFlag = Annotated[FormatChoice, typer.Option("--format", "-f", case_sensitive=False, help="Output format.")]
AtFlag = Annotated[list[str] | None, typer.Option(metavar="T", help="Add the measures at this time; bare is hours.")]
PlotFlag = Annotated[str | None, typer.Option(metavar="FILE", help="Draw the result, as .svg or .png.")]
TimeLimitFlag = Annotated[
    str | None, typer.Option(metavar="T", help="Stop after this long, as in 30s or 5min, with what is known.")
]

WorkersFlag = Annotated[int | None, typer.Option(metavar="N", min=1, max=256, help="Cores to use. [default: all]")]
SchedulerFlag = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")]


SetFlag = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Override a spec's key, as in tiers.web.count=3 (null removes it), or a model's parameter.",
    ),
]
GateFlag = Annotated[str | None, typer.Option(metavar="NAME", help="The top gate of a fault tree.")]
MissionTimeFlag = Annotated[
    str | None, typer.Option(metavar="T", help="When a tree's probability is taken. [default: 8760 in Open-PSA]")
]
UpFlag = Annotated[str | None, typer.Option(metavar="EXPR", help="When a net or a PRISM model is up.")]


def file_type(flag: str, path: str, types: Mapping[str, Kind]) -> Kind:
    """What to write, by the file's ending. Checked before the work, so that none is lost."""
    if (ending := Path(path).suffix.lower()) not in types:
        raise InputError.at(flag, 0, f"`{path}`: cannot tell what to write. End it in {listing(types, 'or')}.")
    if not Path(path).parent.is_dir():
        raise InputError.at(flag, 0, f"`{path}`: its folder does not exist. Make it first.")
    return types[ending]


def load_spec(path: str, settings: list[str] | None) -> "capplan.Spec":
    return capplan.load(path, overrides=settings_of(settings))


def print_advice(result: Advised) -> None:
    for note in result.notes:
        print(f"note: {note}", file=sys.stderr)
    for warning in result.warnings:
        print(f"warning: {warning}", file=sys.stderr)


def streams_are_one() -> bool:
    """As on a terminal."""
    try:
        return os.path.sameopenfile(sys.stdout.fileno(), sys.stderr.fileno())
    except (OSError, ValueError):
        return False


def show(result: Advised, page: Page, form: FormatChoice) -> None:
    """The result holds its own warnings and notes. They are repeated for whoever sees standard error alone."""
    if form == "csv" or not streams_are_one():
        print_advice(result)
    print(render(result, page, form.value), end="", flush=True)


@contextmanager
def watching() -> Iterator[Progress]:
    """Progress for a long job. The first Ctrl-C ends the job with what it has; the second ends it at once."""
    presses = 0
    spinner: Any = None

    def on_interrupt(*_: object) -> None:
        nonlocal presses
        presses += 1
        if presses > 1:
            raise KeyboardInterrupt

    def progress(status: str) -> None:
        nonlocal spinner
        if presses:
            raise Stopped("it was interrupted")
        if sys.stderr.isatty():
            from rich.console import Console
            from rich.text import Text

            if spinner is None:
                spinner = Console(stderr=True).status("")
                spinner.start()
            spinner.update(Text(status))

    previous = signal.signal(signal.SIGINT, on_interrupt)
    try:
        yield progress
    finally:
        signal.signal(signal.SIGINT, previous)
        if spinner:
            spinner.stop()
