"""The inputs and options that several commands have."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Generic, NamedTuple, TypeVar

from capplan.commands.declaration import FrontEnd, Input, Option, Source
from capplan.errors import InputError
from capplan.phrases import listing
from capplan.reading.arguments import hours_of, seconds_of, settings_of, times_of
from capplan.rendering.writing import check_can_write

Kind = TypeVar("Kind")


class OutputFile(NamedTuple, Generic[Kind]):
    path: str
    kind: Kind


def output_file(flag: str, path: str | None, kinds: Mapping[str, Kind]) -> OutputFile[Kind] | None:
    """What to write, by the file's ending. Checked before the work, so that none is lost."""
    if not path:
        return None
    ending = Path(path).suffix.lower()
    if ending not in kinds:
        raise InputError.at(flag, 0, f"`{path}`: cannot tell what to write. End it in {listing(kinds, 'or')}.")
    check_can_write(flag, path)
    return OutputFile(path, kinds[ending])


def local(help: str, metavar: str | None = None, **more: Any) -> Option:
    """An option that writes a file or picks a machine, which no request may do."""
    return Option(help, metavar, only_in=FrontEnd.COMMAND_LINE, **more)


def _picture(flag: str, path: str | None) -> OutputFile[str] | None:
    return output_file(flag, path, {".svg": "svg", ".png": "png"})


SpecInput = Annotated[Source, Input("SPEC", "A YAML or JSON spec; - is standard input.", ("spec", "file"))]
ModelInput = Annotated[Source, Input("MODEL", "A model file; - is standard input.", ("model", "file"))]
EitherInput = Annotated[Source, Input("FILE", "A spec or a model; - is standard input.", ("file", "spec", "model"))]

Settings = Annotated[
    dict[str, str],
    Option(
        "Override a spec's key, as in tiers.web.count=3 (null removes it), or a model's parameter.",
        "KEY=VALUE",
        repeats=True,
        read=lambda _, assignments: settings_of(assignments),
        name="set",
    ),
]
TimeLimit = Annotated[
    float | None, Option("Stop after this long, as in 30s or 5min, with what is known.", "T", read=seconds_of)
]
SearchMethod = Annotated[
    Any, Option("How to search. All are exact.", kind=("auto", "enumerate", "ilp"), default="auto")
]
Times = Annotated[
    list[float], Option("Add the measures at this time; bare is hours.", "T", repeats=True, read=times_of)
]

Gate = Annotated[str | None, Option("The top gate of a fault tree.", "NAME")]
MissionTime = Annotated[
    float | None, Option("When a tree's probability is taken. [default: 8760 in Open-PSA]", "T", read=hours_of)
]
Net = Annotated[str | None, Option("Which of a file's Petri nets to take.", "NAME")]
Also = Annotated[list[str], Option("The other files of an Open-PSA model.", "MORE", repeats=True, is_positional=True)]
UP = Option("When a net or a PRISM model is up.", "EXPR")
Up = Annotated[str | None, UP]

Plot = Annotated[OutputFile[str] | None, local("Draw the result, as .svg or .png.", "FILE", read=_picture)]
Workers = Annotated[int | None, local("Cores to use. [default: all]", "N", kind=int, least=1, most=256)]
Scheduler = Annotated[str | None, local("Run on this Dask scheduler's workers.", "ADDRESS")]
