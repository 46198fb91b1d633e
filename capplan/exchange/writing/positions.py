"""Where each key, value and comment of a spec stands in its text."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from ruamel.yaml import YAML, events

from capplan.reading.text import COMMENT_LINE, printable
from capplan.reading.yaml_tree import folded, is_json


@dataclass
class Node:
    """`start` is after any anchor. A scalar has `text`, a mapping has `entries`, and a list has `items`."""

    start: int
    end: int
    text: str | None = None
    entries: "list[tuple[Node, Node]] | None" = None
    items: "list[Node]" = field(default_factory=list)
    is_in_brackets: bool = False
    is_anchored: bool = False

    @property
    def name(self) -> str | None:
        """Of an item in a list of named ones."""
        return next((value.text for key, value in self.entries or () if folded(key.text or "") == "name"), None)

    def walk(self) -> "Iterator[Node]":
        yield self
        for child in [*self.items, *(each for entry in self.entries or () for each in entry)]:
            yield from child.walk()


def positions_in(text: str) -> Node:
    """What a spec's reader would mend is masked, so that nothing moves."""
    masked = text.replace("\t", " ")
    if is_json(text):
        masked = re.sub(COMMENT_LINE, lambda line: " " * len(line[0]), masked)
    stream = YAML(typ="safe", pure=True).parse(masked)
    return _node(next(event for event in stream if isinstance(event, events.NodeEvent)), stream, text)


def _node(event: Any, stream: Iterator[Any], text: str) -> Node:
    start, end = event.start_mark.index, event.end_mark.index
    if isinstance(event, events.AliasEvent):
        return Node(start, end)
    if event.anchor and (anchor := re.compile(r"&\S+ *").match(text, start)):
        start = min(anchor.end(), end)
    node = Node(start, end, is_anchored=bool(event.anchor))
    if isinstance(event, events.ScalarEvent):
        node.text = printable(event.value).strip()
        node.end = start + len(text[start:end].rstrip())
        return node
    children = []
    while not isinstance(child := next(stream), events.CollectionEndEvent):
        children.append(_node(child, stream, text))
    # In block style, the parser puts the end where the next thing starts.
    node.is_in_brackets = bool(event.flow_style)
    node.end = child.end_mark.index if node.is_in_brackets else children[-1].end
    if isinstance(event, events.MappingStartEvent):
        node.entries = list(zip(children[::2], children[1::2], strict=True))
    else:
        node.items = children
    return node


def comments_between(text: str, start: int, end: int, nodes: list[Node]) -> Iterator[tuple[int, str]]:
    """Each with its position. A `#` inside one of the scalars of these nodes starts none."""
    scalars = sorted((each.start, each.end) for node in nodes for each in node.walk() if each.text is not None)
    for gap_end, next_start in [*scalars, (end, end)]:
        for found in re.compile("#.*").finditer(text, start, max(gap_end, start)):
            yield found.start(), found[0].rstrip()
        start = max(start, next_start)
