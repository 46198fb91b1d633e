"""Changing a spec's text so that it holds another tree, and leaving every other character as it is.

A YAML library's round trip would not do: it lays the whole file out afresh, and drops or moves comments.
"""

import json
import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

from capplan.errors import Declined
from capplan.exchange.writing import yaml_text
from capplan.exchange.writing.positions import Node, comments_between, positions_in
from capplan.exchange.writing.trees import Keys, as_read, by_name, is_named_section
from capplan.reading.yaml_tree import is_json, read_yaml

_MOST_PASSES = 50


class Wanted(NamedTuple):
    """A value that has one of the `comments` is replaced whole. `is_imported` tells an old comment from a user's."""

    tree: dict[str, Any]
    comments: Mapping[Keys, str]
    is_imported: Callable[[Keys, str], bool]


class _Edit(NamedTuple):
    start: int
    end: int
    text: str = ""


def spliced(text: str, name: str, wanted: Wanted) -> str:
    """A change to an anchored value also changes its aliases, so further passes put those back."""
    for _ in range(_MOST_PASSES):
        tree = by_name(read_yaml(text, name)[0])
        edits = sorted(_Splicer(text, wanted).edits(positions_in(text), tree, wanted.tree, ()), key=lambda e: e[:2])
        if not edits:
            return text
        ends = [0, *(edit.end for edit in edits)]
        text = (
            "".join(text[end : each.start] + each.text for end, each in zip(ends, edits, strict=False))
            + text[ends[-1] :]
        )
    raise Declined


