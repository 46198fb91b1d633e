"""Works out the outcomes of steps, for many cases at once: each scenario, and each state of the tiers given."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import reduce

import numpy as np

from capplan.arrays import Floats, Ints, run_starts
from capplan.errors import Stopped
from capplan.queueing.paths import outcomes
from capplan.queueing.paths.calls import CallModel
from capplan.queueing.paths.conditioning import Given
from capplan.queueing.paths.grid import Grid
from capplan.queueing.paths.memory import Memory
from capplan.queueing.paths.outcomes import Outcomes
from capplan.queueing.steps import Call, Chance, Delay, Fallback, InTurn, Parallel, Repeat, Step, Timeout, timeouts_of

Models = Mapping[str, CallModel]

MOST_CELLS_IN_ALL = 400_000_000  # cases × cells of the grid, for one request
_CELLS_AT_ONCE = 400_000
_CELLS_OF_A_CASE = 16  # that take as much room as its figures


@dataclass(frozen=True, eq=False)
class _Cases:
    """Each is a scenario, with a share of the requests. It may also be a case of a `parent`, with a tier's state."""

    scenarios: Ints
    weights: Floats
    chances: Floats  # given the parent's case
    origins: Ints
    states: Ints
    parent: "_Cases | None" = None
    tier: str = ""

    def __len__(self) -> int:
        return len(self.scenarios)

    def part(self, start: int, stop: int) -> "_Cases":
        some = slice(start, stop)
        return replace(
            self,
            scenarios=self.scenarios[some],
            weights=self.weights[some],
            chances=self.chances[some],
            origins=self.origins[some],
            states=self.states[some],
        )


class Interpreter:
    """For scenarios with these shares of the requests."""

    def __init__(self, weights: Floats) -> None:
        self.weights = weights
        self._memory = Memory.shared()

    def outcomes(self, step: Step, models: Models, grid: Grid, tolerance: float, *, in_time: bool = False) -> Outcomes:
        """Over all scenarios, as one case. The step must be `conditioned`.

        Rare scenarios and states are taken to be usual ones, as far as that moves no share by more than the tolerance.
        With `in_time`, states that differ only in their waits are told apart even where there is no grid.
        """
        known = self._memory.recall(id(step))
        if known is None:
            known = (sum(len(each.shared) for each in step.walk() if isinstance(each, Given)), any(timeouts_of(step)))
            self._memory.remember(id(step), _CELLS_OF_A_CASE, known, step)
        conditions, has_timeouts = known
        in_time = in_time or bool(grid.cells) or has_timeouts
        run = _Run(self._memory, self.weights, models, tolerance / (conditions + 1), in_time)
        return run.mixed(step, (), run.scenarios(), 1, grid)


