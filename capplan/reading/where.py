"""`where`: keeping the rows or series whose cells or labels meet some conditions."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from fractions import Fraction
from typing import Any, NamedTuple

from capplan.reading.numbers import NO_VALUE, as_text
from capplan.reading.sizes import Resource, read_resource, size_unit_in
from capplan.reading.yaml_tree import folded

_ENDS = {"min": "min", "minimum": "min", "max": "max", "maximum": "max"}
_FLAGS = {"yes": "true", "no": "false"}
_SCALAR = {"type": ["string", "number", "boolean"]}
_RANGE = {"type": "object", "properties": {"min": _SCALAR, "max": _SCALAR}, "additionalProperties": False}
WHERE_SCHEMA: dict[str, Any] = {
    "type": "object",
    "additionalProperties": {"anyOf": [_SCALAR, {"type": "array", "items": _SCALAR}, _RANGE]},
}


class Condition(NamedTuple):
    """A cell under `header` must match one of the `patterns`, or, if there are none, be in the range."""

    header: str
    patterns: tuple[str, ...] = ()
    least: Resource | None = None
    most: Resource | None = None

    def accepts(self, cell: str) -> bool:
        """Raises `ValueError` for a cell that cannot be compared with the range."""
        if self.patterns:
            return any(matches(pattern, cell) for pattern in self.patterns)
        if cell.lower() in NO_VALUE:
            return False
        if self.least is not None and self._amount(cell, self.least) < self.least.amount:
            return False
        return self.most is None or self._amount(cell, self.most) <= self.most.amount

    def _amount(self, cell: str, bound: Resource) -> Fraction:
        if not bound.is_size:
            # A bare bound is in the cell's own unit: 16 against `16 GiB`, or 0.5 against `$0.096 hourly`.
            figure = re.fullmatch(r"[^\w.,-]*([\d.,]+(?:[eE][-+]?\d+)?) ?([^\d].*)?", cell)
            if figure and figure[2] not in ("k", "K", "m", "M"):
                return read_resource(figure[1]).amount
            return read_resource(cell).amount
        resource = read_resource(cell, size_unit_in(self.header))
        if not resource.is_size:
            raise ValueError("it has no unit, and the range has. Write the range as plain numbers.")
        return resource.amount


Where = tuple[Condition, ...]


def matches(pattern: str, text: str) -> bool:
    """In any letter case. `*` is any text; `4` matches `4.0` and `4 vCPUs`, and `yes` matches `true`."""
    pattern = pattern.casefold()
    text = text.casefold()
    if "*" not in pattern:
        if pattern[:1].isdigit() and text[:1].isdigit():
            if pattern.replace(".", "").isdigit():
                text = re.sub(r" (v?cpus?|v?cores?|gpus?|gi?b)$", "", text)
            with suppress(ValueError):
                return float(pattern) == float(text) and ("." in text or "." in pattern or pattern == text)
        return _FLAGS.get(pattern, pattern) == _FLAGS.get(text, text)
    first, *middle, last = pattern.split("*")
    if not text.startswith(first):
        return False
    position = len(first)
    for part in middle:
        position = text.find(part, position)
        if position < 0:
            return False
        position += len(part)
    return text[position:].endswith(last)


def read_where(value: object) -> Where:
    if not isinstance(value, dict):
        raise ValueError("expected headers and what to keep, as in `{region: eu-*, vcpus: {min: 2}}`.")
    return tuple(_condition(as_text(header), wanted) for header, wanted in value.items())


def _condition(header: str, wanted: object) -> Condition:
    if isinstance(wanted, dict):
        if not wanted or any(folded(key) not in _ENDS for key in wanted):
            raise ValueError(f"the range of `{header}` takes `min` and `max`, as in `{{min: 2, max: 64}}`.")
        ends = {_ENDS[folded(key)]: read_resource(re.sub("^[$€£]", "", as_text(end))) for key, end in wanted.items()}
        return Condition(header, least=ends.get("min"), most=ends.get("max"))
    patterns = wanted if isinstance(wanted, list) else [wanted]
    if not patterns or None in patterns:
        raise ValueError(f'`{header}` has no value. Give one; `""` keeps the rows where it is empty.')
    return Condition(header, tuple(map(as_text, patterns)))


def places_of(name: str, names: Sequence[str]) -> list[int]:
    """Where a name stands among others: as it is written, or else in another letter case or spelling."""
    exact = [place for place, other in enumerate(names) if " ".join(other.split()) == name]
    return exact or [place for place, other in enumerate(names) if folded(" ".join(other.split())) == folded(name)]


def keeps(where: Where, labels: Mapping[str, str]) -> bool:
    """A label that a series lacks is empty, as in Prometheus. Raises `ValueError`."""
    for condition in where:
        places = places_of(condition.header, list(labels))
        if not condition.accepts(list(labels.values())[places[0]] if places else ""):
            return False
    return True
