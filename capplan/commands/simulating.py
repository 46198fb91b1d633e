"""The `simulate` command."""

from functools import partial
from typing import Annotated, Any

import capplan
from capplan.commands.declaration import Caller, Option, Outcome, Status
from capplan.commands.loading import spec_or_model_from
from capplan.commands.options import (
    Also,
    EitherInput,
    Gate,
    MissionTime,
    Net,
    Plot,
    Scheduler,
    Settings,
    TimeLimit,
    Times,
    Up,
    Workers,
)
from capplan.errors import InputError
from capplan.reading.arguments import flag_value
from capplan.reading.quantities import read_share
from capplan.rendering.writing import write_file

_share_of = partial(flag_value, read=read_share)


def simulate(
    caller: Caller,
    source: EitherInput,
    also: Also,
    at: Times,
    period: Annotated[str, Option("For a spec: month, year, or any length, as in 28d.", "P", default="month")],
    runs: Annotated[int | None, Option("Make just so many runs.", "N", int)],
    precision: Annotated[
        float,
        Option("With no set number of runs, go on until this precise.", "P", default="2%", read=_share_of),
    ],
    seed: Annotated[int, Option("The same seed gives the same result.", "S", int, default=0)],
    method: Annotated[
        Any, Option("How to sample: rare is failure biasing.", kind=("auto", "plain", "rare"), default="auto")
    ],
    settings: Settings,
    gate: Gate,
    mission_time: MissionTime,
    up: Up,
    net: Net,
    plot: Plot,
    workers: Workers,
    scheduler: Scheduler,
    time_limit: TimeLimit,
) -> Outcome:
    """Estimate by simulation what has no formula, such as the chance of missing this month's target.

    Example: capplan simulate spec.yaml --period quarter --seed 1
    """
    from concurrent.futures import ThreadPoolExecutor

    from capplan.cluster import cluster
    from capplan.rendering.simulations import simulation_page

    subject = spec_or_model_from(caller, source, settings, also, net=net, gate=gate, mission_time=mission_time, up=up)
    if plot and not isinstance(subject, capplan.Spec):
        raise InputError.at("--plot", 0, "it draws a spec's downtime in a period. For a model, use `solve --plot`.")
    is_mission = isinstance(subject, capplan.Spec) and bool(subject.mission)
    if plot and is_mission:
        raise InputError.at(
            "--plot", 0, "it draws the downtime in a period, which a `mission` has none of. Leave it out."
        )
    with (
        caller.progress() as progress,
        cluster(scheduler, progress) if scheduler else ThreadPoolExecutor(workers or caller.cores) as executor,
    ):
        result = capplan.simulate(
            subject,
            at=at,
            period=period,
            runs=runs,
            precision=precision,
            seed=seed,
            method=method,
            executor=executor,
            time_limit=time_limit,
            progress=progress,
        )

    def draw() -> None:
        if plot and result.downtime:
            from capplan.rendering.review_charts import risk_chart

            write_file(plot.path, risk_chart(result.downtime, plot.kind, is_partial=not result.complete))

    page = partial(simulation_page, subject.name, result, is_mission=is_mission)
    return Outcome(result, page, status=Status.OK if result.complete else Status.STOPPED, draw=draw)
