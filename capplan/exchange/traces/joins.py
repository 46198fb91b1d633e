"""A join: several branches call one tier, and whichever of them comes last goes on to the next stage.

Read as it stands, each branch would have an independent chance of that stage, so that a request could take it twice
or never. It is moved to after all of the branches.
"""

from collections import Counter
from collections.abc import Iterator, Sequence

from capplan.exchange.traces.visits import Visit

_FEWEST_REQUESTS = 5
_MOST_REQUESTS_SOUGHT = 200
_NEARLY_ALL = 0.9

Path = tuple[Visit, ...]  # from a request's first visit


def move_joins(requests: Sequence[Visit]) -> list[str]:
    """Gives the tiers that are joins."""
    sample = requests[:: max(len(requests) // _MOST_REQUESTS_SOUGHT, 1)]
    routes: dict[str, Counter[tuple[str, ...]]] = {}
    for request in sample:
        for tier, (last, _) in _joins_in(request).items():
            routes.setdefault(tier, Counter())[tuple(each.tier for each in last)] += 1
    joins = [
        tier
        for tier, counts in routes.items()
        if counts.total() >= max(_FEWEST_REQUESTS, _NEARLY_ALL * len(sample))
        and max(counts.values()) < _NEARLY_ALL * counts.total()
    ]
    for request in requests if joins else ():
        for tier, (last, fork) in _joins_in(request).items():
            if tier in joins and last[-1].calls:
                _move_calls(last[-1], fork)
    return joins


def _paths(path: Path) -> Iterator[Path]:
    yield path
    for call in path[-1].calls:
        if not call.is_async:
            yield from _paths((*path, call))


def _joins_in(request: Visit) -> dict[str, tuple[Path, Visit]]:
    """For each tier with several visits of which just one makes calls: the way to that one, and where they all fork."""
    by_tier: dict[str, list[Path]] = {}
    for path in _paths((request,)):
        by_tier.setdefault(path[-1].tier, []).append(path)
    found = {}
    for tier, paths in by_tier.items():
        going_on = [path for path in paths if path[-1].calls] if len(paths) > 1 else []
        if len(going_on) == 1:
            shared = [visits[0] for visits in zip(*paths, strict=False) if all(each is visits[0] for each in visits)]
            if shared[-1].tier != tier:
                found[tier] = going_on[0], shared[-1]
    return found


def _move_calls(last: Visit, fork: Visit) -> None:
    shift = max(call.end for call in fork.calls if not call.is_async) - last.calls[0].start
    for call in last.calls:
        call.start += shift
        call.end += shift
    fork.calls = sorted([*fork.calls, *last.calls], key=lambda call: call.start)
    last.calls = []
