"""Small random circuits, and their truth tables."""

from functools import cache

import numpy as np

from capplan.logic.circuit import PARITY, Circuit


def random_circuit(random, most_gates=12):
    circuit = Circuit(random.randint(3, 9))
    pool, negated = [circuit.event(index) for index in range(circuit.events)], random.choice([0, 0.25])
    kinds = [circuit.any_of, circuit.all_of] * 4 + [circuit.odd_of, lambda inputs: circuit.at_least(2, inputs)]
    for _ in range(random.randint(2, most_gates)):
        inputs = {pool[-1], *random.sample(pool, random.randint(1, 3))} if random.random() < 0.6 else set()
        inputs = sorted(inputs) or random.sample(pool, random.randint(2, 3))
        pool.append(random.choice(kinds)([each ^ (random.random() < negated) for each in inputs]))
    return circuit, pool[-1]


@cache
def every_state(events):
    """A row for each event, and a column for each state."""
    return np.arange(2**events) >> np.arange(events)[:, None] & 1


def truth_table(circuit, top):
    values = {0: np.zeros(2**circuit.events, dtype=int)} | dict(enumerate(every_state(circuit.events), start=1))
    for node, (least, inputs) in circuit.gates.items():
        true = sum(values[each >> 1] ^ (each & 1) for each in inputs)
        values[node] = true % 2 if least == PARITY else (true >= least).astype(int)
    return (values[top >> 1] ^ (top & 1)).tolist()


def events_below(gates, node):
    if node not in gates:
        return {node}
    return set().union(*(events_below(gates, each >> 1) for each in gates[node].inputs))
