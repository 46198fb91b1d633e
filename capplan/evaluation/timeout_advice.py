"""A warning of steps that time out so often that their tiers are bought for little, which no target may show."""

from collections.abc import Iterator
from fractions import Fraction
from itertools import islice

from capplan import phrases
from capplan.evaluation.queueing_model import QueueingModel
from capplan.queueing.steps import Fallback, Step
from capplan.system.deployment import Allocation

_OFTEN = 0.2
_MOST_STEPS_TRIED = 50
_NEXT_TO_NO_LOAD = Fraction(1, 10**6)


def timeout_warnings(queues: QueueingModel, allocation: Allocation) -> Iterator[str]:
    system = queues.system

    def late(step: Step, timeout: Fraction, demand: Fraction) -> float:
        return next(queues.paths.step_without_failures(allocation, step, demand).late_estimates(timeout, _OFTEN)).value

    fallbacks = (each for kind in system.requests for each in kind.steps.walk() if isinstance(each, Fallback))
    timed = dict.fromkeys((step, each.timeout) for each in fallbacks if each.timeout for step in each.steps[:-1])
    for step, timeout in islice(timed, _MOST_STEPS_TRIED):
        if not step.tiers or any(len(allocation[name].options) != 1 for name in step.tiers):
            continue
        if (at_peak := min(late(step, timeout, system.peak), 1)) > _OFTEN:
            remedy = "The service times alone take that long, so check the timeout."
            if 2 * late(step, timeout, system.peak * _NEXT_TO_NO_LOAD) < at_peak:
                remedy = "The time goes in queues, which a rule such as `peak_utilisation: 70%` would shorten."
            yield (
                f"at the peak, {at_peak:.0%} of the calls to {phrases.some(step.tiers)} pass their `timeout` of "
                f"{phrases.duration(timeout)}, and the request goes on without them. {remedy}"
            )
