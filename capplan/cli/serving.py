"""The `serve` command."""

import os
from typing import Annotated

import typer

from capplan.cli.terminal import WorkersFlag
from capplan.reading.arguments import seconds_of


def serve(
    host: Annotated[str, typer.Option(metavar="ADDRESS", help="Where to listen.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(metavar="N", min=0, max=65535, help="0 picks a free one.")] = 8000,
    workers: WorkersFlag = None,
    time_limit: Annotated[str, typer.Option(metavar="T", help="Longest that one job may take.")] = "60s",
    memory_limit: Annotated[int, typer.Option(metavar="MB", min=200, help="Most that one worker may hold.")] = 2000,
    queue: Annotated[int, typer.Option(metavar="N", min=0, help="Most requests that may wait.")] = 64,
    allow_host: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="On loopback, a name that a proxy uses.")
    ] = None,
    no_token: Annotated[bool, typer.Option("--no-token", help="Listen beyond loopback without CAPPLAN_TOKEN.")] = False,
) -> None:
    """Start the HTTP API, and a page to plan in.

    Example: capplan serve --port 8080
    """
    from capplan.service.server import listen
    from capplan.service.settings import Settings
    from capplan.workers import cores

    settings = Settings(
        host=host,
        workers=workers or min(cores(), 15) + 1,
        seconds=seconds_of("--time-limit", time_limit) or 0,
        megabytes=memory_limit,
        queue=queue,
        token=os.environ.get("CAPPLAN_TOKEN", "").strip() or None,
        other_hosts=tuple(name.lower() for name in allow_host or ()),
    )
    listen(settings, port, is_token_waived=no_token)
