"""`afr` and `fit`, the failure rates of data sheets, which may stand wherever a failure rate does."""

from contextlib import suppress
from typing import Any, ClassVar

from capplan.models.fields import ModelReading
from capplan.reading import quantities
from capplan.reading.expressions import names_in
from capplan.reading.numbers import as_text
from capplan.reading.records import Record, Reported
from capplan.reading.yaml_tree import Block, Text

# Each key's reader, and the hours that its value counts failures in.
RATE_UNITS = {"afr": (quantities.read_afr, 1 / quantities.AFR), "fit": (quantities.read_fit, 1 / quantities.FIT)}


class WithFailureRate(Record):
    """A record that takes either key in place of its `rate_key`."""

    rate_key: ClassVar[str] = "rate"

    @classmethod
    def known_keys(cls) -> dict[str, str]:
        return super().known_keys() | {key: key for key in RATE_UNITS}

    @classmethod
    def arrange(cls, entries: Block, reading: ModelReading) -> Any:
        given = [key for key in entries if key in (cls.rate_key, *RATE_UNITS)]
        if len(given) > 1:
            reading.note(given[1], f"`{given[0]}` and `{given[1]}` say the same thing. Keep one.")
            raise Reported
        if isinstance(rate := entries.get(cls.rate_key), str) and rate in reading.percentages - reading.rates:
            reading.warn(
                rate, f"`{rate}` is a percentage, which here is per hour. For one a year, write `afr: {rate}`."
            )
        for key in (key for key in given if key in RATE_UNITS):
            value = entries.pop(key)
            file, line = getattr(key, "file", ""), getattr(key, "line", 0)
            try:
                entries[Text(cls.rate_key, file, line)] = Text(as_hourly_rate(key, value, reading), file, line)
            except ValueError as error:
                reading.note(key, f"`{key}` is `{str(value)[:60]}`: {error}")
                raise Reported from None
        return entries


def as_hourly_rate(key: str, value: object, reading: ModelReading) -> str:
    """The value of `afr` or `fit`, as an expression for the rate. Raises `ValueError`."""
    read, hours = RATE_UNITS[key]
    text = as_text(value)
    names: set[str] = set()
    with suppress(ValueError):
        names = set(names_in(reading.parsed(text)))
    if text in reading.rates:
        return text
    if rates := names & reading.rates:
        raise ValueError(f"`{min(rates)}` has its unit already. Write this as a `rate` or a `failure_rate`.")
    if not names & reading.parameters.keys():
        try:
            return repr(float(read(text) / hours))
        except ValueError:
            if key == "afr" or not any(sign in text for sign in "()*/+"):
                raise
    elif key == "afr" and not names & reading.percentages:
        raise ValueError("it could be a percentage or a fraction. Give its parameter with its sign, as in `1.2%`.")
    return f"({text}) / {hours}"
