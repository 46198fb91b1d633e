"""Commands for a capacity review."""

import sys
from typing import Annotated

import typer

import capplan
from capplan.cli.planning import MethodChoice, MethodFlag
from capplan.cli.terminal import (
    ANSWER_IS_NO,
    PICTURES,
    FormatChoice,
    FormatFlag,
    PlotFlag,
    SchedulerFlag,
    SetFlag,
    SpecPath,
    TimeLimitFlag,
    WorkersFlag,
    file_type,
    load_spec,
    print_advice,
    show,
    watching,
)
from capplan.reading.arguments import seconds_of, variations
from capplan.rendering.writing import write_file


def report(
    path: SpecPath,
    output: Annotated[
        str | None, typer.Option("--output", "-o", metavar="FILE", help="Write it as .html or .md.")
    ] = None,
    settings: SetFlag = None,
    time_limit: TimeLimitFlag = None,
    form: FormatFlag = FormatChoice.text,
) -> None:
    """Write the document for a capacity review.

    Example: capplan report spec.yaml -o review.html
    """
    from capplan.rendering.review import review_page
    from capplan.rendering.review_files import IS_HTML

    if output:
        file_type("--output", output, IS_HTML)
    spec, seconds = load_spec(path, settings), seconds_of("--time-limit", time_limit)
    with watching() as progress:
        result = capplan.report(spec, time_limit=seconds, progress=progress)
    if output:
        capplan.write_report(spec, result, output)
        print(f"Wrote {output}.", file=sys.stderr)
    if output and form == "text":
        print_advice(result)
    else:
        show(result, review_page(spec, result), form)


def diff(
    old: Annotated[str, typer.Argument(metavar="OLD", help="The spec before the change; - is standard input.")],
    new: Annotated[str, typer.Argument(metavar="NEW", help="The spec after it.")],
    settings: SetFlag = None,
    time_limit: TimeLimitFlag = None,
    form: FormatFlag = FormatChoice.markdown,
) -> None:
    """Show how design, cost and downtime change between two specs.

    --set applies to both.

    Example: capplan diff main.yaml branch.yaml > comment.md
    """
    from capplan.rendering.comparisons import diff_page

    before, after, seconds = load_spec(old, settings), load_spec(new, settings), seconds_of("--time-limit", time_limit)
    with watching() as progress:
        result = capplan.diff(before, after, time_limit=seconds, progress=progress)
    show(result, diff_page(after, result), form)
    raise typer.Exit(0 if result.meets_targets else ANSWER_IS_NO)


def sweep(
    path: SpecPath,
    vary: Annotated[list[str], typer.Option(metavar="KEY=A,B", help="Values to try. Use ; if they hold commas.")],
    method: MethodFlag = MethodChoice.auto,
    plot: PlotFlag = None,
    workers: WorkersFlag = None,
    scheduler: SchedulerFlag = None,
    settings: SetFlag = None,
    time_limit: TimeLimitFlag = None,
    form: FormatFlag = FormatChoice.text,
) -> None:
    """Optimise each combination of some values.

    Example: capplan sweep spec.yaml --vary demand=500,1000 --vary targets.availability=99.9%,99.99%
    """
    from capplan.rendering.comparisons import sweep_page
    from capplan.workers import cluster, cores, local_processes

    picture, spec = plot and file_type("--plot", plot, PICTURES), load_spec(path, settings)
    values, seconds = variations(vary), seconds_of("--time-limit", time_limit)
    with watching() as progress, cluster(scheduler) if scheduler else local_processes(workers or cores()) as executor:
        result = capplan.sweep(
            spec, values, method=method.value, executor=executor, time_limit=seconds, progress=progress
        )
    show(result, sweep_page(spec, result), form)
    if plot and picture:
        from capplan.rendering.review_charts import sweep_chart

        write_file(plot, sweep_chart(spec, result, picture))
