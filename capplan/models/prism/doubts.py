"""Places where a file may not mean what its author meant, as warnings."""

from collections.abc import Iterable

from capplan.errors import Problem
from capplan.phrases import plural

_MOST_WARNINGS = 20


def as_warnings(doubts: Iterable[Problem]) -> tuple[str, ...]:
    """Each message once, at the first of its places."""
    places: dict[str, list[Problem]] = {}
    for doubt in sorted(set(doubts), key=lambda each: (each.file, each.line, each.message)):
        places.setdefault(doubt.message, []).append(doubt)
    warnings = [
        f"{first} The same goes for {plural(len(others), 'later line')}." if others else str(first)
        for first, *others in places.values()
    ]
    if len(warnings) > _MOST_WARNINGS:
        warnings[_MOST_WARNINGS - 1 :] = [f"{len(warnings) - _MOST_WARNINGS + 1:,} more warnings are not shown."]
    return tuple(warnings)
