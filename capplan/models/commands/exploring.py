"""Every state that guarded commands can reach, and the rates between them."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from capplan.arrays import Floats, Ints
from capplan.compiling import compiled, is_at_hand
from capplan.errors import InputError
from capplan.markov.chain import Rates
from capplan.models.commands import kernel
from capplan.models.commands.lookup import Lookup
from capplan.models.commands.rules import Command, Variable
from capplan.models.commands.tables import Tables
from capplan.models.packing import Packing
from capplan.reading.expressions import value_of
from capplan.watch import Watch

# States × (commands + variables) that plain Python gets through in the time that importing numba takes.
_PLAIN_WORK = 60_000
_WORK_AT_ONCE = 8_000_000
_FIRST_GUESS, _GROWTH = 2000, 1024  # of how far a variable with no bounds moves from its start


class States(Mapping[str, Ints]):
    """Each variable's value in each of some states, unpacked when it is asked for."""

    def __init__(
        self, variables: Sequence[Variable], commands: Sequence[Command], packing: Packing, keys: Ints
    ) -> None:
        self.variables, self._commands, self._packing, self._keys = variables, commands, packing, keys
        self._number = {variable.name: index for index, variable in enumerate(variables)}
        self.count = keys.shape[1]

    def __getitem__(self, name: str) -> Ints:
        return self._packing.variable(self._keys, self._number[name])

    def __iter__(self) -> Iterator[str]:
        return iter(self._number)

    def __len__(self) -> int:
        return len(self._number)

    def take(self, states: Any) -> "States":
        return States(self.variables, self._commands, self._packing, self._keys[:, states])

    def unpacked(self) -> Ints:
        return self._packing.unpack(self._keys)

    def name_of(self, state: int) -> str:
        values = zip(self.variables, self.take([state]).unpacked()[:, 0].tolist(), strict=True)
        return ", ".join(f"{each.name}={str(bool(value)).lower() if each.is_flag else value}" for each, value in values)

    def rate_of(self, command: Command) -> Floats:
        """Priorities aside."""
        return np.broadcast_to(np.where(value_of(command.guard, self), value_of(command.rate, self), 0.0), self.count)

    def firing_rates(self) -> Floats:
        """Of all the commands together, with those that change nothing. Priorities aside."""
        return Lookup(self, self.count).total_rate(self._commands if self.count else ())


class Reached(NamedTuple):
    """State 0 is the start. `priorities` has that of the commands which fire in each state."""

    rates: Rates
    states: States
    priorities: Ints


class TooMany(Exception):
    def __init__(self, states: States) -> None:
        self.states = states


class OutOfRange(InputError):
    variable: Variable
    value: float


def reach(
    variables: Sequence[Variable],
    commands: Sequence[Command],
    file: str,
    max_states: int,
    watch: Watch,
    inspect: Callable[[Reached], None] = lambda _: None,
    first_guess: int = _FIRST_GUESS,
) -> Reached:
    """Raises `TooMany`, or an `InputError`. `inspect` is shown the start of a model that proves not to be small.

    A variable that `is_bounded` is packed by its range. Any other gets more bits, and a new search, as it needs them.
    """
    distances = {each.name: first_guess for each in variables if not each.is_bounded}
    while True:
        try:
            return _reach_within(distances, variables, commands, file, max_states, watch, inspect)
        except OutOfRange as error:
            variable, value = error.variable, error.value
            if not variable.low <= value <= variable.high or value % 1:
                raise
            distances[variable.name] = abs(int(value) - variable.initial) * _GROWTH


