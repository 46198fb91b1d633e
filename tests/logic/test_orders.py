from random import Random

import numpy as np
import pytest
from pytest import approx

from capplan.logic import building, orders
from capplan.logic.circuit import Circuit
from capplan.logic.sifting import sifted
from capplan.logic.structure import Structure
from capplan.logic.widths import Widths
from capplan.watch import Watch
from tests.logic.random_circuits import events_below, every_state, random_circuit, truth_table

WALKS = [orders.nearly_done_first, orders.deepest_first, orders.most_shared_first, orders.last_written_first]


def random_gates(count):
    for seed in range(count):
        circuit, top = random_circuit(Random(seed))
        if gates := {node: circuit.gates[node] for node in circuit.below(top)}:
            yield gates


def table_of(structure):
    down = every_state(structure.events).astype(float)
    return structure.chances(down, 1 - down)[0].tolist()


@pytest.mark.parametrize("walk", WALKS)
def test_a_walk_and_its_sifting_place_each_variable_once(walk):
    for gates in random_gates(40):
        expected = sorted(events_below(gates, max(gates)))
        assert sorted(walk(gates)) == expected
        assert sorted(sifted(gates, walk(gates), Watch()).order) == expected


@pytest.mark.parametrize("failures", range(7))
def test_every_attempt_gives_the_truth_table(failures, monkeypatch):
    attempts, reached = building._attempts, []

    def with_the_first_ones_failing(gates, shortfalls, watch):
        for number, (order, _) in enumerate(attempts(gates, shortfalls, watch)):
            reached.append(number)
            if number >= failures:
                yield order, 1000
            shortfalls[tuple(order)] = 1, number
        yield order, 1000

    monkeypatch.setattr(building, "_attempts", with_the_first_ones_failing)
    for seed in range(25):
        circuit, top = random_circuit(Random(100 * failures + seed))
        assert table_of(Structure(circuit, top, Watch())) == truth_table(circuit, top), seed
    assert failures in reached


def test_freeing_nodes_between_gates_keeps_the_truth_table(monkeypatch):
    monkeypatch.setattr(building, "_TRIAL_ROOM", 0)
    monkeypatch.setattr(building, "_CROWDED_SHARE", 0)
    for seed in range(25):
        circuit, top = random_circuit(Random(seed))
        assert table_of(Structure(circuit, top, Watch())) == truth_table(circuit, top), seed


def test_the_signals_are_the_distinct_sets_of_known_inputs():
    random = Random(0)
    for gates in random_gates(150):
        if not all(gate.is_plain for gate in gates.values()):
            continue
        variables = orders.variables_of(gates)
        order, expected = random.sample(range(len(variables)), len(variables)), []
        for level in range(len(order)):
            placed = {variables[place] for place in order[: level + 1]}
            signals = {
                frozenset(each >> 1 for each in gate.inputs if events_below(gates, each >> 1) <= placed)
                for node, gate in gates.items()
                if not events_below(gates, node) <= placed
            }
            expected.append(sum(1 if len(signal) == 1 else 4 / 3 for signal in signals if signal))
        assert Widths(gates, variables).signals(np.array(order)).tolist() == approx(expected)


def test_sifting_reports_the_size_of_its_order_and_never_a_larger_one():
    for gates in random_gates(40):
        start = orders.last_written_first(gates)
        size, order = sifted(gates, start, Watch())
        widths = Widths(gates, start)
        assert size == approx(widths.of(np.array([start.index(node) for node in order])).sum())
        assert size <= widths.of(np.arange(len(start))).sum()


def test_sifting_brings_pairs_together():
    circuit = Circuit(24)  # x1·y1 + x2·y2 + …, whose diagram is exponential with every x before the first y
    circuit.any_of(circuit.all_of([circuit.event(n), circuit.event(12 + n)]) for n in range(12))
    order = sifted(circuit.gates, list(range(1, 25)), Watch()).order
    assert [abs(x - y) for x, y in zip(order[::2], order[1::2], strict=True)] == [12] * 12
