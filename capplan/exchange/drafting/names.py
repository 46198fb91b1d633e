"""Matching the names that different sources have for one tier."""

import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping

from capplan import phrases
from capplan.exchange.drafting.outline import Outline
from capplan.reading.yaml_tree import folded


def _stem(name: str) -> str:
    """`cart`, from `Cart-Service`."""
    return re.sub(r"(?<=..)(service|svc|server|deployment)$", "", folded(name))


class TierNames:
    """`aliases` has each tier's other names, such as those of its Services."""

    def __init__(self, aliases: Mapping[str, Iterable[str]]) -> None:
        self._tiers = set(aliases)
        self.inexact: dict[str, str] = {}  # the matches made
        self._indexes: list[tuple[Callable[[str], str], dict[str, set[str]]]] = []
        for spelling, with_aliases in ((folded, False), (folded, True), (_stem, False), (_stem, True)):
            index: dict[str, set[str]] = {}
            for tier, others in aliases.items():
                for name in others if with_aliases else [tier]:
                    index.setdefault(spelling(name), set()).add(tier)
            self._indexes.append((spelling, index))

    def match(self, name: str, taken: Collection[str] = ()) -> str | None:
        """By the closest spelling that any tier has. None if several have it."""
        if name in self._tiers:
            return name
        for spelling, index in self._indexes:
            if tiers := index.get(spelling(name), set()).difference(taken):
                return self.inexact.setdefault(name, tiers.pop()) if len(tiers) == 1 else None
        return None


def workload_of(outline: Outline, tier: str) -> dict[str, str] | None:
    """Its `name`, `kind` and `namespace`, as far as the spec gives them."""
    written = outline.get("tiers", tier, "kubernetes")
    if written is None:
        return None
    given = {key: outline.get("tiers", tier, "kubernetes", key) for key in ("name", "kind", "namespace")}
    name = written if isinstance(written, str) else tier
    return {"name": name} | {key: each for key, each in given.items() if isinstance(each, str)}


def aliases_in(outline: Outline, more: Mapping[str, Iterable[str]]) -> dict[str, list[str]]:
    """A mesh writes `cart.shop`, for `cart` in the namespace `shop`. Any other such name is another company's host."""
    aliases = {}
    for tier in outline.names("tiers"):
        workload = workload_of(outline, tier) or {}
        names = [workload.get("name", tier), *more.get(tier, ())]
        aliases[tier] = [*names, *(f"{name}.{workload.get('namespace', 'default')}" for name in names)]
    return aliases


def renaming_note(source: str, tier_of: Mapping[str, str]) -> Iterator[str]:
    if renamed := [f"`{name}` as `{tier}`" for name, tier in sorted(tier_of.items()) if name and name != tier]:
        yield f"in {source}, took {phrases.listing(renamed)}."
