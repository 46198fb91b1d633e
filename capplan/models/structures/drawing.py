"""Fault trees and block diagrams as graphs."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import pairwise

from capplan.models.components import Component
from capplan.models.diagram import MAX_DRAWN, Diagram, Edge
from capplan.reading.expressions import Call, Expression, Name, as_written


def _kind_and_inputs(condition: Call) -> tuple[str, Sequence[Expression]]:
    if condition.op == "atleast":
        return f"{as_written(condition.args[0])} of {len(condition.args) - 1}", condition.args[1:]
    return condition.op.upper(), condition.args


def tree(events: Mapping[str, Component], gates: Mapping[str, Expression], top: str) -> Diagram:
    diagram, drawn = Diagram([], [], is_downwards=True), dict[str, int]()
    waiting: list[tuple[int | None, Expression]] = [(None, Name(top))]
    while waiting:
        parent, condition = waiting.pop()
        if isinstance(condition, Call):
            kind, inputs = _kind_and_inputs(condition)
            node = diagram.add(kind, "gate")
            waiting += [(node, each) for each in inputs[::-1]]
        elif not isinstance(condition, Name):
            node = diagram.add(as_written(condition), "box")
        elif (name := condition.name) in drawn:
            node = drawn[name]
        elif name in gates:
            node = drawn[name] = diagram.add(name, "box")
            waiting.append((node, gates[name]))
        else:
            node = drawn[name] = diagram.add(name, "diamond" if events[name].undeveloped else "circle")
        if parent is not None:
            diagram.edges.append(Edge(parent, node, head="none"))
    return diagram


def blocks(works_if: Expression, parts: Mapping[str, Expression]) -> Diagram:
    """Paths from `in` to `out`. A block that is shared is drawn in each of its places."""
    diagram = Diagram([], [])
    waiting = [(diagram.add("in", "circle"), works_if, diagram.add("out", "circle"))]
    while waiting and len(diagram.nodes) <= MAX_DRAWN:
        start, condition, end = waiting.pop()
        if isinstance(condition, Name) and condition.name in parts:
            waiting.append((start, parts[condition.name], end))
        elif not isinstance(condition, Call):
            node = diagram.add(condition.name if isinstance(condition, Name) else as_written(condition), "box")
            diagram.edges.extend([Edge(start, node, head="none"), Edge(node, end, head="none")])
        elif condition.op == "and":
            joints = [start, *(diagram.add("", "start") for _ in condition.args[1:]), end]
            waiting += list(zip(joints, condition.args, joints[1:], strict=False))[::-1]
        else:
            kind, inputs = _kind_and_inputs(condition)
            if condition.op != "or":
                diagram.edges.append(Edge(diagram.add(kind, "circle"), end, head="none"))
                end = len(diagram.nodes) - 1
            waiting += [(start, each, end) for each in inputs[::-1]]
    return diagram


def network(links: Iterable[Sequence[str]], ends: Collection[str]) -> Diagram:
    diagram, pairs = Diagram([], []), [pair for link in links for pair in pairwise(link)]
    names = dict.fromkeys(name for pair in pairs for name in pair)
    nodes = {name: diagram.add(name, "circle" if name in ends else "box") for name in names}
    diagram.edges.extend(Edge(nodes[first], nodes[second], head="none") for first, second in pairs)
    return diagram
