"""A unit whose failures are hidden until its next test: Open-PSA's `periodic-test`."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from capplan.arrays import Floats

# The states of its chain. A failure is `_DUE` when the test that is under way will find it.
_WORKING, _TESTED, _HIDDEN, _DUE, _REPAIRED = range(5)


class PeriodicTest(NamedTuple):
    """The arguments of the longest form, in their order. An infinite `repair_rate` is the shortest form's."""

    rate: float
    rate_in_test: float
    repair_rate: float
    period: float
    first_test: float
    broken_by_test: float = 0
    test_length: float = 0
    is_usable_in_test: float = 1
    detection: float = 1
    broken_by_restart: float = 0

    @classmethod
    def of(cls, args: Sequence[float]) -> "PeriodicTest":
        """From the arguments before the time. Raises `ValueError`."""
        if len(args) == 3:
            test = cls(args[0], args[0], math.inf, *args[1:])
        else:
            test = cls(args[0], *args) if len(args) == 4 else cls(*args)
        is_valid = all(each >= 0 for each in args) and test.period > 0 and test.test_length <= test.period
        if not is_valid or max(test.broken_by_test, test.detection, test.broken_by_restart) > 1:
            raise ValueError
        return test

    def breaks_in_a_period(self) -> list[float]:
        """Times after a test starts at which the chance jumps, or by which a quick repair has done its work."""
        repairs = [self.test_length + mean_times / self.repair_rate for mean_times in (6, 36) if self.repair_rate]
        return sorted({time for time in (0, self.test_length, *repairs) if time < self.period})

    def unavailability(self, times: Floats) -> Floats:
        periods, rest = np.divmod(np.maximum(times - self.first_test, 0), self.period)
        if self.repair_rate == math.inf:
            later = -np.expm1(-self.rate * np.where(rest > 0, rest, self.period))
        else:
            later = self._by_chain(periods, rest)
        return np.where(times < 0, np.nan, np.where(times <= self.first_test, -np.expm1(-self.rate * times), later))

    def _by_chain(self, periods: Floats, rest: Floats) -> Floats:
        from scipy.linalg import expm

        flow, start, end = self._matrices()
        whole_test = start @ expm(flow * self.test_length) @ end
        whole_period = whole_test @ expm(flow * (self.period - self.test_length))
        first = expm(flow * self.first_test)[_WORKING]
        counts, count_of = np.unique(periods, return_inverse=True)
        before = np.array([first @ np.linalg.matrix_power(whole_period, int(count)) for count in counts])[count_of]
        is_in_test = rest <= self.test_length
        state = np.where(is_in_test[:, None], before @ start, before @ whole_test)
        elapsed = np.where(is_in_test, rest, rest - self.test_length)
        state = np.einsum("ti,tij->tj", state, expm(flow * elapsed[:, None, None]))
        down = state[:, _HIDDEN:].sum(axis=1) + state[:, _TESTED] * (not self.is_usable_in_test)
        return np.asarray(down.clip(0, 1))  # which rounding may pass

    def _matrices(self) -> tuple[Floats, Floats, Floats]:
        """The generator, and the moves at the start and the end of a test."""
        missed_and_found = np.array([1 - self.detection, self.detection])
        flow = np.zeros((5, 5))
        flow[_WORKING, _HIDDEN] = self.rate
        flow[_TESTED, [_HIDDEN, _DUE]] = self.rate_in_test * missed_and_found
        flow[_REPAIRED, _WORKING] = self.repair_rate * (1 - self.broken_by_restart)
        flow[_REPAIRED, _HIDDEN] = self.repair_rate * self.broken_by_restart
        start = np.eye(5)
        start[_WORKING] = (0, 1 - self.broken_by_test, *self.broken_by_test * missed_and_found, 0)
        start[_HIDDEN] = (0, 0, *missed_and_found, 0)
        end = np.eye(5)[[_WORKING, _WORKING, _HIDDEN, _REPAIRED, _REPAIRED]]
        return flow - np.diag(flow.sum(axis=1)), start, end
