"""Time series, as every format gives them."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from capplan.arrays import Flags, Floats, Ints

MAX_SAMPLES = 60_000_000
TOO_MANY_SAMPLES = f"the file is past the limit of {MAX_SAMPLES:,} samples. Export fewer series, or a longer step."


class Series(NamedTuple):
    """Samples in the order of the file. A missing value is NaN.

    `captions` are the file's own words on what the values are, the most telling first. `is_per_second` marks
    values that were written with a unit of their own, and converted.
    """

    name: str
    labels: Mapping[str, str]
    captions: Sequence[str]
    times: Floats
    values: Floats
    lines: Ints | None = None
    is_per_second: Flags | None = None


class Export(NamedTuple):
    """The series in a monitoring system's reply. Times are in seconds since 1970, UTC."""

    series: list[Series]
    warnings: list[str]
