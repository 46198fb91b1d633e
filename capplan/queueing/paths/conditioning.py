"""Where to condition on the states of tiers.

A request sees one state of a tier in all its calls, so two calls to it are independent only given that state. Each
such tier is conditioned on around the fewest steps that hold all its calls. Any other is mixed over its states at once.
"""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

from capplan.queueing.steps import Fallback, InTurn, Parallel, Repeat, Step, Wrapper, most_calls, without_times

# With more shared tiers than this, no more time goes on looking for parts that fall apart once some are known.
_MOST_TAKEN_IN_TURN = 12


@dataclass(frozen=True)
class Given(Wrapper):
    """The step, mixed over the states of these tiers. Each comes with the most calls that are made to it."""

    shared: tuple[tuple[str, int], ...]


class Path:
    """The steps of a request, `conditioned` for its times, and more simply for its failures alone."""

    def __init__(self, steps: Step) -> None:
        self._steps = steps

    @cached_property
    def for_times(self) -> Step:
        return conditioned(self._steps)

    @cached_property
    def for_failures(self) -> Step:
        return conditioned(without_times(self._steps))


def conditioned(step: Step, known: frozenset[str] = frozenset()) -> Step:
    """The same step, in which the parts of every step are independent."""
    if isinstance(step, Repeat) and isinstance(step.step, InTurn):  # whose order makes no difference
        return conditioned(InTurn(tuple(Repeat(part, step.times) for part in step.step.steps)), known)
    if isinstance(step, InTurn | Parallel):
        groups = _linked_groups(step.steps, known)
        if len(groups) > 1:
            return step.with_parts(*(conditioned(step.with_parts(*each), known) for each in groups))
        if len(step.steps) == 1:
            return conditioned(step.steps[0], known)

    parts = step.parts * 2 if isinstance(step, Repeat) else step.parts
    uses = Counter(tier for part in parts for tier in part.tiers if tier not in known)
    shared = [tier for tier, count in uses.most_common() if count > 1]
    if not shared:
        return step.with_parts(*(conditioned(part, known) for part in step.parts))
    if not isinstance(step, Repeat | Fallback) and len(shared) <= _MOST_TAKEN_IN_TURN:
        del shared[1:]
    calls = most_calls(step)
    return Given(conditioned(step, known.union(shared)), tuple((tier, calls[tier]) for tier in shared))


def _linked_groups(steps: Iterable[Step], known: frozenset[str]) -> list[list[Step]]:
    """The steps in groups that share no tier whose state is unknown."""
    groups: list[tuple[set[str], list[Step]]] = []
    for step in steps:
        tiers = set(step.tiers) - known
        linked = [group for group in groups if not tiers.isdisjoint(group[0])]
        groups = [group for group in groups if tiers.isdisjoint(group[0])]
        groups.append((tiers.union(*(own for own, _ in linked)), [*(each for _, own in linked for each in own), step]))
    return [members for _, members in groups]
