"""Numbers in words, for messages and reports. Rounding never flatters a design."""

import re
from collections.abc import Iterable, Mapping
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal
from fractions import Fraction

Number = float | Fraction

_WIDE = Context(prec=400)
_MOST_LISTED = 8
_TIME_UNITS = (("days", 86400 * 4, 86400), ("h", 7200, 3600), ("min", 60, 60), ("s", 1, 1))


def _decimal(value: Number) -> Decimal:
    # The shortest form of a double is the decimal that it stands for: 0.0001, not 0.000100000000000000005.
    return Decimal(repr(float(value)))


def _plain(value: Decimal) -> str:
    if value and not -7 < value.adjusted() < 16:
        return f"{value.normalize(_WIDE):e}"
    return f"{value.normalize(_WIDE):,f}"


def number(value: Number, digits: int = 12, rounding: str = ROUND_HALF_EVEN) -> str:
    """A number to so many significant digits, but never rounded left of the point."""
    exact = _decimal(value)
    if not exact.is_finite():
        return "infinite"
    if exact.adjusted() < 16:
        digits = max(digits, exact.adjusted() + 1)
    return _plain(Context(prec=digits, rounding=rounding).plus(exact))


def percent(share: Number, digits: int = 3) -> str:
    return f"{number(float(share) * 100, digits)}%"


def all_but(shortfall: Number, digits: int = 3) -> str:
    """1 - `shortfall` as a percentage, rounded down, with `digits` significant digits of the shortfall."""
    exact = _decimal(shortfall)
    if exact and exact.adjusted() < -15:
        return f"100% - {number(_WIDE.multiply(exact, 100).__float__(), digits, ROUND_CEILING)}%"
    rounded = Context(prec=digits, rounding=ROUND_CEILING).plus(exact)
    return f"{_WIDE.multiply(_WIDE.subtract(1, rounded), 100).normalize(_WIDE):f}%"


def target(shortfall: Number) -> str:
    """A target as it was written: `99.99%`. One that does not end is rounded up."""
    return all_but(float(Context(prec=8, rounding=ROUND_FLOOR).plus(_decimal(shortfall))), digits=8)


def duration(seconds: Number, digits: int = 3, rounding: str = ROUND_HALF_EVEN) -> str:
    for unit, start, size in _TIME_UNITS:
        if seconds >= start:
            return f"{number(_settled(seconds / size), digits, rounding)} {unit}"
    if not seconds:
        return "0 s"
    return f"{number(_settled(seconds * 1000), digits, rounding)} ms"


def downtime(minutes: Number) -> str:
    return duration(minutes * 60, 4, ROUND_CEILING)


def _settled(value: Number) -> float:
    """Without the noise of a change of unit, which rounding up would magnify."""
    return float(f"{float(value):.14g}")


def money(amount: Number, currency: str | None = None) -> str:
    value = float(amount)
    whole = abs(value - round(value)) < 1e-9
    figure = number(abs(value), 4) if whole or abs(value) < 10 else f"{abs(value):,.2f}"
    sign = "-" if value < 0 else ""
    if not currency:
        return sign + figure
    return f"{sign}{currency}{figure}" if currency in ("$", "£", "¥", "₹") else f"{sign}{figure} {currency}"


def plural(count: int, noun: str) -> str:
    is_unchanged = count == 1 or noun.endswith("series")
    return f"{count:,} {noun}" + ("" if is_unchanged else "es" if noun.endswith("ss") else "s")


def a_period(period: str) -> str:
    """`a month` or `an hour`. A length, such as `28 days`, stays as it is."""
    return period if period[:1].isdigit() else f"an {period}" if period == "hour" else f"a {period}"


def largest_first(amounts: Mapping[str, float], most: int) -> list[tuple[str, float]]:
    """At most so many. If there are more, the last stands for the rest, as `3 others` with their sum."""
    ranked = sorted(amounts.items(), key=lambda each: -each[1])
    if len(ranked) > most:
        rest = ranked[most - 1 :]
        ranked[most - 1 :] = [(f"{len(rest)} others", sum(amount for _, amount in rest))]
    return ranked


def listing(items: Iterable[str], conjunction: str = "and") -> str:
    *others, last = items
    return f"{', '.join(others)} {conjunction} {last}" if others else last


def _short_listing(items: list[str], conjunction: str = "and") -> str:
    if len(items) > _MOST_LISTED:
        shown = items[: _MOST_LISTED - 1]
        items = [*shown, f"{len(items) - len(shown):,} more"]
    return listing(items, conjunction)


def some(names: Iterable[str], conjunction: str = "and") -> str:
    """Names from a file, of which there may be very many, each in backticks."""
    return _short_listing([f"`{name[:120]}`" for name in names], conjunction)


def merged(sentences: Iterable[str]) -> tuple[str, ...]:
    """Sentences of the form `subject: text`, with each text given once, after all of its subjects."""
    subjects_of: dict[str, list[str]] = {}
    for sentence in dict.fromkeys(sentences):
        subject, _, text = sentence.partition(": ")
        subjects_of.setdefault(text, []).append(subject)
    return tuple(f"{_short_listing(subjects)}: {text}" for text, subjects in subjects_of.items())


def as_yaml(text: str) -> str:
    """A name as it must be written in a spec, even inside braces."""
    is_plain = re.fullmatch(r"\w[\w ./()-]*", text) and text.lower() != "null"
    return text if is_plain else "'" + text.replace("'", "''") + "'"


def units(tier: str, counts: Mapping[str, int], shards: int | None = None) -> str:
    """One tier's units: `2 × premium + 1 × commodity`, or the bare count where the tier is its own option."""
    in_shards = f" in {plural(shards, 'shard')}" if shards else ""
    if list(counts) == [tier]:
        return f"{counts[tier]:,}{in_shards}"
    return (" + ".join(f"{count:,} × {option}" for option, count in counts.items()) or "none") + in_shards


def option_key(tier: str, option: str, all_options: Iterable[str]) -> str:
    """The path of an option's keys in a spec. A tier that is its own one option holds them itself."""
    return f"tiers.{tier}" if list(all_options) == [tier] else f"tiers.{tier}.options.{option}"
