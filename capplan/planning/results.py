"""What a search gives. Field names are the JSON keys."""

from dataclasses import dataclass
from typing import Literal

from capplan.evaluation.results import Change, Design, Evaluation
from capplan.system.deployment import Autoscaling

Status = Literal["optimal", "feasible", "infeasible", "stopped"]


@dataclass(frozen=True)
class NextNine:
    """The cheapest design that reaches the next whole nine, budget and limits aside.

    `design` is None where no design reaches it; `reason` then says why.
    """

    unavailability: float
    design: Design | None
    extra_cost: float | None
    reason: str | None


@dataclass(frozen=True)
class Comparison:
    """The best design of a variant of the spec. `cost_change` is its cost less the optimum's.

    Both are None where no design of that variant meets the targets.
    """

    design: Design | None
    cost_change: float | None


@dataclass(frozen=True)
class Remedy(Design):
    """`changes` together make an infeasible spec feasible, as `--set` or `overrides`. The rest is the optimum then."""

    changes: dict[str, str]


@dataclass(frozen=True)
class Optimisation:
    """The best design. The design keys are None when `status` is `infeasible` or `stopped`.

    `bound` is proven: no design that meets the targets has a lower cost or total cost, or a higher
    availability, according to the `objective`. `gap` is how far the design is from that, as a share of its own
    cost, total cost or unavailability. An infeasible spec has `remedies`, and `nearest` is the design of the first.
    `binding` names the targets without which, one at a time, the optimum would be better. `fixed_fleet` is the best
    with no autoscaler, and `instant_scaling` the best with no `delay`.
    """

    status: Status
    objective: str
    method: str
    design: dict[str, dict[str, int]] | None = None
    cost: float | None = None
    availability: float | None = None
    unavailability: float | None = None
    downtime_minutes_per_year: float | None = None
    availability_class: int | None = None
    bound: float | None = None
    reason: str | None = None
    nearest: Design | None = None
    alternatives: tuple[Design, ...] = ()
    binding: tuple[str, ...] | None = None
    next_nine: NextNine | None = None
    change: Change | None = None
    evaluation: Evaluation | None = None
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    remedies: tuple[Remedy, ...] = ()
    gap: float | None = None
    shards: dict[str, int] | None = None
    autoscale: dict[str, Autoscaling] | None = None
    fixed_fleet: Comparison | None = None
    instant_scaling: Comparison | None = None


@dataclass(frozen=True)
class Tradeoff:
    """Every design that no other beats on both cost and availability, cheapest first.

    If the work was cut short, `complete` is false, `reason` says why, and the points given are still proven.
    If there is no design, each of the `remedies` gives the frontier one, whatever the availability target.
    """

    frontier: tuple[Design, ...]
    complete: bool = True
    reason: str | None = None
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    remedies: tuple[Remedy, ...] = ()