class _Run:
    def __init__(self, memory: Memory, weights: Floats, models: Models, tolerance: float, in_time: bool) -> None:
        self._memory = memory
        self._weights = weights
        self._models = models
        self._tolerance = tolerance
        self._in_time = in_time
        self._work = 0

    def scenarios(self) -> _Cases:
        key = (id(self._weights), self._tolerance)
        cases: _Cases | None = self._memory.recall(key)
        if cases is None:
            weights = self._weights[None]
            kept, chances = self._without_rare(weights, weights)
            cases = _Cases(kept[1], chances, chances, kept[0], kept[0])
            self._memory.remember(key, len(cases) * _CELLS_OF_A_CASE, cases, self._weights)
        return cases

    def _without_rare(self, chances: Floats, errors: Floats) -> tuple[tuple[Ints, ...], Floats]:
        """The places that are kept, and their chances. Those of the rest go to the likeliest place in their row."""
        usual = (np.arange(len(chances)), chances.argmax(axis=1))
        ascending = np.sort(errors[errors > 0])
        dropped = np.searchsorted(ascending.cumsum(), self._tolerance, side="right")
        is_kept = errors >= (ascending[dropped] if dropped < len(ascending) else np.inf)
        is_kept[usual] = True
        merged = chances * is_kept
        merged[usual] += (chances * ~is_kept).sum(axis=1)
        kept = np.nonzero(is_kept)
        return kept, merged[kept]

    def _with_states(self, cases: _Cases, tier: str, calls: int) -> _Cases:
        model = self._models[tier]
        key = (cases, tier, model, calls, self._tolerance, self._in_time)
        found: _Cases | None = self._memory.recall(key)
        if found is None:
            chances = model.state_chances(cases.scenarios)
            apart = model.differences(cases.scenarios, chances.argmax(axis=1), in_time=self._in_time)
            errors = cases.weights[:, None] * chances * np.minimum(calls * apart, 1)
            # The cases may be a part of those that share the tolerance.
            (origins, states), kept = self._without_rare(chances, errors / max(cases.weights.sum(), 1e-300))
            found = _Cases(cases.scenarios[origins], cases.weights[origins] * kept, kept, origins, states, cases, tier)
            self._memory.remember(key, len(found) * _CELLS_OF_A_CASE, found)
        return found

    def mixed(self, step: Step, shared: tuple[tuple[str, int], ...], cases: _Cases, size: int, grid: Grid) -> Outcomes:
        """For each of the `size` cases that these came from. The `shared` tiers are conditioned on first."""
        width = max(grid.resolution * self._in_time, grid.cells, _CELLS_OF_A_CASE)
        self._work += len(cases) * width
        if self._work > MOST_CELLS_IN_ALL:
            raise Stopped(
                "a request has too many combinations of the states of tiers that it calls in several places; "
                "use fewer levels of demand, or write its repeated calls to a tier as one step with `times`"
            )
        at_once = max(_CELLS_AT_ONCE // width, 1)
        starts = range(0, len(cases), at_once)
        total = None
        for some in (cases.part(start, start + at_once) for start in starts) if len(starts) > 1 else [cases]:
            if shared:
                inner = self.mixed(step, shared[1:], self._with_states(some, *shared[0]), len(some), grid)
            else:
                inner = self._outcomes(step, some, grid)
            if size == 1:
                mixed = inner.weighted(some.chances[None])
            else:
                runs = run_starts(some.origins)
                mixed = inner.times(some.chances).summed(runs, some.origins[runs], size)
            total = mixed if total is None else total.plus(mixed)
        assert total is not None
        return total

    def _outcomes(self, step: Step, cases: _Cases, grid: Grid) -> Outcomes:
        key = (id(step), cases, grid, self._in_time, *map(self._models.__getitem__, step.tiers))
        found: Outcomes | None = self._memory.recall(key)
        if found is None:
            if cases.parent and cases.tier not in step.tiers:
                found = self._outcomes(step, cases.parent, grid).take(cases.origins)
            else:
                found = self._worked_out(step, cases, grid)
            self._memory.remember(key, len(cases) * (grid.cells + _CELLS_OF_A_CASE) + 200, found, step)
        return found

    def _worked_out(self, step: Step, cases: _Cases, grid: Grid) -> Outcomes:
        match step:
            case Call(tier) if cases.parent:
                return self._models[tier].in_states(cases.scenarios, cases.states, grid)
            case Call(tier):
                return self._models[tier].in_any_state(cases.scenarios, grid)
            case Delay(seconds):
                return Outcomes.fixed(grid, len(cases), seconds)
            case InTurn(()):
                return Outcomes.fixed(grid, len(cases))
            case InTurn(steps):
                return outcomes.in_turn([self._outcomes(each, cases, grid) for each in steps])
            case Parallel(steps):
                return reduce(outcomes.at_once, (self._outcomes(each, cases, grid) for each in steps))
            case Repeat(inner, times):
                return outcomes.in_turn([self._outcomes(inner, cases, grid)], times)
            case Chance(inner, share):
                skipped = Outcomes.fixed(grid, len(cases)).times(float(1 - share))
                return self._outcomes(inner, cases, grid).times(float(share)).plus(skipped)
            case Timeout(inner, seconds):
                return self._within(inner, seconds, cases, grid)
            case Fallback(steps, timeout):
                last = self._outcomes(steps[-1], cases, grid)
                return reduce(lambda rest, each: self._or_else(each, timeout, rest, cases), steps[-2::-1], last)
            case Given(inner, shared):
                return self.mixed(inner, shared[1:], self._with_states(cases, *shared[0]), len(cases), grid)
        raise NotImplementedError(f"{type(step).__name__} has no outcomes")

    def _or_else(self, first: Step, timeout: Fraction | None, rest: Outcomes, cases: _Cases) -> Outcomes:
        if timeout is None:
            return outcomes.or_else(self._outcomes(first, cases, rest.grid), rest)
        return outcomes.or_else(self._within(first, timeout, cases, rest.grid), rest.later_by(timeout))

    def _within(self, step: Step, timeout: Fraction, cases: _Cases, grid: Grid) -> Outcomes:
        if timeout <= grid.horizon:
            return outcomes.within(self._outcomes(step, cases, grid.within(timeout)), timeout, grid)
        own_grid = Grid.over(timeout, grid.resolution, fixed_times(step, self._models))
        ended = outcomes.within(self._outcomes(step, cases, own_grid), timeout, Grid.untimed(grid.resolution))
        if not grid.cells:
            return ended
        # What is done before the horizon is done in time, whatever the two grids' errors.
        early = self._outcomes(step, cases, grid)
        figures = ended.figures
        figures[:, outcomes.LOST] = np.minimum(ended.lost, np.maximum(1 - early.done_by(grid.horizon), early.undone))
        return Outcomes(grid, figures, early.masses, early.atoms)


def fixed_times(step: Step, models: Models) -> set[Fraction]:
    delays = (each.seconds for each in step.walk() if isinstance(each, Delay))
    return {*delays, *timeouts_of(step)}.union(*(models[tier].fixed_times for tier in step.tiers))
