"""Drawing lives and repairs: whole ones, and what is left of one that is under way."""

from typing import Any

import numpy as np
from numpy.random import Generator

from capplan.arrays import Floats, Ints
from capplan.simulation.kernel import layout as L

_HAZARDS = np.geomspace(1e-12, 60, 6000)
_NEVER = 1e30  # hours


class Law:
    """One of a plant's laws.

    Seen at a random moment, what is left of a time has the equilibrium distribution of renewal theory. Its density is
    the chance of lasting that long, over the mean.
    """

    def __init__(self, record: Any, table: Floats) -> None:
        self.is_exponential = bool(record["kind"] == L.EXPONENTIAL)
        self.table = _extended(table[record["first"] : record["end"]]) if record["kind"] == L.TABLE else None
        # Without a table, a time is scale × hazard ** power.
        self.scale = float(record["scale"])
        self.power = 0.0 if record["kind"] in (L.FIXED, L.TABLE) else 1 / float(record["shape"])
        if record["kind"] in (L.EXPONENTIAL, L.FIXED):
            self._ages = lasted = np.array([0, self.scale])
        else:
            self._ages, lasted = self._integrated_survival()
        self.mean = float(lasted[-1])
        self._shares = lasted / self.mean

    def _integrated_survival(self) -> tuple[Floats, Floats]:
        """Ages, and the mean time lived by each. It is exact where the rate is constant between them."""
        hazards = np.append(0, _HAZARDS)
        ages = self.age_at(hazards)
        if self.table is not None:
            ages = np.union1d(ages, self.table[0][self.table[0] < ages[-1]])
            hazards = np.interp(ages, *self.table)
        gained = np.diff(hazards).clip(min=1e-100)
        lasted = np.diff(ages) * np.exp(-hazards[:-1]) * -np.expm1(-gained) / gained
        return ages, np.append(0, lasted.cumsum())

    def age_at(self, hazards: Floats) -> Floats:
        if self.table is not None:
            return np.asarray(np.interp(hazards, self.table[1], self.table[0]))
        return self.scale * (hazards if self.is_exponential else hazards**self.power)

    def chance_of_ending(self, hours: float) -> float:
        """That one which is under way ends within the time."""
        if self.is_exponential:
            return float(-np.expm1(-hours / self.scale))
        return float(np.interp(hours, self._ages, self._shares))

    def time_left(self, chances: Floats) -> Floats:
        """The inverse of `chance_of_ending`."""
        if self.is_exponential:
            return -self.scale * np.log1p(-chances)
        return np.asarray(np.interp(chances, self._shares, self._ages))


def _extended(rows: Floats) -> Floats:
    """The times and the hazards. As in the kernel, a table goes on at its last slope."""
    hours, hazard = rows[-1] - rows[-2]
    more = _HAZARDS[-1]
    last = rows[-1] + (min(more * hours / hazard, _NEVER) if hazard else _NEVER, more)
    return np.ascontiguousarray(np.vstack([rows, last]).T)


class Assortment:
    """Several laws, to draw from at once."""

    def __init__(self, laws: list[Law]) -> None:
        self._scales = np.array([law.scale for law in laws])
        self._powers = np.array([law.power for law in laws])
        self._is_exponential = all(law.is_exponential for law in laws)
        tabled = dict.fromkeys(law for law in laws if law.table is not None)
        self._tabled = {law: np.array([each is law for each in laws]) for law in tabled}

    def draw(self, numbers: Ints, random: Generator) -> Floats:
        """A time from each of these laws, by their places in the list."""
        hazards = random.standard_exponential(len(numbers))
        times: Floats = self._scales[numbers] * (hazards if self._is_exponential else hazards ** self._powers[numbers])
        for law, is_it in self._tabled.items():
            chosen = is_it[numbers]
            times[chosen] = law.age_at(hazards[chosen])
        return times
