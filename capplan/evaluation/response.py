"""The loss and the response time of requests: in one tier, and from end to end. Shares are of the requests.

A request is *lost*, or waits without end in an *overloaded* tier, or is *served* in finite time. The first two
together are *unserved*. Times are held as Laplace transforms, in which a sum of independent times is a product.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import compress
from typing import Protocol

import numpy as np

from capplan.arrays import Floats, Ints
from capplan.queueing import delays
from capplan.queueing.delays import Complex, Delays
from capplan.queueing.queues import Service, Services, Wait

# A state that meets less than this share of all requests cannot move a distribution by as much as its own error.
_NEGLIGIBLE = 1e-15
_CELLS_AT_ONCE = 500_000


class Response(Protocol):
    """From end to end, by whichever method. `EndToEndResponse` says what each figure is."""

    @property
    def lost(self) -> float: ...

    @property
    def unserved(self) -> float: ...

    @property
    def overloaded(self) -> float: ...

    @property
    def served(self) -> float: ...

    @property
    def mean_seconds(self) -> float | None: ...

    def served_later_than(self, seconds: Floats) -> Floats: ...

    def late_curve(self, end: float, points: int) -> Floats: ...

    def percentiles(self, shortfalls: Floats) -> list[float | None]: ...


@dataclass(frozen=True, eq=False)
class TierResponse:
    """One tier in one scenario: the queue with each number of usable units, weighted by the chance of that number."""

    usable: Ints
    chances: Floats
    services: Services
    served: float
    overloaded: float
    lost: float
    unserved: float
    # Without what is missed for want of units, which the evaluator has exactly.
    lost_in_queue: float
    unserved_in_queue: float

    @staticmethod
    def by_load(usable: Ints, chances: Floats, need: int, services: Services) -> list["TierResponse"]:
        """`services` is by load and number of usable units. So are the `chances`, if they differ by load."""
        chances = np.broadcast_to(chances, services.loss.shape)
        loss = services.loss
        unserved = services.unserved
        with_enough = np.where(usable >= need, chances, 0)
        figures = [
            np.vecdot(1 - unserved, chances),
            np.vecdot(services.seconds == np.inf, chances),
            np.minimum(np.vecdot(loss, chances), 1),
            np.minimum(np.vecdot(unserved, chances), 1),
            np.vecdot(loss, with_enough),
            np.vecdot(unserved, with_enough),
        ]
        by_load = np.transpose(figures).tolist()
        return [TierResponse(usable, chances[load], services.at(load), *own) for load, own in enumerate(by_load)]

    @staticmethod
    def unqueued(seconds: float) -> "TierResponse":
        """Of a tier that never fails, and in which no request waits."""
        return TierResponse.by_load(np.array([1]), np.ones(1), 1, Services.of([Service(0, seconds)]).at(None))[0]

    @cached_property
    def _shares_served(self) -> Floats:
        return np.asarray(self.chances * (1 - self.services.unserved) / (self.served or 1))

    @cached_property
    def mean_seconds(self) -> float:
        """Of the requests that are served."""
        serving = self._shares_served > 0
        services = self.services.at(serving)
        return float(self._shares_served[serving] @ (services.seconds + services.mean_wait))

    def mixture(self, weight: float) -> Floats:
        """A row for each state that matters where this tier serves such a share of all: its share, then its service."""
        shares = self._shares_served
        kept = (shares * weight > _NEGLIGIBLE) | (shares == shares.max())
        rows = np.array([shares, *self.services]).T[kept]
        seconds = self.services.seconds[kept]
        if (seconds == seconds[0]).all() and weight * (shares @ self.services.chance) < _NEGLIGIBLE:
            return np.array([[1, 0, seconds[0], 0, *Wait()]])
        rows[:, 0] /= rows[:, 0].sum()
        return np.asarray(rows)


class _Times:
    """The time of the requests that are served. Each path takes a sum of mixtures, one for each tier."""

    def __init__(self, paths: Sequence[Sequence[TierResponse]], shares: Floats) -> None:
        weights: dict[TierResponse, float] = defaultdict(float)
        for share, path in zip((shares / shares.sum()).tolist(), paths, strict=True):
            for response in path:
                weights[response] += share
        # Most scenarios have no waits to speak of, so many mixtures are the same, and then many paths are.
        mixtures = {response: response.mixture(weight).tobytes() for response, weight in weights.items()}
        numbers = {mixture: number for number, mixture in enumerate(dict.fromkeys(mixtures.values()))}
        by_path = [[numbers[mixtures[response]] for response in path] for path in paths]
        self._paths, same = np.unique(by_path, axis=0, return_inverse=True)
        self._path_shares = np.bincount(same.ravel(), shares)
        state_bytes = (len(Services._fields) + 1) * 8
        self._starts = np.cumsum([0, *map(len, numbers)])[:-1] // state_bytes
        self._state_shares, *columns = np.frombuffer(b"".join(numbers)).reshape(-1, len(Services._fields) + 1).T
        services = Services(*columns)
        self._delays = Delays(services)
        stages = np.maximum.reduceat(np.where(services.fills, services.places, 0) + 1, self._starts)
        self.stages = float(stages[self._paths].sum(axis=1).max())
        self.is_zero = not (services.seconds.any() or services.chance.any())

    def transform(self, points: Complex) -> Complex:
        at_once = max(1, _CELLS_AT_ONCE // max(len(self._state_shares), len(self._paths)))
        some_points = np.split(points.ravel(), range(at_once, points.size, at_once))
        return np.concatenate([self._transform_at(each) for each in some_points]).reshape(points.shape)

    def _transform_at(self, points: Complex) -> Complex:
        by_state = self._delays.transforms(points[None]) * self._state_shares[:, None]
        by_mixture = np.add.reduceat(by_state, self._starts)
        by_path = reduce(np.multiply, (by_mixture[of_tier] for of_tier in self._paths.T))
        return np.asarray(self._path_shares @ by_path)


class EndToEndResponse:
    """A request that passes once through each tier, with exponential times that are independent in a scenario."""

    def __init__(self, weights: Floats, tiers: Sequence[Sequence[TierResponse]]) -> None:
        """Both `weights` and each of the `tiers` are by scenario. Scenarios with the same responses are merged."""
        paths: dict[tuple[TierResponse, ...], float] = {}
        for weight, path in zip(weights.tolist(), zip(*tiers, strict=True), strict=True):
            paths[path] = paths.get(path, 0) + weight
        self._paths = list(paths)
        self._weights = np.array(list(paths.values()))
        self._served_by_path = self._weights * self._by_tier(lambda response: response.served).prod(axis=1)
        self.served = float(self._served_by_path.sum())
        self.lost = self._in_any_tier(lambda response: response.lost)
        self.unserved = self._in_any_tier(lambda response: response.unserved)
        self.overloaded = self._in_any_tier(lambda response: response.overloaded)

    def _by_tier(self, figure: Callable[[TierResponse], float]) -> Floats:
        return np.array([[figure(response) for response in path] for path in self._paths])

    def _in_any_tier(self, chance: Callable[[TierResponse], float]) -> float:
        """1 - Π (1 - chance), by logarithms so that a small one keeps its digits."""
        with np.errstate(divide="ignore"):
            by_path = -np.expm1(np.log1p(-np.minimum(self._by_tier(chance), 1)).sum(axis=1))
        return min(float(self._weights @ by_path), 1.0) + 0.0  # which turns -0.0 into 0.0

    @cached_property
    def mean_seconds(self) -> float | None:
        """Of the requests that are served."""
        if not self.served:
            return None
        by_path = self._by_tier(lambda response: response.mean_seconds).sum(axis=1)
        return float(self._served_by_path @ by_path) / self.served

    @cached_property
    def _times(self) -> _Times:
        is_served = self._served_by_path > 0
        return _Times(list(compress(self._paths, is_served)), self._served_by_path[is_served])

    def served_later_than(self, seconds: Floats) -> Floats:
        """The share that is served, but later than each positive time."""
        if not self.served or self._times.is_zero:
            return np.zeros(len(seconds))
        return delays.tails(self._times.transform, self.served, seconds, self._times.stages)[0]

    def late_curve(self, end: float, points: int) -> Floats:
        """For a chart: the share late at so many even steps up to the `end`."""
        return np.minimum(self.unserved + self.served_later_than(np.linspace(0, end, points + 1)[1:]), 1)

    def percentiles(self, shortfalls: Floats) -> list[float | None]:
        """The time that all but each share of requests is served within; None where there is none."""
        mean = self.mean_seconds
        is_finite = shortfalls > self.unserved + (delays.ERROR if mean else 0)
        times = np.zeros(len(shortfalls))
        if mean and is_finite.any():
            wanted = shortfalls[is_finite] - self.unserved
            times[is_finite] = delays.quantiles(
                self._times.transform, self.served, wanted, np.array(mean), self._times.stages
            )
        return [time if finite else None for time, finite in zip(times.tolist(), is_finite, strict=True)]
