"""What `simulate` gives. Field names are the JSON keys; times are in hours."""

from dataclasses import dataclass, field

from capplan.system.deployment import Autoscaling, Basis


@dataclass(frozen=True)
class Estimate:
    """`low` to `high` is a 95% interval. `exact` is the analytic value, where there is one. None is infinite."""

    mean: float | None
    low: float
    high: float | None
    exact: float | None = None


@dataclass(frozen=True)
class SimulatedInstant:
    time: float
    availability: Estimate
    unavailability: Estimate
    reliability: Estimate | None = None
    unreliability: Estimate | None = None
    interval_availability: Estimate | None = None
    interval_unavailability: Estimate | None = None
    expected_failures: Estimate | None = None


@dataclass(frozen=True)
class SimulatedRequest:
    """The share of the time in which one kind of request can succeed."""

    availability: Estimate
    unavailability: Estimate


@dataclass(frozen=True)
class Effort:
    """The work behind some of the estimates. `is_precise` says whether they reached the precision asked for."""

    measures: str
    method: str
    runs: int
    events: int
    is_precise: bool


@dataclass(frozen=True)
class DowntimeRisk:
    """Minutes down in one period. `chance_of_more[i]` is that of more than `minutes[i]`."""

    period: str
    allowed_minutes: float | None
    median_minutes: Estimate
    p95_minutes: Estimate
    p99_minutes: Estimate
    chance_of_any: Estimate
    minutes: tuple[float, ...]
    chance_of_more: tuple[float, ...]


@dataclass(frozen=True)
class Simulation:
    """Every figure is simulated. `declined` gives the reason for a measure that is None."""

    kind: str
    seed: int
    basis: Basis | None = None
    design: dict[str, dict[str, int]] | None = None
    availability: Estimate | None = None
    unavailability: Estimate | None = None
    failure_frequency: Estimate | None = None
    mttf: Estimate | None = None
    rewards: dict[str, Estimate] | None = None
    mean_tokens: dict[str, Estimate] | None = None
    breach_probability: Estimate | None = None
    downtime: DowntimeRisk | None = None
    at: tuple[SimulatedInstant, ...] = ()
    efforts: tuple[Effort, ...] = ()
    declined: dict[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    shards: dict[str, int] | None = None
    requests: dict[str, SimulatedRequest] = field(default_factory=dict)
    autoscale: dict[str, Autoscaling] | None = None
    complete: bool = True  # False if its workers were lost
