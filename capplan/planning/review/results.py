"""What a review holds. Field names are the JSON keys; costs are per the spec's period, and loads per second."""

from dataclasses import dataclass, field
from typing import Literal

from capplan.evaluation.performability.results import Performability
from capplan.evaluation.results import Design, Evaluation
from capplan.planning.results import Optimisation, Tradeoff
from capplan.simulation.results import Simulation
from capplan.spec.understood import Value
from capplan.system.deployment import Basis
from capplan.system.inputs import Unit

ImprovementKind = Literal[
    "one_more_unit",
    "higher_min",
    "lower_target",
    "half_mttr",
    "double_mttf",
    "half_failover",
    "half_delay",
    "half_rate",
    "half_duration",
]


@dataclass(frozen=True)
class NinePrice:
    """The cheapest design with so many nines, and the step to it from the row before.

    `cost_per_minute_saved` is a year's extra cost over the minutes of downtime saved in a year.
    """

    nines: int
    design: Design
    extra_cost: float | None
    cost_per_minute_saved: float | None


@dataclass(frozen=True)
class Loss:
    """What follows from losing a tier's largest unit, or from one cause, with everything else up.

    `load` is the peak; or, if the design is down there anyway, the highest level that it carries.
    """

    kind: str  # `unit`, or the kind of the cause
    name: str
    system_up: bool
    tiers_down: tuple[str, ...]
    busiest_tier: str | None
    utilisation: float | None
    load: float | None = None


@dataclass(frozen=True)
class Improvement:
    """A change to a tier or, where `tier` is empty, to an `incident`. With shards, one more unit is one in each."""

    tier: str
    change: ImprovementKind
    minutes_saved_per_year: float  # negative where it makes things worse
    extra_cost: float | None
    incident: str | None = None


@dataclass(frozen=True)
class Margin:
    """The design meets its targets until this input, alone, passes `limit`; then it `misses` that one.

    Both are None if it can be a million times off.
    """

    key: str
    unit: Unit
    value: float
    limit: float | None
    misses: str | None


@dataclass(frozen=True)
class Headroom:
    """The design meets its targets up to `most_peak`, all levels rising alike. `months` is when growth gets there."""

    peak: float
    most_peak: float | None
    misses: str | None
    months: float | None


@dataclass(frozen=True)
class Quarter:
    """The best design for a quarter's highest demand, and the units to add (or, if negative, retire) for it.

    It is the best of the options that already run, as long as those can meet the targets.
    Where none meets the targets, `reason` says why.
    """

    quarter: int
    peak: float
    status: str
    design: Design | None
    buy: dict[str, dict[str, int]]
    reason: str | None
    committed_units: dict[str, int] = field(default_factory=dict)  # of each tier that has any


@dataclass(frozen=True)
class ScalingCourse:
    """An autoscaled tier with every unit up, over the busiest days of a traffic file or else over a day of levels.

    Each figure holds from its time in `hours` until the next, and a last time ends them. `capacity` is the load that
    the units may carry, and `is_late` says that the load is past it only because of the `delay`.
    """

    is_in_order: bool
    hours: tuple[float, ...]
    load: tuple[float, ...]
    capacity: tuple[float, ...]
    is_late: tuple[bool, ...]
    share_late: float  # of the whole of the time


@dataclass(frozen=True)
class Review:
    """Every figure of a capacity review. From `evaluation` on they are about the design that `basis` names."""

    optimisation: Optimisation
    current: Evaluation | None
    tradeoff: Tradeoff
    price_of_nines: tuple[NinePrice, ...]
    inputs: tuple[Value, ...]
    basis: Basis | None = None
    evaluation: Evaluation | None = None
    single_points_of_failure: tuple[Loss, ...] = ()
    losses: tuple[Loss, ...] = ()
    monthly_risk: Simulation | None = None
    timeless: tuple[str, ...] = ()  # options and zones with no `mttr`, for want of which there is no monthly risk
    improvements: tuple[Improvement, ...] = ()
    margins: tuple[Margin, ...] = ()
    performance: Performability | None = None
    headroom: Headroom | None = None
    forecast: tuple[Quarter, ...] = ()
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    scaling: dict[str, ScalingCourse] = field(default_factory=dict)
