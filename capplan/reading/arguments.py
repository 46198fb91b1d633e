"""Arguments as the command line and the service both take them."""

import re
from collections.abc import Callable, Iterable
from fractions import Fraction

from capplan.errors import InputError
from capplan.reading.fields import read_hours
from capplan.reading.quantities import SECOND, read_seconds


def flag_value(flag: str, text: str, read: Callable[[str], Fraction]) -> float:
    try:
        return float(read(text))
    except ValueError as error:
        raise InputError.at(flag, 0, f"`{text}`: {error}") from None


def seconds_of(flag: str, text: str | None) -> float | None:
    return None if text is None else flag_value(flag, text, lambda time: read_seconds(time, bare=SECOND))


def hours_of(flag: str, text: str | None) -> float | None:
    return None if text is None else flag_value(flag, text, read_hours)


def times_of(flag: str, texts: Iterable[str] | None, read: Callable[[str], Fraction] = read_hours) -> list[float]:
    """Of a flag that may be repeated, where `10,100` is as likely to be two times as one."""
    for text in texts or ():
        if re.search(r"\d, ?[1-9][\d.]*$|[^\W\d], ?\d|,.*,", text):
            remedy = f"Repeat {flag} for each, and write a number with no comma."
            raise InputError.at(flag, 0, f"`{text}` could be one time or several. {remedy}")
    return [flag_value(flag, text, read) for text in texts or ()]


def _assignments(text: str) -> list[str]:
    """`N=4,K=2` sets two. `rate=0,5` sets one, and so does a value in brackets or quotes."""
    key, equals, value = text.partition("=")  # a name in the first key may hold a comma
    if re.match(r"""\s*[{\["']""", value):
        return [text]
    first, *others = re.split(r",\s*(?=[^\W\d][\w.-]*\s*=)", value)
    return [key + equals + first, *others]


def settings_of(assignments: list[str] | None) -> dict[str, str]:
    settings: dict[str, str] = {}
    for assignment in (part for each in assignments or () for part in _assignments(each)):
        name, equals, value = assignment.partition("=")
        if not equals:
            raise InputError.at(
                "--set", 0, f"`{assignment}` has no value. Write it like `demand=500` or `lambda=2e-4`."
            )
        settings.pop(name.strip(), None)  # they apply in order
        settings[name.strip()] = value.strip()
    return settings


def assignments_of(flag: str, texts: Iterable[str] | None, example: str) -> list[tuple[str, str]]:
    found = []
    for text in texts or ():
        key, equals, value = (part.strip() for part in text.partition("="))
        if not (key and equals):
            raise InputError.at(flag, 0, f"`{text}` is not a name and its value. Write it like `{example}`.")
        found.append((key, value))
    return found


def variations(assignments: Iterable[str]) -> dict[str, list[str]]:
    varied: dict[str, list[str]] = {}
    for assignment in assignments:
        key, _, listed = (part.strip() for part in assignment.partition("="))
        values = [value.strip() for value in listed.split(";" if ";" in listed else ",") if value.strip()]
        if not (key and values) or key in varied:
            raise InputError.at(
                "--vary", 0, f"`{assignment}`: give each key once, with its values, as in `demand=500,1000`."
            )
        if any(re.match(r"0\d\d", value) for value in values):
            raise InputError.at(
                "--vary", 0, f"`{assignment}` splits at each comma. Put `;` between values that hold one."
            )
        varied[key] = values
    return varied
