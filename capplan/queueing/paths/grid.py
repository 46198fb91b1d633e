"""A grid in time, on which distributions are held as masses at its nodes.

A time between two nodes is split between them so as to keep its mean. The running total of the masses is then the
distribution function's mean over each cell. Sums keep their means exactly, and errors are of second order in the step.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, lru_cache

import numpy as np

from capplan.arrays import Floats
from capplan.queueing.delays import Complex

MOST_CELLS = 2**18
# Masses are damped by exp(-this) along an FFT's length, so that what wraps round it counts for nothing.
_DAMPING = 22.0


@dataclass(frozen=True, eq=False)
class Grid:
    """So many `cells` from time 0, with a node at the start of each. With none, only chances of failing are worked out.

    The step inside a timeout gets a grid of its own, of about `resolution` cells. Like grids are one object.
    """

    step: Fraction
    cells: int
    resolution: int

    @staticmethod
    @lru_cache(maxsize=4096)
    def of(step: Fraction, cells: int, resolution: int) -> "Grid":
        return Grid(step, cells, resolution)

    @staticmethod
    def untimed(resolution: int) -> "Grid":
        return Grid.of(Fraction(0), 0, resolution)

    @staticmethod
    def over(horizon: Fraction, about: int, fixed_times: Iterable[Fraction] = ()) -> "Grid":
        """Densities jump at the `fixed_times` and their sums, so those go on nodes if about so many cells allow."""
        fewest = math.lcm(*((time / horizon).denominator for time in fixed_times if time < horizon))
        doublings = round(math.log2(about) - math.log2(fewest))
        cells = fewest << doublings if doublings >= 0 else about
        return Grid.of(horizon / cells, cells, cells)

    @cached_property
    def horizon(self) -> Fraction:
        return self.step * self.cells

    def within(self, timeout: Fraction) -> "Grid":
        """For a step with this timeout, which is inside the horizon. Its cells divide these."""
        step = self.step / max(round(self.resolution * self.step / timeout), 1)
        return Grid.of(step, math.ceil(timeout / step), self.resolution)

    def place(self, seconds: Fraction) -> tuple[int, float]:
        """The whole cells before a time, and the share of the next."""
        whole, rest = divmod(
            seconds.numerator * self.step.denominator, size := seconds.denominator * self.step.numerator
        )
        return whole, rest / size

    def spectrum(self, masses: Floats) -> Complex:
        """In which a sum of independent times is a product."""
        length, damping = _fft_plan(self.cells)
        return np.fft.rfft(masses * damping, length)

    def masses(self, spectrum: Complex) -> Floats:
        length, damping = _fft_plan(self.cells)
        return np.fft.irfft(spectrum, length)[..., : self.cells] / damping

    def masses_from(self, stop_loss: Floats) -> Floats:
        """From E[max(T - t, 0)] at each node and at the horizon."""
        return as_masses(1 + np.diff(stop_loss) / float(self.step))


def as_masses(cell_means: Floats) -> Floats:
    """From a distribution function's mean over each cell."""
    masses = cell_means.copy()
    masses[..., 1:] -= cell_means[..., :-1]
    return masses


def resolutions(first: int) -> Iterator[int]:
    while first <= MOST_CELLS:
        yield first
        first *= 2


@lru_cache(maxsize=256)
def _fft_plan(cells: int) -> tuple[int, Floats]:
    length = min(odd << math.ceil(math.log2(max(2 * cells / odd, 2))) for odd in (1, 3, 5))
    return length, np.exp(-_DAMPING / length * np.arange(cells))
