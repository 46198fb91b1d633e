"""Commands for a capacity review."""

from functools import partial
from typing import Annotated

import capplan
from capplan.commands.declaration import REQUIRED, Caller, Input, Option, Outcome, Source, Status
from capplan.commands.loading import spec_from
from capplan.commands.options import (
    Plot,
    Scheduler,
    SearchMethod,
    Settings,
    SpecInput,
    TimeLimit,
    Workers,
    local,
    output_file,
)
from capplan.reading.arguments import variations
from capplan.rendering.writing import write_file
from capplan.system.compile import compile_spec


def report(
    caller: Caller,
    source: SpecInput,
    output: Annotated[str | None, local("Write it as .html or .md.", "FILE", short="-o")],
    settings: Settings,
    time_limit: TimeLimit,
) -> Outcome:
    """Write the document for a capacity review.

    Example: capplan report spec.yaml -o review.html
    """
    from capplan.rendering.review import review_page
    from capplan.rendering.review_files import IS_HTML

    file = output_file("--output", output, IS_HTML)
    spec = spec_from(source, settings)
    with caller.progress() as progress:
        result = capplan.report(spec, time_limit=time_limit, progress=progress)
    page = partial(review_page, compile_spec(spec), result)
    if not file:
        return Outcome(result, page)
    capplan.write_report(spec, result, file.path)
    # The file takes the place of the text. Another format is printed as well, since it was asked for.
    return Outcome(result, None if caller.format == "text" else page, messages=[f"Wrote {file.path}."])


def diff(
    caller: Caller,
    old: Annotated[Source, Input("OLD", "The spec before the change; - is standard input.", ("old",))],
    new: Annotated[Source, Input("NEW", "The spec after it.", ("new",))],
    settings: Settings,
    time_limit: TimeLimit,
) -> Outcome:
    """Show how design, cost and downtime change between two specs.

    --set applies to both.

    Example: capplan diff main.yaml branch.yaml > comment.md
    """
    from capplan.rendering.comparisons import diff_page

    before = spec_from(old, settings)
    after = spec_from(new, settings)
    with caller.progress() as progress:
        result = capplan.diff(before, after, time_limit=time_limit, progress=progress)
    status = Status.OK if result.meets_targets else Status.ANSWER_IS_NO
    return Outcome(result, lambda: diff_page(compile_spec(after), result), status=status)


def sweep(
    caller: Caller,
    source: SpecInput,
    vary: Annotated[
        dict[str, list[str]],
        Option(
            "Values to try. Use ; if they hold commas.",
            "KEY=A,B",
            default=REQUIRED,
            repeats=True,
            read=lambda _, assignments: variations(assignments),
        ),
    ],
    method: SearchMethod,
    plot: Plot,
    workers: Workers,
    scheduler: Scheduler,
    settings: Settings,
    time_limit: TimeLimit,
) -> Outcome:
    """Optimise each combination of some values.

    Example: capplan sweep spec.yaml --vary demand=500,1000 --vary targets.availability=99.9%,99.99%
    """
    from capplan.cluster import cluster
    from capplan.rendering.comparisons import sweep_page
    from capplan.workers import local_processes

    spec = spec_from(source, settings)
    system = compile_spec(spec)
    with (
        caller.progress() as progress,
        cluster(scheduler, progress) if scheduler else local_processes(workers or caller.cores) as executor,
    ):
        result = capplan.sweep(spec, vary, method=method, executor=executor, time_limit=time_limit, progress=progress)

    def draw() -> None:
        if plot:
            from capplan.rendering.review_charts import sweep_chart

            write_file(plot.path, sweep_chart(system, result, plot.kind))

    status = Status.OK if result.complete else Status.STOPPED
    return Outcome(result, lambda: sweep_page(system, result), status=status, draw=draw)
