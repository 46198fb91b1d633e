"""The `capplan` command."""

import sys
from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated

import typer

import capplan
from capplan.cli import modelling, planning, reviewing, serving, simulating
from capplan.cli.terminal import ANSWER_IS_NO, BAD_INPUT, STOPPED, print_advice
from capplan.errors import InputError, NoDesign, Problem, Stopped
from capplan.reading.files import remembering_inputs

COMMANDS = (
    planning.optimise,
    planning.evaluate,
    planning.tradeoff,
    planning.performability,
    reviewing.report,
    reviewing.diff,
    reviewing.sweep,
    modelling.solve,
    simulating.simulate,
    modelling.convert,
    planning.init,
    planning.validate,
    planning.schema,
    serving.serve,
)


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
    chosen = [command for command in COMMANDS if command.__name__ == wanted]
    for command in chosen or COMMANDS:
        app.command(short_help=(command.__doc__ or "").partition("\n")[0])(command)
    if not chosen:
        app.command("optimize", hidden=True)(planning.optimise)
    return app


def _naming_its_flag(problem: Problem) -> Problem:
    """The library names an argument, such as `cut_sets`, where the command line has `--cut-sets`."""
    if problem.line or not problem.file.isidentifier():
        return problem
    return replace(problem, file=f"--{problem.file.replace('_', '-')}")


def run(arguments: Sequence[str]) -> int:
    """Run one command, and return its exit status."""
    try:
        with remembering_inputs():
            build_app(next(iter(arguments), None))(list(arguments), prog_name="capplan")
    except SystemExit as end:
        return end.code if isinstance(end.code, int) else 0
    except InputError as error:
        print(InputError(map(_naming_its_flag, error.problems)), file=sys.stderr)
        return BAD_INPUT
    except NoDesign as reason:
        print_advice(reason)
        print(reason, file=sys.stderr)
        return ANSWER_IS_NO
    except (Stopped, MemoryError, OSError) as stop:
        print(f"Stopped with no answer: {str(stop) or 'out of memory'}".rstrip(".") + ".", file=sys.stderr)
        return STOPPED
    return 0
