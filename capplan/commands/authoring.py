"""Commands that help to write a file."""

import json
from pathlib import Path
from typing import Annotated

import capplan
from capplan.commands.declaration import Caller, Outcome
from capplan.commands.loading import spec_or_model_from
from capplan.commands.options import Also, EitherInput, Net, Settings, local
from capplan.errors import InputError
from capplan.rendering.writing import write_file


def init(
    caller: Caller,
    path: Annotated[
        str | None, local("Where to write it; - is standard output.", "FILE", default="spec.yaml", is_positional=True)
    ],
    output: Annotated[str | None, local("The same as FILE.", "FILE", short="-o")],
    force: Annotated[bool | None, local("Replace the file if it exists.", kind=bool, default=False)],
) -> Outcome:
    """Write a commented starter spec.

    Example: capplan init shop.yaml
    """
    text = capplan.init()
    target = output or path
    if target is None or target == "-":
        return Outcome(text=text)
    if Path(target).exists() and not force:
        raise InputError.at(target, 1, "the file exists. Give another name, or add --force to replace it.")
    write_file(target, text)
    return Outcome(text=f"Wrote {target}. Edit it, then run: capplan optimise {target}\n")


def validate(caller: Caller, source: EitherInput, also: Also, settings: Settings, net: Net) -> Outcome:
    """Check a file, and show each value as it was understood.

    Example: capplan validate spec.yaml
    """
    from capplan.rendering.inputs import validation_page

    subject = spec_or_model_from(caller, source, settings, also, net=net)
    result = capplan.validate(subject)
    return Outcome(result, lambda: validation_page(subject.name, result))


def schema(
    caller: Caller,
    # The schema is always JSON. The flag is taken, so that a script can give it to every command.
    format: Annotated[str | None, local("", kind=("text", "json", "markdown", "csv"), default="json")],
) -> Outcome:
    """Print the JSON Schema of a spec, for editors.

    Example: capplan schema > capplan.schema.json
    """
    return Outcome(text=json.dumps(capplan.schema(), indent=2) + "\n")
