"""A spec's tree with some of its values replaced, for `--set` and `sweep`."""

import re
from collections.abc import Mapping
from typing import Any

from capplan.errors import InputError
from capplan.reading.records import suggestion
from capplan.reading.text import printable
from capplan.reading.yaml_tree import NULLS, Block, Text, block_at, folded, read_yaml, value_under
from capplan.spec.autoscale import Autoscale
from capplan.spec.counts import Count
from capplan.spec.demand import names_a_file
from capplan.spec.option import Option
from capplan.spec.request import Request
from capplan.spec.spec import Spec
from capplan.spec.tier import Survive, Tier
from capplan.spec.tier_options import names_a_price_list

_NAMED = ("tiers", "options", "zones", "incidents", "requests")
_WITH_DOTTED_KEYS = ("latency", "columns", "has", "requires", "servicetime")
_OF_A_PRICE_LIST = ("file", "columns", "per", "where", "sheet")
_SYNONYMS = {
    folded(key): meant
    for record in (Spec, Option, Tier, Count, Survive, Request, Autoscale)
    for key, meant in record.synonyms.items()
}
# Setting one of these would do nothing while the other is stricter.
_SAME_TARGET = {"availability": "downtime", "downtime": "availability"}


def overridden(tree: Block, values: Mapping[str, object], flag: str) -> Block:
    """Keys are paths, as in `tiers.web.count`. Values are YAML, and `null` removes the key. Raises `InputError`."""
    for path, written in values.items():
        if "" in path.split("."):
            raise InputError.at(flag, 0, f"`{path}` is not a path. Write it like `tiers.web.count=3`.")
        tree = _Override(path, _value(path, written, flag), flag).applied(tree, "", path)
    return tree


def _value(path: str, written: object, flag: str) -> Any:
    text = "null" if written is None else printable(str(written)).strip()
    if not text:
        raise InputError.at(flag, 0, f"`{path}` has no value. Give one, or write `{path}=null` to remove the key.")
    if text in NULLS:
        return None
    if text[0] not in "{[\"'":
        return Text(text, flag)
    try:
        tree, problems = read_yaml(f"value: {' '.join(text.splitlines())}", flag)
    except InputError as error:
        problems = list(error.problems)
    if problems:
        raise InputError.at(flag, 0, f"`{path}`: {problems[0].message.replace('`value: ', '`')}")
    return tree["value"]


class _Override:
    def __init__(self, path: str, value: Any, flag: str) -> None:
        self._path = path
        self._value = value
        self._flag = flag

    def _refusal(self, cause: str) -> InputError:
        return InputError.at(self._flag, 0, f"`{self._path}`: {cause}")

    def applied(self, node: Any, parent: str, rest: str) -> Block:
        """A copy of `node`, which is under the key `parent`, with the value at the path `rest`."""
        block = self._spelled_out(node, parent, rest)
        is_named = parent in _NAMED and not names_a_price_list(block)
        key, below = self._key(block, parent, rest, is_named)
        if parent == "targets" and self._value is not None:
            block = block_at(block, {k: v for k, v in block.items() if folded(k) != _SAME_TARGET.get(folded(key))})
        if below:
            inner_parent = ("zone" if parent == "zones" else "") if is_named else plain_key(key)
            inner = self.applied(block.get(key), inner_parent, below)
            is_list = isinstance(block.get(key), list) and (folded(key) == "demand" or self._is_in_calls(rest))
            block[key] = list(inner.values()) if is_list else inner
        elif self._value is None:
            del block[key]
        else:
            block[key] = self._value
        return block

    def _is_in_calls(self, rest: str) -> bool:
        """Whether the path, as far as the first key of its `rest`, leads into the steps of a request."""
        so_far = self._path.removesuffix(rest) + rest.partition(".")[0]
        return bool(re.match(r"(?i)requests\..+\.(calls?|steps)(\.|$)", so_far))

    def _spelled_out(self, node: Any, parent: str, rest: str) -> Block:
        """A block that says what the node's shorthand does, so that setting one key keeps the others."""
        step = folded(rest.partition(".")[0])
        if isinstance(node, list):
            return block_at(node, {_name_of(item) or str(n): item for n, item in enumerate(node, start=1)})
        if parent == "options" and (isinstance(node, str) or names_a_price_list(node)):
            if step not in _OF_A_PRICE_LIST:
                raise self._refusal(f"the options are in a file. Set one of: {', '.join(_OF_A_PRICE_LIST)}.")
            return block_at(node, {"file": node} if isinstance(node, str) else dict(node))
        if parent == "demand" and names_a_file(node):
            return block_at(node, {"file": node})
        if isinstance(node, str) and self._is_in_calls(rest):
            return block_at(node, {"call": node})
        if parent == "zone" and isinstance(node, str):
            return block_at(node, {"availability": node})
        # One end of a fixed count frees the other. Shards must keep a `max`, though.
        keeps_both_ends = {"count": step == "step" or self._value is None, "shards": step != "max"}
        if keeps_both_ends.get(parent) and isinstance(node, str):
            return block_at(node, {"min": node, "max": node})
        return block_at(node or Text("", self._flag), dict(node) if isinstance(node, dict) else {})

    def _key(self, block: Block, parent: str, rest: str, is_named: bool) -> tuple[str, str]:
        """The block's key that the path starts with, and the path below that."""
        steps = rest.split(".")
        # A name may hold dots itself, so the longest key that fits is the one that is meant.
        for count in range(len(steps), 0, -1):
            head = ".".join(steps[:count])
            spelling = folded if is_named else plain_key
            for key in sorted(block, key=head.__ne__):
                if spelling(key) == spelling(head):
                    return key, ".".join(steps[count:])
        is_new_item = len(steps) == 1 and isinstance(self._value, dict)
        is_numbered = rest[:1].isdigit() and (parent == "demand" or self._is_in_calls(rest))
        if self._value is None or (is_named and not is_new_item) or is_numbered:
            where = f"`{self._path[: -len(rest) - 1]}`" if rest != self._path else "the spec"
            raise self._refusal(f"{where} has no `{steps[0]}`. {suggestion(steps[0], block)}")
        is_whole = parent in _WITH_DOTTED_KEYS or (parent == "where" and steps[-1] not in ("min", "max"))
        count = len(steps) if is_whole else max(len(steps) - 1, 1) if parent == "where" else 1
        return Text(".".join(steps[:count]), self._flag), ".".join(steps[count:])


def plain_key(key: str) -> str:
    """One spelling for all that a key may have."""
    return _SYNONYMS.get(folded(key), folded(key))


def _name_of(item: object) -> Any:
    return value_under(item, "name") if isinstance(item, dict) else None
