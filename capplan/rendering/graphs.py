"""A diagram as Mermaid or DOT. Nodes go by number, so users' names appear only as escaped labels."""

import re

from capplan.models.diagram import Diagram

_DOWN_FILL, _DOWN_LINE = "#fde0d5", "#d55e00"
# In Mermaid, and in DOT.
_SHAPES = {
    "state": ('(["{}"])', 'shape=box, style="rounded,filled"'),
    "start": ('((" "))', "shape=point"),
    "box": ('["{}"]', "shape=box"),
    "gate": ('[/"{}"\\]', 'shape=house, style=filled, fillcolor="#e3f0f8"'),
    "circle": ('(("{}"))', "shape=ellipse"),
    "diamond": ('{{"{}"}}', "shape=diamond"),
    "bar": ('[["{}"]]', 'shape=box, style=filled, fillcolor="#333333", fontcolor=white, height=0.2'),
}
_HEADS = {"arrow": ("-->", "normal"), "none": ("---", "none"), "circle": ("--o", "odot")}


def as_mermaid(diagram: Diagram) -> str:
    def text(label: str) -> str:
        return re.sub(r"[^\w .,=()/:-]|_(?!\w)|(?<!\w)_", lambda sign: f"#{ord(sign[0])};", label)

    lines = [
        f"flowchart {'TB' if diagram.is_downwards else 'LR'}",
        f"  classDef down fill:{_DOWN_FILL},stroke:{_DOWN_LINE}",
    ]
    for number, node in enumerate(diagram.nodes):
        lines.append(f"  n{number}{_SHAPES[node.shape][0].format(text(node.label))}{':::down' * node.is_down}")
    for edge in diagram.edges:
        label = f'|"{text(edge.label)}"|' if edge.label else ""
        lines.append(f"  n{edge.source} {_HEADS[edge.head][0]}{label} n{edge.target}")
    return "\n".join(lines) + "\n"


def as_dot(diagram: Diagram) -> str:
    def text(label: str) -> str:
        return '"' + label.replace("\\", "\\\\").replace('"', '\\"').replace("&", "&amp;") + '"'

    lines = [
        "digraph model {",
        f"  rankdir={'TB' if diagram.is_downwards else 'LR'}",
        '  node [fontname="Helvetica", fillcolor=white]',
        '  edge [fontname="Helvetica", fontsize=10]',
    ]
    for number, node in enumerate(diagram.nodes):
        down = f', fillcolor="{_DOWN_FILL}", color="{_DOWN_LINE}"' * node.is_down
        lines.append(f"  n{number} [label={text(node.label)}, {_SHAPES[node.shape][1]}{down}]")
    lines += [
        f"  n{edge.source} -> n{edge.target} [label={text(edge.label)}, arrowhead={_HEADS[edge.head][1]}]"
        for edge in diagram.edges
    ]
    return "\n".join([*lines, "}"]) + "\n"


def as_fenced_mermaid(diagram: Diagram) -> str:
    return f"```mermaid\n{as_mermaid(diagram)}```\n"


WRITERS = {".mmd": as_mermaid, ".mermaid": as_mermaid, ".md": as_fenced_mermaid, ".dot": as_dot, ".gv": as_dot}
