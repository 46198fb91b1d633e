"""A command, as the function with arguments and flags that typer takes."""

from collections.abc import Callable
from enum import Enum, StrEnum
from functools import partial
from inspect import Parameter, Signature
from pathlib import Path
from typing import Annotated, Any

import typer

from capplan.cli.terminal import Terminal
from capplan.commands.declaration import REQUIRED, Command, FrontEnd, Input, Option, Source, Sources
from capplan.reading.files import Files, read_file

_FORMAT = Option("Output format.", kind=("text", "json", "markdown", "csv"), short="-f")


def flag_of(name: str) -> str:
    return f"--{name.replace('_', '-')}"


def typer_function(command: Command) -> Callable[..., None]:
    inputs = command.inputs
    options = command.options(FrontEnd.COMMAND_LINE)
    if command.format:
        options["format"] = _FORMAT._replace(default=command.format)

    def function(**values: Any) -> None:
        given: dict[str, Any] = {
            name: Sources(values[name]) if each.repeats else _source(values[name]) for name, each in inputs.items()
        }
        given |= {name: _plain(values[name], option) for name, option in options.items()}
        terminal = Terminal(given.get("format", "text"))
        outcome = command.run(terminal, given, flag_of)
        terminal.show(outcome)
        raise typer.Exit(outcome.status.value)

    parameters = [_argument(name, each) for name, each in inputs.items()]
    parameters += [_flag(name, each) for name, each in options.items()]
    function.__doc__ = command.help
    function.__annotations__ = {each.name: each.annotation for each in parameters}
    function.__signature__ = Signature(parameters)  # type: ignore[attr-defined]
    return function


def _source(path: str) -> Source:
    return Source(partial(read_file, path), Files(), str(Path(path).parent))


def _plain(value: Any, option: Option) -> Any:
    if option.repeats:
        return value or []
    return value.value if isinstance(value, Enum) else value


def _argument(name: str, declared: Input) -> Parameter:
    argument = typer.Argument(metavar=declared.metavar, help=declared.help)
    kind: Any = list[str] if declared.repeats else str
    return Parameter(name, Parameter.KEYWORD_ONLY, annotation=Annotated[kind, argument])


def _choice(words: tuple[str, ...]) -> Any:
    return StrEnum("Choice", words)


def _flag(name: str, option: Option) -> Parameter:
    """An option with no help is hidden."""
    kind: Any = option.kind
    default = option.default
    if isinstance(option.kind, tuple):
        kind = _choice(option.kind)
        default = kind(default)
    if option.repeats:
        kind = list[kind]
    if default is None:
        kind = kind | None
    if option.is_positional:
        declared = typer.Argument(metavar=option.metavar, help=option.help)
    else:
        declared = typer.Option(
            flag_of(name),
            *filter(None, [option.short]),
            metavar=option.metavar,
            help=option.help,
            hidden=not option.help,
            min=option.least,
            max=option.most,
            case_sensitive=False,
        )
    return Parameter(
        name,
        Parameter.KEYWORD_ONLY,
        default=Parameter.empty if default is REQUIRED else default,
        annotation=Annotated[kind, declared],
    )
