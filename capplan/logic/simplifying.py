"""Rewriting a circuit so that it falls into many small, independent modules."""

from collections import Counter, defaultdict
from collections.abc import Callable

from capplan.logic.circuit import Circuit

_ROUNDS = 4
_WIDEST = 64

# From a gate of the old circuit and its inputs in the new, to its literal in the new.
Rule = Callable[[Circuit, int, list[int]], int]


def simplified(circuit: Circuit, top: int) -> tuple[Circuit, int]:
    size = None
    for _ in range(_ROUNDS):
        for step in (_flattening, _factoring):
            circuit, top = _rewritten(circuit, top, step(circuit, top))
        before, size = size, sum(len(circuit.gates[node].inputs) for node in circuit.below(top))
        if before is not None and size >= 0.97 * before:
            break
    for step in (_flattening, _pairing, _separating):
        circuit, top = _rewritten(circuit, top, step(circuit, top))
    return circuit, top


def _rewritten(old: Circuit, top: int, rule: Rule) -> tuple[Circuit, int]:
    new, literals = Circuit(old.events), list(range(0, 2 * (1 + old.events + len(old.gates)), 2))
    for node in old.below(top):
        literals[node] = rule(new, node, [literals[each >> 1] ^ (each & 1) for each in old.gates[node].inputs])
    return new, literals[top >> 1] ^ (top & 1)


def _uses(circuit: Circuit, top: int) -> Counter[int]:
    return Counter(each >> 1 for node in circuit.below(top) for each in circuit.gates[node].inputs)


def _terms(circuit: Circuit, literal: int, is_any: bool) -> list[int] | None:
    """The inputs of a literal that is an `or` (or an `and`) of them, negations pushed down."""
    gate = circuit.gates.get(literal >> 1)
    if gate is None or not gate.is_plain or ((gate.least == 1) != (literal & 1)) != is_any:
        return None
    return [each ^ (literal & 1) for each in gate.inputs]


def _flattening(old: Circuit, top: int) -> Rule:
    """a or (b or c) = a or b or c, where nothing else uses the inner gate."""
    uses = _uses(old, top)

    def rule(new: Circuit, node: int, inputs: list[int]) -> int:
        gate = old.gates[node]
        if gate.is_plain:
            parts = zip(gate.inputs, inputs, strict=True)
            inputs = [
                term
                for was, each in parts
                for term in (uses[was >> 1] == 1 and _terms(new, each, gate.least == 1)) or [each]
            ]
        return new.like(gate, inputs)

    return rule


def _factoring(old: Circuit, _top: int) -> Rule:
    """(a and b) or (a and c) = a and (b or c); and a or (a and b) = a."""

    def rule(new: Circuit, node: int, inputs: list[int]) -> int:
        gate = old.gates[node]
        if not gate.is_plain:
            return new.like(gate, inputs)
        outer, inner = (new.any_of, new.all_of) if gate.least == 1 else (new.all_of, new.any_of)
        direct = set(inputs)
        terms = {each: _terms(new, each, gate.least != 1) or [] for each in inputs}
        terms = {each: own for each, own in terms.items() if direct.isdisjoint(own)}
        holders = defaultdict(list)
        for each, own in terms.items():
            for term in own:
                holders[term].append(each)
        result = {each: each for each in terms}
        for listed in sorted(holders.values(), key=len, reverse=True):
            if len(sharing := [each for each in listed if result.get(each) == each]) > 1:
                common = set(terms[sharing[0]]).intersection(*(terms[each] for each in sharing))
                rest = outer(inner(term for term in terms[each] if term not in common) for each in sharing)
                result[sharing[0]] = inner([*(term for term in terms[sharing[0]] if term in common), rest])
                for each in sharing[1:]:
                    del result[each]
        return outer(result.values())

    return rule


def _pairing(old: Circuit, top: int) -> Rule:
    """Inputs that always come together, in gates of one kind, get a gate of their own."""
    places = defaultdict(list)
    for node in old.below(top):
        gate = old.gates[node]
        for each in gate.inputs:
            places[each >> 1].append((node, (gate.least == 1) != (each & 1) if gate.is_plain else None))
    company = {
        node: tuple(found)
        for node, found in places.items()
        if len(found) > 1 and {kind for _, kind in found} in ({True}, {False})
    }

    def rule(new: Circuit, node: int, inputs: list[int]) -> int:
        gate, groups = old.gates[node], defaultdict[object, list[int]](list)
        if not gate.is_plain:
            return new.like(gate, inputs)
        for was, each in zip(gate.inputs, inputs, strict=True):
            groups[company.get(was >> 1, was)].append(each)
        return new.like(gate, [new.like(gate, group) for group in groups.values()])

    return rule


def spans(circuit: Circuit, top: int) -> tuple[dict[int, tuple[int, int]], dict[int, tuple[int, int]]]:
    """From one depth-first walk (Dutuit and Rauzy, 1996): when each gate was entered and left; and for each node,
    the first and last time that it or anything below it was met."""
    entered, visits, span = dict[int, int](), dict[int, tuple[int, int]](), dict[int, tuple[int, int]]()
    waiting, clock = [top >> 1], 0
    while waiting:
        node, clock = waiting.pop(), clock + 1
        if node < 0:
            visits[-node] = entered[-node], clock
            continue
        if node not in entered and node in circuit.gates:
            waiting += [-node, *(each >> 1 for each in circuit.gates[node].inputs[::-1])]
        span[node] = entered.setdefault(node, clock), clock
    for node in sorted(visits):
        times = [time for each in circuit.gates[node].inputs for time in span[each >> 1]] + [*span[node]]
        span[node] = min(times), max(times)
    return visits, span


def modules_of(circuit: Circuit, top: int) -> list[int]:
    """The gates that share nothing with the rest, inputs first."""
    visits, span = spans(circuit, top)
    return [
        node
        for node, (entered, left) in sorted(visits.items())
        if all(entered < span[each >> 1][0] and span[each >> 1][1] < left for each in circuit.gates[node].inputs)
    ]


def _separating(old: Circuit, top: int) -> Rule:
    """The inputs of an `and` or `or` that share nothing with the others get gates of their own."""
    visits, span = spans(old, top)

    def rule(new: Circuit, node: int, inputs: list[int]) -> int:
        gate = old.gates[node]
        if not gate.is_plain:
            return new.like(gate, inputs)
        runs: list[tuple[int, int, list[int]]] = []
        for (first, last), each in sorted(zip((span[was >> 1] for was in gate.inputs), inputs, strict=True)):
            if runs and first <= runs[-1][1]:
                runs[-1][2].append(each)
                runs[-1] = runs[-1][0], max(last, runs[-1][1]), runs[-1][2]
            else:
                runs.append((first, last, [each]))
        entered, left = visits[node]
        own = [run for first, last, run in runs if entered < first and last < left]
        shared = set(inputs).difference(*own)
        apart = [new.like(gate, run) for run in own]
        while len(apart) > (1 if shared else _WIDEST):
            apart = [new.like(gate, apart[start : start + _WIDEST]) for start in range(0, len(apart), _WIDEST)]
        return new.like(gate, [*(each for each in inputs if each in shared), *apart])

    return rule
