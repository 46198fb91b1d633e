"""Orders of a module's variables, from depth-first walks of its gates. The last gate is the top."""

from collections import Counter
from collections.abc import Callable

from capplan.logic.circuit import Gates, uses_in

# The nodes that the gates take from outside, from the top level of a diagram down.
Order = list[int]

_MOST_RANKED_AGAIN = 64


def variables_of(gates: Gates) -> Order:
    return [node for node in uses_in(gates) if node not in gates]


def supports(gates: Gates, variables: Order) -> dict[int, int]:
    """The variables below each node, as a bit for each place in `variables`."""
    support = {node: 1 << place for place, node in enumerate(variables)}
    for node, gate in gates.items():
        below = 0
        for each in gate.inputs:
            below |= support[each >> 1]
        support[node] = below
    return support


def nearly_done_first(gates: Gates) -> Order:
    """Takes the input that has the fewest variables still to place, so that what is begun is soon finished."""
    variables = variables_of(gates)
    support, weight = supports(gates, variables), _weights(gates)
    unplaced = (1 << len(variables)) - 1

    def ranked(nodes: list[int]) -> list[int]:
        """The next to take comes last."""
        left = [node for node in nodes if support[node] & unplaced]
        return sorted(left, key=lambda node: ((support[node] & unplaced).bit_count(), -weight[node]))[::-1]

    order, path = Order(), [[max(gates)]]
    while path:
        if not path[-1]:
            path.pop()
            if path and len(path[-1]) <= _MOST_RANKED_AGAIN:
                path[-1] = ranked(path[-1][::-1])
        elif support[node := path[-1].pop()] & unplaced:
            if node in gates:
                path.append(ranked([each >> 1 for each in gates[node].inputs]))
            else:
                order.append(node)
                unplaced ^= support[node]
    return order


def _weights(gates: Gates) -> dict[int, float]:
    """The top weighs 1, and each gate shares its weight equally among its inputs."""
    weight = {max(gates): 1.0}
    for node, gate in reversed(gates.items()):
        share = weight[node] / len(gate.inputs)
        for each in gate.inputs:
            weight[each >> 1] = weight.get(each >> 1, 0.0) + share
    return weight


def deepest_first(gates: Gates) -> Order:
    depth, weight = Counter[int](), _weights(gates)
    for node, gate in gates.items():
        depth[node] = 1 + max(depth[each >> 1] for each in gate.inputs)
    return _walk(gates, lambda inputs: sorted(inputs, key=lambda node: (-depth[node], -weight[node])))


def most_shared_first(gates: Gates) -> Order:
    uses = uses_in(gates)
    return _walk(gates, lambda inputs: sorted(inputs, key=lambda node: (node not in gates, -uses[node])))


def last_written_first(gates: Gates) -> Order:
    return _walk(gates, lambda inputs: inputs[::-1])


def _walk(gates: Gates, in_turn: Callable[[list[int]], list[int]]) -> Order:
    order, seen, waiting = Order(), set[int](), [max(gates)]
    while waiting:
        if (node := waiting.pop()) in seen:
            continue
        seen.add(node)
        if node in gates:
            waiting += in_turn([each >> 1 for each in gates[node].inputs])[::-1]
        else:
            order.append(node)
    return order
