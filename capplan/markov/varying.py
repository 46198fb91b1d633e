"""Chains whose rates depend on time: piece by piece where they are steps, and by a stiff ODE solver otherwise."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

from capplan.arrays import Flags, Floats, Ints
from capplan.errors import Stopped
from capplan.markov.chain import Rates, rates_from
from capplan.markov.transient import Transient
from capplan.watch import Watch

_DENSE = 300
_MOST_EVALUATIONS = 400_000


@dataclass(frozen=True)
class VaryingChain:
    """`rates` gives each transition's at a time, and `totals` its integral from 0. They may jump at the `breaks`."""

    states: int
    source: Ints
    target: Ints
    rates: Callable[[float], Floats]
    totals: Callable[[float], Floats]
    breaks: Sequence[float]
    is_stepped: bool
    longest_step: float

    def matrix(self, rates: Floats) -> Rates:
        return rates_from(self.source, self.target, rates, self.states)


class Course:
    """Follows a chain through time, adding up the time in each state and the times that each transition is taken."""

    def __init__(self, chain: VaryingChain, start: Floats, clock: float, moving: Flags, watch: Watch) -> None:
        """Only transitions out of the `moving` states are taken."""
        self._chain, self._is_on, self._watch = chain, moving[chain.source], watch
        self.chances, self.clock, self._evaluations = start, clock, 0
        self.spent, self.taken = np.zeros(chain.states), np.zeros(len(chain.source))

    def go_to(self, time: float) -> None:
        chain = self._chain
        for start, end in pairwise(
            sorted({self.clock, time, *(each for each in chain.breaks if self.clock < each < time)})
        ):
            if chain.is_stepped:
                self._hold(chain.rates((start + end) / 2), end - start)
                continue
            if not start:  # a rate may be infinite at 0, so its mean stands for it at first
                start = end * 1e-14
                self._hold(chain.totals(start) / start, start)
            self._integrate(start, end)
        self.clock = time

    def _hold(self, rates: Floats, span: float) -> None:
        chain, rates = self._chain, rates * self._is_on
        course = Transient(self._watch).course(
            chain.matrix(rates), self.chances, np.array([span]), list(np.eye(chain.states)), []
        )
        self.chances, spent = next(course)
        self.spent, self.taken = self.spent + spent, self.taken + spent[chain.source] * rates

    def _integrate(self, start: float, end: float) -> None:
        from scipy.integrate import solve_ivp

        chain, states, moves = self._chain, self._chain.states, len(self._chain.source)
        size, inside = 2 * states + moves, (np.nextafter(start, end), np.nextafter(end, start))

        def rates(time: float) -> Floats:
            self._evaluations += 1
            self._watch.check()
            if self._evaluations > _MOST_EVALUATIONS:
                raise Stopped(
                    "the rates change too often over that time; ask for an earlier one, or use `capplan simulate`"
                )
            return np.asarray(chain.rates(min(max(time, inside[0]), inside[1])) * self._is_on)

        def slope(time: float, values: Floats) -> Floats:
            flows = rates(time) * values[chain.source]
            change = np.bincount(chain.target, flows, states) - np.bincount(chain.source, flows, states)
            return np.concatenate([change, values[:states], flows])

        def jacobian(time: float, _: Floats) -> Any:
            now = rates(time)
            rows = np.concatenate([chain.target, chain.source, states + np.arange(states + moves)])
            columns = np.concatenate([chain.source, chain.source, np.arange(states), chain.source])
            matrix = sparse.csc_array(
                (np.concatenate([now, -now, np.ones(states), now]), (rows, columns)), shape=(size, size)
            )
            return matrix.toarray() if size <= _DENSE else matrix

        found = solve_ivp(
            slope,
            (start, end),
            np.concatenate([self.chances, self.spent, self.taken]),
            "LSODA" if size <= _DENSE else "Radau",
            [end],
            jac=jacobian,
            rtol=1e-11,
            atol=1e-28,
            max_step=min(chain.longest_step, (end - start) / 50),
        )
        if not found.success or not np.isfinite(found.y).all():
            raise Stopped(f"the ODE solver did not converge ({found.message})")
        self.chances, self.spent, self.taken = np.split(found.y[:, -1].clip(min=0), [states, 2 * states])
