"""`assumed`: the paths of a spec's values that are guesses."""

from collections.abc import Iterator
from itertools import chain
from typing import Any

from capplan import phrases
from capplan.reading.paths import Guess
from capplan.reading.records import names_of
from capplan.spec.overrides import plain_key
from capplan.spec.spec import Spec

# Other ways to write a figure, and the key that results give it.
_STANDS_FOR = {
    **dict.fromkeys(("mtbf", "failurerate", "fit", "afr", "life"), "mttf"),
    "repair": "mttr",
    "committedcost": "cost",
}


def guesses_of(spec: Spec) -> tuple[Guess, ...]:
    """Those whose paths lead to a value."""
    found = {str(path): _keys_along(spec.origin.tree, path.split(".")) for path in spec.assumed}
    return tuple(
        Guess(path, ".".join([*keys[:-1], _STANDS_FOR.get(plain_key(keys[-1]), keys[-1])]))
        for path, keys in found.items()
        if keys
    )


def guess_warnings(spec: Spec, guesses: tuple[Guess, ...]) -> Iterator[str]:
    known = {guess.path for guess in guesses}
    if stale := [path for path in spec.assumed if path not in known]:
        yield f"`assumed` lists {phrases.some(stale)}, which the spec does not have. Correct or remove each."
    if guesses:
        yield (
            f"this rests on {phrases.plural(len(guesses), 'guess')}, listed under `assumed`. A guess is not a "
            "measurement: once you have checked or corrected a value, take its path off that list."
        )


def _keys_along(node: Any, steps: list[str]) -> list[str] | None:
    """As the file spells them. A name may hold dots itself, so each way of joining the steps is tried."""
    if not steps:
        return []
    if isinstance(node, list):
        names = names_of(node)
        node = dict(zip(names if len(names) == len(node) else map(str, range(1, len(node) + 1)), node, strict=True))
    if not isinstance(node, dict):
        return None
    heads = {".".join(steps[:count]): steps[count:] for count in range(min(len(steps), 100), 0, -1)}
    as_spelled = ((head, below) for head, below in heads.items() if head in node)
    respelled = ((key, below) for head, below in heads.items() for key in node if plain_key(key) == plain_key(head))
    for key, below in chain(as_spelled, respelled):
        if (rest := _keys_along(node[key], below)) is not None:
            return [key, *rest]
    return None
