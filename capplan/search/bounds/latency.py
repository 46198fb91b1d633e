"""A latency target, bounded by a loss that multiplies over the tiers.

Let B be a *baseline* time with a log-concave distribution function F, and let each tier add its own
independent extra time X. Since log F(t - x) - log F(t) is concave and zero at x = 0, it is subadditive, so

    P(B + Σ X ≤ t) ≤ F(t) × Π E[F(t - X) / F(t)].

That is a product over tiers, like availability. The baseline is each tier's fastest service time: a slower
exponential time is a faster one plus an independent extra. A tier that is down to one candidate gives its wait
to the baseline too, so the bound becomes exact as the search narrows.
"""

from collections.abc import Iterator

import numpy as np

from capplan.arrays import Floats, Ints, expand_ranges, run_starts, split_by_runs
from capplan.queueing.delays import ERROR, Complex, Delays, Inversion
from capplan.search.bounds.loss import LossConstraint
from capplan.search.bounds.responses import ResponseTable

# Below this chance of the baseline being in time, the inversion's error would swamp the ratios.
_LEAST_BASELINE = 1e-5
# Among many waits, one that meets less than this share of what the target allows is taken as none. That only lowers
# the bound.
_NEGLIGIBLE = 2e-5
_FEW_WAITS = 3_000
_CELLS_AT_ONCE = 200_000


