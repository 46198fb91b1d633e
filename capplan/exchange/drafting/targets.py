"""Service-level objectives as the targets of the system, or of the kinds of request that they are about."""

import re
from collections.abc import Sequence
from fractions import Fraction

from capplan import phrases
from capplan.exchange.drafting import figures
from capplan.exchange.drafting.names import TierNames
from capplan.exchange.drafting.outline import Outline
from capplan.exchange.objectives import Objective
from capplan.exchange.writing.trees import Keys
from capplan.reading.where import matches
from capplan.spec.targets import MOST_NINES_OF_LATENCY
from capplan.system.system import System

_SYSTEM: Keys = ("targets",)


def add_targets(outline: Outline, objectives: Sequence[Objective], names: TierNames, system: System) -> None:
    """Of several objectives for one target, the strictest holds."""
    entries = {name: each.steps.tiers[:1] for name, each in system.named_requests.items() if each.share}
    by_target: dict[Keys, list[Objective]] = {}
    for objective in objectives:
        tier = names.match(objective.service)
        obstacle = _obstacle(objective, outline)
        places = [] if obstacle else _places(objective, tier, entries)
        if not places:
            reason = obstacle or f"it is about `{tier}`, at which no kind of request starts"
            outline.warnings.append(
                f"the objective `{objective.name}` in {objective.file} cannot be carried over: {reason}. Write its "
                "target by hand."
            )
        for place in places:
            by_target.setdefault((*place, *objective.key), []).append(objective)
    for keys, rivals in by_target.items():
        strictest = max(rivals, key=lambda each: (each.share, -(each.indicator.seconds or 0)))
        _add_target(outline, keys, strictest)
        if others := dict.fromkeys(each.name for each in rivals if each.name != strictest.name):
            outline.notes.append(f"`{'.'.join(keys)}` is from `{strictest.name}`, which covers {phrases.some(others)}.")
    of_system = [each for keys, rivals in by_target.items() if keys[:1] == _SYSTEM for each in rivals]
    _advise(outline, of_system, names, has_kinds=bool(entries))


def _obstacle(objective: Objective, outline: Outline) -> str:
    if not objective.key:
        return objective.indicator.doubt
    if objective.share > 1 - Fraction(1, 10**MOST_NINES_OF_LATENCY):
        return "a target must be further below 100%"
    mixes = any(outline.has_any(("tiers", tier), "mix") for tier in outline.names("tiers"))
    if objective.key != ("availability",) and (mixes or outline.has_any((), "works_if", "mission")):
        return "a target on requests does not go with `mix`, `works_if` or a `mission`"
    return ""


def _places(objective: Objective, tier: str | None, entries: dict[str, tuple[str, ...]]) -> list[Keys]:
    """`entries` has the tier at which each kind of request starts."""
    kinds = [name for name, first in entries.items() if not tier or first == (tier,)]
    kinds = [name for name in kinds if _is_on_route(name, objective.routes)] or kinds
    return [_SYSTEM] if len(kinds) == len(entries) else [("requests", name, "targets") for name in kinds]


def _is_on_route(kind: str, routes: Sequence[str]) -> bool:
    """A kind's name is such as `GET /cart`, and each of the routes is its method or its path."""
    words = [_plain(kind), *_plain(kind).split()]
    return bool(routes) and all(
        any(matches(each, word) for each in _plain(route).split("|") for word in words) for route in routes
    )


def _plain(route: str) -> str:
    return re.sub(r"\{\w+\}|:\w+", "{}", route)


def _add_target(outline: Outline, keys: Keys, objective: Objective) -> None:
    indicator = objective.indicator
    value = figures.time(indicator.seconds, 9) if indicator.seconds else figures.percent(objective.share)
    origin = f"{objective.file}: `{objective.name}`"
    if indicator.doubt:
        outline.guess(keys, value, f"in {origin}, {indicator.doubt}")
        outline.warnings.append(f"the objective `{objective.name}` in {objective.file}: {indicator.doubt}. Check it.")
    else:
        outline.imported(keys, value, origin)


def _advise(outline: Outline, of_system: list[Objective], names: TierNames, *, has_kinds: bool) -> None:
    services = dict.fromkeys(each.service for each in of_system if each.service)
    if unmatched := [service for service in services if not names.match(service)]:
        outline.warnings.append(
            f"no tier matches the service {phrases.some(unmatched, 'or')} of the objectives, so they are taken to be "
            "of the whole system. Remove any target that is another system's."
        )
    if (
        not has_kinds
        and len(outline.names("tiers")) > 1
        and (matched := [each for each in services if names.match(each)])
    ):
        outline.warnings.append(
            f"with no call graph, the objectives of {phrases.some(matched)} are taken to be of the whole system."
        )
    if narrow := [each.name for each in of_system if each.routes and len(outline.names("requests")) != 1]:
        outline.warnings.append(
            f"no kind of request matches the routes of {phrases.some(dict.fromkeys(narrow))}, so they count for all."
        )
