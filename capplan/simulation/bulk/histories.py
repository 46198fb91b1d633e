"""The value of each slot over time, with a batch's runs laid end to end."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from capplan.arrays import Floats, Ints, run_starts
from capplan.models.commands.kernel import CONSTANT, IF, OPERATORS, VARIABLE
from capplan.simulation.bulk.fleets import Fleet, Outages
from capplan.simulation.plant import Plant

# Time is in whole ticks, so that it is as fine in the last run as in the first. A month's are 0.15 µs.
TICKS_A_RUN = 2**44
MOST_RUNS = 2**17

_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "*": np.multiply,
    "/": np.divide,
    "<": np.less,
    "<=": np.less_equal,
    "==": np.equal,
    "!=": np.not_equal,
    "and": np.logical_and,
    "or": np.logical_or,
    "xor": np.logical_xor,
    "min": np.minimum,
    "max": np.maximum,
    "pow": np.power,
    "mod": np.mod,
    "if": np.where,
    "negative": np.negative,
    "not": np.logical_not,
    "abs": np.abs,
    "floor": np.floor,
    "ceil": np.ceil,
    "exp": np.exp,
    "log": np.log,
    "sqrt": np.sqrt,
}


class History(NamedTuple):
    """Each value holds from its tick until the next. The ticks ascend from 0."""

    ticks: Ints
    values: Floats

    def at(self, ticks: Ints) -> Floats:
        """The values at ticks that include all its own."""
        if len(ticks) == len(self.ticks):
            return self.values
        return np.repeat(self.values, np.diff(np.searchsorted(ticks, self.ticks), append=len(ticks)))


def merged(ticks: list[Ints]) -> Ints:
    if len(ticks) == 1:
        return ticks[0]
    every = np.sort(np.concatenate(ticks))
    return every[run_starts(every)]


class Histories:
    """Takes the outages of each fleet, and then works out the slots that are defined from theirs."""

    def __init__(self, plant: Plant, hours: float) -> None:
        self._plant = plant
        self._hours = hours
        # A change is twice its tick, plus 1 if the slot rises, so that a plain sort puts changes in order.
        self._changes: defaultdict[int, list[Ints]] = defaultdict(list)
        self._inputs: dict[int, History] = {}
        self.spells: list[tuple[Ints, Ints]] = []  # the ticks at which each outage or pause starts, and ends
        self.events = 0

    def _ticks(self, fleet: Fleet, spells: Outages) -> tuple[Ints, Ints, Ints]:
        """Which spells fall in the period, and the ticks at which they start and end in it."""
        start, end = (
            ((times - fleet.warm_up).clip(0, self._hours) * (TICKS_A_RUN / self._hours)).astype(np.int64)
            for times in (spells.start, spells.end)
        )
        kept = np.flatnonzero(start < end)
        self.events += 2 * len(kept)
        offset = spells.run[kept] * TICKS_A_RUN
        self.spells.append((offset + start[kept], offset + end[kept]))
        return kept, *self.spells[-1]

    def add_inputs(self, ticks: Ints, inputs: Floats) -> None:
        """A row for each tick, and a column for each of the first slots."""
        for slot, values in enumerate(inputs.T):
            changes = run_starts(values)
            self._inputs[slot] = History(ticks[changes], values[changes])

    def add_outages(self, fleet: Fleet, outages: Outages) -> None:
        kept, start, end = self._ticks(fleet, outages)
        slots = fleet.slots[outages.unit[kept]]
        for slot in np.unique(fleet.slots).tolist():
            own = np.flatnonzero(slots == slot)
            self._changes[slot] += [2 * start[own], 2 * end[own] + 1]

    def add_pauses(self, fleet: Fleet, slot: int, pauses: Outages) -> None:
        _, start, end = self._ticks(fleet, pauses)
        self._changes[slot] += [2 * start + 1, 2 * end]

    def _counted(self, slot: int) -> History:
        # The first change is a rise at tick 0, which is there so that every history starts then.
        changes = np.sort(np.concatenate([[1], *self._changes.pop(slot, ())]))
        values = (2 * (changes & 1) - 1).cumsum() + (self._plant.new.values[slot] - 1)
        ticks = changes >> 1
        last = np.flatnonzero(np.append(ticks[1:] != ticks[:-1], True))
        return History(ticks[last], values[last])

    def of_up(self) -> History:
        rules = self._plant.rules
        programs = {
            slot: [
                (int(rules.code[step]), float(rules.numbers[step]))
                for step in range(rules.starts[program], rules.starts[program + 1])
            ]
            for slot, program in rules.reruns[: self._plant.programs].tolist()
        }
        reads = {slot: {int(number) for op, number in steps if op == VARIABLE} for slot, steps in programs.items()}
        last_reader = {read: slot for slot in programs for read in reads[slot]}
        known = dict(self._inputs)
        for slot, steps in programs.items():
            known |= {read: self._counted(read) for read in reads[slot] if read not in known}
            known[slot] = _worked_out(steps, {read: known[read] for read in reads[slot]})
            for read in reads[slot]:
                if last_reader[read] == slot:
                    del known[read]
        return known[self._plant.up]


def _worked_out(steps: list[tuple[int, float]], inputs: dict[int, History]) -> History:
    """Runs a postfix program at each tick at which an input changes, and keeps those at which the result does."""
    ticks = merged([each.ticks for each in inputs.values() if len(each.ticks) > 1] or [np.zeros(1, np.int64)])
    stack: list[Any] = []
    for op, number in steps:
        if op == CONSTANT:
            stack.append(number)
        elif op == VARIABLE:
            history = inputs[int(number)]
            stack.append(history.at(ticks) if len(history.ticks) > 1 else history.values[0])
        else:
            taken = 2 if op < IF else 3 if op == IF else 1
            stack[-taken:] = [np.asarray(_FUNCTIONS[OPERATORS[op]](*stack[-taken:]), dtype=float)]
    values = np.broadcast_to(stack[0], ticks.shape)
    changes = run_starts(values)
    return History(ticks[changes], values[changes])
