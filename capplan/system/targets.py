"""A target has a key, a limit, and a value for each design. Those on one tier's size are in `sizing_rules`."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, partial
from typing import Protocol

from capplan import phrases
from capplan.arithmetic import WORKING, Arithmetic, Real, compare, rounded_apart
from capplan.system.deployment import Allocation, total_spent

MINUTES_A_YEAR = 525_600


@dataclass(frozen=True)
class Check:
    """One target. For a share, `limit` and `value` are the shortfall from 100%, so that no digit is lost.

    For `survive` they are spare units, and for `requires` amounts (of a size, bytes): more is better. For
    `count.step` they are the step and the count. For the rest, less is better.
    """

    key: str
    limit: float
    value: float
    met: bool


class Measures(Protocol):
    """What a target may ask the evaluator. Where a tier is left out of the allocation, its units never fail."""

    @property
    def peak(self) -> Fraction: ...

    def unavailability(self, allocation: Allocation, arithmetic: Arithmetic, request: str | None) -> Real: ...

    def requests_lost(self, allocation: Allocation, arithmetic: Arithmetic, request: str | None) -> Real: ...

    def requests_unserved(self, allocation: Allocation, arithmetic: Arithmetic, request: str | None) -> Real: ...

    def requests_late(
        self, allocation: Allocation, arithmetic: Arithmetic, request: str | None, seconds: Fraction
    ) -> Real: ...


class Target(ABC):
    key: str  # what results and messages call it

    @abstractmethod
    def check(self, allocation: Allocation, measures: Measures) -> Check | None:
        """How a whole design stands against it; None where it does not apply to that design."""

    def _at_most(self, value: Fraction, limit: Fraction) -> Check:
        is_over = value > limit
        return Check(self.key, float(limit), rounded_apart(value, limit, is_over), not is_over)


class SpendingCap(Target):
    """The most that a design may use of a resource or, where that is None, may cost."""

    def __init__(self, limit: Fraction, resource: str | None = None) -> None:
        self.key = "targets.budget" if resource is None else f"targets.limits.{resource}"
        self.limit = limit
        self.resource = resource

    def check(self, allocation: Allocation, measures: Measures) -> Check:
        return self._at_most(total_spent(allocation, self.resource), self.limit)


class ShareTarget(Target):
    """A share of the time, or of the requests, of which no more than `allowed` may be missed.

    It is about the kind of `request` with that name or, with none, about the whole system.
    """

    name: str  # its key under `targets`

    def __init__(self, allowed: Fraction, request: str | None = None) -> None:
        self.allowed = allowed
        self.request = request
        self.key = f"targets.{self.name}" if request is None else f"requests.{request}.targets.{self.name}"

    @abstractmethod
    def missed(self, measures: Measures, allocation: Allocation, arithmetic: Arithmetic) -> Real:
        """The share that a whole design misses."""

    def least_missed(self, measures: Measures, allocation: Allocation, arithmetic: Arithmetic) -> Real:
        """A share that these tiers miss whatever is deployed in the tiers that are left out."""
        return self.missed(measures, allocation, arithmetic)

    def describe(self) -> str:
        """Its key and limit, for a sentence."""
        return f"{self.key} ({phrases.target(self.allowed)})"

    def check(self, allocation: Allocation, measures: Measures) -> Check:
        missed = cache(partial(self.missed, measures, allocation))
        is_over = compare(missed, self.allowed) > 0
        return Check(self.key, float(self.allowed), rounded_apart(missed(WORKING), self.allowed, is_over), not is_over)


class AvailabilityTarget(ShareTarget):
    name = "availability"

    def missed(self, measures: Measures, allocation: Allocation, arithmetic: Arithmetic) -> Real:
        return measures.unavailability(allocation, arithmetic, self.request)


class DowntimeTarget(AvailabilityTarget):
    """The same target, spoken of as time down."""

    name = "downtime"

    def describe(self) -> str:
        return f"{self.key} ({phrases.downtime(self.allowed * MINUTES_A_YEAR)} a year)"


class SuccessTarget(ShareTarget):
    name = "success"

    def missed(self, measures: Measures, allocation: Allocation, arithmetic: Arithmetic) -> Real:
        return measures.requests_lost(allocation, arithmetic, self.request)


class LatencyTarget(ShareTarget):
    """All but the `allowed` share of requests are served within the `seconds`. A lost request is late."""

    def __init__(self, percentile: str, allowed: Fraction, seconds: Fraction, request: str | None = None) -> None:
        self.name = f"latency.{percentile}"
        super().__init__(allowed, request)
        self.percentile = percentile  # as in `p99`
        self.seconds = seconds

    def missed(self, measures: Measures, allocation: Allocation, arithmetic: Arithmetic) -> Real:
        return measures.requests_late(allocation, arithmetic, self.request, self.seconds)

    def least_missed(self, measures: Measures, allocation: Allocation, arithmetic: Arithmetic) -> Real:
        return measures.requests_unserved(allocation, arithmetic, self.request)

    def describe(self) -> str:
        return f"{self.key} ({phrases.duration(self.seconds, 6)})"
