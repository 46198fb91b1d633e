"""Demand: one load, a list of levels, or a traffic file that is turned into levels."""

import math
import re
from fractions import Fraction
from functools import partial
from typing import TYPE_CHECKING, Annotated, NamedTuple

import numpy as np
from pydantic import Field, ValidationInfo

from capplan import phrases
from capplan.arrays import Floats
from capplan.reading import quantities
from capplan.reading.fields import WHOLE, MaybeName, Name, ReadBy, above_zero, read_hours
from capplan.reading.numbers import as_text, read_whole
from capplan.reading.records import Record
from capplan.reading.yaml_tree import Items, block_at, value_under
from capplan.spec.fields import Load, SpecReading

if TYPE_CHECKING:
    from capplan.spec.traffic import Traffic

DEFAULT_LEVELS = 24


class Level(Record):
    """A load, and the share of the time spent at it."""

    load: Load
    share: Annotated[Fraction, ReadBy(quantities.read_share)] = Fraction(1)
    duration: Annotated[Fraction | None, ReadBy(read_hours)] = None


class Growth(NamedTuple):
    """Demand is multiplied by 1 + `share` every so many `seconds`."""

    share: Fraction
    seconds: Fraction

    def factor(self, months: float) -> float:
        return math.exp(min(self.log_a_month * months, 100))

    @property
    def log_a_month(self) -> float:
        return math.log1p(self.share) * float(quantities.MONTH / self.seconds)


def read_growth(value: object) -> Growth:
    amount, seconds = quantities.split_per(as_text(value))
    if seconds is None:
        raise ValueError("say what time it is per, as in `8%/month`.")
    share = quantities.read_percentage(amount.lstrip("-−")) * (-1 if amount.startswith(("-", "−")) else 1)
    if share <= -1:
        raise ValueError("demand cannot fall by 100% or more. Give a smaller fall.")
    return Growth(share, seconds)


def _read_unit(value: object) -> Fraction:
    text = as_text(value)
    return Fraction(above_zero(quantities.read_load)(text if text[:1].isdigit() else f"1 {text}"))


class TrafficFile(Record):
    """A time series of the load, as CSV."""

    file: Name = Field(description="Path of the file, from the spec's folder.")
    column: MaybeName = Field(None, description="Header of the load, where several columns could be it.")
    unit: Annotated[Fraction | None, ReadBy(_read_unit)] = Field(None, description="Unit of a bare load: /min.")
    levels: Annotated[int, ReadBy(above_zero(read_whole), WHOLE)] = Field(DEFAULT_LEVELS, description="Most levels.")


def as_levels(value: object, info: ValidationInfo) -> object:
    if isinstance(value, str) and re.search(r"\.[^\W\d]\w{1,4}$", value):
        value = block_at(value, {"file": value})
    if isinstance(value, dict) and value_under(value, "file") is not None and info.context:
        return _from_file(value, info.context)
    if isinstance(value, list | tuple):
        return value
    return Items([value if isinstance(value, dict) else block_at(value, {"load": value})])


def _from_file(keys: dict[str, object], reading: SpecReading) -> list[Level]:
    from capplan.spec.traffic import read_traffic

    source = TrafficFile.model_validate(keys, context=reading)
    traffic = reading.from_file(source.file, keys, partial(read_traffic, column=source.column, unit=source.unit))
    levels, raised = _rounded_up(traffic, source.levels)
    rounding = f"each rounded up by at most {phrases.number(raised, 3)} a second" if raised else "with no rounding"
    reading.notes.append(
        f"demand: {source.file} has {traffic.account}. They make {phrases.plural(len(levels), 'level')}, {rounding}. "
        f"The peak is {phrases.number(levels[-1].load, 6)} a second."
    )
    return levels


def _rounded_up(traffic: "Traffic", most: int) -> tuple[list[Level], float]:
    """Levels at loads that were seen, chosen so that the most that any load is raised by is least; and that amount."""
    loads, which = np.unique(traffic.loads, return_inverse=True)
    tops, low, high = list(range(len(loads))), 0.0, float(loads[-1] - loads[0]) * 2
    for _ in range(60 * (len(loads) > most)):
        if fitting := _tops(loads, (low + high) / 2, most):
            tops, high = fitting, (low + high) / 2
        else:
            low = (low + high) / 2
    level = np.searchsorted(tops, which)
    weights = [Fraction(f"{weight:.12g}") for weight in np.bincount(level, traffic.weights)]
    levels = [
        Level.model_construct(load=Fraction(repr(load)) * traffic.unit, share=weight / total)
        for total in [sum(weights)]
        for load, weight in zip(loads[tops].tolist(), weights, strict=True)
    ]
    return levels, float((loads[tops][level] - traffic.loads).max() * traffic.unit)


def _tops(loads: Floats, width: float, most: int) -> list[int] | None:
    """The highest load of each band of this width, from the peak down; None if that takes too many bands."""
    tops = [len(loads) - 1]
    while below := int(np.searchsorted(loads, loads[tops[-1]] - width)):
        tops.append(below - 1)
        if len(tops) > most:
            return None
    return tops[::-1]
