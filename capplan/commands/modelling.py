"""Commands that work on a model file."""

from pathlib import Path
from typing import Annotated, Any

import capplan
from capplan.commands.declaration import Caller, FrontEnd, Option, Outcome, Status
from capplan.commands.loading import model_from
from capplan.commands.options import (
    UP,
    Also,
    Gate,
    MissionTime,
    ModelInput,
    Net,
    Plot,
    Settings,
    TimeLimit,
    Times,
    Up,
    local,
    output_file,
)
from capplan.limits import DEFAULT_CUT_SETS, MAX_STATES
from capplan.reading.arguments import hours_of
from capplan.rendering.writing import write_file

# What a file's ending says that a conversion is to. YAML holds either of its forms.
_FORMS = {".xml": "open_psa", ".opsa": "open_psa", ".yaml": None, ".yml": None}


def solve(
    caller: Caller,
    source: ModelInput,
    also: Also,
    at: Times,
    window: Annotated[
        float | None, Option("Add the chance of no failure for this long from each time.", "D", read=hours_of)
    ],
    settings: Settings,
    gate: Gate,
    mission_time: MissionTime,
    up: Up,
    net: Net,
    queries: Annotated[list[str], Option("Answer a CSL query.", "QUERY", repeats=True, name="property")],
    properties: Annotated[str | None, Option("Answer the queries in the file of this name.", "FILE")],
    only: Annotated[list[str], Option("Pick from that file, by name or number.", "NAME", repeats=True)],
    cut_sets: Annotated[int, Option("Cut sets to list; 0 skips them.", "N", int, default=DEFAULT_CUT_SETS, least=0)],
    until: Annotated[float | None, Option("Give curves over time, and end them here.", "T", read=hours_of)],
    all_measures: Annotated[bool, Option("Give a large chain's costly measures too.", kind=bool, default=False)],
    max_states: Annotated[int, Option("Refuse a larger model.", "N", int, default=MAX_STATES, least=1)],
    plot: Plot,
    diagram: Annotated[str | None, local("Write its diagram, as .mmd, .md or .dot.", "FILE")],
    time_limit: TimeLimit,
) -> Outcome:
    """Solve a dependability model: availability, MTTF, reliability and more.

    Example: capplan solve model.yaml --at 8760 --set lambda=2e-4
    """
    from capplan.rendering.graphs import WRITERS
    from capplan.rendering.solutions import curve_points, solution_page

    diagram_file = output_file("--diagram", diagram, WRITERS)
    model = model_from(caller, source, settings, also, net, gate=gate, mission_time=mission_time, up=up)
    graph = model.diagram() if diagram_file else None  # one that is too large is refused before the work
    wants_curves = plot is not None or until is not None
    with caller.progress() as progress:
        result = capplan.solve(
            model,
            at=at,
            window=window,
            points=curve_points(
                model.kind, caller.format, is_asked=wants_curves, has_rows=bool(at or queries or properties)
            ),
            until=until,
            properties=queries,
            properties_file=None if properties is None else caller.further_file("properties", properties),
            only=only,
            cut_sets=cut_sets,
            all_measures=all_measures,
            max_states=max_states,
            time_limit=time_limit,
            progress=progress,
        )

    def draw() -> None:
        if diagram_file and graph:
            write_file(diagram_file.path, diagram_file.kind(graph))
        if plot:
            from capplan.rendering.curves import curves_chart

            write_file(plot.path, curves_chart(model.name, result, plot.kind))

    statuses = {"refused": Status.BAD_INPUT, "stopped": Status.STOPPED}
    unanswered = [statuses[answer.status] for answer in result.properties if answer.status in statuses]
    return Outcome(
        result,
        lambda: solution_page(model.name, result),
        status=min(unanswered, default=Status.OK),  # bad input is the first thing to mend
        draw=draw,
        messages=[answer.reason for answer in result.properties if answer.reason],
    )


def convert(
    caller: Caller,
    source: ModelInput,
    also: Also,
    to: Annotated[str | None, Option("blocks, fault_tree or open_psa.", "FORM")],
    output: Annotated[str | None, local("Write it as .yaml or .xml.", "FILE", short="-o")],
    settings: Settings,
    gate: Gate,
    mission_time: MissionTime,
    # No model that takes it can be converted, but the route was released with it.
    up: Annotated[str | None, UP._replace(only_in=FrontEnd.SERVICE)],
) -> Outcome:
    """Turn a block diagram into a fault tree or back, or write Open-PSA.

    Example: capplan convert diagram.yaml -o tree.xml
    """
    file = output_file("--output", output, _FORMS)
    model = model_from(caller, source, settings, also, gate=gate, mission_time=mission_time, up=up)
    form: Any = to.lower().replace("-", "_") if to else file and file.kind
    if not file:
        result = capplan.convert(model, form, folder=source.folder)
        return Outcome(result, text=result.text)
    result = capplan.convert(model, form, folder=str(Path(file.path).parent))
    write_file(file.path, result.text)
    return Outcome(result)
