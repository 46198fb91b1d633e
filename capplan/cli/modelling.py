"""Commands that work on a model file."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

import capplan
from capplan.cli.terminal import (
    BAD_INPUT,
    PICTURES,
    STOPPED,
    AtFlag,
    FormatChoice,
    FormatFlag,
    GateFlag,
    MissionTimeFlag,
    PlotFlag,
    SetFlag,
    TimeLimitFlag,
    UpFlag,
    file_type,
    print_advice,
    show,
    watching,
)
from capplan.reading.arguments import hours_of, seconds_of, settings_of, times_of
from capplan.rendering.formats import as_json
from capplan.rendering.writing import write_file

ModelPath = Annotated[str, typer.Argument(metavar="MODEL", help="A model file; - is standard input.")]
_FORMS = {".xml": "open_psa", ".opsa": "open_psa", ".yaml": None, ".yml": None}


def _load(
    path: str, settings: list[str] | None, gate: str | None, mission_time: str | None, up: str | None = None
) -> "capplan.Model":
    hours = hours_of("--mission-time", mission_time)
    return capplan.load_model(path, settings_of(settings), gate=gate, mission_time=hours, up=up)


def solve(
    path: ModelPath,
    at: AtFlag = None,
    window: Annotated[
        str | None, typer.Option(metavar="D", help="Add the chance of no failure for D from each --at.")
    ] = None,
    settings: SetFlag = None,
    gate: GateFlag = None,
    mission_time: MissionTimeFlag = None,
    up: UpFlag = None,
    properties: Annotated[
        list[str] | None, typer.Option("--property", metavar="QUERY", help="Answer a CSL query.")
    ] = None,
    properties_file: Annotated[
        str | None, typer.Option("--properties", metavar="FILE", help="Answer a file of them.")
    ] = None,
    only: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Pick from that file, by name or number.")
    ] = None,
    cut_sets: Annotated[int, typer.Option(metavar="N", min=0, help="Cut sets to list; 0 skips them.")] = 20,
    until: Annotated[str | None, typer.Option(metavar="T", help="Where the curves of --plot and CSV end.")] = None,
    all_measures: Annotated[
        bool, typer.Option("--all-measures", help="Give a large chain's costly measures too.")
    ] = False,
    max_states: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Refuse a larger model. [default: 5000000]")
    ] = None,
    plot: PlotFlag = None,
    diagram: Annotated[
        str | None, typer.Option(metavar="FILE", help="Write its diagram, as .mmd, .md or .dot.")
    ] = None,
    time_limit: TimeLimitFlag = None,
    form: FormatFlag = FormatChoice.text,
) -> None:
    """Solve a dependability model: availability, MTTF, reliability and more.

    Example: capplan solve model.yaml --at 8760 --set lambda=2e-4
    """
    from capplan.models.base import MAX_STATES
    from capplan.rendering.graphs import WRITERS
    from capplan.rendering.solutions import curve_points, solution_page

    picture = plot and file_type("--plot", plot, PICTURES)
    writer = file_type("--diagram", diagram, WRITERS) if diagram else None
    model = _load(path, settings, gate, mission_time, up)
    graph = model.diagram() if diagram else None
    with watching() as progress:
        result = capplan.solve(
            model,
            at=times_of("--at", at),
            window=hours_of("--window", window),
            points=curve_points(
                model.kind, form, is_asked=bool(plot or until), has_rows=bool(at or properties or properties_file)
            ),
            until=hours_of("--until", until),
            properties=properties or (),
            properties_file=properties_file,
            only=only or (),
            cut_sets=cut_sets,
            all_measures=all_measures,
            max_states=max_states or MAX_STATES,
            time_limit=seconds_of("--time-limit", time_limit),
            progress=progress,
        )
    show(result, solution_page(model.name, result), form)
    if diagram and writer and graph:
        write_file(diagram, writer(graph))
    if plot and picture:
        from capplan.rendering.curves import curves_chart

        write_file(plot, curves_chart(model.name, result, picture))
    statuses = {answer.status for answer in result.properties}
    for answer in (answer for answer in result.properties if answer.reason):
        print(answer.reason, file=sys.stderr)
    raise typer.Exit(BAD_INPUT if "refused" in statuses else STOPPED if "stopped" in statuses else 0)


def convert(
    path: ModelPath,
    to: Annotated[str | None, typer.Option(metavar="FORM", help="blocks, fault_tree or open_psa.")] = None,
    output: Annotated[
        str | None, typer.Option("--output", "-o", metavar="FILE", help="Write it as .yaml or .xml.")
    ] = None,
    settings: SetFlag = None,
    gate: GateFlag = None,
    mission_time: MissionTimeFlag = None,
    form: FormatFlag = FormatChoice.text,
) -> None:
    """Turn a block diagram into a fault tree or back, or write Open-PSA.

    Example: capplan convert diagram.yaml -o tree.xml
    """
    by_ending = file_type("--output", output, _FORMS) if output else None
    target: Any = to.lower().replace("-", "_") if to else by_ending
    result = capplan.convert(_load(path, settings, gate, mission_time), target, folder=str(Path(output or path).parent))
    print_advice(result)
    if output:
        write_file(output, result.text)
    if form == "json":
        sys.stdout.write(as_json(result))
    elif not output:
        sys.stdout.write(result.text)
