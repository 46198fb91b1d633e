"""The chance that a unit which is never repaired lasts a given time."""

import math
from fractions import Fraction
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from capplan.models.distributions import Distribution


def chance_of_lasting(hours: Fraction, mttf: Fraction, life: "Distribution | None") -> Fraction:
    """The `life` is stretched to have that `mttf`; None is exponential.

    It is right to about 15 digits of itself or of its complement, whichever is smaller.
    """
    mean_lives = float(hours / mttf)
    if life is None or life.is_exponential:
        failed = -math.expm1(-mean_lives)
        lasted = math.exp(-mean_lives)
    else:
        from capplan.models.behaviours import Unit
        from capplan.watch import Watch

        is_as_given = math.isclose(mttf, mean := life.mean_hours(), rel_tol=1e-13)
        ages = np.array([float(hours) if is_as_given else mean_lives * mean])
        curves = Unit("", life, None, Watch()).course(ages) if life.has_phases else life.curves(ages)
        failed = float(curves[0][0])
        lasted = float(curves[1][0])
    return 1 - Fraction(failed) if failed < lasted else Fraction(lasted)
