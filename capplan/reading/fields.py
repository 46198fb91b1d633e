"""Fields of records: how a value is read, and its JSON Schema."""

from collections.abc import Callable
from fractions import Fraction
from typing import Annotated, Any

from pydantic import BeforeValidator, GetCoreSchemaHandler, ValidationInfo
from pydantic_core import core_schema

from capplan.reading.numbers import as_text, read_flag
from capplan.reading.quantities import HOUR, read_seconds, read_share
from capplan.reading.records import named_records, one_of

_QUANTITY: dict[str, Any] = {"type": ["string", "number"]}
WHOLE: dict[str, Any] = {"type": "integer", "minimum": 0}


class ReadBy:
    """Marks a field as read by one function, which raises `ValueError` with a cause and a remedy."""

    def __init__(
        self, read: Callable[..., object], schema: dict[str, Any] = _QUANTITY, *, with_reading: bool = False
    ) -> None:
        self._read, self._schema, self._with_reading = read, schema, with_reading

    def __get_pydantic_core_schema__(self, _: object, __: GetCoreSchemaHandler) -> core_schema.CoreSchema:
        if self._with_reading:
            return core_schema.with_info_plain_validator_function(lambda v, info: self._read(v, info.context))
        return core_schema.no_info_plain_validator_function(self._read)

    def __get_pydantic_json_schema__(self, *_: object) -> dict[str, Any]:
        return dict(self._schema)


def choice_of(words: tuple[str, ...]) -> ReadBy:
    return ReadBy(one_of(*words), {"enum": list(words)})


def above_zero(read: Callable[[object], Fraction | int]) -> Callable[[object], Fraction | int]:
    def checked(value: object) -> Fraction | int:
        if not (number := read(value)):
            raise ValueError("it must be above zero.")
        return number

    return checked


def read_hours(value: object) -> Fraction:
    return read_seconds(value, bare=HOUR) / HOUR


def read_hours_with_unit(value: object) -> Fraction:
    """For a time of which a number alone is refused, since it could as well be minutes or years."""
    return read_seconds(value) / HOUR


def read_standby(value: object) -> Fraction:
    """The share of the failure rate at which a spare fails."""
    word = as_text(value).lower()
    if word in ("hot", "cold"):
        return Fraction(word == "hot")
    try:
        return read_share(value)
    except ValueError:
        raise ValueError("expected `hot`, `cold`, or a warm spare's share of the failure rate, as in 20%.") from None


def _named(value: object, info: ValidationInfo) -> object:
    return named_records(value, info.context) if info.context else value


def _as_list(value: object) -> object:
    return [value] if isinstance(value, str) else value


Name = Annotated[str, ReadBy(as_text)]
MaybeName = Annotated[str | None, ReadBy(as_text)]
Flag = Annotated[bool, ReadBy(read_flag, {"type": "boolean"})]
ByName = BeforeValidator(_named)
OneOrMore = BeforeValidator(_as_list)
