"""What `performability` gives. Field names are the JSON keys; rates are per second. None is infinite or unknown."""

from dataclasses import dataclass, field

from capplan.evaluation.results import Design
from capplan.system.deployment import Basis
from capplan.system.targets import Check

# Each percentile that is reported, and the share of requests that it leaves out.
PERCENTILES = {"p50": 0.5, "p95": 0.05, "p99": 0.01, "p99.9": 0.001}


@dataclass(frozen=True)
class UnitsUp:
    """A tier with one number of units usable. Its times are of the requests that it serves."""

    units_up: int
    probability: float
    loss: float | None = None
    throughput: float | None = None
    utilisation: float | None = None
    mean_response_seconds: float | None = None
    percentile_seconds: dict[str, float | None] | None = None
    share_of_lost: float = 0.0
    share_of_late: float = 0.0


@dataclass(frozen=True)
class JointResult:
    """From the joint chain of units and requests. Each error is the decomposed figure less this one."""

    states: int
    loss: float
    throughput: float
    mean_jobs: float
    loss_error: float
    throughput_error: float
    mean_jobs_error: float | None


@dataclass(frozen=True)
class TierPerformance:
    """`by_units_up[R]` is for R usable units; pauses count as none. `late_after_seconds` is what late means there."""

    loss: float
    throughput: float
    mean_jobs: float | None
    mean_response_seconds: float | None
    overloaded_share: float
    pause_probability: float
    late_after_seconds: float | None
    time_scale_ratio: float | None
    by_units_up: tuple[UnitsUp, ...]
    exact: JointResult | None = None


@dataclass(frozen=True)
class Within:
    """The share of all requests that is served within a time, and the share that is not."""

    seconds: float
    share: float
    late: float


@dataclass(frozen=True)
class RequestPerformance:
    """One kind of request, with the keys of `Performability`. The last two are as in an evaluation."""

    share: float
    success: float
    loss: float
    mean_response_seconds: float | None
    overloaded_share: float
    percentile_seconds: dict[str, float | None]
    within: tuple[Within, ...]
    most_failures: str | None
    most_of_tail: str | None


@dataclass(frozen=True)
class Work:
    """The mean throughput at a time, in hours, and the requests served by then."""

    time: float
    throughput: float
    work_done: float


@dataclass(frozen=True)
class RequestCurves:
    """The share of requests late at each time, and lost at each peak load, with and without failures."""

    seconds: tuple[float, ...]
    late: tuple[float, ...]
    late_without_failures: tuple[float, ...]
    peak_load: tuple[float, ...]
    loss: tuple[float, ...]
    loss_without_failures: tuple[float, ...]


@dataclass(frozen=True)
class Performability(Design):
    """What users get, failures included. Percentiles are of all requests, and a lost one is infinitely late.

    The mean leaves out lost requests and the `overloaded_share`.
    """

    basis: Basis
    success: float
    loss: float
    throughput: float
    mean_response_seconds: float | None
    overloaded_share: float
    percentile_seconds: dict[str, float | None]
    percentile_seconds_without_failures: dict[str, float | None]
    within: tuple[Within, ...]
    at: tuple[Work, ...]
    tiers: dict[str, TierPerformance]
    checks: tuple[Check, ...]
    curves: RequestCurves | None
    warnings: tuple[str, ...]
    notes: tuple[str, ...] = ()
    requests: dict[str, RequestPerformance] = field(default_factory=dict)
