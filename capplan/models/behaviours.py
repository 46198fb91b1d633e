"""How one component fails: in the long run, over time, and as a chain."""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from capplan.arrays import Floats
from capplan.errors import Declined
from capplan.markov.chain import Chain, sources
from capplan.markov.transient import Transient
from capplan.models.components import Component
from capplan.models.distributions import Distribution
from capplan.models.first_failure import FirstFailure
from capplan.models.formulas import breaks_of, chances_at
from capplan.models.measures import Measures
from capplan.models.results import Instant
from capplan.watch import Watch

MOST_BREAKS = 100_000
# In states of a chain.
_MOST_QUICK = 200
_MOST_SQUARED = 1_100
_NOT_CONSTANT = "a part of it has rates that are not constant, so estimate that with `capplan simulate`"


class Steady(NamedTuple):
    down: float
    up: float
    frequency: float | None


class Course(NamedTuple):
    """At each time: the chances of being down and up, and the rate of failures (NaN where it is not known)."""

    down: Floats
    up: Floats
    failing: Floats


class Behaviour:
    """`is_mended`: it can come back up. `is_constant`: its chance is the same at all times.

    `is_quick`: its course can be had at the thousands of times that an integral asks for.
    """

    is_mended, is_constant, is_quick = True, False, True
    breaks: Sequence[float] = ()

    def steady(self) -> Steady | None:
        """None if it fails for good."""
        raise NotImplementedError

    def course(self, times: Floats) -> Course:
        raise NotImplementedError

    def chain(self, most_states: int) -> Chain:
        raise NotImplementedError

    def until_failure(self, times: Floats) -> Course:
        """Its course if it were never to come back up. Raises `Declined`."""
        return self.course(times)

    def check_far_times(self) -> None:
        """Raises `Declined` if `until_failure` cannot be followed for as long as an MTTF takes."""

    def breaks_until(self, end: float) -> Floats:
        """With those that repeat, of which there are no more than about `MOST_BREAKS`."""
        return np.array(self.breaks, dtype=float)


class Constant(Behaviour):
    """A `probability` is settled once, at the start. An `availability` comes and goes at an unknown pace."""

    is_constant = True

    def __init__(self, component: Component, down: Fraction) -> None:
        self._name, self._down, self._up = component.name, float(down), float(1 - down)
        self.is_mended = component.probability is None and 0 < down < 1

    def steady(self) -> Steady:
        return Steady(self._down, self._up, None if self.is_mended else 0.0)

    def course(self, times: Floats) -> Course:
        return Course(*(np.full(len(times), each) for each in (self._down, self._up, np.nan if self.is_mended else 0)))

    def until_failure(self, times: Floats) -> Course:
        self._check_pace()
        return self.course(times)

    def _check_pace(self) -> None:
        if self.is_mended:
            raise Declined(f"`{self._name}` has an availability but no `mttr`")

    def chain(self, most_states: int) -> Chain:
        self._check_pace()
        return Chain(sparse.csr_array((2, 2)), np.array([self._up, self._down]), np.array([True, False]))


class Unit(Behaviour):
    """It starts new, and after each failure is repaired, if it has a repair."""

    def __init__(self, name: str, life: Distribution, repair: Distribution | None, watch: Watch) -> None:
        self._name, self._life, self._repair, self._watch = name, life, repair, watch
        self.is_mended, self.breaks = repair is not None, life.breaks
        self.is_quick = sum(each.phase_count for each in (life, repair) if each) <= _MOST_QUICK

    def steady(self) -> Steady | None:
        if self._repair is None:
            return None
        up, down = self._life.mean_hours(), self._repair.mean_hours()
        if math.isinf(up + down):
            raise Declined(f"the life or repair of `{self._name}` may never end")
        return Steady(down / (up + down), up / (up + down), 1 / (up + down))

    def course(self, times: Floats) -> Course:
        life, repair = self._life, self._repair
        if repair is None and (life.is_exponential or not life.has_phases):
            return Course(*life.curves(times))
        if repair and life.is_exponential and repair.is_exponential:
            fails, mends = 1 / life.mean_hours(), 1 / repair.mean_hours()
            up = (mends + fails * np.exp(-(fails + mends) * times)) / (fails + mends)
            return Course(-fails / (fails + mends) * np.expm1(-(fails + mends) * times), up, fails * up)
        return Chained(self.chain(0), self._watch).course(times)

    def until_failure(self, times: Floats) -> Course:
        return Unit(self._name, self._life, None, self._watch).course(times)

    def chain(self, most_states: int) -> Chain:
        for each in filter(None, (self._life, self._repair)):
            if not each.has_phases:
                raise Declined(f"`{self._name}` has a {each.type} time, so estimate that with `capplan simulate`")
        life = self._life.as_phases()
        if self._repair is None:
            rates = np.block([[life.moves, life.exits[:, None]], [np.zeros((1, len(life) + 1))]])
        else:
            repair = self._repair.as_phases()
            rates = np.block(
                [
                    [life.moves, np.outer(life.exits, repair.initial)],
                    [np.outer(repair.exits, life.initial), repair.moves],
                ]
            )
        return Chain(
            sparse.csr_array(rates),
            np.pad(life.initial, (0, len(rates) - len(life))),
            np.arange(len(rates)) < len(life),
        )


