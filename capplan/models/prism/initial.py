"""The one state that an `init ... endinit` block allows, found by halving the variables' ranges."""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from capplan.errors import InputError
from capplan.models.commands.intervals import Box, Span, truth_within
from capplan.models.commands.rules import Variable, as_range, conjuncts
from capplan.reading.expressions import Expression, names_in, value_of

_MOST_WORK = 1_500_000  # parts of expressions: a few seconds' worth


class _Term(NamedTuple):
    condition: Expression
    names: tuple[str, ...]


class _TooHard(Exception):
    pass


def only_state(condition: Expression, variables: Sequence[Variable], file: str, line: int) -> dict[str, int]:
    remedy = "Give each variable one value, as in `x=0 & y=1`."
    try:
        found = list(islice(_states(condition, variables), 2))
    except _TooHard:
        raise InputError.at(file, line, f"the `init` block is too hard to solve for its states. {remedy}") from None
    if not found:
        raise InputError.at(file, line, f"no state within the variables' ranges satisfies the `init` block. {remedy}")
    first, *others = found
    for second in others:
        name = next(name for name in first if first[name] != second[name])
        cause = f"several initial states are not supported, and this block leaves `{name}` more than one value."
        raise InputError.at(file, line, f"{cause} {remedy}")
    return first


def _states(condition: Expression, variables: Sequence[Variable]) -> Iterator[dict[str, int]]:
    box = {each.name: Span(each.low, each.high) for each in variables}
    terms = [_Term(each, tuple(dict.fromkeys(names_in(each)))) for each in conjuncts(condition)]
    for name, least, most in filter(None, (as_range(each.condition) for each in terms)):
        box[name] = Span(max(box[name].low, least), min(box[name].high, most))
    pending = [(box, terms)] if all(low <= high for low, high in box.values()) else []
    work = 0
    while pending:
        box, terms = pending.pop()
        if (work := work + 10 + sum(getattr(each.condition, "size", 1) for each in terms)) > _MOST_WORK:
            raise _TooHard
        if (undecided := _undecided(terms, box)) is None:
            continue
        if (halved := _next_to_halve(undecided, box)) is None:
            yield {name: int(span.low) for name, span in box.items()}
            continue
        low, high = box[halved]
        middle = (low + high) // 2
        pending += [(box | {halved: half}, undecided) for half in (Span(middle + 1, high), Span(low, middle))]


def _undecided(terms: Sequence[_Term], box: Box) -> list[_Term] | None:
    """None if one of them holds nowhere in the box."""
    undecided = []
    for term in terms:
        truth = truth_within(term.condition, box)
        if truth is None and all(box[name].is_point for name in term.names):
            truth = bool(value_of(term.condition, {name: np.int64(box[name].low) for name in term.names}))
        if truth is None:
            undecided.append(term)
        elif not truth:
            return None
    return undecided


def _next_to_halve(terms: Sequence[_Term], box: Box) -> str | None:
    """A variable that alone decides a term, or else the widest that matters."""
    free = [[name for name in term.names if not box[name].is_point] for term in terms]
    for names in free:
        if len(names) == 1:
            return names[0]
    choices = [name for names in free for name in names] or [name for name in box if not box[name].is_point]
    return max(choices, key=lambda name: box[name].high - box[name].low, default=None)
