"""The outages of units that share crews, sit on standby, or take each other down.

Each run of each fleet is a *row* of clocks, and one step takes every row to its own next event. A step has a fixed
cost, which fleets of about one size share by stepping together.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.random import Generator

from capplan.arrays import Flags, Floats, Ints
from capplan.simulation.bulk.fleets import Fleet, Outages, joined
from capplan.simulation.bulk.independent import long_run_start
from capplan.simulation.bulk.laws import Assortment
from capplan.watch import Watch

_DOWN, _ACTIVE, _SPARE = 0, 1, 2  # bits, so that a role can be asked for as a mask
_UP = _ACTIVE | _SPARE
_COLD = 1e-100  # the speed at which a cold spare ages, so that its clock still tells what is left of its life
_WIDEST_BLOCK = 128
_GUESSED_FROM, _GUESSES = 100, 12


def bundles_of(fleets: Sequence[Fleet]) -> list[list[Fleet]]:
    """The coupled fleets, in sets that step together."""
    bundles: dict[tuple[int, bool], list[Fleet]] = {}
    for fleet in fleets:
        if fleet.is_coupled:
            bundles.setdefault((fleet.units.bit_length() // 2, fleet.crews < fleet.units), []).append(fleet)
    return list(bundles.values())


class _Clocks:
    """When each unit of each row is next due. Long rows are in blocks, whose earliest times are kept."""

    def __init__(self, due: Floats) -> None:
        rows, units = due.shape
        size = units if units <= _WIDEST_BLOCK else math.isqrt(units)
        self.width = -(-units // size) * size
        self._blocks = np.pad(due, ((0, 0), (0, self.width - units)), constant_values=np.inf).reshape(-1, size)
        self._earliest = self._blocks.min(axis=1).reshape(rows, -1) if size < units else None
        self.due = self._blocks.reshape(-1)  # by cell, which is row × width + unit

    def first(self, rows: Ints) -> Ints:
        """The cell of each row that is due first."""
        blocks = rows
        if self._earliest is not None:
            blocks = rows * self._earliest.shape[1] + self._earliest.take(rows, axis=0).argmin(axis=1)
        return np.asarray(blocks * self._blocks.shape[1] + self._blocks.take(blocks, axis=0).argmin(axis=1))

    def set(self, cells: Ints, times: Floats) -> None:
        self.due[cells] = times
        if self._earliest is not None:
            blocks = cells // self._blocks.shape[1]
            self._earliest.put(blocks, self._blocks.take(blocks, axis=0).min(axis=1))


class Lockstep:
    def __init__(self, fleets: Sequence[Fleet], runs: int, hours: float, random: Generator) -> None:
        self._runs = runs
        self._random = random
        self._fleet = np.repeat(np.arange(len(fleets)), runs)  # of each row, as are the next six
        self._span = np.repeat([fleet.warm_up + hours for fleet in fleets], runs)
        self._spare_speed = np.repeat([max(fleet.standby, _COLD) for fleet in fleets], runs)
        self._spread = np.repeat([fleet.spread for fleet in fleets], runs)
        self._wanted = np.repeat([fleet.wanted for fleet in fleets], runs)
        self._harmful = np.repeat([_ACTIVE if fleet.harmless_spares else _UP for fleet in fleets], runs)  # roles
        self._up = np.repeat([fleet.units for fleet in fleets], runs)
        self._lives = Assortment([fleet.life for fleet in fleets])
        self._repairs = Assortment([fleet.repair for fleet in fleets])
        self._has_spares = any(fleet.wanted < fleet.units for fleet in fleets)
        self._can_spread = any(fleet.spread for fleet in fleets)
        self._crews = None  # when each is next free
        if any(fleet.crews < fleet.units for fleet in fleets):
            crews = np.repeat([fleet.crews for fleet in fleets], runs)
            self._crews = _Clocks(np.where(np.arange(crews.max()) < crews[:, None], 0, np.inf))
        self._found: list[Outages] = []  # with rows in place of runs
        self._start(fleets)

    def _start(self, fleets: Sequence[Fleet]) -> None:
        due = np.full((len(self._fleet), max(fleet.units for fleet in fleets)), np.inf)
        roles = np.full(due.shape, _DOWN, np.int8)
        for number, fleet in enumerate(fleets):
            first = number * self._runs
            own = np.s_[first : first + self._runs, : fleet.units]
            down, run, unit, fails_at = long_run_start(fleet, self._runs, self._span[first], self._random)
            self._found.append(down._replace(run=first + down.run))
            roles[own] = _ACTIVE
            roles[own][down.run, down.unit] = _DOWN
            due[own][down.run, down.unit] = down.end
            due[own][run, unit] = fails_at
            self._up[own[0]] -= np.bincount(down.run, minlength=self._runs)
            if fleet.wanted < fleet.units:
                lots = self._random.random((self._runs, fleet.units)) + (roles[own] == _DOWN)
                is_spare = (lots >= np.sort(lots, axis=1)[:, fleet.wanted, None]) & (lots < 1)
                roles[own][is_spare] = _SPARE
                due[own][is_spare] /= self._spare_speed[first]
        self._clocks = _Clocks(due)
        self._roles_by_row = np.pad(roles, ((0, 0), (0, self._clocks.width - due.shape[1])), constant_values=_DOWN)
        self._roles = self._roles_by_row.reshape(-1)

    def outages(self, watch: Watch) -> Iterator[Outages]:
        """Those of each fleet in turn."""
        rows = np.arange(len(self._fleet))
        while len(rows):
            watch.check()
            cells = self._clocks.first(rows)
            now = self._clocks.due[cells]
            is_going = now < self._span[rows]
            is_back = self._roles[cells] == _DOWN
            back = (is_going & is_back).nonzero()[0]
            failing = (is_going & ~is_back).nonzero()[0]
            self._return(rows[back], cells[back], now[back])
            self._fail(rows[failing], cells[failing], now[failing])
            rows = rows[is_going]
        found = joined(self._found)
        self._found.clear()
        for first in range(0, len(self._fleet), self._runs):
            own = found.at(np.flatnonzero((first <= found.run) & (found.run < first + self._runs)))
            yield own._replace(run=own.run - first)

    def _return(self, rows: Ints, cells: Ints, now: Floats) -> None:
        lives = self._lives.draw(self._fleet[rows], self._random)
        self._roles[cells] = _ACTIVE
        if self._has_spares:
            spare = (self._up[rows] >= self._wanted[rows]).nonzero()[0]
            self._roles[cells[spare]] = _SPARE
            lives[spare] /= self._spare_speed[rows[spare]]
        self._up[rows] += 1
        self._clocks.set(cells, now + lives)

    def _fail(self, rows: Ints, cells: Ints, now: Floats) -> None:
        is_harmful = (self._roles[cells] & self._harmful[rows]).astype(bool)
        spreads = np.zeros(len(rows), bool)
        if self._can_spread:
            spreads = is_harmful & (self._random.random(len(rows)) < self._spread[rows])
        self._take_down(rows, cells, now, is_harmful & ~spreads)
        if spreads.any():
            spreading = (spreads & (self._up[rows] > 0)).nonzero()[0]
            second = self._any_unit(rows[spreading], _UP)
            self._take_down(rows[spreading], second, now[spreading], np.zeros(len(second), bool))

    def _take_down(self, rows: Ints, cells: Ints, now: Floats, may_pause: Flags) -> None:
        """Crews take jobs in the order that they come, so the end of a repair is known at once."""
        ends = self._repairs.draw(self._fleet[rows], self._random)
        if self._crews is None:
            ends += now
        else:
            crews = self._crews.first(rows)
            ends += np.maximum(now, self._crews.due[crews])
            self._crews.set(crews, ends)
        self._found.append(Outages(rows, cells - rows * self._clocks.width, now, ends, may_pause))
        self._clocks.set(cells, ends)
        was_active = self._roles[cells] == _ACTIVE
        self._roles[cells] = _DOWN
        self._up[rows] -= 1
        if self._has_spares:
            calling = (was_active & (self._up[rows] >= self._wanted[rows])).nonzero()[0]
            self._call_spares(rows[calling], now[calling])

    def _call_spares(self, rows: Ints, now: Floats) -> None:
        cells = self._any_unit(rows, _SPARE)
        self._roles[cells] = _ACTIVE
        self._clocks.set(cells, now + (self._clocks.due[cells] - now) * self._spare_speed[rows])

    def _any_unit(self, rows: Ints, role: int) -> Ints:
        """A random cell of each row among those that have the role, of which it has some."""
        width = self._clocks.width
        if width < _GUESSED_FROM:
            return self._any_of_all(rows, role)
        # Where many have it, guessing finds one sooner than looking at them all.
        guesses = rows[:, None] * width + (self._random.random((len(rows), _GUESSES)) * width).astype(np.int64)
        cells: Ints = guesses[np.arange(len(rows)), (self._roles[guesses] & role).astype(bool).argmax(axis=1)]
        missed = ((self._roles[cells] & role) == 0).nonzero()[0]
        if len(missed):
            cells[missed] = self._any_of_all(rows[missed], role)
        return cells

    def _any_of_all(self, rows: Ints, role: int) -> Ints:
        width = self._clocks.width
        eligible = (self._roles_by_row.take(rows, axis=0) & role).astype(bool).reshape(-1).nonzero()[0]
        counts = np.bincount(eligible // width, minlength=len(rows))
        chosen = counts.cumsum() - 1 - (self._random.random(len(rows)) * counts).astype(np.int64)
        return np.asarray(rows * width + eligible[chosen] % width)
