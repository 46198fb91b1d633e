from random import Random

import pytest

from capplan.logic import simplifying
from capplan.logic.circuit import Circuit
from capplan.logic.simplifying import Draft, simplified
from capplan.logic.walk import Walk
from tests.logic.random_circuits import events_below, random_circuit, truth_table

STEPS = [
    simplifying.flattening,
    simplifying.assuming,
    simplifying.factoring,
    simplifying.pairing,
    simplifying.separating,
]


@pytest.mark.parametrize("step", STEPS)
def test_each_rewriting_keeps_the_truth_table(step):
    changed = 0
    for seed in range(400):
        circuit, top = random_circuit(Random(seed))
        draft = Draft(circuit, top)
        after = draft.rewritten(step)
        assert truth_table(after.circuit, after.top) == truth_table(circuit, top), seed
        changed += [len(gate.inputs) for gate in after.gates.values()] != [
            len(gate.inputs) for gate in draft.gates.values()
        ]
    assert changed >= 5


def test_all_of_them_together_keep_it():
    for seed in range(300):
        circuit, top = random_circuit(Random(seed))
        assert truth_table(*simplified(circuit, top)) == truth_table(circuit, top), seed


def test_the_modules_are_the_gates_that_share_nothing():
    for seed in range(200):
        circuit, top = simplified(*random_circuit(Random(seed)))
        gates, expected = circuit.below(top), []
        for node in gates:
            inside = {*circuit.below(2 * node), *events_below(circuit.gates, node)}
            from_outside = {each >> 1 for other in gates if other not in inside for each in circuit.gates[other].inputs}
            expected += [node] if from_outside & inside <= {node} else []
        assert Walk(circuit, top).modules == expected, seed


def test_an_event_that_a_gate_above_decides_is_dropped_below_it():
    circuit = Circuit(5)
    a, b, c, d, e = map(circuit.event, range(5))
    vote = circuit.at_least(2, [circuit.any_of([a, b, c]), d, e])
    circuit, top = simplified(circuit, circuit.any_of([a, vote]))
    assert Draft(circuit, top).uses[a >> 1] == 1


def test_an_input_that_stands_alone_is_kept_out_of_the_module_around_it():
    circuit = Circuit(6)
    a, b, c, d, e, alone = map(circuit.event, range(6))
    top = circuit.any_of([circuit.at_least(2, [a, b, c]), alone, circuit.at_least(2, [a, d, e])])
    circuit, top = simplified(circuit, top)
    assert sorted(len(events_below(circuit.gates, node)) for node in Walk(circuit, top).modules) == [5, 6]
