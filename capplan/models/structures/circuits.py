"""Between conditions, as they are written, and circuits."""

from collections.abc import Iterable, Mapping
from graphlib import TopologicalSorter

from capplan.logic.circuit import PARITY, TRUE, Circuit
from capplan.reading.expressions import Call, Expression, Name, call, names_in


def in_order(definitions: Mapping[str, Expression]) -> list[str]:
    """Each name after those that it uses. Raises `CycleError`."""
    uses = {
        name: [each for each in names_in(condition) if each in definitions] for name, condition in definitions.items()
    }
    return list(TopologicalSorter(uses).static_order())


def literal_of(condition: Expression, circuit: Circuit, known: Mapping[str, int]) -> int:
    if not isinstance(condition, Call):
        return known[condition.name] if isinstance(condition, Name) else int(bool(condition))
    if condition.op == "atleast":
        least, *rest = condition.args
        assert not isinstance(least, Name | Call)
        return circuit.at_least(int(least), [literal_of(each, circuit, known) for each in rest])
    inputs = [literal_of(each, circuit, known) for each in condition.args]
    if condition.op == "not":
        return inputs[0] ^ 1
    return {"and": circuit.all_of, "or": circuit.any_of, "xor": circuit.odd_of}[condition.op](inputs)


def literals_of(
    names: Iterable[str], definitions: Mapping[str, Expression], *, mean_working: bool
) -> tuple[Circuit, dict[str, int]]:
    """A circuit whose events are the failures of these names, and the literal of each name and definition."""
    known = {name: Circuit.event(index) ^ mean_working for index, name in enumerate(names)}
    circuit = Circuit(len(known))
    for name in in_order(definitions):
        known[name] = literal_of(definitions[name], circuit, known)
    return circuit, known


def dual(condition: Expression) -> Expression:
    """From when it works in terms of what works, to when it fails in terms of what fails; and back."""
    if not isinstance(condition, Call):
        return not condition if isinstance(condition, bool) else condition
    if condition.op == "atleast":
        least, *rest = condition.args
        assert not isinstance(least, Name | Call)
        return call("atleast", len(rest) - int(least) + 1, *map(dual, rest))
    result = call({"and": "or", "or": "and"}.get(condition.op, condition.op), *map(dual, condition.args))
    return call("not", result) if condition.op == "xor" and len(condition.args) % 2 == 0 else result


def as_conditions(
    circuit: Circuit, top: int, names: list[str], prefix: str
) -> tuple[dict[str, Expression], Expression]:
    """A definition for each gate of a circuit on working things, and the condition of its top."""
    named = dict(enumerate(names, start=1))
    while any(name.startswith(prefix) for name in names):
        prefix += "_"

    def written(literal: int) -> Expression:
        if literal <= TRUE:
            return bool(literal)
        is_plain = (literal & 1) == (literal >> 1 <= len(names))
        return Name(named[literal >> 1]) if is_plain else call("not", Name(named[literal >> 1]))

    definitions: dict[str, Expression] = {}
    for node in circuit.below(top):
        least, inputs = circuit.gates[node]
        op = {PARITY: "xor", 1: "or", len(inputs): "and"}.get(least, "atleast")
        named[node] = f"{prefix}{len(definitions) + 1}"
        definitions[named[node]] = call(op, *[least] * (op == "atleast"), *map(written, inputs))
    return definitions, written(top)
