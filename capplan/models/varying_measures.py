"""The measures of a `markov` model whose rates depend on time."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from capplan.arrays import Floats
from capplan.errors import Declined, Stopped
from capplan.markov.chain import reachable
from capplan.markov.varying import Course, VaryingChain
from capplan.models.chain_measures import LARGE_CHAIN, ChainMeasures
from capplan.models.markov import MarkovModel
from capplan.models.measures import Figures, Measures
from capplan.models.results import Instant
from capplan.reading.expressions import Call, Name
from capplan.watch import Watch

_NO_END = "the rates never settle, so there is no long run; use --at T"


class VaryingMeasures(Measures):
    def __init__(self, model: MarkovModel, watch: Watch) -> None:
        schedules, states, constant = model.schedules, model.states, model.constant_rates()
        source, target = np.array([(states[each.source], states[each.target]) for each in model.transitions]).T
        if len(states) > LARGE_CHAIN:
            raise model.refusal(
                "transitions",
                f"with rates that depend on time, the limit is {LARGE_CHAIN:,} states. Use `capplan simulate`.",
            )

        def rates(time: float) -> Floats:
            constant[list(schedules)] = [each.at(np.array([time]))[0] for each in schedules.values()]
            return constant.copy()

        def totals(time: float) -> Floats:
            whole = constant * time
            whole[list(schedules)] = [each.cumulative(np.array([time]))[0] for each in schedules.values()]
            return whole

        breaks = sorted({time for each in schedules.values() for time in each.breaks})
        is_stepped, period = (
            all(each.is_stepped for each in schedules.values()),
            min(each.period for each in schedules.values()),
        )
        super().__init__("piecewise transient analysis" if is_stepped else "a stiff ODE solver")
        self._varying = VaryingChain(len(states), source, target, rates, totals, breaks, is_stepped, period / 64)
        self.chain, self._watch = model.chain(LARGE_CHAIN, watch), watch
        self._up = np.ones(len(states), dtype=bool) if self.chain.up is None else self.chain.up
        self._fails = self._up[source] & ~self._up[target]
        self._settles = all(not isinstance(each.rates[-1], Name | Call) for each in schedules.values())

    def _course(self, *, until_failure: bool, start: Floats | None = None, clock: float = 0) -> Course:
        start = self.chain.initial if start is None else start
        return Course(self._varying, start, clock, self._up | (not until_failure), self._watch)

    def _settled(self, course: Course) -> ChainMeasures:
        """The constant chain that goes on from the last change of rate."""
        course.go_to(last := max(self._varying.breaks, default=0))
        return ChainMeasures(
            replace(self.chain, rates=self._varying.matrix(self._varying.rates(last + 1)), initial=course.chances),
            self._watch,
        )

    def long_run(self) -> Figures:
        with self.or_declined("availability", "unavailability"):
            if not self._settles:
                raise Declined(_NO_END)
            return {"states": len(self.chain), **self._settled(self._course(until_failure=False)).long_run()}
        return {"states": len(self.chain)}

    def mttf(self) -> float | None:
        with self.or_declined("mttf"):
            course = self._course(until_failure=True)
            if self.chain.up is None:
                raise Declined("the model does not say when it is `up`")
            if self._settles:
                rest = self._settled(course).mttf()
                return None if rest is None else rest + float(course.spent @ self._up)
            can_fail = reachable(self.chain.rates.T.tocsr(), ~self._up)
            try:
                for time in 4.0 ** np.arange(-5, 25):
                    course.go_to(time)
                    if course.chances[~can_fail].any():
                        return None
                    if course.chances @ self._up * time < 1e-13 * (course.spent @ self._up) + 1e-300:
                        return float(course.spent @ self._up)
            except (Stopped, ValueError):  # a rate need make sense only as far as the times that were asked for
                self._watch.check()
            raise Declined("the chance of no failure could not be followed until it dies away")
        return None

    def instants(self, asked: Sequence[float], window: float | None) -> tuple[Instant, ...]:
        whole, unfailed, found = self._course(until_failure=False), self._course(until_failure=True), {}
        chain, up = self.chain, self._up
        for time in sorted(set(asked)):
            whole.go_to(time)
            figures: Figures = {
                "probabilities": {chain.name_of(state): chance for state, chance in enumerate(whole.chances.tolist())},
                "rewards": {name: float(whole.chances @ each) for name, each in chain.rewards.items()},
                "accumulated_rewards": {name: float(whole.spent @ each) for name, each in chain.rewards.items()},
            }
            if chain.up is not None:
                unfailed.go_to(time)
                figures |= self._shares("availability", "unavailability", whole.chances)
                figures |= self._shares(
                    "interval_availability", "interval_unavailability", whole.spent if time else whole.chances
                )
                figures |= self._shares("reliability", "unreliability", unfailed.chances)
                rate = (
                    self.failing(unfailed.chances, time) / figures["reliability"]
                    if figures["reliability"] > 1e-20
                    else math.inf
                )
                figures |= {
                    "expected_failures": float(whole.taken @ self._fails),
                    "hazard": rate if math.isfinite(rate) else None,
                }
                if window is not None and figures["availability"]:
                    later = self._course(until_failure=True, start=whole.chances * up, clock=time)
                    later.go_to(time + window)
                    figures |= self._shares("window_reliability", "window_unreliability", later.chances)
            found[time] = Instant(time, **figures)
        return tuple(found[time] for time in asked)

    def failing(self, chances: Floats, time: float) -> float:
        with np.errstate(invalid="ignore"):
            return float(self._varying.rates(time)[self._fails] @ chances[self._varying.source[self._fails]])

    def _shares(self, up: str, down: str, weights: Floats) -> Figures:
        return {up: float(weights @ self._up / weights.sum()), down: float(weights @ ~self._up / weights.sum())}
