"""A cap on a share that is lost over the scenarios, and the lines that bound that share.

With u[t, s] the chance that tier t fails in scenario s, its *hazard* is h = -log(1 - u). Hazards of tiers in series
add: H[s] = Σ h[t, s]. The loss is Σ w[s] (1 - exp(-H[s])). Each term is concave in H[s]: over a range of H[s] its
secant lies below it, and any tangent lies above it. Both are linear in the choice of candidates. Splitting the
ranges until the secants fit is the method of Falk and Soland (1969) for separable nonconvex problems.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from capplan.arrays import Floats, Ints, run_starts

# The hazard of a tier that is certain to fail, and the total from which a scenario counts as wholly lost.
CERTAIN_HAZARD = 40.0
LOST_HAZARD = 30.0
# Candidates' chances are doubles, so caps are eased by this share, and the evaluator has the last word.
TOLERANCE = 1e-9
_ROUNDING = 5e-14
_LINEAR_WEIGHT = 2.0**60
_SCENARIOS_TIGHTENED = 12
_PRICES = np.geomspace(0.002, 0.5, 6)  # as shares of a range's width


def without_rounding(chances: Floats) -> Floats:
    """Chances that differ only by rounding, as 1% of 1% and 0.01% do, all become the least of them."""
    distinct, which = np.unique(chances, return_inverse=True)
    run = np.cumsum(np.diff(distinct, prepend=-1) > _ROUNDING * distinct) - 1
    least = distinct[run_starts(run)][run] if len(distinct) else distinct
    return np.where(distinct - least <= 10 * _ROUNDING * distinct, least, distinct)[which].reshape(chances.shape)


class Box(NamedTuple):
    """A range of H for each scenario."""

    low: Floats
    high: Floats


class Line(NamedTuple):
    """A loss of `base` + `slopes` · (H - `origin`)."""

    base: float
    slopes: Floats
    origin: Floats


@dataclass(frozen=True, eq=False)
class LossConstraint:
    hazards: Floats  # by candidate and scenario
    weights: Floats
    cap: float

    @staticmethod
    def of(chances: Floats, weights: Floats, cap: float) -> "LossConstraint":
        with np.errstate(divide="ignore"):
            return LossConstraint(np.minimum(-np.log1p(-np.minimum(chances, 1)), CERTAIN_HAZARD), weights, cap)

    @staticmethod
    def merged(chances: Floats, weights: Floats, cap: float) -> "LossConstraint":
        """As `of`, with the scenarios that no candidate tells apart made one."""
        if len(weights) > 1:
            first_alike: dict[bytes, int] = {}
            merged_into = [first_alike.setdefault(column.tobytes(), index) for index, column in enumerate(chances.T)]
            kept = list(first_alike.values())
            chances = chances[:, kept]
            weights = np.bincount(merged_into, weights)[kept].astype(float)
        return LossConstraint.of(chances, weights, cap)

    @staticmethod
    def linear(losses: Floats, cap: float) -> "LossConstraint":
        """The sum of each candidate's loss. Tiny hazards add up to their loss, as far as doubles can tell."""
        return LossConstraint(losses[:, None] / _LINEAR_WEIGHT, np.array([_LINEAR_WEIGHT]), cap)

    def totals(self, choice: Ints) -> Floats:
        """H, for the design that takes these candidates."""
        return np.asarray(self.hazards[choice].sum(axis=0))

    def loss(self, totals: Floats) -> float:
        return float(self.weights @ -np.expm1(-totals))

    def allows(self, loss: float) -> bool:
        return loss <= self.cap * (1 + TOLERANCE)

    def whole_box(self) -> Box:
        return Box(np.zeros(len(self.weights)), np.full(len(self.weights), np.inf))

    def narrowed(self, box: Box, least: Floats, most: Floats, cap: float) -> Box | None:
        """The part of a box that totals between `least` and `most` can reach with a loss within the cap."""
        low = np.maximum(box.low, least)
        high = np.minimum(box.high, most)
        room = cap * (1 + TOLERANCE) - self.loss(low)
        if room < 0 or (low > high * (1 + TOLERANCE)).any():
            return None
        if room < math.inf:
            # No scenario can rise further than would use up the room on its own.
            share = room / np.maximum(self.weights * np.exp(-np.minimum(low, 600)), 1e-300)
            with np.errstate(divide="ignore"):
                high = np.minimum(high, low - np.log1p(-np.minimum(share, 1)))
        return Box(low, np.maximum(low, high))

    def misfits(self, box: Box) -> Floats:
        """By scenario, about the most by which its secant understates the loss."""
        return np.asarray(self.weights * np.exp(-box.low) * np.minimum((box.high - box.low) ** 2 / 8, 1))

    def within_gap(self, box: Box, rows: Ints, starts: Ints, share_of_gap: Floats) -> Box:
        """The part of a box that is reached by designs of these rows whose `share_of_gap` totals at most 1.

        At any price p ≥ 0 on that total, H ≥ Σ min(h + p × share) - p over the groups, and likewise for -H.
        """
        misfits = self.misfits(box)
        worst = np.argsort(-misfits)[:_SCENARIOS_TIGHTENED]
        worst = worst[misfits[worst] > 1e-4 * misfits[worst[0]]]
        prices = (box.high - box.low)[worst, None] * _PRICES
        hazards = self.hazards[rows[:, None], worst].T[:, None]
        charges = prices[:, :, None] * share_of_gap
        least = np.minimum.reduceat(hazards + charges, starts, axis=2).sum(axis=2) * (1 - _ROUNDING) - prices
        most = np.maximum.reduceat(hazards - charges, starts, axis=2).sum(axis=2) * (1 + _ROUNDING) + prices
        low = box.low.copy()
        high = box.high.copy()
        low[worst] = np.maximum(low[worst], (least - TOLERANCE * prices).max(axis=1))
        high[worst] = np.minimum(high[worst], (most + TOLERANCE * prices).min(axis=1))
        return Box(low, high)

    def secant(self, box: Box) -> Line:
        width = np.maximum(box.high - box.low, 1e-300)
        slopes = self.weights * np.exp(-box.low) * (-np.expm1(-width) / width)
        return Line(self.loss(box.low), np.where(box.low < LOST_HAZARD, slopes, 0), box.low)

    def tangent(self, totals: Floats) -> Line:
        return Line(self.loss(totals), np.where(totals < LOST_HAZARD, self.weights * np.exp(-totals), 0), totals)

    def shortfall(self, line: Line, totals: Floats) -> Floats:
        """By how much the line understates the loss in each scenario."""
        rise = np.exp(-np.minimum(line.origin, totals)) * -np.expm1(-np.abs(totals - line.origin))
        return np.asarray(self.weights * rise * np.sign(totals - line.origin) - line.slopes * (totals - line.origin))

    def halves(self, box: Box, scenario: int, total: float, rows: Ints) -> tuple[Box, Box]:
        """The box, split in one scenario so that the secant fits `total` better."""
        low = box.low[scenario]
        high = box.high[scenario]
        # First settle whether the scenario is given up. Then split past the total, since a split close to the
        # low end would leave the upper half almost as loose as the whole.
        split = LOST_HAZARD
        if high <= LOST_HAZARD:
            split = max(total, low + math.sqrt(max(total - low, 0) * (high - low)) * 0.7)
        # A scenario that is no worse than this one for every candidate shares its upper limit, and the reverse.
        hazards = self.hazards[rows]
        no_better = (hazards >= hazards[:, [scenario]]).all(axis=0)
        no_worse = (hazards <= hazards[:, [scenario]]).all(axis=0)
        return (
            Box(box.low, np.where(no_worse, np.minimum(box.high, split), box.high)),
            Box(np.where(no_better, np.maximum(box.low, split), box.low), box.high),
        )