def _reach_within(
    distances: Mapping[str, int],
    variables: Sequence[Variable],
    commands: Sequence[Command],
    file: str,
    max_states: int,
    watch: Watch,
    inspect: Callable[[Reached], None],
) -> Reached:
    """A variable with no bounds gets the bits to go only so far from its start."""
    packed = [_narrowed(each, distances[each.name]) if each.name in distances else each for each in variables]
    packing = Packing([each.low for each in packed], [each.high for each in packed])
    tables, graph = Tables(packed, commands, packing), _Graph(variables, commands, packing)
    graph.keys[0] = packing.pack(np.array([[each.initial] for each in variables]).reshape(-1, 1))[:, 0]
    values, stack, size = np.zeros(len(variables), dtype=np.int64), np.zeros(2000), tables.tried + len(variables) + 1
    done, count, small = 0, 1, _PLAIN_WORK // size
    while done < count:
        if done == small:
            inspect(graph.reached(done, count))
        is_plain = done < (small // 20 if is_at_hand() else small)
        expand = kernel.expand if is_plain else compiled(kernel.expand, kernel.HELPERS)
        until = small if done < small else done + _WORK_AT_ONCE // size + 1
        until = small // 20 if done < small // 20 else until
        known = graph.make_room(done, count)
        rules, room = (_as_views(each) if is_plain else each for each in (tables.arrays, graph.arrays))
        scratch = values.data if is_plain else values, stack
        with np.errstate(all="ignore"):
            fault, done, count, command, variable = expand(rules, room, scratch, done, until, known, count)
        states = States(variables, commands, packing, graph.keys[:count].T)
        if fault:
            raise _fault(
                states.take([done]),
                tables.commands[command],
                variables[variable] if fault == kernel.BAD_UPDATE else None,
                file,
            )
        if packing.is_past_limit(count, int(graph.row_starts[done]), max_states):
            raise TooMany(states)
        watch.status = f"exploring: {count:,} states"
        watch.check()
    return graph.reached(done, count)


def _as_views(arrays: tuple[Any, ...]) -> tuple[memoryview, ...]:
    """Plain Python is twice as quick with its own numbers as with numpy's."""
    return tuple(each.data for each in arrays)


def _narrowed(variable: Variable, distance: int) -> Variable:
    low, high = max(variable.low, variable.initial - distance), min(variable.high, variable.initial + distance)
    return variable._replace(low=low, high=high)


class _Graph:
    def __init__(self, variables: Sequence[Variable], commands: Sequence[Command], packing: Packing) -> None:
        self._variables, self._commands, self._packing, self._margin = variables, commands, packing, len(commands) + 64
        self.keys, self._slots = np.zeros((1, packing.words), dtype=np.int64), np.zeros(0, dtype=np.int32)
        self.row_starts, self._priorities = np.zeros(1, dtype=np.int64), np.zeros(1, dtype=np.int32)
        self._targets, self._rates = np.zeros(0, dtype=np.int32), np.zeros(0)

    @property
    def arrays(self) -> tuple[Any, ...]:
        return self.keys, self._slots, self.row_starts, self._targets, self._rates, self._priorities

    def make_room(self, done: int, count: int) -> int:
        """Returns how many of the states the hash table still holds."""
        if (needed := int(self.row_starts[done]) + self._margin) > len(self._rates):
            self._targets, self._rates = (_grown(each, 3 * needed) for each in (self._targets, self._rates))
        if count + self._margin <= len(self.keys):
            return count
        room = 2 ** (3 * (count + self._margin) // 2).bit_length()
        self.keys, self.row_starts, self._priorities = (
            _grown(each, room) for each in (self.keys, self.row_starts, self._priorities)
        )
        self._slots = np.full(2 * room, kernel.NONE, dtype=np.int32)
        return 0

    def reached(self, done: int, count: int) -> Reached:
        end = self.row_starts[done]
        starts = np.append(self.row_starts[: done + 1], np.full(count - done, end)).astype(np.int32)
        rates = sparse.csr_array((self._rates[:end], self._targets[:end], starts), shape=(count, count))
        return Reached(
            rates,
            States(self._variables, self._commands, self._packing, self.keys[:count].T.copy()),
            self._priorities[:count].astype(np.int64),
        )


def _grown(array: Any, length: int) -> Any:
    """Pages that are never written take no memory."""
    grown = np.empty((length, *array.shape[1:]), dtype=array.dtype)
    grown[: len(array)] = array
    return grown


def _fault(state: States, command: Command, variable: Variable | None, file: str) -> InputError:
    value = float(np.ravel(value_of(command.updates[variable.name] if variable else command.rate, state))[0])
    where = f"in the state ({state.name_of(0)[:500]})"
    if variable is None:
        cause = f"the rate of {command.name} is {value:g} {where}."
        return InputError.at(file, command.line, f"{cause} Keep it finite and not negative, or guard against that.")
    fault = f"outside [{variable.low}..{variable.high}]. Guard against that, or widen the range."
    if value % 1:
        fault = "which is not a whole number. Round it, as with `floor`."
    error = OutOfRange.at(file, command.line, f"{command.name} sets `{variable.name}` to {value:g} {where}, {fault}")
    assert isinstance(error, OutOfRange)
    error.variable, error.value = variable, value
    return error
