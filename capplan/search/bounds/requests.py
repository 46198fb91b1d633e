"""Pairs each target on requests with its bound over a table of candidates."""

from functools import singledispatch
from typing import NamedTuple

import numpy as np

from capplan.arrays import Floats
from capplan.search.bounds.latency import LatencyBound
from capplan.search.bounds.loss import LossConstraint
from capplan.search.bounds.responses import ResponseTable
from capplan.system.targets import LatencyTarget, ShareTarget, SuccessTarget


class RequestBound(NamedTuple):
    """`least_missed` is the target's method of that name, as a loss over the table.

    Where that is not all that is missed, `latency` bounds the whole, anew for each region of the search.
    """

    least_missed: LossConstraint
    latency: LatencyBound | None = None

    def missed_alone(self) -> Floats:
        """By candidate, a share that it misses whatever the other tiers are."""
        if self.latency:
            return self.latency.missed_alone()
        return np.asarray(-np.expm1(-self.least_missed.hazards) @ self.least_missed.weights)


@singledispatch
def request_bound(target: ShareTarget, table: ResponseTable) -> RequestBound:
    raise NotImplementedError(f"{type(target).__name__} has no bound")


@request_bound.register(SuccessTarget)
def _success(target: SuccessTarget, table: ResponseTable) -> RequestBound:
    return RequestBound(LossConstraint.merged(table.lost, table.weights, float(target.allowed)))


@request_bound.register(LatencyTarget)
def _latency(target: LatencyTarget, table: ResponseTable) -> RequestBound:
    latency = LatencyBound(table, float(target.seconds), float(target.allowed))
    return RequestBound(latency.unserved, latency)
