"""What `solve` asks of each way of measuring a model."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from capplan.errors import Declined
from capplan.markov.chain import Chain
from capplan.models.results import Instant

Figures = dict[str, Any]

A_YEAR = 8760.0


class Measures:
    """`declined` has the reason for each measure that cannot be had exactly."""

    def __init__(self, *methods: str) -> None:
        self.declined: dict[str, str] = {}
        self.notes: list[str] = []
        self.methods = dict.fromkeys(methods)

    @property
    def method(self) -> str:
        return ", ".join(self.methods)

    @contextmanager
    def or_declined(self, *keys: str) -> Iterator[None]:
        try:
            yield
        except Declined as reason:
            self.declined |= dict.fromkeys(keys, str(reason))

    chain: Chain  # for a model that has states: which they are, and which are up

    def long_run(self) -> Figures:
        raise NotImplementedError

    def mttf(self) -> float | None:
        raise NotImplementedError

    def weak_points(self, at: Sequence[float], most_cut_sets: int) -> Figures:
        """Cut sets and importance, which only a structure has."""
        return {}

    def horizon(self, mttf: float | None) -> tuple[float, float]:
        """A span of times over which the curves do all that they do."""
        return (mttf or A_YEAR) / 10**4, 5 * mttf if mttf else A_YEAR

    def instants(self, asked: Sequence[float], window: float | None) -> tuple[Instant, ...]:
        raise NotImplementedError


def long_run_figures(up: float, down: float, frequency: float | None) -> Figures:
    return {
        "availability": min(up, 1.0),
        "unavailability": min(down, 1.0),
        "downtime_minutes_per_year": down * A_YEAR * 60,
        "failure_frequency": frequency,
        "mean_up_time": up / frequency if frequency else None,
        "mean_down_time": down / frequency if frequency else None,
    }
