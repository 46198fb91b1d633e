"""A spec read again, with some of its values replaced."""

from collections.abc import Mapping
from typing import Any

from capplan.errors import InputError
from capplan.reading.records import suggestion, validated
from capplan.reading.yaml_tree import Block, Text, block_at, folded, value_under
from capplan.spec.fields import SpecReading
from capplan.spec.system import Spec

_NAMED = ("tiers", "options", "zones")
# Setting one of these would do nothing while the other is stricter.
_SAME_TARGET = {"availability": "downtime", "downtime": "availability"}


def with_values(spec: Spec, values: Mapping[str, str]) -> Spec:
    """Keys are paths, as in `tiers.web.count`, and values are as a file would have them. Raises `InputError`."""
    origin = spec.origin
    tree = origin.tree
    for path, value in values.items():
        tree = _replaced(tree, "", path, Text(value.strip()), path)
    return validated(Spec, tree, SpecReading(origin.file, [], origin.files))


def _replaced(node: Any, parent: str, rest: str, value: Text, path: str) -> Block:
    if isinstance(node, list):
        node = block_at(node, {_name_of(item) or str(n): item for n, item in enumerate(node, start=1)})
    if parent == "options" and isinstance(node, str):
        raise InputError.at("vary", 0, f"`{path}` is in the file {node}. Vary `options` between files instead.")
    block = block_at(node, dict(node) if isinstance(node, dict) else {})
    # A name may hold dots itself, so the longest key that fits is the one that is meant.
    steps = rest.split(".")
    heads = [".".join(steps[:count]) for count in range(len(steps), 0, -1)]
    fits = [(key, head) for head in heads for key in sorted(block, key=head.__ne__) if folded(key) == folded(head)]
    if not fits and (parent in _NAMED or (parent == "demand" and rest[:1].isdigit())):
        raise InputError.at("vary", 0, f"`{path}`: `{parent}` has no `{steps[0]}`. {suggestion(steps[0], block)}")
    key, head = fits[0] if fits else (rest if parent == "latency" else steps[0],) * 2
    if parent == "targets":
        block = block_at(block, {k: v for k, v in block.items() if folded(k) != _SAME_TARGET.get(folded(key))})
    if head == rest:
        block[key] = value
        return block
    inner = _replaced(block.get(key), "" if parent in _NAMED else folded(key), rest[len(head) + 1 :], value, path)
    is_levels = isinstance(block.get(key), list) and folded(key) == "demand"
    block[key] = list(inner.values()) if is_levels else inner
    return block


def _name_of(item: object) -> Any:
    return value_under(item, "name") if isinstance(item, dict) else None
