"""Traces to kinds of request, each with its share, its steps and its measured times; and each tier's own times."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from capplan import phrases
from capplan.arrays import Floats
from capplan.exchange.traces.fitting import Fit, fitted
from capplan.exchange.traces.joins import move_joins
from capplan.exchange.traces.spans import Traces, is_generic
from capplan.exchange.traces.steps import steps_of
from capplan.exchange.traces.visits import Oddities, Visit, requests_in
from capplan.queueing.steps import Step

MOST_KINDS = 12
RARE = 0.01  # of the requests
OTHER = "other requests"

_PARTS = 10_000  # to which shares are rounded
_STREAM_SECONDS = 10
_STREAM_MEDIANS = 1000
_FEW_TRACES = 30
_NOTABLE_SHARE = 0.1


class RequestKind(NamedTuple):
    name: str
    share: Fraction
    steps: Step
    requests: Sequence[Visit]

    @property
    def seconds(self) -> Floats:
        return np.array([(each.end - each.start) / 1e6 for each in self.requests])


class OwnTime(NamedTuple):
    """If it `is_untraced`, the times are those that its clients saw."""

    fit: Fit
    calls: int
    is_untraced: bool


class CallGraph(NamedTuple):
    kinds: list[RequestKind]
    own_times: dict[str, OwnTime]
    warnings: list[str]
    notes: list[str]


def call_graph_of(traces: Traces, tier_of: Mapping[str, str]) -> CallGraph:
    """`tier_of` has every service and peer. It empties `traces`."""
    graph = CallGraph([], {}, [], [])
    oddities = Oddities()
    found = list(requests_in(traces, tier_of, oddities))
    requests = _without_streams(_without_fragments(found, graph), graph)
    graph.notes.extend(_oddity_notes(oddities))
    if not requests:
        return graph
    groups = _by_kind(requests)
    for (name, members), share in zip(groups.items(), _shares(list(map(len, groups.values()))), strict=True):
        for tier in move_joins(members):
            graph.notes.append(
                f"in `{name}`, several branches call `{tier}`, and only one of them goes on. That is taken as a join: "
                "its calls follow all of the branches."
            )
        steps, is_flattened = steps_of(members)
        if is_flattened:
            graph.warnings.append(
                f"the traces of `{name}` have more steps than a spec can hold, so it calls each tier in turn. Loads "
                "are right, but calls that are parallel count as one after the other."
            )
        graph.kinds.append(RequestKind(name, share, steps, members))
    graph.own_times.update(_own_times(requests))
    graph.warnings.extend(_oddity_warnings(oddities, graph.own_times))
    if len(requests) < _FEW_TRACES:
        graph.warnings.append(
            f"the call graph rests on only {phrases.plural(len(requests), 'request')}, too few to show tails or rare "
            "calls. Import some hundreds."
        )
    return graph


def _without_fragments(found: list[tuple[Visit, bool]], graph: CallGraph) -> list[Visit]:
    """A trace whose root is lost starts at an inner call. One whose caller is not traced starts at the edge."""
    if not any(is_rootless for _, is_rootless in found):
        return [request for request, _ in found]
    inner = {(call.tier, call.operation) for request, _ in found for visit in request.walk() for call in visit.calls}
    whole = [each for each, is_rootless in found if not (is_rootless and (each.tier, each.operation) in inner)]
    if whole and len(whole) < len(found):
        graph.notes.append(
            f"{phrases.plural(len(found) - len(whole), 'part')} of traces with no root are left out, since they start "
            "at a call that other traces make further in."
        )
    return whole or [request for request, _ in found]


def _without_streams(requests: list[Visit], graph: CallGraph) -> list[Visit]:
    """A connection that is held open is no request."""
    lengths = [each.end - each.start for each in requests]
    longest = max(_STREAM_SECONDS * 1e6, _STREAM_MEDIANS * float(np.median(lengths or [0])))
    if streams := Counter(each.operation for each, length in zip(requests, lengths, strict=True) if length > longest):
        graph.warnings.append(
            f"{phrases.plural(streams.total(), 'trace')} of {phrases.some(streams)} lasted over "
            f"{phrases.duration(longest / 1e6)}. They are taken as streams, which the model cannot hold, and left out."
        )
    return [each for each, length in zip(requests, lengths, strict=True) if length <= longest]


def _oddity_warnings(oddities: Oddities, own_times: Mapping[str, OwnTime]) -> Iterator[str]:
    if doubtful := sorted(oddities.doubtful & own_times.keys()):
        yield (
            f"spans of {phrases.some(doubtful)} have no kind and end after their caller's, which may be clock skew or "
            "a call that nothing waits for. Check which are `async` in `calls`."
        )
    for tier, own in own_times.items():
        share = oddities.time_with_unknown_peers.get(tier, 0) / 1e6 / (own.fit.mean * own.calls)
        if share > _NOTABLE_SHARE:
            yield (
                f"{phrases.percent(min(share, 1), 2)} of the `service_time` of `{tier}` is spent in calls whose spans "
                "do not name the callee, so what it depends on there is left out. Add that as a tier, or trace it with "
                "`peer.service`."
            )


def _oddity_notes(oddities: Oddities) -> Iterator[str]:
    if oddities.load_generators:
        yield (
            f"traces that start with a client's span, in {phrases.some(oddities.load_generators)}, are taken to come "
            "from outside the system. Their requests start at the server that was called."
        )
    if oddities.lone_clients:
        yield (
            f"{phrases.plural(oddities.lone_clients, 'trace')} of a client's span alone, with no server's, are left "
            "out."
        )
    if oddities.orphans:
        yield (
            f"the parent of {phrases.plural(oddities.orphans, 'span')} is missing from its trace. Each was put where "
            "its times and its service fit, or else under the root."
        )
    if oddities.skewed:
        yield (
            f"clock skew put {phrases.plural(oddities.skewed, 'span')} outside the caller's own. Each kept its "
            "duration, and was moved inside."
        )
    if oddities.unusable_traces:
        yield f"{phrases.plural(oddities.unusable_traces, 'trace')} with no times, no root or no end are left out."


def _operation(request: Visit) -> str:
    """A proxy may not know the route that the service behind it does."""
    visit = request
    while is_generic(visit.operation) and len(visit.calls) == 1:
        visit = visit.calls[0]
    return visit.operation if " /" in visit.operation else request.operation


def _by_kind(requests: list[Visit]) -> dict[str, list[Visit]]:
    """The commonest first."""
    by_root: dict[tuple[str, str], list[Visit]] = {}
    for request in requests:
        by_root.setdefault((request.tier, _operation(request)), []).append(request)
    ranked = sorted(by_root, key=lambda root: (-len(by_root[root]), root))
    common = [root for root in ranked[:MOST_KINDS] if len(by_root[root]) >= RARE * len(requests)]
    if len(ranked) == len(common) + 1:
        common = ranked
    uses = Counter([OTHER, *(operation for _, operation in common)])
    kinds = {name if uses[name] == 1 else f"{name} at {tier}": by_root[tier, name] for tier, name in common}
    if rare := [request for root in ranked[len(common) :] for request in by_root[root]]:
        kinds[OTHER] = rare
    return kinds


def _shares(counts: list[int]) -> list[Fraction]:
    """The largest takes up the rounding."""
    parts = [max(round(_PARTS * count / sum(counts)), 1) for count in counts]
    parts[parts.index(max(parts))] += _PARTS - sum(parts)
    return [Fraction(each, _PARTS) for each in parts]


def _own_times(requests: list[Visit]) -> Iterator[tuple[str, OwnTime]]:
    times: dict[str, tuple[list[float], list[float]]] = {}
    for request in requests:
        for visit in request.walk():
            (times.get(visit.tier) or times.setdefault(visit.tier, ([], [])))[visit.is_untraced].append(visit.own)
    for tier, (traced, untraced) in times.items():
        own = traced or untraced
        yield tier, OwnTime(fitted(np.array(own) / 1e6), len(own), is_untraced=not traced)
