"""The steps of a request, as a tree, and what follows from counting its calls."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property, reduce
from typing import Any, Self

from capplan.arithmetic import any_of


@dataclass(frozen=True)
class Step:
    @property
    def parts(self) -> tuple["Step", ...]:
        return ()

    def with_parts(self, *parts: "Step") -> Self:
        return self

    @cached_property
    def tiers(self) -> tuple[str, ...]:
        """Those that it names, in the order of their first calls."""
        return tuple(dict.fromkeys(tier for part in self.parts for tier in part.tiers))

    def walk(self) -> Iterator["Step"]:
        """Itself, and every step inside it."""
        yield self
        for part in self.parts:
            yield from part.walk()


@dataclass(frozen=True)
class Call(Step):
    tier: str

    @cached_property
    def tiers(self) -> tuple[str, ...]:
        return (self.tier,)


@dataclass(frozen=True)
class Delay(Step):
    seconds: Fraction


@dataclass(frozen=True)
class Group(Step):
    steps: tuple[Step, ...]

    @property
    def parts(self) -> tuple[Step, ...]:
        return self.steps

    def with_parts(self, *parts: Step) -> Self:
        return replace(self, steps=parts)


@dataclass(frozen=True)
class InTurn(Group):
    """One after the other. All must succeed."""


@dataclass(frozen=True)
class Parallel(Group):
    """All at once. All must succeed, and it ends with the slowest."""


@dataclass(frozen=True)
class Fallback(Group):
    """The first that succeeds. Each but the last has the `timeout`, which is what it costs if it fails or is late.

    With no timeout, only a failure moves on, and takes no time.
    """

    timeout: Fraction | None

    @property
    def is_optional(self) -> bool:
        return self.steps[-1] == NOTHING


@dataclass(frozen=True)
class Wrapper(Step):
    step: Step

    @property
    def parts(self) -> tuple[Step, ...]:
        return (self.step,)

    def with_parts(self, *parts: Step) -> Self:
        return replace(self, step=parts[0])


@dataclass(frozen=True)
class Timeout(Wrapper):
    """Fails unless it is done within that time."""

    seconds: Fraction


@dataclass(frozen=True)
class Repeat(Wrapper):
    times: int


@dataclass(frozen=True)
class Chance(Wrapper):
    """Only this share of the requests takes it."""

    share: Fraction


@dataclass(frozen=True)
class Async(Wrapper):
    """Not waited for, so it only adds load."""


NOTHING = InTurn(())


def mean_calls(step: Step) -> dict[str, Fraction]:
    """To each tier. Failures do not thin the load, so every alternative of a fallback counts in full."""
    if isinstance(step, Call):
        return {step.tier: Fraction(1)}
    factor = step.times if isinstance(step, Repeat) else step.share if isinstance(step, Chance) else 1
    calls: dict[str, Fraction] = {}
    for part in step.parts:
        for tier, count in mean_calls(part).items():
            calls[tier] = calls.get(tier, 0) + factor * count
    return calls


def most_calls(step: Step) -> Counter[str]:
    """That one request may make to each tier."""
    if isinstance(step, Call):
        return Counter([step.tier])
    calls: Counter[str] = Counter()
    for part in step.parts:
        calls.update(most_calls(part))
    return Counter({tier: count * step.times for tier, count in calls.items()}) if isinstance(step, Repeat) else calls


def awaited(step: Step) -> Step:
    """Without the steps that no request waits for, and with no needless nesting."""
    if isinstance(step, Async) or (isinstance(step, Chance) and not step.share):
        return NOTHING
    parts = [awaited(part) for part in step.parts]
    if isinstance(step, InTurn | Parallel):
        flat = [each for part in parts for each in (part.parts if type(part) is type(step) else (part,))]
        flat = [each for each in flat if each != NOTHING]
        return step.with_parts(*flat) if len(flat) > 1 else flat[0] if flat else NOTHING
    if parts[:1] == [NOTHING]:  # which never fails, so a fallback ends with it too
        return NOTHING
    is_plain = (isinstance(step, Repeat) and step.times == 1) or (isinstance(step, Chance) and step.share == 1)
    return parts[0] if is_plain else step.with_parts(*parts)


def without_times(step: Step) -> Step:
    """A simpler step that is lost or stalled just as often. Times then matter only inside a timeout."""
    if isinstance(step, Delay) or (isinstance(step, Fallback) and step.timeout and step.is_optional):
        return NOTHING
    if isinstance(step, Timeout):
        return step
    if isinstance(step, Fallback) and step.timeout:
        last = without_times(step.steps[-1])
        return NOTHING if last == NOTHING else step.with_parts(*step.steps[:-1], last)
    parts = tuple(map(without_times, step.parts))
    return awaited(InTurn(parts) if isinstance(step, Parallel) else step.with_parts(*parts))


def chance_lost(step: Step, lost: Mapping[str, Any]) -> Any:
    """Where each call to these tiers is lost independently with its chance, and none is ever too slow.

    The chances may be fractions or arrays. The step must be `awaited`.
    """
    if isinstance(step, Call):
        return lost.get(step.tier, 0)
    parts = [chance_lost(part, lost) for part in step.parts]
    if isinstance(step, Fallback):
        return math.prod(parts)
    if isinstance(step, Chance):
        return parts[0] * (float(step.share) if hasattr(parts[0], "shape") else step.share)
    if isinstance(step, Repeat):
        return any_of(parts[0], step.times)
    return reduce(lambda one, other: one + (1 - one) * other, parts, 0)


def timeouts_of(step: Step) -> Iterator[Fraction]:
    for each in step.walk():
        if isinstance(each, Timeout):
            yield each.seconds
        elif isinstance(each, Fallback) and each.timeout:
            yield each.timeout


def is_plain_series(step: Step) -> bool:
    """Whether it passes once through each of its tiers, and does nothing else."""
    calls = step.steps if isinstance(step, InTurn) else (step,)
    return all(isinstance(each, Call) for each in calls) and len(step.tiers) == len(calls) > 0
