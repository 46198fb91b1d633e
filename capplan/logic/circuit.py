"""A Boolean function of numbered events, as gates in which like parts are one.

A *literal* is twice a node's number, plus one if it is negated. Node 0 is false, and the events come next.
"""

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

FALSE, TRUE = 0, 1
PARITY = 0


class Gate(NamedTuple):
    """True when at least `least` of its inputs are; with `PARITY`, when an odd number are."""

    least: int
    inputs: tuple[int, ...]

    @property
    def is_plain(self) -> bool:
        return self.least in (1, len(self.inputs))


Gates = dict[int, Gate]  # by node, inputs first


def uses_in(gates: Gates) -> Counter[int]:
    """How many times each node is an input."""
    return Counter([each >> 1 for gate in gates.values() for each in gate.inputs])


class Circuit:
    """A gate's number is above those of its inputs."""

    def __init__(self, events: int) -> None:
        self.events = events
        self.gates: Gates = {}
        self._literals: dict[tuple[int, ...], int] = {}

    @staticmethod
    def event(index: int) -> int:
        return 2 * index + 2

    def any_of(self, inputs: Iterable[int]) -> int:
        return self.at_least(1, inputs)

    def all_of(self, inputs: Iterable[int]) -> int:
        listed = list(inputs)
        return self.at_least(len(listed), listed)

    def at_least(self, least: int, inputs: Iterable[int]) -> int:
        listed = list(inputs)
        nodes = {each >> 1 for each in listed}
        if 1 < len(nodes) == len(listed) and 0 not in nodes and 0 < least <= len(listed):  # nothing to cancel
            return self._gate(least, listed)
        least, listed = least - listed.count(TRUE), [each for each in listed if each > TRUE]
        if not 0 < least <= len(listed):
            return int(least <= 0)
        if least in (1, len(listed)):
            distinct = dict.fromkeys(listed)
            if any(each ^ 1 in distinct for each in distinct):
                return int(least == 1)
            least, listed = min(least, len(distinct)), list(distinct)
        return listed[0] if len(listed) == 1 else self._gate(least, listed)

    def odd_of(self, inputs: Iterable[int]) -> int:
        listed = list(inputs)
        kept = [each for each, times in Counter(each & ~1 for each in listed).items() if times % 2 and each]
        return (self._gate(PARITY, kept) if len(kept) > 1 else sum(kept)) ^ (sum(listed) & 1)

    def like(self, gate: Gate, inputs: list[int]) -> int:
        """A gate of the same kind, on other inputs."""
        if gate.least == PARITY:
            return self.odd_of(inputs)
        return self.at_least(len(inputs) if gate.least == len(gate.inputs) else gate.least, inputs)

    def _gate(self, least: int, inputs: list[int]) -> int:
        unused = 2 * (1 + self.events + len(self.gates))
        literal = self._literals.setdefault((least, *sorted(inputs)), unused)
        if literal == unused:
            self.gates[literal >> 1] = Gate(least, tuple(inputs))
        return literal

    def below(self, top: int) -> list[int]:
        """The gates that a literal depends on, inputs first."""
        found, wanted = list[int](), {top}
        for node, gate in reversed(self.gates.items()):
            if 2 * node in wanted or 2 * node + 1 in wanted:
                found.append(node)
                wanted.update(gate.inputs)
        return found[::-1]

    def connected(self, links: Iterable[tuple[int, int]], works: dict[int, int], start: int, end: int) -> int:
        """Whether working nodes join two ends. Nodes are removed one by one, and the paths through each are kept."""
        ways: dict[int, dict[int, int]] = {node: {} for node in (start, end, *works)}
        for first, second in links:
            if first != second:
                ways[first][second] = ways[second][first] = TRUE
        left = dict(works)
        while left:
            node = min(left, key=lambda each: len(ways[each]))
            is_up, near = left.pop(node), list(ways.pop(node).items())
            for place, (first, into) in enumerate(near):
                del ways[first][node]
                for second, onward in near[place + 1 :]:
                    way = self.any_of([ways[first].get(second, FALSE), self.all_of([into, is_up, onward])])
                    ways[first][second] = ways[second][first] = way
        return ways[start].get(end, FALSE)
