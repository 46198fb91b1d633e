"""The outages of units that fail and are repaired each on its own: alternating renewal processes."""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from capplan.arrays import Floats, Ints
from capplan.simulation.bulk.fleets import Fleet, Outages, joined


class Start(NamedTuple):
    """The outages that are under way, and the first failure of each other unit that has one in time."""

    down: Outages
    run: Ints
    unit: Ints
    fails_at: Floats


def long_run_start(fleet: Fleet, runs: int, span: float, random: Generator) -> Start:
    """Units that stay up for the whole span are never drawn, so reliable ones cost next to nothing."""
    cycle = fleet.life.mean + fleet.repair.mean
    chance_down = fleet.repair.mean / cycle
    chance_of_ending = fleet.life.chance_of_ending(span)
    chance = min(chance_down + fleet.life.mean / cycle * chance_of_ending, 1)
    run, unit = np.divmod(_successes(runs * fleet.units, chance, random), fleet.units)
    is_down = random.random(len(run)) * chance < chance_down
    is_up = ~is_down
    count = int(is_down.sum())
    ends = fleet.repair.time_left(random.random(count))
    down = Outages(run[is_down], unit[is_down], np.zeros(count), ends, np.zeros(count, bool))
    fails_at = fleet.life.time_left(random.random(len(run) - count) * chance_of_ending)
    return Start(down, run[is_up], unit[is_up], fails_at)


def _successes(trials: int, chance: float, random: Generator) -> Ints:
    """Which of so many Bernoulli trials succeed, from the geometric gaps between them."""
    if chance > 0.25:
        return np.flatnonzero(random.random(trials) < chance)
    rate = max(-math.log1p(-chance), 1e-200)
    found = [np.array([-1.0])]
    while found[-1][-1] < trials:
        gaps = np.floor(random.standard_exponential(int(1.05 * trials * chance) + 20) / rate) + 1
        found.append(found[-1][-1] + gaps.cumsum())
    places = np.concatenate(found[1:])
    return places[places < trials].astype(np.int64)


def independent_outages(fleet: Fleet, runs: int, hours: float, random: Generator) -> Outages:
    span = fleet.warm_up + hours
    down, run, unit, fails_at = long_run_start(fleet, runs, span, random)
    run = np.append(run, down.run)
    unit = np.append(unit, down.unit)
    fails_at = np.append(fails_at, down.end + fleet.life.age_at(random.standard_exponential(len(down.end))))
    parts = [down]
    while len(going := np.flatnonzero(fails_at < span)):
        run, unit, fails_at = run[going], unit[going], fails_at[going]
        # Each round draws as many repairs and lives as a unit has time for on average, and at least one.
        cycles = max(int((span - fails_at.mean()) / (fleet.life.mean + fleet.repair.mean)), 1)
        repairs = fleet.repair.age_at(random.standard_exponential((cycles, len(run))))
        lives = fleet.life.age_at(random.standard_exponential((cycles, len(run))))
        if cycles == 1:
            parts.append(Outages(run, unit, fails_at, fails_at + repairs[0], np.ones(len(run), bool)))
            fails_at = parts[-1].end + lives[0]
            continue
        starts = np.vstack([fails_at, repairs + lives]).cumsum(axis=0)
        cycle, which = np.nonzero(starts[:-1] < span)
        start = starts[cycle, which]
        parts.append(Outages(run[which], unit[which], start, start + repairs[cycle, which], np.ones(len(start), bool)))
        fails_at = starts[-1]
    return joined(parts)
