"""Finding a circuit's independent modules in one depth-first walk, after Dutuit and Rauzy."""

from capplan.logic.circuit import Circuit


class Walk:
    """`visits` has when each gate was entered and left. `span` has, for each node, the first and last time that it or
    anything below it was met."""

    def __init__(self, circuit: Circuit, top: int) -> None:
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
        self.visits, self.span = visits, span
        # The gates that share nothing with the rest, inputs first.
        self.modules = list[int]()
        for node in sorted(visits):
            times = [time for each in circuit.gates[node].inputs for time in span[each >> 1]]
            first, last = min(times), max(times)
            if visits[node][0] < first and last < visits[node][1]:
                self.modules.append(node)
            span[node] = min(first, span[node][0]), max(last, span[node][1])
