"""A command's inputs as specs and models."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from capplan.commands.declaration import Caller, Source
from capplan.errors import InputError
from capplan.reading.files import read_file
from capplan.reading.formats import is_model
from capplan.spec.loading import read_spec
from capplan.spec.spec import Spec

if TYPE_CHECKING:
    from capplan.models.base import Model


def spec_from(source: Source, settings: Mapping[str, str]) -> Spec:
    return read_spec(*source.read(), source.files, settings)


def model_from(
    caller: Caller,
    source: Source,
    settings: Mapping[str, str],
    also: Sequence[str],
    net: str | None = None,
    **choices: Any,
) -> "Model":
    """`choices` are as `Model.chosen` takes them."""
    from capplan.models.fields import ModelReading
    from capplan.models.loading import read_model

    text, name = source.read()
    further = [caller.further_file("also", each) for each in also]
    texts = [read_file(each) if isinstance(each, str) else each for each in further]
    return read_model(text, ModelReading(name, files=source.files), settings, net, texts).chosen(**choices)


def spec_or_model_from(
    caller: Caller, source: Source, settings: Mapping[str, str], also: Sequence[str], **choices: Any
) -> "Spec | Model":
    text, name = source.read()
    already_read = source._replace(read=lambda: (text, name))  # standard input can be read only once
    if is_model(text, name):
        return model_from(caller, already_read, settings, also, **choices)
    if also:
        raise InputError.at(name, 1, "this is a spec, and only an Open-PSA model may be in several files. Give one.")
    if any(value is not None for value in choices.values()):
        raise InputError.at(name, 1, "this is a spec, and --up, --net, --gate and --mission-time are for models.")
    return spec_from(already_read, settings)
