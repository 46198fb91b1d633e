"""A `service_time` in braces: two percentiles of a lognormal time, or any distribution that a `life` may have."""

import math
import re
from collections.abc import Callable
from fractions import Fraction
from statistics import NormalDist
from typing import Any

from capplan.errors import InputError
from capplan.models.distributions import Distribution
from capplan.models.fields import ModelReading
from capplan.reading import quantities
from capplan.reading.fields import above_zero
from capplan.reading.numbers import as_text
from capplan.reading.quantities import HOUR
from capplan.reading.records import Reported, validated
from capplan.reading.yaml_tree import Block, Text, block_at, folded, value_under
from capplan.spec.fields import SpecReading
from capplan.spec.targets import read_percentile

# Past these, next to all of the mean comes from calls too rare for any measurement to have seen.
MOST_SIGMA = 3
LEAST_SHAPE = 0.2

_EXAMPLE = "`{p50: 8 ms, p99: 40 ms}`"


def fill_from_distribution(entries: Block, reading: SpecReading) -> None:
    """Leaves the mean as the `service_time`."""
    given = entries["service_time"]
    try:
        kind = value_under(given, "type")
        figures = block_at(given, {key: value for key, value in given.items() if folded(key) != "type"})
        has_percentiles = folded(str(kind)) == "lognormal" and any(re.match(r"(?i)p\d", key) for key in figures)
        distribution = _from_percentiles(figures) if kind is None or has_percentiles else _of_a_type(given, reading)
        if (distribution.sigma or 0) > MOST_SIGMA or (distribution.shape or 1) < LEAST_SHAPE:
            raise ValueError(
                f"its tail is past the limit (a `sigma` of {MOST_SIGMA}, or a `shape` of {LEAST_SHAPE}). "
                "Check its units, or write the slow calls as a tier of their own."
            )
        seconds = distribution.mean_hours() * float(HOUR)
        if not 1e-12 <= seconds <= 1e12:
            raise ValueError("its mean must be from 1e-12 to 1e12 s. Check its units.")
    except InputError as error:
        reading.problems += error.problems
        raise Reported from None
    except ValueError as error:
        reading.note(given, f"`service_time`: {error}")
        raise Reported from None
    entries["service_distribution"] = distribution
    entries["service_time"] = Text(f"{seconds:.14g} s", given.file, given.line)


def _from_percentiles(given: Block) -> Distribution:
    try:
        shares = {name: read_percentile(name) for name in given}
    except ValueError:
        raise ValueError(f"give two percentiles, as in {_EXAMPLE}; a mean, as in `8 ms`; or a `type`.") from None
    if len(set(shares.values())) != 2 or len(shares) != 2:
        raise ValueError(
            f"a lognormal time takes just two percentiles. Give the median and a high one, as in {_EXAMPLE}."
        )

    low, high = sorted(shares, key=shares.__getitem__)
    sooner, later = (_with_unit(name, given[name], above_zero(quantities.read_seconds)) for name in (low, high))
    if later < sooner:
        raise ValueError(f"`{high}` is below `{low}`. Check the two times and their units.")
    if later == sooner:
        return Distribution.model_construct(type="fixed", value=float(later / HOUR))
    z_low, z_high = (NormalDist().inv_cdf(float(shares[name])) for name in (low, high))
    sigma = math.log(later / sooner) / (z_high - z_low)
    mean = float(sooner / HOUR) * math.exp(min(sigma, 10) * (min(sigma, 10) / 2 - z_low))
    return Distribution.model_construct(type="lognormal", mean=mean, sigma=sigma)


def _with_unit(key: str, value: object, read: Callable[[object], Any]) -> Any:
    try:
        return read(value)
    except ValueError as error:
        shown = f" is `{value[:60]}`" if isinstance(value, str) else ""
        raise ValueError(f"`{key}`{shown}: {error}") from None


def _read_rate(value: object) -> Fraction:
    """An hour, which is what a bare rate would be taken to be per. It may be negative, as in a generator."""
    text = as_text(value)
    if re.fullmatch(r"0(\.0*)?", text):
        return Fraction(0)
    if "/" not in text and " per " not in text:
        raise ValueError("say what time it is per, as in `125/s`.")
    rate = quantities.read_hourly_rate(text.removeprefix("-"))
    return -rate if text.startswith("-") else rate


def _of_a_type(given: Block, reading: SpecReading) -> Distribution:
    """The numbers of a `life` are in hours unless they say otherwise, which no service time is meant to be."""
    keys = block_at(given, dict(given))
    for written, value in given.items():
        key = folded(written)
        if key in ("mean", "scale", "value", "location"):
            _with_unit(key, value, quantities.read_seconds)
        elif key in ("rate", "rates"):
            for each in value if isinstance(value, list) else [value]:
                _check_rate(key, each)
        elif key == "generator" and isinstance(value, list) and all(isinstance(row, list) for row in value):
            keys[written] = [[f"{float(_with_unit(key, each, _read_rate))!r}" for each in row] for row in value]
        elif key in ("afr", "fit"):
            raise ValueError(f"`{key}` is a rate of failures. Give a `mean`, as in `mean: 10 ms`.")
        elif key == "alpha":
            raise ValueError("`alpha` has no unit of time. Give `shape` and `scale`, as in `scale: 10 ms`.")
    return validated(Distribution, keys, ModelReading(reading.file))


def _check_rate(key: str, value: object) -> None:
    if not isinstance(value, dict):
        _with_unit(key, value, _read_rate)
        return
    for name, each in value.items():  # a step of a hazard
        _with_unit(name, each, quantities.read_seconds if folded(name) == "until" else _read_rate)
