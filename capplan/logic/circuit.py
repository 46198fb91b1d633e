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


class Circuit:
    """A gate's number is above those of its inputs."""

    def __init__(self, events: int) -> None:
        self.events = events
        self.gates: dict[int, Gate] = {}
        self._literals: dict[Gate, int] = {}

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
        return self.all_of(inputs) if gate.least == len(gate.inputs) else self.at_least(gate.least, inputs)

    def _gate(self, least: int, inputs: list[int]) -> int:
        key = Gate(least, tuple(sorted(inputs)))
        if key not in self._literals:
            node = 1 + self.events + len(self.gates)
            self.gates[node], self._literals[key] = Gate(least, tuple(inputs)), 2 * node
        return self._literals[key]

    def below(self, top: int) -> list[int]:
        """The gates that a literal depends on, inputs first."""
        found, waiting = set[int](), [top >> 1]
        while waiting:
            if (node := waiting.pop()) in self.gates and node not in found:
                found.add(node)
                waiting += [each >> 1 for each in self.gates[node].inputs]
        return sorted(found)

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
