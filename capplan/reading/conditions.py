"""Conditions over named things, such as `router and (east or west)`."""

import re
from collections.abc import Collection, Iterator

from capplan.reading.expressions import Call, Expression, Name

MONOTONE = ("and", "or", "atleast")
BOOLEAN = (*MONOTONE, "not", "xor")


def with_names_quoted(text: str, names: Collection[str]) -> str:
    """So that `east-db` is read as the name that it is, and not as a subtraction."""
    odd = sorted(
        (
            name
            for name in names
            if not name.isidentifier() and not name.isdecimal() and '"' not in name and name in text
        ),
        key=len,
        reverse=True,
    )
    if not odd:
        return text
    pattern = rf'"[^"]*"|(?<![\w-])({"|".join(map(re.escape, odd))})(?![\w-])'
    return re.sub(pattern, lambda match: f'"{match[1]}"' if match[1] else match[0], text)


def condition_faults(condition: Expression, allowed: Collection[str]) -> Iterator[str]:
    if isinstance(condition, Name) or (isinstance(condition, bool) and "not" in allowed):
        return
    if not isinstance(condition, Call) or condition.op not in allowed:
        words = ", ".join("atleast(k, ...)" if op == "atleast" else op for op in allowed)
        yield f"it may hold only names, brackets and these: {words}. Put an unusual name in double quotes."
        return
    inputs = condition.args
    if condition.op == "atleast":
        least, *rest = inputs
        if isinstance(least, Name | Call) or least not in range(1, len(rest) + 1):
            yield f"`atleast` starts with a whole number from 1 to its number of inputs ({len(rest)}). Correct it."
        inputs = tuple(rest)
    for each in inputs:
        yield from condition_faults(each, allowed)
