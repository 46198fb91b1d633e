"""Amounts of a resource: plain numbers, such as cores, or sizes, such as `1.8 TB`."""

import re
from fractions import Fraction
from typing import NamedTuple

from capplan import phrases
from capplan.reading.numbers import NUMBER, as_text, read_number
from capplan.reading.quantities import read_amount
from capplan.reading.yaml_tree import folded

_BYTES_IN = {
    **{f"{prefix}B": 1000**power for power, prefix in enumerate("kMGTP", start=1)},
    **{f"{prefix}iB": 1024**power for power, prefix in enumerate("KMGTP", start=1)},
}
_SIZE_UNIT = r"(?:[kKMGTP][Bb]|[kmgtp]b|(?i:[kmgtp]ib?|bytes?))"
_COUNTED = r"(?i:v?cpus?|v?cores?|gpus?|threads?|iops)"


class Resource(NamedTuple):
    """A size's `amount` is in bytes."""

    amount: Fraction
    is_size: bool = False

    def __str__(self) -> str:
        return self.in_unit_of(self)

    def in_unit_of(self, other: "Resource") -> str:
        if not self.is_size:
            return phrases.number(self.amount, 6)
        units = {"bytes": 1} | _BYTES_IN
        fitting = [unit for unit, size in units.items() if size <= other.amount] or ["bytes"]
        # The unit in which a figure is shortest is likely the one that it was written in.
        unit = min(fitting, key=lambda each: (len(phrases.number(other.amount / units[each])), -units[each]))
        return f"{phrases.number(self.amount / units[unit], 6)} {unit}"


def read_resource(value: object, bare_unit: str | None = None) -> Resource:
    """`8`, `8 vCPUs`, `500m` (Kubernetes's thousandths), `1.8 TB` or `16Gi`."""
    text = as_text(value)
    if bare_unit and re.fullmatch(NUMBER, text):
        text = f"{text} {bare_unit}"
    if size := re.fullmatch(rf"({NUMBER}) ?({_SIZE_UNIT})", text):
        return Resource(read_number(size[1]) * _bytes_in(size[2]), is_size=True)
    if thousandths := re.fullmatch(r"(\d+)m", text):
        return Resource(read_number(thousandths[1]) / 1000)
    if re.fullmatch(rf"{NUMBER} ?[BGTP]", text):
        raise ValueError("it could be a size or a plain number. Write a size as `16 GB` or `16 GiB`.")
    try:
        return Resource(read_amount(re.sub(rf" ?{_COUNTED}$", "", text)))
    except ValueError:
        raise ValueError("expected an amount of zero or more, such as 8, or a size, such as `1.8 TB`.") from None


def _bytes_in(unit: str) -> int:
    unit = unit.lower().removesuffix("b") + "b"
    return next((size for name, size in _BYTES_IN.items() if name.lower() == unit), 1)


def same_resource(first: str, second: str) -> bool:
    """`cpu`, `CPU` and `vCPUs` are one resource."""
    return _plain_name(first) == _plain_name(second)


def _plain_name(resource: str) -> str:
    return folded(resource).removesuffix("s").replace("vcpu", "cpu")


def size_unit_in(header: str) -> str | None:
    """The unit in a header such as `Memory (GiB)`, `ram_gib` or `MemoryInMB`."""
    found = re.search(r"(?:(?<![A-Za-z])(?i:[kmgtp]i?b)|(?<=[a-z])[KMGTP]i?B)(?![A-Za-z/])", header)
    return found[0].upper() if found else None
