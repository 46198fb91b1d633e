"""The `capplan` command."""

import sys
from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated

import typer

import capplan
from capplan.cli.flags import flag_of, typer_function
from capplan.cli.serving import SERVE
from capplan.cli.terminal import print_advice
from capplan.commands.declaration import Status
from capplan.commands.table import COMMANDS
from capplan.errors import InputError, NoDesign, Problem, Stopped
from capplan.reading.files import remembering_inputs
from capplan.rendering.formats import as_text
from capplan.rendering.remedies import cost_caption, remedy_blocks


def _print_version(asked: bool) -> None:
    if asked:
        print(f"capplan {capplan.__version__}")
        raise typer.Exit


def _top(
    _version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Find the cheapest redundancy that meets your targets, with a proof.

    Start with `capplan init`, then `capplan optimise spec.yaml`.
    """


def build_app(wanted: str | None = None) -> typer.Typer:
    """Every command, or only the `wanted` one, since building each takes a part of the start-up time."""
    app = typer.Typer(
        callback=_top,
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    commands = [*COMMANDS.values(), SERVE]
    chosen = [command for command in commands if wanted in (command.name, *command.aliases)]
    for command in chosen or commands:
        function = typer_function(command)
        app.command(command.name, short_help=command.summary)(function)
        for alias in command.aliases:
            app.command(alias, hidden=True)(function)
    return app


def _naming_its_flag(problem: Problem) -> Problem:
    """The library names an argument, such as `cut_sets`, where the command line has `--cut-sets`."""
    if problem.line or not problem.file.isidentifier():
        return problem
    return replace(problem, file=flag_of(problem.file))


def run(arguments: Sequence[str]) -> int:
    """Run one command, and return its exit status."""
    try:
        with remembering_inputs():
            build_app(next(iter(arguments), None))(list(arguments), prog_name="capplan")
    except SystemExit as end:
        return end.code if isinstance(end.code, int) else 0
    except InputError as error:
        print(InputError(map(_naming_its_flag, error.problems)), file=sys.stderr)
        return Status.BAD_INPUT.value
    except NoDesign as reason:
        print_advice(reason)
        print(reason, file=sys.stderr)
        for block in remedy_blocks(reason.remedies, [cost_caption(each) for each in reason.remedies]):
            print(as_text(block), file=sys.stderr)
        return Status.ANSWER_IS_NO.value
    except (Stopped, MemoryError, OSError) as stop:
        print(f"Stopped with no answer: {str(stop) or 'out of memory'}".rstrip(".") + ".", file=sys.stderr)
        return Status.STOPPED.value
    return 0