class _WaitTransforms:
    """Each queue's is worked out when it is first asked for, since most candidates are soon ruled out."""

    def __init__(self, table: ResponseTable, points: Complex, *, levelled: bool) -> None:
        self._queues = table.queues
        self._points = points
        self._levelled = levelled
        self._known: dict[int, Complex] = {}

    def less_one(self, queues: Ints) -> Complex:
        """By queue and point: what waiting there adds to a transform of 1."""
        new = sorted(set(queues.tolist()) - self._known.keys())
        at_once = max(1, _CELLS_AT_ONCE // len(self._points))
        for start in range(0, len(new), at_once):
            some = new[start : start + at_once]
            waits = Delays(self._queues.at(some)).waits(self._points[None], levelled=self._levelled)
            self._known.update(zip(some, waits - 1, strict=True))
        return np.array([self._known[queue] for queue in queues.tolist()], dtype=complex).reshape(-1, len(self._points))


class LatencyBound:
    """One latency target over a table of candidates. `unserved` is the part of it that needs no times."""

    def __init__(self, table: ResponseTable, seconds: float, cap: float) -> None:
        self._table = table
        self._cap = cap
        self.unserved = LossConstraint.merged(table.unserved, table.weights, cap)
        waits = table.waits
        if len(waits.row) > _FEW_WAITS:
            waits = waits.take(table.weights[waits.scenario] * waits.share > _NEGLIGIBLE * cap)
        self._waits = waits
        self._first_wait = np.searchsorted(waits.row, np.arange(len(table.tier) + 1))
        stages_by_tier = np.ones(table.tier.max(initial=0) + 1)
        places = np.where(table.queues.fills, table.queues.places, 0)
        np.maximum.at(stages_by_tier, table.tier[waits.row], places[waits.queue] + 1)
        # Stages that would run on far past the time make no sharp step near it.
        fastest = table.queues.rate[waits.queue][places[waits.queue] > 0].max(initial=0)
        self._inversion = Inversion(min(stages_by_tier.sum(), 2 * fastest * seconds + len(stages_by_tier) + 100))
        self._points = self._inversion.points(seconds)
        self._whole_waits = _WaitTransforms(table, self._points, levelled=False)
        self._levelled_waits = _WaitTransforms(table, self._points, levelled=True)

    def _waits_of(self, rows: Ints) -> tuple[Ints, Ints]:
        """The numbers of these rows' waits, each with the place of its row among them."""
        place, offset = expand_ranges(self._first_wait[rows + 1] - self._first_wait[rows])
        return self._first_wait[rows][place] + offset, place

    def _scenarios_with_waits(self, rows: Ints) -> tuple[Ints, int]:
        """A column for each scenario, and the number of columns. Those with no waits in these rows share the 0th."""
        scenarios = np.unique(self._waits.scenario[self._waits_of(rows)[0]])
        columns = np.zeros(len(self._table.weights), dtype=np.int64)
        columns[scenarios] = np.arange(1, len(scenarios) + 1)
        return columns, len(scenarios) + 1

    def _service_time(self, seconds: Floats) -> Complex:
        return np.asarray(1 / (1 + self._points * seconds[..., None]))

    def _transform(self, row: int, column_of: Ints, columns: int, transforms: _WaitTransforms) -> Complex:
        """Of one candidate's time, by column and point."""
        waits = self._waits.take(slice(*self._first_wait[row : row + 2]))
        queues, queue = np.unique(waits.queue, return_inverse=True)
        shares = np.zeros((columns, len(queues)))
        shares[column_of[waits.scenario], queue] = waits.share
        wait = 1 + shares @ transforms.less_one(queues)
        return np.asarray(wait * self._service_time(self._table.service_seconds[row]))

    def is_met(self, choice: Ints) -> bool:
        """Errs towards yes, since the evaluator has the last word."""
        column_of, columns = self._scenarios_with_waits(choice)
        whole = np.prod([self._transform(row, column_of, columns, self._whole_waits) for row in choice], axis=0)
        in_time = np.prod(1 - self._table.unserved[choice], axis=0) * (1 - self._inversion.tail(whole))[column_of]
        return bool(self._table.weights @ (1 - in_time) <= self._cap + ERROR)

    def _in_time(self, rows: Ints, others: Complex, column_of: Ints) -> Floats:
        """By row and scenario, the chance of being in time after that row and a time whose transform is `others`.

        The inversion is linear, so it is done for each service time and each queue, and not for each row.
        """
        weights = self._inversion.tail_weights
        speeds, speed = np.unique(self._table.service_seconds[rows], return_inverse=True)
        service_times = self._service_time(speeds) * weights
        in_time = (1 - weights.sum().real + (service_times @ others.T).real)[speed[:, None], column_of]
        numbers, place = self._waits_of(rows)
        waits = self._waits.take(numbers)
        queues, first, queue = np.unique(waits.queue, return_index=True, return_inverse=True)
        by_queue = ((self._whole_waits.less_one(queues) * service_times[speed[place[first]]]) @ others.T).real
        np.add.at(in_time, (place, waits.scenario), waits.share * by_queue[queue, column_of[waits.scenario]])
        return np.asarray(np.clip(in_time, 0, 1))

    def missed_alone(self) -> Floats:
        """By row, the share that is late in that tier on its own."""
        table = self._table
        no_time = np.ones((1, len(self._points)), dtype=complex)
        in_time = self._in_time(np.arange(len(table.tier)), no_time, np.zeros(len(table.weights), dtype=np.int64))
        return np.asarray((table.unserved + (1 - table.unserved) * (1 - in_time)) @ table.weights)

    def _baseline(self, rows: Ints, column_of: Ints, columns: int) -> Complex:
        """The transform of one tier's part of B, where these are its candidates."""
        if len(rows) > 1:
            return np.tile(self._service_time(self._table.service_seconds[rows].min()), (columns, 1))
        return self._transform(rows[0], column_of, columns, self._levelled_waits)

    def constraint(self, rows: Ints) -> LossConstraint:
        """A loss that is no more than the share late, for every design made of these rows."""
        table = self._table
        late = np.zeros(table.unserved.shape)
        if len(rows):
            tiers = split_by_runs(rows, table.tier[rows])
            settled = np.array([tier[0] for tier in tiers if len(tier) == 1], dtype=np.int64)
            column_of, columns = self._scenarios_with_waits(settled)
            baselines = np.array([self._baseline(tier, column_of, columns) for tier in tiers])
            ones = np.ones_like(baselines[:1])
            before = np.cumprod(np.concatenate([ones, baselines]), axis=0)
            after = np.cumprod(np.concatenate([ones, baselines[:0:-1]]), axis=0)[::-1]
            baseline_in_time = (1 - self._inversion.tail(before[-1]))[column_of]
            for tier, other_baselines in zip(tiers, before[:-1] * after, strict=True):
                in_time = self._in_time(tier, other_baselines, column_of)
                ratio = np.minimum((in_time + ERROR) / np.maximum(baseline_in_time, _LEAST_BASELINE), 1)
                factors = np.where(baseline_in_time > _LEAST_BASELINE, ratio, 1)
                if tier is tiers[0]:  # F(t) may go with any one tier
                    factors *= np.minimum(baseline_in_time + ERROR, 1)
                late[tier] = table.unserved[tier] + (1 - table.unserved[tier]) * (1 - factors)
        return LossConstraint.of(late, table.weights, self._cap)

    def split(self, rows: Ints, choice: Ints, constraint: LossConstraint) -> Iterator[Ints]:
        """Parts of the rows in which the bound fits this design better; none if it is the only design."""
        starts = run_starts(self._table.tier[rows])
        has_choice = np.diff(starts, append=len(rows)) > 1
        if not has_choice.any():
            return
        # The tier whose extra time counts most is the one to move into the baseline.
        least = np.minimum.reduceat(constraint.hazards[rows], starts)
        extra = (constraint.hazards[choice] - least) @ self._table.weights
        tier = int(np.where(has_choice, extra, -1).argmax())
        in_tier = self._table.tier[rows] == tier
        picked = choice[tier]
        # Its candidates part by speed first, which raises the baseline, and then by count.
        slower_by = self._table.service_seconds[rows] - self._table.service_seconds[picked]
        side = np.sign(slower_by if slower_by[in_tier].any() else rows - picked)
        for part in np.unique(side[in_tier]):
            yield rows[~in_tier | (side == part)]
