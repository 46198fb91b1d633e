"""All the targets of one system."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction

from capplan.system.sizing_rules import SizingRule
from capplan.system.targets import AvailabilityTarget, LatencyTarget, ShareTarget, SpendingCap, Target


@dataclass(frozen=True, eq=False)
class TargetSet:
    """Grouped by the work that a check takes: a sum, a count, the tier models, or the queues as well."""

    caps: tuple[SpendingCap, ...] = ()
    sizing_rules: Mapping[str, tuple[SizingRule, ...]] = field(default_factory=dict)  # of each tier that has any
    availability: AvailabilityTarget | None = None
    requests: tuple[ShareTarget, ...] = ()  # on success and latency, and all those of each kind of request

    def __iter__(self) -> Iterator[Target]:
        """The quickest to check first."""
        yield from self.caps
        for rules in self.sizing_rules.values():
            yield from rules
        yield from self.shares

    @property
    def shares(self) -> tuple[ShareTarget, ...]:
        return (self.availability, *self.requests) if self.availability else self.requests

    @property
    def on_queues(self) -> list[ShareTarget]:
        """Those on success and latency."""
        return [target for target in self.requests if not isinstance(target, AvailabilityTarget)]

    @property
    def latencies(self) -> list[LatencyTarget]:
        return [target for target in self.requests if isinstance(target, LatencyTarget)]

    @property
    def unavailability(self) -> Fraction | None:
        """The most that is allowed."""
        return self.availability.allowed if self.availability else None

    @property
    def budget(self) -> Fraction | None:
        return next((cap.limit for cap in self.caps if cap.resource is None), None)

    def rules_of(self, tier: str) -> tuple[SizingRule, ...]:
        return self.sizing_rules.get(tier, ())

    def without(self, *keys: str) -> "TargetSet":
        """Without the caps and share targets that have these keys."""
        return replace(
            self,
            caps=tuple(cap for cap in self.caps if cap.key not in keys),
            availability=None if self.availability and self.availability.key in keys else self.availability,
            requests=tuple(target for target in self.requests if target.key not in keys),
        )

    def with_budget(self, budget: Fraction) -> "TargetSet":
        limits = (cap for cap in self.caps if cap.resource is not None)
        return replace(self, caps=(SpendingCap(budget), *limits))
