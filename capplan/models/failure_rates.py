"""`afr` and `fit`, the failure rates of data sheets, which may stand wherever a failure rate does."""

import re
from typing import Any, ClassVar

from capplan.models.fields import ModelReading
from capplan.reading import quantities
from capplan.reading.numbers import NUMBER, as_text
from capplan.reading.records import Record, Reported
from capplan.reading.yaml_tree import Block, Text

# Each key's reader, and what its value is multiplied by to be per hour.
_UNITS = {"afr": (quantities.read_afr, quantities.AFR), "fit": (quantities.read_fit, quantities.FIT)}


class WithFailureRate(Record):
    """A record that takes either key in place of its `rate_key`."""

    rate_key: ClassVar[str] = "rate"

    @classmethod
    def known_keys(cls) -> dict[str, str]:
        return super().known_keys() | {key: key for key in _UNITS}

    @classmethod
    def arrange(cls, entries: Block, reading: ModelReading) -> Any:
        given = [key for key in entries if key in (cls.rate_key, *_UNITS)]
        if len(given) > 1:
            reading.note(given[1], f"`{given[0]}` and `{given[1]}` say the same thing. Keep one.")
            raise Reported
        for key in (key for key in given if key in _UNITS):
            value = entries.pop(key)
            try:
                rate = _per_hour(key, value, reading)
            except ValueError as error:
                reading.note(key, f"`{key}` is `{str(value)[:60]}`: {error}")
                raise Reported from None
            file, line = getattr(key, "file", ""), getattr(key, "line", 0)
            entries[Text(cls.rate_key, file, line)] = Text(repr(rate), file, line)
        return entries


def _per_hour(key: str, value: object, reading: ModelReading) -> float:
    read, unit = _UNITS[key]
    # A bare number would pass as an expression, and an AFR without its sign could be a percentage or a fraction.
    amount = read(value) if re.fullmatch(NUMBER, as_text(value)) else reading.number(value, read)
    if amount <= 0:
        raise ValueError("it must be above zero.")
    return float(amount * unit)
