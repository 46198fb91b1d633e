"""Rewriting a circuit so that it falls into many small, independent modules."""

from collections import Counter, defaultdict
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

from capplan.logic.circuit import FALSE, TRUE, Circuit, Gate, uses_in
from capplan.logic.walk import Walk

_ROUNDS = 4
_WIDEST = 64

# From a gate of the old circuit and its inputs in the new, to its literal in the new.
Rule = Callable[[Circuit, int, list[int]], int]


class Draft:
    """A circuit between two rewritings. `gates` are those that its top depends on, inputs first."""

    def __init__(self, circuit: Circuit, top: int) -> None:
        self.circuit, self.top = circuit, top
        self.gates = {node: circuit.gates[node] for node in circuit.below(top)}

    @cached_property
    def uses(self) -> Counter[int]:
        return uses_in(self.gates)

    def rewritten(self, step: Callable[["Draft"], Rule | None]) -> "Draft":
        """A step gives no rule where it has nothing to change."""
        if (rule := step(self)) is None:
            return self
        new = Circuit(self.circuit.events)
        literals = list(range(0, 2 * (1 + new.events + len(self.circuit.gates)), 2))
        for node, gate in self.gates.items():
            literals[node] = rule(new, node, [literals[each >> 1] ^ (each & 1) for each in gate.inputs])
        return Draft(new, literals[self.top >> 1] ^ (self.top & 1))


class _Run(NamedTuple):
    """Inputs of one gate whose spans overlap."""

    first: int
    last: int
    inputs: list[int]


def simplified(circuit: Circuit, top: int) -> tuple[Circuit, int]:
    draft, size = Draft(circuit, top), None
    for _ in range(_ROUNDS):
        for step in (flattening, assuming, factoring):
            draft = draft.rewritten(step)
        before, size = size, sum(len(gate.inputs) for gate in draft.gates.values())
        if before is not None and size >= 0.97 * before:
            break
    for step in (flattening, pairing, separating):
        draft = draft.rewritten(step)
    return draft.circuit, draft.top


def _terms(circuit: Circuit, literal: int, is_any: bool) -> list[int] | None:
    """The inputs of a literal that is an `or` (or an `and`) of them, negations pushed down."""
    gate = circuit.gates.get(literal >> 1)
    if gate is None or not gate.is_plain or ((gate.least == 1) != (literal & 1)) != is_any:
        return None
    return [each ^ (literal & 1) for each in gate.inputs]


def _joined(circuit: Circuit, like: Gate, inputs: list[int]) -> int:
    return inputs[0] if len(inputs) == 1 else circuit.like(like, inputs)


def flattening(old: Draft) -> Rule | None:
    """a or (b or c) = a or b or c, where nothing else uses the inner gate."""
    lone_gates = {2 * node + sign for node in old.gates if old.uses[node] == 1 for sign in (0, 1)}
    is_flat = not any(
        gate.is_plain and _terms(old.circuit, each, gate.least == 1)
        for gate in old.gates.values()
        for each in lone_gates.intersection(gate.inputs)
    )

    def rule(new: Circuit, node: int, inputs: list[int]) -> int:
        gate = old.gates[node]
        if gate.is_plain and not lone_gates.isdisjoint(gate.inputs):
            parts = zip(gate.inputs, inputs, strict=True)
            inputs = [
                term
                for was, each in parts
                for term in (was in lone_gates and _terms(new, each, gate.least == 1)) or [each]
            ]
        return new.like(gate, inputs)

    return None if is_flat else rule


def assuming(old: Draft) -> Rule | None:
    """a or f(a) = a or f(false); a and f(a) = a and f(true). Every path down to the `f` must pass such an `a`."""
    shared = [node for node, uses in old.uses.items() if uses > 1]
    bit_of = {2 * node + sign: 2 * place + sign for place, node in enumerate(shared) for sign in (0, 1)}
    # For each gate, a bit for each literal that is false wherever the gate makes a difference.
    assumed, settled = {old.top >> 1: 0}, dict[int, dict[int, int]]()
    for node, gate in reversed(old.gates.items()):
        false = assumed.pop(node)
        handed_down, is_plain, is_all = false, gate.is_plain, gate.least > 1
        for place, each in enumerate(gate.inputs):
            if (bit := bit_of.get(each)) is None:
                continue
            if false >> (bit & ~1) & 3:
                settled.setdefault(node, {})[place] = FALSE if false >> bit & 1 else TRUE
            elif is_plain:
                handed_down |= 1 << (bit ^ is_all)
        for each in gate.inputs:
            if each >> 1 in old.gates:
                assumed[each >> 1] = assumed.get(each >> 1, handed_down) & handed_down

    def rule(new: Circuit, node: int, inputs: list[int]) -> int:
        for place, constant in settled.get(node, {}).items():
            inputs[place] = constant
        return new.like(old.gates[node], inputs)

    return rule if settled else None


def factoring(old: Draft) -> Rule | None:
    """(a and b) or (a and c) = a and (b or c); and a or (a and b) = a."""

    def rule(new: Circuit, node: int, inputs: list[int]) -> int:
        gate = old.gates[node]
        if not gate.is_plain:
            return new.like(gate, inputs)
        outer, inner = (new.any_of, new.all_of) if gate.least == 1 else (new.all_of, new.any_of)
        direct = set(inputs)
        terms = {each: (each >> 1 in new.gates and _terms(new, each, gate.least != 1)) or [] for each in inputs}
        every_term = [term for own in terms.values() for term in own]
        if len(direct.union(every_term)) == len(direct) + len(every_term):  # nothing comes twice
            return outer(inputs)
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


def pairing(old: Draft) -> Rule | None:
    """Inputs that always come together, in gates of one kind, get a gate of their own."""
    places = defaultdict(list)
    for node, gate in old.gates.items():
        is_plain = gate.is_plain
        for each in gate.inputs:
            places[each >> 1].append((node, (gate.least == 1) != (each & 1) if is_plain else None))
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
        return new.like(gate, [_joined(new, gate, group) for group in groups.values()])

    return rule if len(set(company.values())) < len(company) else None


def separating(old: Draft) -> Rule | None:
    """The inputs of an `and` or `or` that share nothing with the others get gates of their own."""
    walk, uses = Walk(old.circuit, old.top), old.uses
    modules = set(walk.modules)

    def rule(new: Circuit, node: int, inputs: list[int]) -> int:
        gate = old.gates[node]
        if not gate.is_plain:
            return new.like(gate, inputs)
        runs, alone = list[_Run](), list[_Run]()
        for (first, last), each, was in sorted(
            (walk.span[was >> 1], each, was >> 1) for was, each in zip(gate.inputs, inputs, strict=True)
        ):
            if uses[was] == 1 and (was in modules or was not in old.gates):  # even amid a run of others
                alone.append(_Run(first, last, [each]))
            elif runs and first <= runs[-1].last:
                runs[-1].inputs.append(each)
                runs[-1] = _Run(runs[-1].first, max(last, runs[-1].last), runs[-1].inputs)
            else:
                runs.append(_Run(first, last, [each]))
        entered, left = walk.visits[node]
        own = [run.inputs for run in sorted(runs + alone) if entered < run.first and run.last < left]
        shared = set(inputs).difference(*own)
        apart = [_joined(new, gate, run) for run in own]
        while len(apart) > (1 if shared else _WIDEST):
            apart = [new.like(gate, apart[start : start + _WIDEST]) for start in range(0, len(apart), _WIDEST)]
        return new.like(gate, [*(each for each in inputs if each in shared), *apart])

    return rule
