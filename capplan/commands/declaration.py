"""What a command is made of.

A command is a function from a `Caller` to an `Outcome`. Its docstring is its help. Each further parameter is
annotated with an `Input` or an `Option`, and from those a front end makes its arguments and flags, or its query.
"""

import inspect
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from enum import Enum, IntEnum, auto
from typing import Any, NamedTuple, Protocol

from capplan.reading.files import Files
from capplan.rendering.document import Advised, Page
from capplan.watch import Progress


class Status(IntEnum):
    """As the command line exits with it."""

    OK = 0
    ANSWER_IS_NO = 1
    BAD_INPUT = 2
    STOPPED = 3


class FrontEnd(Enum):
    COMMAND_LINE = auto()
    SERVICE = auto()


class Input(NamedTuple):
    """A file to work on: a path on the command line, or the part of a request that has one of the `roles`.

    One that `repeats` is any number of paths, or every file of a request.
    """

    metavar: str
    help: str
    roles: tuple[str, ...]
    repeats: bool = False


class Source(NamedTuple):
    """What a command gets for an `Input`."""

    read: Callable[[], tuple[str, str]]  # the text, and the name that messages give it
    files: Files  # where the files that it names come from
    folder: str = "."


class Sources(NamedTuple):
    """What a command gets for an `Input` that repeats. `main` is the name of the one that has a role, if any has."""

    given: Sequence[str] | Mapping[str, str | bytes]  # paths, or else contents by name
    main: str | None = None

    @property
    def are_on_disk(self) -> bool:
        return not isinstance(self.given, Mapping)


REQUIRED: Any = object()


class Option(NamedTuple):
    """The flag `--cut-sets`, and the query parameter `cut_sets`, for a command's parameter of that name."""

    help: str
    metavar: str | None = None
    kind: type | tuple[str, ...] = str  # `str`, `int`, `bool`, or the words to choose from
    default: Any = None
    repeats: bool = False
    least: int | None = None
    most: int | None = None
    # From what to call the option in a message, and the value as it was given, to what the command gets.
    read: Callable[[str, Any], Any] | None = None
    name: str | None = None  # where it cannot be the parameter's own
    # Where one front end alone offers it, the command gets None from the other.
    only_in: FrontEnd | None = None
    # On the command line.
    short: str | None = None
    is_positional: bool = False


class Caller(Protocol):
    """What a command needs from its front end."""

    @property
    def format(self) -> str: ...

    @property
    def cores(self) -> int:
        """How many the command may use."""

    def progress(self) -> AbstractContextManager[Progress]:
        """To be held during the work that can be stopped early."""

    def further_file(self, option: str, name: str) -> str | tuple[str, str]:
        """A file that an option names: its path, or else its text and name."""


class Outcome(NamedTuple):
    """A `result` and its `page`; or `text` that is the output as it stands, with or without a result."""

    result: Advised | None = None
    page: Callable[[], Page] | None = None
    text: str | None = None
    status: Status = Status.OK
    # For the command line alone. Pictures are drawn after the page is shown, so that a failure there loses nothing.
    draw: Callable[[], None] | None = None
    messages: Sequence[str] = ()


class Command:
    """`format` is what the command line gives by default. It is None for a command that only prints a text."""

    def __init__(
        self,
        function: Callable[..., Outcome],
        *,
        format: str | None = "text",
        prints_json: bool = False,
        aliases: tuple[str, ...] = (),
    ) -> None:
        self.name = function.__name__.removesuffix("_")  # which a keyword needs
        self.help = inspect.cleandoc(function.__doc__ or "")
        self.summary = self.help.partition("\n")[0]
        self.format = format
        self.prints_json = prints_json
        self.aliases = aliases
        self._function = function

    def _declared(self) -> dict[str, Input | Option]:
        hints = self._function.__annotations__
        return {name: hint.__metadata__[0] for name, hint in hints.items() if name not in ("caller", "return")}

    @property
    def inputs(self) -> dict[str, Input]:
        return {name: each for name, each in self._declared().items() if isinstance(each, Input)}

    def options(self, front_end: FrontEnd) -> dict[str, Option]:
        """Those that it offers, by their names there."""
        options = {each.name or name: each for name, each in self._declared().items() if isinstance(each, Option)}
        return {name: each for name, each in options.items() if each.only_in in (None, front_end)}

    def run(self, caller: Caller, given: Mapping[str, Any], label: Callable[[str], str]) -> Outcome:
        """`given` has a `Source` or `Sources` for each input, and a value for each option that the front end offers.

        `label` gives what messages call an option.
        """
        arguments = {}
        for parameter, declared in self._declared().items():
            if isinstance(declared, Input):
                arguments[parameter] = given[parameter]
                continue
            name = declared.name or parameter
            value = given.get(name)
            arguments[parameter] = declared.read(label(name), value) if declared.read else value
        return self._function(caller, **arguments)
