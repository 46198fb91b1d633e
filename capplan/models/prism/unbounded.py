"""Seeing early that an `int` grows for ever: some steps move it, and nothing can stop them from being repeated."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice, pairwise

import numpy as np
from scipy.sparse.csgraph import breadth_first_order

from capplan.models.commands.exploring import Reached
from capplan.models.commands.intervals import Box, Span, span_within, truth_within
from capplan.models.commands.rules import Command, as_step
from capplan.reading.expressions import Call, Expression

_LONGEST_PATH = 200
_MOST_CYCLES = 4  # tried for each variable
_MOST_WORK = 50_000  # steps × commands

_State = Mapping[str, int]


def endless_variable(commands: Sequence[Command], so_far: Reached) -> str | None:
    """One that surely takes endlessly many values. None proves nothing."""
    states = so_far.states
    bounded = [each.name for each in states.variables if each.is_bounded]
    if len(bounded) == len(states):
        return None
    parents = breadth_first_order(so_far.rates, 0)[1]
    longest = min(_LONGEST_PATH, _MOST_WORK // len(commands))
    for variable in (each for each in states.variables if not each.is_bounded):
        trail = [int(np.abs(states[variable.name] - variable.initial).argmax())]
        while parents[trail[-1]] >= 0 and len(trail) < longest:
            trail.append(parents[trail[-1]])
        path = [dict(zip(states, row, strict=True)) for row in states.take(trail[::-1]).unpacked().T.tolist()]
        for cycle in islice(_cycles(path, variable.name, bounded), _MOST_CYCLES):
            gains = {name: cycle[-1][name] - cycle[0][name] for name in states}
            if all(any(_repeats(each, *step, gains) for each in commands) for step in pairwise(cycle)):
                return variable.name
    return None


def _cycles(path: Sequence[_State], moved: str, kept: Sequence[str]) -> Iterator[Sequence[_State]]:
    """Stretches that move one variable and bring the others back, the latest and shortest first."""
    latest: dict[tuple[int, ...], int] = {}
    for first in reversed(range(len(path))):
        key = tuple(path[first][name] for name in kept)
        if path[last := latest.setdefault(key, first)][moved] != path[first][moved]:
            yield path[first : last + 1]


def _repeats(command: Command, before: _State, after: _State, gains: _State) -> bool:
    """Whether it makes this step, however often the `gains` have been added to both ends."""
    box = {
        name: Span(-math.inf if gains[name] < 0 else value, math.inf if gains[name] > 0 else value)
        for name, value in before.items()
    }
    if not truth_within(command.guard, box) or not _is_positive(command.rate, box):
        return False
    for name in before:
        if name not in command.updates:
            is_right = before[name] == after[name]
        elif gains[name]:
            is_right = as_step(name, command.updates[name]) == (1, after[name] - before[name])
        else:
            is_right = span_within(command.updates[name], box) == (after[name], after[name])
        if not is_right:
            return False
    return True


def _is_positive(rate: Expression, box: Box) -> bool:
    """`1 / (x + 1)` is, though it has no bound above 0."""
    if isinstance(rate, Call) and rate.op in ("*", "/"):
        return all(_is_positive(each, box) for each in rate.args)
    return span_within(rate, box).low > 0
