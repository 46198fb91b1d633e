"""The part of a request's failures that is a product over its tiers, and so a loss that a knapsack can bound.

Leaving a step out never makes a request fail more. What is kept of each tier is independent of every other tier.
"""

from fractions import Fraction

from capplan.queueing.steps import (
    NOTHING,
    Call,
    Chance,
    Fallback,
    InTurn,
    Repeat,
    Step,
    Timeout,
    awaited,
    chance_lost,
    timeouts_of,
    without_times,
)


def own_steps(step: Step, tier: str) -> Step:
    """Those of one tier that do not hang on a choice which other tiers share."""
    if tier not in step.tiers or (isinstance(step, Chance | Fallback) and len(step.tiers) > 1):
        return NOTHING
    return awaited(step.with_parts(*(own_steps(part, tier) for part in step.parts)))


def is_product(step: Step) -> bool:
    """Whether each tier's `own_steps` are all that can make it fail."""

    def splits(step: Step) -> bool:
        return len(step.tiers) <= 1 or (isinstance(step, InTurn | Repeat) and all(map(splits, step.parts)))

    failing = without_times(step)
    return splits(failing) and not any(timeouts_of(failing))


def share_that_needs(step: Step, tier: str) -> Fraction:
    """The share of the requests that makes a call to the tier whose failure is its own."""

    def without_fallbacks(step: Step) -> Step:
        return NOTHING if isinstance(step, Fallback) else step.with_parts(*map(without_fallbacks, step.parts))

    return Fraction(chance_lost(without_fallbacks(step), {tier: 1}))


def monotone(step: Step, *, is_timed: bool = False) -> Step:
    """The step or a better one, in which a better tier never makes a request fail.

    Inside a timeout, a fallback with none of its own does better if its first choice fails than if that is slow.
    """
    if isinstance(step, Call):
        return step
    if isinstance(step, Fallback) and step.timeout:
        timed = (monotone(part, is_timed=True) for part in step.steps[:-1])
        return step.with_parts(*timed, monotone(step.steps[-1], is_timed=is_timed))
    if isinstance(step, Fallback) and is_timed:
        return NOTHING
    return step.with_parts(*(monotone(part, is_timed=is_timed or isinstance(step, Timeout)) for part in step.parts))
