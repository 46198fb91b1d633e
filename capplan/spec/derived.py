"""An option's mean times, worked out from a model file or from distributions."""

import math
from decimal import Context, Decimal
from typing import Any

from capplan.errors import Declined, InputError
from capplan.models.distributions import Distribution
from capplan.models.fields import ModelReading
from capplan.reading.records import Reported, validated
from capplan.reading.yaml_tree import Block, Text
from capplan.spec.fields import SpecReading
from capplan.watch import Watch

_FIGURES = ("availability", "mttf", "failure_rate", "fit", "afr", "life", "mttr", "repair")


def fill_from_distribution(entries: Block, key: str, mean_key: str, reading: SpecReading) -> None:
    """In the long run, only the mean of an independent unit's life or repair matters."""
    try:
        distribution = validated(
            Distribution, given := entries[key], ModelReading(reading.file, warnings=reading.warnings)
        )
        if mean_key in entries or math.isinf(mean := distribution.mean_hours()):
            reading.note(given, f"`{key}` must have a finite mean, and takes the place of `{mean_key}`. Correct one.")
            raise Reported
    except InputError as error:
        reading.problems += error.problems
        raise Reported from None
    entries[key] = distribution
    entries[mean_key] = _text(f"{mean:.15g}", given)


def fill_from_model(entries: Block, reading: SpecReading) -> None:
    from capplan.models.loading import named_model
    from capplan.models.structures.hierarchy import Hierarchy

    path = entries["model"]
    try:
        if not isinstance(path, str) or any(key in entries for key in _FIGURES):
            raise ValueError("`model` is the path of one file, and takes the place of the other figures. Keep one.")
        model = named_model(
            path,
            path,
            ModelReading(reading.file, reading.problems, reading.files, reading.warnings, loaded=reading.models),
        )
        if not (steady := Hierarchy(Watch()).of_model(model).steady()) or not steady.up:
            raise ValueError(f"the model `{path}` fails for good, so it has no availability. Give it repairs.")
    except InputError as error:
        reading.problems += error.problems
        raise Reported from None
    except (ValueError, Declined) as error:
        if not isinstance(error, Reported):
            reading.note(path, str(error))
        raise Reported from None
    # Fourteen digits undo the rounding of doubles, so that a model of exactly 99% still ties with a target.
    entries["availability"] = _text(str(Context(prec=350).subtract(1, Decimal(f"{steady.down:.14g}"))), path)
    if steady.frequency:
        entries["mttr"] = _text(f"{steady.down / steady.frequency:.14g}", path)


def _text(value: str, place: Any) -> Text:
    return Text(value, getattr(place, "file", ""), getattr(place, "line", 0))
