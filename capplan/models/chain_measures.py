"""The dependability measures of a chain."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from capplan.arrays import Flags, Floats
from capplan.markov.chain import Chain, exit_rates, within
from capplan.markov.long_run import LongRun
from capplan.markov.transient import Transient
from capplan.models.first_failure import FirstFailure
from capplan.models.measures import Figures, Measures, long_run_figures
from capplan.models.results import Instant
from capplan.watch import Watch

# Above this, measures that take further solves, and figures by state, are given only on request.
LARGE_CHAIN = 2_000
TOO_UNLIKELY = 1e-280


class ChainMeasures(Measures):
    def __init__(self, chain: Chain, watch: Watch, *, everything: bool = False) -> None:
        super().__init__()
        self.chain, self.is_full = chain, everything or len(chain) <= LARGE_CHAIN
        self.long, self.transient = LongRun(watch), Transient(watch)
        self._up: Flags = np.ones(len(chain), dtype=bool) if chain.up is None else chain.up
        self._failing: Floats = (chain.rates @ (~self._up).astype(float)) * self._up
        self._totals = [self._up.astype(float), (~self._up).astype(float), self._failing, *chain.rewards.values()]
        self._watched = [np.abs(weights) for weights in self._totals if weights.any()]
        self.notes = [
            f"With more than {LARGE_CHAIN:,} states, figures by state, the variance and renewals are left out. "
            "Ask for them with --all-measures."
        ] * (not self.is_full)
        if chain.up is None:
            self.declined["mttf"] = self.declined["availability"] = "the model does not say when it is `up`"

    @property
    def method(self) -> str:
        return ", ".join(self.long.methods | self.transient.methods)

    @cached_property
    def _names(self) -> list[str]:
        return [self.chain.name_of(state) for state in range(len(self.chain))]

    def _by_state(self, chances: Floats) -> dict[str, float] | None:
        return dict(zip(self._names, chances.tolist(), strict=True)) if self.is_full else None

    def _by_reward(self, totals: Sequence[float]) -> dict[str, float]:
        return dict(zip(self.chain.rewards, map(float, totals), strict=True))

    def long_run(self) -> Figures:
        chain = self.chain
        shares = self.long.distribution(chain.rates, chain.initial, None if self.is_full else self._watched)
        up, down, frequency, *rewards = (float(shares @ weights) for weights in self._totals)
        measures: Figures = {"steady_state": self._by_state(shares), "rewards": self._by_reward(rewards)}
        measures |= chain.further(shares)
        return measures if chain.up is None else measures | long_run_figures(up, down, frequency)

    def mttf(self) -> float | None:
        if self.chain.up is None:
            return None
        times = self.long.time_until(self.chain.rates, ~self._up, self.chain.initial, [])
        return None if times is None else float(times.sum())

    def horizon(self, mttf: float | None) -> tuple[float, float]:
        exits = exit_rates(self.chain.rates)
        fastest, slowest = exits.max() or 1.0, self.chain.rates.data.min(initial=exits.max() or 1.0)
        return 0.03 / fastest, max(5 * (mttf or 1 / slowest), 10 / fastest)

    def instants(self, asked: Sequence[float], window: float | None) -> tuple[Instant, ...]:
        if not len(asked):
            return ()
        times, order = np.unique(np.array(asked, dtype=float), return_inverse=True)
        parts = [self._on_the_chain(times, window)]
        if self.chain.up is not None:
            parts.append(list(self._until_failure(times)))
            if self.is_full and not self.chain.initial[~self._up].any():
                parts.append(list(self._renewing(times)))
        merged = [{key: value for part in each for key, value in part.items()} for each in zip(*parts, strict=True)]
        return tuple(Instant(float(times[index]), **merged[index]) for index in order)

    def _on_the_chain(self, times: Floats, window: float | None) -> list[Figures]:
        chain, found, while_up = self.chain, [], []
        course = self.transient.course(chain.rates, chain.initial, times, self._totals, self._watched)
        for time, (chances, so_far) in zip(times, course, strict=True):
            up, down, _, *rewards = (float(chances @ weights) for weights in self._totals)
            measures: Figures = {
                "probabilities": self._by_state(chances),
                "rewards": self._by_reward(rewards),
                "accumulated_rewards": self._by_reward(so_far[3:].tolist()),
                **chain.further(chances),
            }
            if chain.up is not None:
                measures |= {
                    "availability": min(up, 1.0),
                    "unavailability": min(down, 1.0),
                    "interval_availability": min(float(so_far[0] / time) if time else up, 1.0),
                    "interval_unavailability": min(float(so_far[1] / time) if time else down, 1.0),
                    "expected_failures": float(so_far[2]),
                }
                if window is not None and up > TOO_UNLIKELY:
                    while_up.append((measures, chances[self._up] / up))
            found.append(measures)
        if while_up and window is not None:
            ends = self._first_failure.after([start for _, start in while_up], window)
            for (measures, _), end in zip(while_up, ends, strict=True):
                measures["window_unreliability"], measures["window_reliability"] = end
        if chain.up is not None and self.is_full:
            # The rarer side has the more digits, and both have the same variance.
            side = "interval_unavailability" if found[-1]["interval_unavailability"] < 0.5 else "interval_availability"
            inside = self._up if side == "interval_availability" else ~self._up
            means = np.array([measures[side] for measures in found])
            variances = self.transient.share_variance(chain.rates, chain.initial, times, inside, means)
            for measures, variance in zip(found, variances.tolist(), strict=True):
                measures["interval_availability_variance"] = variance
        return found

    @cached_property
    def _first_failure(self) -> FirstFailure:
        return FirstFailure(self.chain, self.transient)

    def _until_failure(self, times: Floats) -> Iterator[Figures]:
        for failed, survived, density in self._first_failure.course(times):
            hazard = density / survived if survived > TOO_UNLIKELY else None
            yield {"reliability": survived, "unreliability": failed, "hazard": hazard}

    def _renewing(self, times: Floats) -> Iterator[Figures]:
        failing, start = self._failing[self._up], self.chain.initial[self._up]
        anew = sparse.csr_array(failing[:, None]) @ sparse.csr_array([start])
        rates = within(self.chain.rates, self._up) + sparse.triu(anew, 1) + sparse.tril(anew, -1)
        for chances, so_far in self.transient.course(rates.tocsr(), start, times, [failing], [failing]):
            yield {"renewals": float(so_far[0]), "renewal_density": float(chances @ failing)}
