"""The downtime of each of many periods, in batches whose sizes follow from the plant alone."""

from collections.abc import Iterator

import numpy as np
from numpy.random import Generator

from capplan.arrays import Floats
from capplan.errors import Stopped
from capplan.simulation.bulk import scaled
from capplan.simulation.bulk.coupled import Lockstep, bundles_of
from capplan.simulation.bulk.fleets import Fleet, Outages, fleets_of
from capplan.simulation.bulk.histories import MOST_RUNS, TICKS_A_RUN, Histories, History, merged
from capplan.simulation.bulk.independent import independent_outages
from capplan.simulation.bulk.loads import hours_above
from capplan.simulation.bulk.pauses import pauses_after, with_pauses
from capplan.simulation.plant import Plant
from capplan.watch import Watch

# Work is counted in events. Small batches stay in the processor's cache, and large ones take memory.
_LEAST_BATCH, _MOST_BATCH = 200_000, 1_500_000
_WORK_OF_A_STEP, _WORK_OF_A_SLOT, _WORK_OF_A_CLOCK = 500, 300, 0.1
_WORK_OF_A_SLOT_IN_A_STEP = 0.005
_MOST_CLOCKS = 2_000_000
_MOST_STEPS = 100_000


class Sampler:
    """Each period starts in the long-run state, at a random point of the load's cycle."""

    def __init__(self, plant: Plant, hours: float) -> None:
        self._plant = plant
        self._hours = hours
        self._fleets = fleets_of(plant)
        self._bundles = bundles_of(self._fleets)
        self.events = 0  # in the periods so far

    def batch_sizes(self, work: float) -> list[int]:
        """Batches of runs that come to about so much work."""
        events = sum(
            (2 + (fleet.pause_slot is not None) + len(fleet.failovers)) * fleet.failures(self._hours)
            for fleet in self._fleets
        )
        steps = sum(2 * max(fleet.failures(self._hours) for fleet in bundle) for bundle in self._bundles)
        clocks = sum(len(bundle) * max(fleet.units for fleet in bundle) for bundle in self._bundles)
        work_of_a_run = 1 + events + _WORK_OF_A_CLOCK * clocks + self._work_of_scalers()
        if work_of_a_run > _MOST_BATCH or steps > _MOST_STEPS:
            raise Stopped("units fail too often for a quick simulation of the monthly risk; try `capplan simulate`")
        overhead = _WORK_OF_A_STEP * steps + _WORK_OF_A_SLOT * len(self._plant.new.values)
        work_of_a_batch = min(max(20 * overhead, _LEAST_BATCH), _MOST_BATCH)
        size = max(int(min(work_of_a_batch / work_of_a_run, _MOST_CLOCKS / max(clocks, 1), MOST_RUNS)), 2)
        return [size] * max(round(work / (size * work_of_a_run + overhead / 4)), 1)

    def _work_of_scalers(self) -> float:
        """In one period. Every slot is worked out at each of their steps in which some unit is down."""
        cycle = self._plant.cycle
        if not len(cycle.inputs):
            return 0
        hours_down = min(sum(fleet.failures(self._hours) * fleet.repair.mean for fleet in self._fleets), self._hours)
        steps = hours_down * len(cycle.inputs) / cycle.input_starts[-1]
        return float(steps * (1 + _WORK_OF_A_SLOT_IN_A_STEP * len(self._plant.new.values)))

    def downtimes(self, runs: int, random: Generator, watch: Watch) -> Floats:
        """In hours, for one batch."""
        histories = Histories(self._plant, self._hours)
        for fleet, outages in self._outages(runs, random, watch):
            watch.check()
            if fleet.pause_slot is not None:
                outages, pauses = with_pauses(fleet, outages, self._hours, random)
                histories.add_pauses(fleet, fleet.pause_slot, pauses)
            for failover in fleet.failovers:
                histories.add_pauses(fleet, failover.slot, pauses_after(outages, failover, random))
            histories.add_outages(fleet, outages)
        self.events += histories.events
        cycle = self._plant.cycle
        if len(cycle.inputs):
            return scaled.hours_down(histories, cycle, self._hours, random.random(runs) * cycle.starts[-1])
        return self._hours_down(histories.of_up(), runs, random)

    def _outages(self, runs: int, random: Generator, watch: Watch) -> Iterator[tuple[Fleet, Outages]]:
        for fleet in self._fleets:
            if not fleet.is_coupled:
                yield fleet, independent_outages(fleet, runs, self._hours, random)
        for bundle in self._bundles:
            yield from zip(bundle, Lockstep(bundle, runs, self._hours, random).outages(watch), strict=True)

    def _hours_down(self, up: History, runs: int, random: Generator) -> Floats:
        cycle = self._plant.cycle
        ticks = merged([up.ticks, np.arange(runs + 1) * TICKS_A_RUN])
        carried = up.at(ticks)[:-1]
        short = np.flatnonzero(carried <= cycle.loads[-1])
        run, start = np.divmod(ticks[short], TICKS_A_RUN)
        tick = self._hours / TICKS_A_RUN
        phases = random.random(runs) * cycle.starts[-1]
        hours = hours_above(cycle, carried[short], phases[run] + start * tick, np.diff(ticks)[short] * tick)
        return np.bincount(run, hours, runs).astype(float)
