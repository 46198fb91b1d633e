"""Demand: one load, a list of levels, or a traffic file that is turned into levels."""

import re
from fractions import Fraction
from typing import Annotated

from pydantic import ValidationInfo

from capplan import phrases
from capplan.demand.growth import Growth
from capplan.demand.trace import Trace
from capplan.reading import quantities
from capplan.reading.fields import ReadBy, read_hours
from capplan.reading.files import File
from capplan.reading.numbers import as_text
from capplan.reading.records import Record
from capplan.reading.yaml_tree import Items, block_at, value_under
from capplan.spec.fields import Load, SpecReading


class Level(Record):
    """A load, and the share of the time spent at it."""

    load: Load
    share: Annotated[Fraction, ReadBy(quantities.read_share)] = Fraction(1)
    duration: Annotated[Fraction | None, ReadBy(read_hours)] = None


def read_growth(value: object) -> Growth:
    amount, seconds = quantities.split_per(as_text(value))
    if seconds is None:
        raise ValueError("say what time it is per, as in `8%/month`.")
    share = quantities.read_percentage(amount.lstrip("-−")) * (-1 if amount.startswith(("-", "−")) else 1)
    if share <= -1:
        raise ValueError("demand cannot fall by 100% or more. Give a smaller fall.")
    return Growth(share, seconds)


def names_a_file(value: object) -> bool:
    return isinstance(value, str) and bool(re.search(r"\.[^\W\d]\w{1,4}$", value))


def as_levels(value: object, info: ValidationInfo) -> object:
    if names_a_file(value):
        value = block_at(value, {"file": value})
    if isinstance(value, dict) and value_under(value, "file") is not None and info.context:
        return _from_file(value, info.context)
    if isinstance(value, list | tuple):
        return value
    return Items([value if isinstance(value, dict) else block_at(value, {"load": value})])


def _from_file(written: dict[str, object], reading: SpecReading) -> list[Level]:
    from capplan.demand.levels import rounded_up, rounded_up_in_proportion
    from capplan.spec.traffic.keys import DEFAULT_LEVELS_WITH_AUTOSCALER, TrafficFile
    from capplan.spec.traffic.reading import Traffic, read_traffic

    keys = reading.record(TrafficFile, written)

    def read(file: File) -> Traffic:
        # Whether there is a `scale` matters to a warning; its value does not.
        key = (file.name, keys.changed(levels=1, scale=Fraction(1 if keys.scale == 1 else 2)))
        if key not in reading.files.cache:
            reading.files.cache[key] = read_traffic(file, keys)
        traffic: Traffic = reading.files.cache[key]
        return traffic

    traffic = reading.from_file(keys.file, written, read)
    unit = traffic.unit * keys.scale
    if reading.has_autoscaler:
        most = keys.levels if "levels" in keys.model_fields_set else DEFAULT_LEVELS_WITH_AUTOSCALER
        levels = rounded_up_in_proportion(traffic.loads, traffic.weights, most)
        made = "Cost and downtime follow every one. For success and latency they make"
        raised = phrases.percent(levels.most_raised, 2)
    else:
        levels = rounded_up(traffic.loads, traffic.weights, keys.levels)
        made = "They make"
        raised = f"{phrases.number(levels.most_raised * unit, 3)} a second"
    loads = [Fraction(repr(load)) * unit for load in levels.loads]
    if loads[-1] > 10**30:
        raise ValueError("the peak is past the limit of 1e30 a second. Check `unit` and `scale`.")
    rounding = f"each rounded up by at most {raised}" if levels.most_raised else "with no rounding"
    scaled = "" if keys.scale == 1 else f", multiplied by {phrases.number(keys.scale)}"
    reading.notes.append(
        f"demand: {keys.file} has {traffic.summary}{scaled}. {made} {phrases.plural(len(loads), 'level')}, "
        f"{rounding}. The peak is {phrases.number(loads[-1], 6)} a second."
    )
    for warning in traffic.warnings:
        unscaled = " These figures are before `scale`." if scaled and "peak" in warning else ""
        reading.warnings.append(f"demand: {keys.file}: {warning}{unscaled}")
    reading.trace = Trace(traffic.loads, unit, traffic.weights, is_timed=traffic.is_timed, gaps=traffic.gaps)
    return [Level.model_construct(load=load, share=share) for load, share in zip(loads, levels.shares, strict=True)]
