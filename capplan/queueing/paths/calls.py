"""What one call to a tier meets: a state of the tier, and then that state's queue.

Scenario `o * loads + l` is outage `o` at load `l`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cached_property, lru_cache

import numpy as np

from capplan.arrays import Floats, Ints, run_starts
from capplan.queueing.delays import Complex
from capplan.queueing.paths.grid import Grid
from capplan.queueing.paths.outcomes import LOST, OVERLOADED, SECONDS, STALLED, Outcomes, best_of
from capplan.queueing.paths.waits import wait_masses
from capplan.queueing.queues import Services
from capplan.queueing.service_times import Fixed, ServiceTime

# The times of a state that is less likely than this cannot show beside the error of the rest.
_NEGLIGIBLE = 1e-14


class CallModel(ABC):
    """Its methods take the scenario of each case."""

    fixed_times: frozenset[Fraction] = frozenset()  # that a call may take exactly

    @abstractmethod
    def in_any_state(self, scenarios: Ints, grid: Grid) -> Outcomes: ...

    @abstractmethod
    def in_states(self, scenarios: Ints, states: Ints, grid: Grid) -> Outcomes: ...

    @abstractmethod
    def state_chances(self, scenarios: Ints) -> Floats:
        """By case and state."""

    def differences(self, scenarios: Ints, usual: Ints, *, in_time: bool) -> Floats | float:
        """By case and state, the most chance that a call ends otherwise than in the case's `usual` state."""
        return 1.0


class Instant(CallModel):
    """A tier that takes no time, and in each scenario has a chance of losing every call."""

    def __init__(self, lost: Floats) -> None:
        self._lost = lost

    def _losing(self, lost: Floats, grid: Grid) -> Outcomes:
        outcomes = Outcomes.fixed(grid, len(lost)).times(1 - lost)
        outcomes.figures[:, LOST] = lost
        return outcomes

    def in_any_state(self, scenarios: Ints, grid: Grid) -> Outcomes:
        return self._losing(self._lost[scenarios], grid)

    def in_states(self, scenarios: Ints, states: Ints, grid: Grid) -> Outcomes:
        return self._losing(1 - states.astype(float), grid)

    def state_chances(self, scenarios: Ints) -> Floats:
        return np.column_stack([self._lost[scenarios], 1 - self._lost[scenarios]])


