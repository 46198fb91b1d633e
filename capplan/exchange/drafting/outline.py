"""The spec that is being drafted, and the rules for which of its values an import may replace."""

import re
from collections.abc import Iterator, Sequence
from enum import Enum, auto
from itertools import takewhile
from typing import Any

from capplan import phrases
from capplan.exchange.documents import at
from capplan.exchange.writing import yaml_text
from capplan.exchange.writing.checksums import Checksums
from capplan.exchange.writing.trees import Keys, as_read, by_name, is_named_section
from capplan.reading.files import STANDARD_INPUT
from capplan.reading.yaml_tree import folded
from capplan.spec.overrides import plain_key

_LONGEST_SHOWN = 60
_LONGEST_FOLDER_SHOWN = 8
_DRAFTED = "(drafted)"


class Basis(Enum):
    """What a value rests on. None is written again once the user has removed it."""

    STATE = auto()  # what runs today: it replaces any other
    MEASUREMENT = auto()  # it replaces any but a user's change to an imported value
    SETTING = auto()  # it replaces only an imported value
    GUESS = auto()  # it replaces only a guess, and is listed under `assumed`


class Outline:
    """Paths are given in the usual spelling, and found in the user's own."""

    def __init__(self, tree: dict[str, Any], checksums: Checksums, files: Sequence[str]) -> None:
        # It would lengthen every comment, and change with the folder that the command is run in.
        self._shared_folder = _shared_folder(files)
        self.is_new = not tree
        self.checksums = checksums
        self.comments: dict[Keys, str] = {}
        self.warnings: list[str] = []
        self.notes: list[str] = []
        self._before = by_name(tree)
        self._tree = by_name(tree)
        listed = self.get("assumed")
        paths = listed if isinstance(listed, list) else [listed]
        self._assumed = {folded(each): each for each in paths if isinstance(each, str)}
        self._listed_before = list(self._assumed)
        self._guessed: list[Keys] = []
        self._kept: list[str] = []
        self._replaced: list[str] = []
        if not self.get("tiers"):
            self.start(())

    def start(self, keys: Keys) -> None:
        """Marks a tier, or the whole spec, as made by an import. One that a user wrote gets no needless guesses."""
        self.checksums.record((*keys, _DRAFTED))

    def is_drafted(self, keys: Keys) -> bool:
        return (*keys, _DRAFTED) in self.checksums

    def add_tier(self, name: str) -> bool:
        """Says whether the spec now has it."""
        keys = ("tiers", name)
        if name not in self.names("tiers") and not self.was_removed(keys):
            (section,) = self._spelled(["tiers"])
            self._tree[section] = {**(self._tree.get(section) or {}), name: {}}
            self.start(keys)
        return name in self.names("tiers")

    def get(self, *keys: str) -> Any:
        return at(self._tree, *self._spelled(keys))

    def before(self, *keys: str) -> Any:
        """As it was before this import."""
        return at(self._before, *self._spelled(keys))

    def has_changed(self, *keys: str) -> bool:
        return bool(as_read(self.before(*keys)) != as_read(self.get(*keys)))

    def names(self, *keys: str) -> list[str]:
        return list(node) if isinstance(node := self.get(*keys), dict) else []

    def has_any(self, keys: Keys, *children: str) -> bool:
        return any(self.get(*keys, child) is not None for child in children)

    def is_guess(self, keys: Keys) -> bool:
        return folded(".".join(keys)) in self._assumed

    def was_removed(self, keys: Keys) -> bool:
        """By the user, after an import wrote it."""
        return any(keys[:end] in self.checksums and self.get(*keys[:end]) is None for end in range(1, len(keys) + 1))

    def is_untouched(self, keys: Keys) -> bool:
        """Whether all of it is as an import wrote it."""
        if self.checksums.matches(keys, self.get(*keys), is_guess=self.is_guess(keys)):
            return self.get(*keys) is not None
        return bool(names := self.names(*keys)) and all(self.is_untouched((*keys, name)) for name in names)

    def imported(self, keys: Keys, value: Any, origin: str, basis: Basis = Basis.MEASUREMENT) -> None:
        self.put(keys, value, f"from {origin}", basis)

    def guess(self, keys: Keys, value: Any, reason: str) -> None:
        self.put(keys, value, f"guess: {reason}", Basis.GUESS)

    def put(self, keys: Keys, value: Any, comment: str, basis: Basis) -> None:
        if self.was_removed(keys):
            return
        comment = comment.replace(self._shared_folder, "")
        if not self._may_write(keys, value, basis):
            if basis in (Basis.STATE, Basis.MEASUREMENT):
                self._kept.append(f"`{'.'.join(keys)}` ({_shown(value)})")
            return
        old = self.get(*keys)
        if basis is Basis.MEASUREMENT and keys not in self.checksums and as_read(old) not in (None, as_read(value)):
            self._replaced += [] if self.is_guess(keys) else [f"`{'.'.join(keys)}` (it was {_shown(old)})"]
        *above, last = spelled = self._spelled(keys)
        node = self._tree
        for key in above:
            node[key] = node.get(key) or {}
            node = node[key]
        node[last] = value
        self.comments[spelled] = comment
        if basis is Basis.GUESS:
            self._assumed.setdefault(folded(".".join(keys)), ".".join(keys))
            self._guessed.append(keys)
        else:
            self._assumed.pop(folded(".".join(keys)), None)
        self.checksums.record(keys, value, yaml_text.comment(comment), is_guess=basis is Basis.GUESS)
        if is_named_section(keys[:1]) and len(keys) > 2:
            self.checksums.record(keys[:2])

    def _may_write(self, keys: Keys, value: Any, basis: Basis) -> bool:
        if not all(isinstance(self.get(*keys[:end]), dict | None) for end in range(1, len(keys))):
            return False  # such as `count.max` where the user has `count: 3`
        old = self.get(*keys)
        if old is None or basis is Basis.STATE:
            return True
        if basis is Basis.MEASUREMENT:
            return self.is_untouched(keys) or keys not in self.checksums or as_read(old) == as_read(value)
        return self.is_untouched(keys) and (basis is Basis.SETTING or self.is_guess(keys))

    def withdraw(self, keys: Keys) -> None:
        """Takes out what an import wrote, unless the user has touched it."""
        if not self.is_untouched(keys):
            return
        for each in list(self._paths_from(keys)):
            self.checksums.forget(each)
            self.comments.pop(self._spelled(each), None)
            self._assumed.pop(folded(".".join(each)), None)
        while keys:
            parent = self.get(*keys[:-1])
            del parent[self._spelled(keys)[-1]]
            keys = () if parent or keys[:-1] in self.checksums else keys[:-1]  # a tier stays

    def withdraw_guess(self, keys: Keys) -> None:
        if self.is_guess(keys):
            self.withdraw(keys)

    def _paths_from(self, keys: Keys) -> Iterator[Keys]:
        yield keys
        for name in self.names(*keys):
            yield from self._paths_from((*keys, name))

    def _spelled(self, keys: Sequence[str]) -> Keys:
        node: Any = self._tree
        spelled: Keys = ()
        for key in keys:
            if isinstance(node, dict) and key not in node and not is_named_section(spelled):
                key = next((own for own in node if plain_key(own) == plain_key(key)), key)
            spelled += (key,)
            node = node.get(key) if isinstance(node, dict) else None
        return spelled

    @property
    def assumed(self) -> list[str]:
        """Those that were listed before keep their order, and the rest follow by their tier or incident."""
        places = {name: place for place, name in enumerate(self.names("tiers"))}
        guessed = sorted(self._guessed, key=lambda keys: (keys[0] == "incidents", places.get("".join(keys[1:2]), -1)))
        listed = dict.fromkeys([*self._listed_before, *(folded(".".join(keys)) for keys in guessed)])
        return [self._assumed[key] for key in listed if key in self._assumed]

    def finished(self) -> dict[str, Any]:
        (key,) = self._spelled(["assumed"])
        if self._assumed.keys() == set(self._listed_before):
            return self._tree
        return {**self._tree, key: self.assumed or None}

    def conflict_warnings(self) -> Iterator[str]:
        if self._replaced:
            yield (
                f"the files replace what you wrote for {phrases.listing(self._replaced)}. Any that you put back is "
                "kept from now on."
            )
        if self._kept:
            yield (
                f"your own values are kept, where the files give {phrases.listing(self._kept)}. To have one follow the "
                "files again, write the value that they give."
            )

    def changes(self) -> list[str]:
        return [] if self.is_new else list(self._differences(self._before, self._tree, ()))

    def _differences(self, old: Any, new: Any, keys: Keys) -> Iterator[str]:
        path = ".".join(keys)
        if as_read(old) == as_read(new):
            return
        if isinstance(old or {}, dict) and isinstance(new or {}, dict) and keys not in self.comments:
            if (old and new) or len(keys) != 2 or not is_named_section(keys[:1]):
                for key in (old or {}) | (new or {}):
                    yield from self._differences((old or {}).get(key), (new or {}).get(key), (*keys, key))
            else:
                yield f"{path}: {'added' if new else 'removed'}"
        elif old is None or new is None:
            yield f"{path}: added {_shown(new)}" if old is None else f"{path}: removed {_shown(old)}"
        else:
            yield f"{path}: {_shown(old)} → {_shown(new)}"


def _shared_folder(files: Sequence[str]) -> str:
    folders = [re.findall(r"[^/\\]*[/\\]", name) for name in files if name != STANDARD_INPUT]
    shared = takewhile(lambda names: len(set(names)) == 1, zip(*folders, strict=False))
    folder = "".join(names[0] for names in shared)
    return folder if len(folder) > _LONGEST_FOLDER_SHOWN else ""


def _shown(value: Any) -> str:
    text = yaml_text.in_flow_style(value).replace('"', "")
    return text if len(text) <= _LONGEST_SHOWN else f"{text[: _LONGEST_SHOWN - 3]}..."
