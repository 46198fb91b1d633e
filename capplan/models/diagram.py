"""A model as a graph, for drawing."""

from typing import Literal, NamedTuple

from capplan.markov.chain import Chain, sources

MAX_DRAWN = 500

Shape = Literal["state", "start", "box", "gate", "circle", "diamond", "bar"]


class Node(NamedTuple):
    label: str
    shape: Shape
    is_down: bool = False


class Edge(NamedTuple):
    source: int
    target: int
    label: str = ""
    head: Literal["arrow", "none", "circle"] = "arrow"


class Diagram(NamedTuple):
    nodes: list[Node]
    edges: list[Edge]
    is_downwards: bool = False

    def add(self, label: str, shape: Shape) -> int:
        self.nodes.append(Node(label, shape))
        return len(self.nodes) - 1


def state_diagram(chain: Chain) -> Diagram:
    nodes = [Node(chain.name_of(i), "state", chain.up is not None and not chain.up[i]) for i in range(len(chain))]
    moves = zip(sources(chain.rates).tolist(), chain.rates.indices.tolist(), chain.rates.data.tolist(), strict=True)
    edges = [Edge(source, target, f"{rate:.4g}") for source, target, rate in moves]
    starts = [
        Edge(len(nodes), state, "" if p == 1 else f"{p:.4g}") for state, p in enumerate(chain.initial.tolist()) if p
    ]
    return Diagram([*nodes, Node("", "start")], starts + edges)