class _Splicer:
    def __init__(self, text: str, wanted: Wanted) -> None:
        self._text = text
        self._wanted = wanted
        self._is_json = is_json(text)

    def edits(self, node: Node, old: dict[str, Any], new: dict[str, Any], keys: Keys) -> Iterator[_Edit]:
        """For a mapping, or a list of named items."""
        places: dict[str | None, tuple[Node | None, Node]] = {item.name: (None, item) for item in node.items}
        places |= {key.text: (key, value) for key, value in node.entries or ()}
        unwanted = [place for name, place in places.items() if name in old and new.get(name) is None]
        if node.is_in_brackets and unwanted and len(places) == 1:
            raise Declined
        if node.is_in_brackets and unwanted:  # one in each pass, since neighbours share a comma
            yield self._removal_from_brackets(list(places.values()), unwanted[0])
            return
        added: dict[str, Any] = {}
        for name in old | new:
            below = (*keys, name)
            is_same = as_read(old.get(name)) == as_read(new.get(name))
            if name not in places:  # though it may come from a merge
                added |= {} if is_same else {name: new.get(name)}
                continue
            key, value = places[name]
            if new.get(name) is None and not is_same:
                yield self._removal(key, value, below)
            elif self._can_enter(value, old.get(name), new.get(name), below):
                yield from self.edits(value, old[name], new[name], below)
            elif not is_same:
                yield from self._replacement(node, key, value, old.get(name), new[name], below)
            elif key and below in self._wanted.comments and not node.is_in_brackets:
                yield from self._fresh_comment(key, value, below)
        if added:
            yield self._addition(node, added, keys)

    def _can_enter(self, node: Node, old: Any, new: Any, keys: Keys) -> bool:
        """Not if it would be left empty, or if a key that must go comes from a merge."""
        if not (isinstance(old, dict) and isinstance(new, dict)) or keys in self._wanted.comments:
            return False
        own = {key.text for key, _ in node.entries or ()} | {each.name for each in node.items if is_named_section(keys)}
        return bool(own and old.keys() & new.keys()) and old.keys() - new.keys() <= own

    def _inline(self, value: Any) -> str:
        return json.dumps(value, ensure_ascii=False) if self._is_json else yaml_text.in_flow_style(value)

    def _line_start(self, place: int) -> int:
        return self._text.rfind("\n", 0, place) + 1

    def _line_end(self, place: int) -> int:
        return (self._text.find("\n", place) + 1 or len(self._text) + 1) - 1

    def _indent(self, place: int) -> str:
        """That of what starts here, even after the dash of a list."""
        return re.sub(r"[^\t]", " ", self._text[self._line_start(place) : place])

    def _joined(self, lines: list[str], indent: str) -> str:
        """Every line but the first is indented."""
        if re.search(r"(?m)^\t", self._text):
            lines = [re.sub("^(  )+", lambda spaces: "\t" * (len(spaces[0]) // 2), line) for line in lines]
        return f"\n{indent}".join(lines)

    def _addition(self, node: Node, added: dict[str, Any], keys: Keys) -> _Edit:
        last = node.entries[-1][1] if node.entries else node.items[-1]
        if node.is_in_brackets:
            parts = (
                f"{self._inline(name)}: {self._inline(value)}" if node.entries else self._inline({"name": name} | value)
                for name, value in added.items()
            )
            return _Edit(last.end, last.end, "".join(f", {part}" for part in parts))
        lines = []
        for name, value in added.items():
            entry = yaml_text.entry_lines((*keys, name), value, self._wanted.comments)
            if node.entries:
                lines += entry if keys else ["", *entry]
            else:
                body = entry[1:] if entry[1:] else yaml_text.indented(yaml_text.block_lines(value))
                lines += [f"- name: {yaml_text.scalar(name)}", *body]
        indent = self._indent(node.entries[0][0].start if node.entries else self._text.rfind("-", 0, last.start))
        end = self._line_end(last.end)
        return _Edit(end, end, self._joined(["", *lines], indent))

    def _removal_from_brackets(self, places: list[tuple[Node | None, Node]], place: tuple[Node | None, Node]) -> _Edit:
        index = places.index(place)
        starts = [(key or value).start for key, value in places]
        span = (places[index - 1][1].end, place[1].end) if index else (starts[0], starts[1])
        if any(comments_between(self._text, *span, list(filter(None, place)))):
            raise Declined
        return _Edit(*span)

    def _removal(self, key: Node | None, value: Node, keys: Keys) -> _Edit:
        start = key.start if key else self._text.rfind("-", 0, value.start)
        end = self._line_end(value.end)
        kept = self._users_comments(start, end, key, value, keys)
        if kept or self._text[self._line_start(start) : start].strip():
            return _Edit(start, end, self._joined(kept, self._indent(start)))
        return _Edit(max(self._line_start(start) - 1, 0), end)

    def _replacement(
        self, parent: Node, key: Node | None, value: Node, old: Any, new: Any, keys: Keys
    ) -> Iterator[_Edit]:
        if parent.is_in_brackets or value.is_anchored or not key:
            gap = " " if self._text[value.start - 1] not in " \n" else ""
            is_block = (value.entries or value.items) and not value.is_in_brackets
            kept = self._users_comments(value.start, value.end, None, value, keys) if is_block else []
            inline = self._inline(new if key else {"name": keys[-1]} | new)
            yield _Edit(value.start, value.end, gap + self._joined([inline, *kept], self._indent(value.start)))
            return
        end = self._line_end(value.end)
        lines = yaml_text.entry_lines(keys, new, self._wanted.comments)
        kept = self._users_comments(key.start, end, key, value, keys)
        if len(kept) == 1 and not isinstance(old, dict | list) and not isinstance(new, dict | list):
            yield _Edit(value.start, value.end, yaml_text.scalar(new) if old is not None else f" {self._inline(new)}")
        else:
            yield _Edit(key.start, end, self._joined([*kept, *lines], self._indent(key.start)))

    def _fresh_comment(self, key: Node, value: Node, keys: Keys) -> Iterator[_Edit]:
        fresh = yaml_text.comment(self._wanted.comments[keys])
        for place, old in comments_between(self._text, key.start, self._line_end(key.start), [key, value]):
            if old != fresh and self._wanted.is_imported(keys, old):
                yield _Edit(place, place + len(old), fresh)

    def _users_comments(self, start: int, end: int, key: Node | None, value: Node, keys: Keys) -> list[str]:
        def paths(node: Node, keys: Keys) -> Iterator[Keys]:
            yield keys
            for name, below in node.entries or ():
                yield from paths(below, (*keys, name.text or ""))

        found = comments_between(self._text, start, end, [key, value] if key else [value])
        return [
            text for _, text in found if not any(self._wanted.is_imported(each, text) for each in paths(value, keys))
        ]
