"""A spec as plain mappings, lists and scalars, and the paths into it."""

from decimal import Decimal
from typing import Any

from capplan.reading.records import names_of
from capplan.reading.yaml_tree import folded
from capplan.spec.overrides import plain_key

Keys = tuple[str, ...]

_NAMED_SECTIONS = ("tiers", "zones", "incidents", "requests")


def is_named_section(keys: Keys) -> bool:
    """Whether the keys below this path are the user's own names."""
    return len(keys) == 1 and plain_key(keys[0]) in _NAMED_SECTIONS


def by_name(tree: dict[str, Any]) -> dict[str, Any]:
    """A copy that shares nothing, in which each list of named items is a mapping."""
    copy: dict[str, Any] = _copied(tree)
    for key, items in copy.items():
        if is_named_section((key,)) and isinstance(items, list) and len(names_of(items)) == len(items):
            bodies = ({key: each for key, each in item.items() if folded(key) != "name"} for item in items)
            copy[key] = dict(zip(names_of(items), bodies, strict=True))
    return copy


def _copied(node: Any) -> Any:
    if isinstance(node, dict):
        return {str(key): _copied(each) for key, each in node.items()}
    if isinstance(node, list):
        return list(map(_copied, node))
    return str(node) if isinstance(node, str) else node


def as_read(node: Any) -> Any:
    """As a spec's reader would have it: every scalar is text, and a key with no value is absent."""
    if isinstance(node, dict):
        return {key: as_read(each) for key, each in node.items() if each is not None}
    if isinstance(node, list):
        return list(map(as_read, node))
    if isinstance(node, bool):
        return str(node).lower()
    if isinstance(node, int | float):
        return f"{Decimal(repr(node)):f}"  # YAML 1.1 reads `1e-05` as text
    return node