class Chained(Behaviour):
    def __init__(self, chain: Chain, watch: Watch, *, everything: bool = False) -> None:
        assert chain.up is not None
        self._everything = everything
        self.is_quick = len(chain) <= _MOST_QUICK
        self._chain, self._watch = chain, watch
        self._totals: list[Floats] = [
            (~chain.up).astype(float),
            chain.up.astype(float),
            (chain.rates @ (~chain.up * 1.0)) * chain.up,
        ]
        self.is_mended = bool((~chain.up[sources(chain.rates)] & chain.up[chain.rates.indices]).any())
        self._steady: Steady | None = None

    def steady(self) -> Steady | None:
        from capplan.markov.long_run import LongRun

        if self._steady is None:
            shares = LongRun(self._watch).distribution(self._chain.rates, self._chain.initial, self._totals)
            down, up, frequency = (float(shares @ each) for each in self._totals)
            self._steady = Steady(down, up, frequency)
        return self._steady if self._steady.up else None

    def course(self, times: Floats) -> Course:
        distinct, order = np.unique(times, return_inverse=True)
        watched = [each for each in self._totals if each.any()]
        found = Transient(self._watch).course(self._chain.rates, self._chain.initial, distinct, [], watched)
        return Course(*np.array([[chances @ each for each in self._totals] for chances, _ in found])[order].T)

    def chain(self, most_states: int) -> Chain:
        return self._chain

    @cached_property
    def _first_failure(self) -> FirstFailure:
        # At far times, squaring a large chain would take minutes, and stepping stops once it has settled.
        return FirstFailure(self._chain, Transient(self._watch, most_squared=_MOST_SQUARED))

    def until_failure(self, times: Floats) -> Course:
        distinct, order = np.unique(times, return_inverse=True)
        return Course(*np.array(list(self._first_failure.course(distinct)))[order].T)

    def check_far_times(self) -> None:
        if len(self._first_failure) > _MOST_SQUARED and not self._everything:
            raise Declined(f"a part of it is up in over {_MOST_SQUARED:,} states, so ask for it with --all-measures")


class Measured(Behaviour):
    """A model whose rates are not constant, through whatever measures it has."""

    is_quick = False

    def __init__(self, measures: Measures, watch: Watch) -> None:
        self._measures, self.is_mended = measures, Chained(measures.chain, watch).is_mended

    def steady(self) -> Steady | None:
        figures = self._measures.long_run()
        if self.is_mended and "unavailability" not in figures:
            raise Declined(f"in a part of it, {self._measures.declined['unavailability']}")
        return (
            Steady(figures["unavailability"], figures["availability"], figures["failure_frequency"])
            if figures.get("availability")
            else None
        )

    def _instants(self, times: Floats) -> tuple[Instant, ...]:
        instants = self._measures.instants(times.tolist(), None)
        if "at" in self._measures.declined:
            raise Declined(self._measures.declined["at"])
        return instants

    def course(self, times: Floats) -> Course:
        return Course(*np.array([(each.unavailability, each.availability, np.nan) for each in self._instants(times)]).T)

    def until_failure(self, times: Floats) -> Course:
        rows = [(each.unreliability, each.reliability, each.hazard) for each in self._instants(times)]
        failed, survived, hazard = np.array(rows, dtype=float).T
        return Course(failed, survived, hazard * survived)

    def check_far_times(self) -> None:
        if self.is_mended:
            raise Declined(_NOT_CONSTANT)

    def chain(self, most_states: int) -> Chain:
        raise Declined(_NOT_CONSTANT)


class Unquantified(Behaviour):
    """An event that has a place in the cut sets, and no figures."""

    def __init__(self, component: Component) -> None:
        self._component = component
        self._reason = "an event has no probability"

    def steady(self) -> Steady:
        raise Declined(self._reason)

    def course(self, times: Floats) -> Course:
        raise Declined(self._reason)

    def until_failure(self, times: Floats) -> Course:
        raise Declined(self._reason)

    def chain(self, most_states: int) -> Chain:
        raise Declined(self._reason)


class Formula(Unquantified):
    """An Open-PSA expression in the mission time, which has a course and nothing more."""

    def __init__(self, component: Component) -> None:
        super().__init__(component)
        self._reason = f"`{component.name}` is given only as a probability over time"

    def course(self, times: Floats) -> Course:
        down = chances_at(self._component, times)
        return Course(down, 1 - down, np.full(len(times), np.nan))

    def breaks_until(self, end: float) -> Floats:
        assert self._component.chance is not None
        return breaks_of(self._component.chance, end, MOST_BREAKS)
