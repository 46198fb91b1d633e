"""A part of the designs, as branch and bound has it."""

from typing import TYPE_CHECKING, NamedTuple

from capplan.arrays import Ints
from capplan.search.bounds.loss import Box, LossConstraint

if TYPE_CHECKING:
    from capplan.search.replay.bound import Coarsened, Linear


class ReplayFit(NamedTuple):
    """How a region's constraints on availability were fitted: to so many `rows`, or to none if that is to be redone."""

    coarsened: "Coarsened"
    bounds: "dict[int, Linear]"  # by the constraint's place
    rows: int


class Region(NamedTuple):
    """The designs made of these rows of the table, whose total hazards lie in a box for each constraint.

    The constraints are the problem's own, and then one for each latency, which holds in this region alone.
    The first `is_whole` unless it only bounds the unavailability, as where the system has a way round some tiers.
    """

    rows: Ints
    constraints: tuple[LossConstraint, ...]
    boxes: tuple[Box, ...]
    is_whole: bool = True
    fit: ReplayFit | None = None  # where the demand is replayed
