"""What evaluating a design gives. Field names are the JSON keys."""

from dataclasses import dataclass, field, fields

from capplan.system.deployment import Autoscaling
from capplan.system.targets import Check

CLASS_NAMES = (
    "below 90%",
    "Unmanaged",
    "Managed",
    "Well-Managed",
    "Fault-Tolerant",
    "Highly Available",
    "Very Highly Available",
    "Ultra Available",
)


@dataclass(frozen=True)
class Design:
    """The units of each option in each tier, with their cost and availability.

    A tier that has `shards` has the units of them all, and one under `autoscale` has its largest count. In a mission,
    `availability` is the chance of lasting it.
    """

    design: dict[str, dict[str, int]]
    cost: float
    availability: float
    unavailability: float
    downtime_minutes_per_year: float
    availability_class: int
    shards: dict[str, int] = field(default_factory=dict, kw_only=True)
    autoscale: dict[str, Autoscaling] = field(default_factory=dict, kw_only=True)

    def is_built_as(self, other: "Design") -> bool:
        return (self.design, self.shards, self.autoscale) == (other.design, other.shards, other.autoscale)

    @staticmethod
    def of(result: "Design") -> "Design":
        """The design keys alone, of a result that has more."""
        return Design(**{each.name: getattr(result, each.name) for each in fields(Design)})


@dataclass(frozen=True)
class TierSummary:
    """One tier of a design. `spare_units` and `utilisation` are at the peak, with every unit up.

    With shards, `spare_units` is for each one. With an autoscaler, both are the worst for any load that it scales for.
    """

    units: int
    cost: float
    spare_units: int
    utilisation: float | None
    unavailability: float
    downtime_share: float
    placement: dict[str, int]
    committed_units: int = 0


@dataclass(frozen=True)
class RequestSummary:
    """One kind of request. `success` and `loss` are None where its queues cannot be followed.

    `percentile_seconds` has the percentiles that its targets name. The last two name the tier that it would gain most
    by in failures, and in its tail, if that tier never failed and took no time.
    """

    share: float
    availability: float
    unavailability: float
    success: float | None
    loss: float | None
    percentile_seconds: dict[str, float | None]
    most_failures: str | None
    most_of_tail: str | None


@dataclass(frozen=True)
class Evaluation(Design):
    """A design, how it stands against the targets, and where its cost and downtime come from.

    `percentile_seconds` has the percentiles that the targets name, None being infinite. The outage figures are
    None unless all that can fail has an `mttf` and `mttr`, and the load is steady.
    """

    meets_targets: bool
    checks: tuple[Check, ...]
    tiers: dict[str, TierSummary]
    downtime_by_cause: dict[str, float]  # minutes a year, from `units`, `zones`, `peak`, `pauses` and `incidents`
    uses: dict[str, float]
    total_cost: float | None
    percentile_seconds: dict[str, float | None]
    outages_per_year: float | None
    mean_outage_minutes: float | None
    warnings: tuple[str, ...]
    notes: tuple[str, ...] = ()
    downtime_by_incident: dict[str, float] = field(default_factory=dict)
    requests: dict[str, RequestSummary] = field(default_factory=dict)
    delay_downtime_minutes_per_year: float | None = None  # that instant scaling would save; None with no `delay`


@dataclass(frozen=True)
class Change:
    """The step from one design to another."""

    old: Design
    new: Design
    cost_change: float
    downtime_change_minutes_per_year: float
