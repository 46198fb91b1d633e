"""What `solve` gives. Field names are the JSON keys; a measure that a model does not have is None."""

from dataclasses import dataclass, field
from typing import Literal


@dataclass(frozen=True)
class Instant:
    """The measures at one time, in hours, and over the time until then."""

    time: float
    availability: float | None = None
    unavailability: float | None = None
    reliability: float | None = None
    unreliability: float | None = None
    hazard: float | None = None
    interval_availability: float | None = None
    interval_unavailability: float | None = None
    interval_availability_variance: float | None = None
    expected_failures: float | None = None
    renewals: float | None = None
    renewal_density: float | None = None
    window_reliability: float | None = None
    window_unreliability: float | None = None
    probabilities: dict[str, float] | None = None
    rewards: dict[str, float] | None = None
    accumulated_rewards: dict[str, float] | None = None
    mean_tokens: dict[str, float] | None = None
    throughputs: dict[str, float] | None = None


@dataclass(frozen=True)
class Importance:
    """Of one event or block, whose chance of being failed is `probability`. None is infinite or undefined."""

    probability: float | None
    birnbaum: float | None
    criticality: float | None
    fussell_vesely: float | None
    raw: float | None
    rrw: float | None


@dataclass(frozen=True)
class Answer:
    """The value of a property in the initial state. Where it was refused or stopped, `reason` says why."""

    name: str | None
    property: str
    value: float | bool | None
    status: Literal["answered", "infinite", "refused", "stopped"]
    reason: str | None = None


@dataclass(frozen=True)
class Solution:
    """The long-run measures, those `at` the times asked for, and a `curve` if one was asked for.

    `mttf` and the mean times are in hours, and None where they are infinite. `declined` gives the reason for each
    measure that is None because it cannot be had exactly.
    """

    kind: str
    method: str
    states: int | None = None
    availability: float | None = None
    unavailability: float | None = None
    downtime_minutes_per_year: float | None = None
    mttf: float | None = None
    failure_frequency: float | None = None
    mean_up_time: float | None = None
    mean_down_time: float | None = None
    steady_state: dict[str, float] | None = None
    rewards: dict[str, float] | None = None
    mean_tokens: dict[str, float] | None = None
    throughputs: dict[str, float] | None = None
    properties: tuple[Answer, ...] = ()
    cut_set_count: int | None = None
    cut_sets: tuple[tuple[str, ...], ...] | None = None
    cut_set_probabilities: tuple[float, ...] | None = None
    single_points_of_failure: tuple[str, ...] | None = None
    importance: dict[str, Importance] | None = None
    at: tuple[Instant, ...] = ()
    curve: tuple[Instant, ...] = ()
    declined: dict[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
