"""How a step ends in each of some cases, and how independent steps combine.

A step is *lost*; or is *stalled*, which is served but in no finite time; or is *done* after some time. Times that have
a chance of their own, such as a timeout's, are *atoms*. They are kept off the grid, so that a tie is settled exactly.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, reduce

import numpy as np

from capplan.arithmetic import repeated
from capplan.arrays import Floats, Ints
from capplan.queueing.delays import Complex
from capplan.queueing.paths.grid import Grid, as_masses

Atoms = dict[Fraction, Floats]

# The columns of `Outcomes.figures`. OVERLOADED is the chance of being lost or stalled in an overloaded tier, and
# SECONDS is E[time; done], which is NaN where only the grid can give it.
LOST, STALLED, OVERLOADED, SECONDS = range(4)

_MOST_ATOMS = 300  # past which each is too light to make a step in the distribution that would show
_ALMOST_ONE = 1 - 2.0**-53


@dataclass(frozen=True, eq=False)
class Outcomes:
    """Arrays are by case. `masses` has the times that are not among the `atoms`, as far as the grid goes."""

    grid: Grid
    figures: Floats
    masses: Floats
    atoms: Atoms

    @staticmethod
    def fixed(grid: Grid, cases: int, seconds: Fraction = Fraction(0)) -> "Outcomes":
        figures = np.zeros((cases, 4))
        figures[:, SECONDS] = seconds
        atoms = {seconds: np.ones(cases)} if grid.cells and seconds <= grid.horizon else {}
        return Outcomes(grid, figures, np.zeros((cases, grid.cells)), atoms)

    def __len__(self) -> int:
        return len(self.figures)

    @property
    def lost(self) -> Floats:
        return self.figures[:, LOST]

    @property
    def undone(self) -> Floats:
        return self.figures[:, LOST] + self.figures[:, STALLED]

    @cached_property
    def all_masses(self) -> Floats:
        return self.masses + _on_nodes(self.grid, self.atoms, len(self)) if self.atoms else self.masses

    @cached_property
    def spectrum(self) -> Complex:
        return self.grid.spectrum(self.all_masses)

    @cached_property
    def cell_means(self) -> Floats:
        """Of the distribution function, without the atoms."""
        return self.masses.cumsum(axis=1)

    def spread_by(self, seconds: Fraction) -> Floats:
        """The chance of being done by then, but for the atoms.

        It extends the parabola that has the means of the last three whole cells, so a jump at that time does no harm.
        """
        whole, part = self.grid.place(seconds)
        means = self.cell_means
        if whole < 3:
            return np.asarray(means[:, min(whole, self.grid.cells - 1)] * min(2 * (whole + part), 1))
        first, second, third = means[:, whole - 3 : whole].T
        rise = third - second
        bend = rise - (second - first)
        ahead = part + 0.5
        most = 1 - self.undone - sum(self.atoms.values())
        further = ahead * rise + (ahead * (ahead + 1) / 2 - 1 / 24) * bend
        return np.asarray(np.minimum(third + np.maximum(further, 0), most))

    def done_by(self, seconds: Fraction) -> Floats:
        return np.asarray(self.spread_by(seconds) + sum(each for time, each in self.atoms.items() if time <= seconds))

    def take(self, cases: Ints) -> "Outcomes":
        atoms = {time: each[cases] for time, each in self.atoms.items()}
        return Outcomes(self.grid, self.figures[cases], self.masses[cases], atoms)

    def weighted(self, weights: Floats) -> "Outcomes":
        """`weights` has a row for each new case, and a column for each of these."""
        atoms = {time: weights @ each for time, each in self.atoms.items()}
        return Outcomes(self.grid, weights @ self.figures, weights @ self.masses, atoms)

    def times(self, chances: Floats | float) -> "Outcomes":
        column = np.reshape(chances, (-1, 1))
        atoms = {time: each * chances for time, each in self.atoms.items()}
        return Outcomes(self.grid, self.figures * column, self.masses * column, atoms)

    def plus(self, other: "Outcomes") -> "Outcomes":
        """With the outcomes of cases that exclude these."""
        atoms = dict(self.atoms)
        for time, each in other.atoms.items():
            atoms[time] = atoms.get(time, 0) + each
        return Outcomes(self.grid, self.figures + other.figures, self.masses + other.masses, atoms)

    def summed(self, starts: Ints, places: Ints, cases: int) -> "Outcomes":
        """The sum of each run of cases, at its place among so many."""

        def total(values: Floats) -> Floats:
            totals = np.zeros((cases, *values.shape[1:]))
            totals[places] = np.add.reduceat(values, starts)
            return totals

        atoms = {time: total(each) for time, each in self.atoms.items()}
        return Outcomes(self.grid, total(self.figures), total(self.masses), atoms)

    def later_by(self, seconds: Fraction) -> "Outcomes":
        grid = self.grid
        figures = self.figures.copy()
        figures[:, SECONDS] += float(seconds) * (1 - self.undone)
        masses = np.zeros_like(self.masses)
        if grid.cells:
            whole, part = grid.place(seconds)
            for nodes, share in ((whole, 1 - part), (whole + 1, part)):
                masses[:, nodes:] += share * self.masses[:, : max(grid.cells - nodes, 0)]
        atoms = {time + seconds: each for time, each in self.atoms.items() if time + seconds <= grid.horizon}
        return Outcomes(grid, figures, masses, atoms)


def _on_nodes(grid: Grid, atoms: Atoms, cases: int) -> Floats:
    masses = np.zeros((cases, grid.cells + 2))
    for time, chances in atoms.items():
        whole, part = grid.place(time)
        masses[:, whole] += chances * (1 - part)
        masses[:, whole + 1] += chances * part
    return masses[:, : grid.cells]


def _needing_all(parts: Sequence[Outcomes], times: int = 1) -> Floats:
    """The figures of so many rounds of all the parts in turn. Logarithms keep the digits of small chances."""
    shares = np.array([part.figures for part in parts])
    kept = np.maximum(1 - shares[..., LOST], 1e-300)
    mean = (shares[..., SECONDS] / np.maximum(kept - shares[..., STALLED], 1e-17)).sum(axis=0) * times
    shares[..., STALLED] /= kept
    logs = times * np.log1p(-np.minimum(shares[..., :SECONDS], _ALMOST_ONE)).sum(axis=0)
    figures = np.empty_like(parts[0].figures)
    figures[:, :SECONDS] = np.where(logs < -36, 1, 0.0 - np.expm1(logs))
    figures[:, STALLED] *= 1 - figures[:, LOST]
    figures[:, SECONDS] = mean * (1 - figures[:, LOST] - figures[:, STALLED])
    return figures


def in_turn(parts: Sequence[Outcomes], times: int = 1) -> Outcomes:
    """So many rounds of the parts, one after the other."""
    grid = parts[0].grid
    figures = _needing_all(parts, times)
    if not grid.cells:
        return Outcomes(grid, figures, parts[0].masses, {})
    spectrum = _product([part.spectrum for part in parts], times)
    atoms = _sums_of_atoms([part.atoms for part in parts], times, grid.horizon)
    if atoms is None:
        return Outcomes(grid, figures, grid.masses(spectrum), {})
    of_atoms = _product([grid.spectrum(_on_nodes(grid, part.atoms, len(part))) for part in parts], times)
    return Outcomes(grid, figures, grid.masses(spectrum - of_atoms), atoms)


def _product(spectra: Sequence[Complex], times: int) -> Complex:
    return repeated(np.multiply, reduce(np.multiply, spectra), times)


def _sums_of_atoms(parts: Sequence[Atoms], times: int, horizon: Fraction) -> Atoms | None:
    """None if some part has none, or if there would be too many."""

    def sums(first: Atoms | None, second: Atoms | None) -> Atoms | None:
        if first is None or second is None:
            return None
        atoms: Atoms = {}
        for one, one_chance in first.items():
            for other, other_chance in second.items():
                if (time := one + other) <= horizon:
                    atoms[time] = atoms.get(time, 0) + one_chance * other_chance
            if len(atoms) > _MOST_ATOMS:
                return None
        return atoms

    if not all(parts):
        return None
    once: Atoms | None = parts[0]
    for part in parts[1:]:
        once = sums(once, part)
    return repeated(sums, once, times)


def at_once(first: Outcomes, second: Outcomes) -> Outcomes:
    """The slower of the two, whose distribution function is the product of theirs."""
    grid = first.grid
    cases = len(first)
    figures = _needing_all([first, second])
    figures[:, SECONDS] = np.nan
    means = first.cell_means * second.cell_means
    atoms: Atoms = {}
    after_spread: Atoms = {}  # the part of those in which the other branch ended at no atom
    for one, other, wins_ties in ((first, second, True), (second, first, False)):
        if one.atoms:
            means += _on_nodes(grid, one.atoms, cases).cumsum(axis=1) * other.cell_means
        for time, chance in one.atoms.items():
            spread = other.spread_by(time)
            sooner = (each for when, each in other.atoms.items() if when < time or (when == time and wins_ties))
            after_spread[time] = after_spread.get(time, 0) + chance * spread
            atoms[time] = atoms.get(time, 0) + chance * (spread + sum(sooner))
    masses = as_masses(means)
    return Outcomes(grid, figures, masses - _on_nodes(grid, after_spread, cases) if atoms else masses, atoms)


def within(inner: Outcomes, timeout: Fraction, grid: Grid) -> Outcomes:
    """The step with a timeout, on the `grid`. Its own is that grid's `within`, or any that reaches it if untimed."""
    spread = inner.spread_by(timeout)
    atoms = {time: each for time, each in inner.atoms.items() if time <= timeout}
    figures = np.zeros_like(inner.figures)
    figures[:, LOST] = np.clip(1 - spread - sum(atoms.values()), inner.undone, 1)
    figures[:, SECONDS] = np.nan
    if not grid.cells:
        return Outcomes(grid, figures, np.zeros((len(inner), 0)), {})

    whole, part = inner.grid.place(timeout)
    in_a_cell = int(grid.step / inner.grid.step)
    short = spread[:, None] - inner.cell_means  # of what is done in time, the share that is not yet
    if part:
        short[:, whole] = part * (spread - inner.spread_by(whole * inner.grid.step)) / 2
    short = np.add.reduceat(short, np.arange(0, inner.grid.cells, in_a_cell), axis=1) / in_a_cell
    means = np.repeat(spread[:, None], grid.cells, axis=1)
    means[:, : short.shape[1]] -= short
    return Outcomes(grid, figures, as_masses(means), atoms)


def or_else(first: Outcomes, second: Outcomes) -> Outcomes:
    """The second, where the first is lost."""
    figures = first.figures.copy()
    figures[:, LOST] = 0
    figures[:, OVERLOADED] = figures[:, STALLED]
    return Outcomes(first.grid, figures, first.masses, first.atoms).plus(second.times(first.lost))


def best_of(parts: Sequence[Outcomes]) -> Outcomes:
    """An outcome that is no worse than any of these, by any time."""
    grid = parts[0].grid
    figures = np.zeros_like(parts[0].figures)
    figures[:, LOST] = np.min([part.lost for part in parts], axis=0)
    undone = np.min([part.undone for part in parts], axis=0)
    figures[:, STALLED] = undone - figures[:, LOST]
    if not any(part.atoms for part in parts):
        return Outcomes(grid, figures, as_masses(reduce(np.maximum, (part.cell_means for part in parts))), {})
    # The atom of a call is its least time.
    soonest = min(min(part.atoms, default=Fraction(0)) for part in parts)
    return Outcomes(grid, figures, np.zeros_like(parts[0].masses), {soonest: 1 - undone})
