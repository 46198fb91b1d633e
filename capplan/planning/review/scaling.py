"""Load and capacity over time, for each tier that an autoscaler runs."""

from fractions import Fraction

import numpy as np

from capplan.arrays import run_starts
from capplan.evaluation.scaling_advice import shares_short
from capplan.planning.review.results import ScalingCourse
from capplan.simulation.replay import TIE, load_steps, units_run
from capplan.system.scaling import Scaling

_HOURS_SHOWN = 72
_LEAST_STEPS_SHOWN = 100
_MOST_STEPS_SHOWN = 1_500


def course_of(scaling: Scaling) -> ScalingCourse:
    """The busiest days are those around the peak."""
    tier = scaling.tier
    trace = scaling.demand.trace
    hours, demand, seen = load_steps(scaling.demand, {scaling.delay})
    starts = np.append(0, hours.cumsum())
    length = max(_HOURS_SHOWN, _LEAST_STEPS_SHOWN * float(np.median(hours)))
    start = max(min(starts[demand.argmax()] - length / 2, starts[-1] - length), 0)
    shown = np.flatnonzero((starts[1:] > start) & (starts[:-1] < start + length))

    each = float((scaling.option.throughput or Fraction(0)) * tier.max_utilisation)
    load = demand[shown] * float(tier.load_factor)
    capacity = units_run(scaling, seen[scaling.delay][shown]) * each
    is_late = (load > capacity * TIE) & (load <= units_run(scaling, demand[shown]) * each * TIE)
    # Where there are too many steps to draw, the tightest of each few stands for them.
    few = np.arange(len(shown)) * min(_MOST_STEPS_SHOWN, len(shown)) // len(shown)
    firsts = run_starts(few)
    kept = np.lexsort((-load / capacity, ~is_late, few))[firsts]
    return ScalingCourse(
        is_in_order=bool(trace and trace.is_timed),
        hours=tuple(starts[np.append(shown[firsts], shown[-1] + 1)].tolist()),
        load=tuple(load[kept].tolist()),
        capacity=tuple(capacity[kept].tolist()),
        is_late=tuple(is_late[kept].tolist()),
        share_late=shares_short(scaling)[0],
    )
