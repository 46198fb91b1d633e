"""Values such as `150 rps per cpu`, which are multiplied by what an option `has`."""

import re
from collections.abc import Callable
from contextlib import suppress
from fractions import Fraction
from typing import Any

from capplan.reading import quantities
from capplan.reading.yaml_tree import Text

KEYS = ("cost", "committed_cost", "throughput", "workers")

_PER = re.compile(r"(?i) ?(?:/ ?|\bper )([^\W\d]\w*)(?:[- ](?=(?:hour|month|year|h)\b))?")


class Multiplied(Text):
    """Shows as it was written. It stands for `factor` times the value `each`."""

    each: Text
    factor: Fraction


def resource_in(value: object) -> str | None:
    found = _per_resource(value)
    return found[1] if found else None


def _per_resource(value: object) -> re.Match[str] | None:
    for match in _PER.finditer(value) if isinstance(value, str) else ():
        with suppress(ValueError):
            quantities.time_unit(match[1])
            continue
        return match
    return None


def multiplied(value: str, factor: Fraction) -> Multiplied:
    match = _per_resource(value)
    assert match
    after = value[match.end() :]
    place = (getattr(value, "file", ""), getattr(value, "line", 0))
    result = Multiplied(value, *place)
    # `0.04 per cpu-hour` is `0.04/hour` for each.
    result.each = Text(value[: match.start()] + ("/" if after[:1].isalpha() else "") + after, *place)
    result.factor = factor
    return result


def or_per_resource(read: Callable[..., Fraction]) -> Callable[..., Fraction]:
    def read_either(value: object, *context: Any) -> Fraction:
        if isinstance(value, Multiplied):
            return read(value.each, *context) * value.factor
        return read(value, *context)

    return read_either