class QueuedCalls(CallModel):
    """`chances` is by outage, load and state, and `services` by load and state. Later states are no worse.

    One load's chances may stand for them all. With no `service_time`, a call's own work takes an exponential time with
    each service's mean.
    """

    def __init__(self, chances: Floats, services: Services, service_time: ServiceTime | None) -> None:
        self._chances = np.broadcast_to(chances, (len(chances), *services.loss.shape))
        self._services = services
        self._service_time = service_time
        self._loads, self._states = services.loss.shape
        self._fixed_seconds = service_time.seconds if isinstance(service_time, Fixed) else Fraction(0)
        self.fixed_times = frozenset([self._fixed_seconds])

    @cached_property
    def _figures(self) -> Floats:
        """By load, state and column."""
        services = self._services
        is_overloaded = services.seconds == np.inf
        figures = np.empty((self._loads, self._states, 4))
        figures[..., LOST] = services.loss
        figures[..., STALLED] = (1 - services.loss) * is_overloaded
        figures[..., OVERLOADED] = is_overloaded
        figures[..., SECONDS] = np.where(is_overloaded, 0, services.seconds + services.mean_wait) * (1 - services.loss)
        return figures

    def state_chances(self, scenarios: Ints) -> Floats:
        return np.asarray(self._chances[np.divmod(scenarios, self._loads)])

    def differences(self, scenarios: Ints, usual: Ints, *, in_time: bool) -> Floats:
        loads = scenarios % self._loads
        own = self._services.at(loads)
        other = self._services.at((loads[:, None], usual[:, None]))
        apart = np.abs(own.loss - other.loss) + np.abs(own.unserved - other.unserved)
        if not in_time:
            return np.asarray(apart)
        has_other_queue = (own.rate != other.rate) | (own.slope != other.slope) | (own.chance != other.chance)
        return np.asarray(
            apart + has_other_queue * np.maximum(own.chance, other.chance) + (own.seconds != other.seconds)
        )

    def in_any_state(self, scenarios: Ints, grid: Grid) -> Outcomes:
        chances = self.state_chances(scenarios)
        loads = scenarios % self._loads
        figures = np.einsum("cs,csf->cf", chances, self._figures[loads])
        if not grid.cells:
            return Outcomes(grid, figures, np.zeros((len(figures), 0)), {})
        case, state = np.nonzero(chances > _NEGLIGIBLE)
        queues, which = np.unique(loads[case] * self._states + state, return_inverse=True)
        weights = np.zeros((len(scenarios), len(queues)))
        weights[case, which] = chances[case, state]
        mixed = self._in_queues(queues, grid).weighted(weights)
        return Outcomes(grid, figures, mixed.masses, mixed.atoms)

    def in_states(self, scenarios: Ints, states: Ints, grid: Grid) -> Outcomes:
        queues, which = np.unique(scenarios % self._loads * self._states + states, return_inverse=True)
        return self._in_queues(queues, grid).take(which)

    def mean_of(self, figure: Callable[[Floats], Floats]) -> Floats:
        """By scenario, over the states, of some function of the chance that one call is lost."""
        return np.asarray(np.vecdot(self._chances, figure(self._services.loss))).ravel()

    def in_best_state(self, scenarios: Ints, grid: Grid) -> Outcomes:
        can_occur = self.state_chances(scenarios) > 0
        return self.in_states(scenarios, self._states - 1 - can_occur[:, ::-1].argmax(axis=1), grid)

    def chance_of_losing_all(self, scenarios: Ints) -> Floats:
        return np.asarray((self.state_chances(scenarios) * (self._services.loss[scenarios % self._loads] == 1)).sum(1))

    def _in_queues(self, queues: Ints, grid: Grid) -> Outcomes:
        """A case for each queue, which is numbered by its load and state."""
        which = np.divmod(queues, self._states)
        figures = self._figures[which]
        if not grid.cells:
            return Outcomes(grid, figures, np.zeros((len(figures), 0)), {})
        services = self._services.at(which)
        done = 1 - services.unserved
        seconds = np.where(done > 0, services.seconds, 1)
        is_fixed = isinstance(self._service_time, Fixed) | (seconds == 0)

        waits = wait_masses(services, grid) * services.chance[:, None]
        waits[:, 0] += np.where(is_fixed, 0, 1 - services.chance)
        work = _spectrum(self._service_time, grid) if self._service_time else _exponential_spectra(seconds, grid)
        masses = grid.masses(grid.spectrum(waits) * work) * done[:, None]
        has_atom = is_fixed.any() and self._fixed_seconds <= grid.horizon
        atoms = {self._fixed_seconds: is_fixed * done * (1 - services.chance)} if has_atom else {}
        return Outcomes(grid, figures, masses, atoms)


def served_calls(services: Services, service_time: ServiceTime, shares: Floats, grid: Grid) -> Outcomes:
    """A case for each row of the `services`: the calls that it serves, of which each column has its share."""
    row, column = np.nonzero(shares)
    serving = services._replace(loss=np.zeros(shares.shape))
    calls = QueuedCalls(np.ones((1, 1, 1)), serving, service_time).in_states(row, column, grid)
    return calls.times(shares[row, column]).summed(run_starts(row), np.arange(len(shares)), len(shares))


@lru_cache(maxsize=512)
def _spectrum(service_time: ServiceTime, grid: Grid) -> Complex:
    return grid.spectrum(grid.masses_from(service_time.stop_loss(float(grid.step), grid.cells)))


def _exponential_spectra(means: Floats, grid: Grid) -> Complex:
    distinct, which = np.unique(np.maximum(means, 1e-200), return_inverse=True)
    times = float(grid.step) * np.arange(grid.cells + 1)
    return grid.spectrum(grid.masses_from(distinct[:, None] * np.expm1(-times / distinct[:, None])))[which]


class BestOfCalls(CallModel):
    """No worse than any of its members, for a request that calls it once or many times.

    It has two states: one that loses every call, no more often than any member does; and the best of their best.
    """

    def __init__(self, members: Sequence[QueuedCalls]) -> None:
        self._members = members
        self.fixed_times = frozenset().union(*(member.fixed_times for member in members))

    def in_any_state(self, scenarios: Ints, grid: Grid) -> Outcomes:
        return best_of([member.in_any_state(scenarios, grid) for member in self._members])

    def in_states(self, scenarios: Ints, states: Ints, grid: Grid) -> Outcomes:
        best = best_of([member.in_best_state(scenarios, grid) for member in self._members]).times(states.astype(float))
        best.figures[states == 0, LOST] = 1
        return best

    def state_chances(self, scenarios: Ints) -> Floats:
        lost = np.min([member.chance_of_losing_all(scenarios) for member in self._members], axis=0)
        return np.column_stack([lost, np.maximum(1 - lost, 0)])
