"""Numbers as people write them, read exactly."""

import re
from fractions import Fraction
from functools import lru_cache

# Digits with any grouping and decimal marks; `read_number` decides what the marks mean.
NUMBER = r"[-+−–]?(?:\d+(?:[.,'’_]\d+| \d{3}(?!\d))*\.?|[.,]\d+)(?:[eE][-+−]?\d+)?"

# What exports write for a missing figure, in lower case.
NO_VALUE = frozenset({"", "-", "–", "—", "null", "none", "nan", "na", "n/a", "#n/a", "undefined", "no data"})

FORMAT_VERSION = 1

_MAX_DIGITS = 400
_MAX_EXPONENT = 300


def as_text(value: object) -> str:
    """A scalar as trimmed text. Python callers may give numbers."""
    if isinstance(value, str | int | float):
        return " ".join(str(value).split())
    raise ValueError("expected a single value here, not a list or a block of keys.")


@lru_cache(maxsize=4096)  # a price list says the same things over and over
def read_number(text: str, *, comma_is_decimal: bool = False) -> Fraction:
    """A number that is not negative.

    A comma before exactly three digits groups thousands, unless it follows a lone 0; any other comma is
    a decimal mark. Where both marks appear, the last is the decimal one.
    """
    if len(text) > _MAX_DIGITS or not re.fullmatch(NUMBER, text):
        raise ValueError("expected a number, such as 1200 or 0.5.")
    mantissa, _, exponent = text.lower().partition("e")
    power = int(exponent.replace("−", "-") or 0)
    if abs(power) > 2 * _MAX_DIGITS:
        raise _out_of_range()
    value = Fraction(_plain_digits(mantissa.lstrip("-+−–"), comma_is_decimal)) * Fraction(10) ** power
    if value and text[0] in "-−–":
        raise ValueError("it cannot be negative. Give zero or more.")
    if value and not Fraction(1, 10**_MAX_EXPONENT) <= value <= 10**30:
        raise _out_of_range()
    return value


def _out_of_range() -> ValueError:
    return ValueError(f"it is outside the range from 1e-{_MAX_EXPONENT} to 1e30. Check the exponent.")


def _plain_digits(digits: str, comma_is_decimal: bool) -> str:
    marks = re.findall("[.,]", digits)
    whole, decimals = digits, ""
    if marks and marks.count(marks[-1]) == 1:
        groups_thousands = not comma_is_decimal and re.fullmatch(r"(?!0,)\d+,\d{3}", digits)
        if not groups_thousands:
            whole, decimals = digits.rsplit(marks[-1], 1)
    first, *groups = re.split("[.,'’_ ]", whole)
    # Indian grouping has pairs before the last three digits.
    if groups and (len(groups[-1]) != 3 or any(len(group) not in (2, 3) for group in groups)):
        raise ValueError("its separators are unclear. Write plain digits with one point, as in 1200.5.")
    return f"{first or 0}{''.join(groups)}.{re.sub(r'[^0-9]', '', decimals) or 0}"


def read_whole(value: object) -> int:
    number = read_number(as_text(value))
    if number.denominator != 1:
        raise ValueError("expected a whole number.")
    return int(number)


def read_version(value: object) -> int:
    if read_whole(value) != FORMAT_VERSION:
        raise ValueError(f"this release reads format version {FORMAT_VERSION}. Upgrade capplan.")
    return FORMAT_VERSION


def read_flag(value: object) -> bool:
    word = as_text(value).lower()
    if word not in ("true", "yes", "on", "false", "no", "off"):
        raise ValueError("expected true or false.")
    return word in ("true", "yes", "on")
