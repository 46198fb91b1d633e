"""A trace's spans to a tree of visits: the calls that tiers got, each with its own time.

Only durations, and times on one service's clock, are trusted. So a call is placed by its client's span wherever it has
one, and clock skew has no effect on it.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from operator import attrgetter

from capplan.exchange.traces.spans import Kind, Span, Traces

MAX_DEPTH = 200  # of spans, one inside the other

_NO_IDS = ("", "0", "0" * 16, "AAAAAAAAAAA=")
# Looking a member up on its enumeration takes a large part of the time for each span.
_SERVER, _CLIENT, _PRODUCER, _CONSUMER = Kind.SERVER, Kind.CLIENT, Kind.PRODUCER, Kind.CONSUMER
_SENDERS = (_CLIENT, _PRODUCER)
_INNER = (Kind.UNKNOWN, Kind.INTERNAL)
_ROUNDING = 1000  # microseconds; some tracers keep their times to a millisecond
_cause_of = attrgetter("cause")
_by_start = attrgetter("start", "end", "tier")  # so that the order in a file makes no difference


@dataclass(slots=True)
class Visit:
    """Times are in microseconds, and `start` and `end` are on the caller's clock.

    `own` is the time in which it waited for no call, and `network` is what its client saw beyond the visit itself.
    One that `is_untraced` has no span of its own, so its `own` is all that its client saw.
    """

    tier: str
    operation: str
    start: float
    end: float
    own: float
    calls: "list[Visit]"
    network: float = 0
    is_async: bool = False
    is_untraced: bool = False

    def walk(self) -> "Iterator[Visit]":
        pending = [self]
        while pending:
            visit = pending.pop()
            yield visit
            pending += visit.calls


class Oddities:
    """What had to be mended or left out, for the notes."""

    def __init__(self) -> None:
        self.orphans = 0
        self.skewed = 0
        self.lone_clients = 0
        self.unusable_traces = 0
        self.doubtful: set[str] = set()  # tiers whose calls are either skewed or not waited for
        self.time_with_unknown_peers: dict[str, float] = defaultdict(float)
        self.load_generators: Counter[str] = Counter()


def requests_in(traces: Traces, tier_of: Mapping[str, str], oddities: Oddities) -> Iterator[tuple[Visit, bool]]:
    """The first visit of each request, and whether its parent is missing. It empties `traces` as it goes."""
    _join_linked(traces)
    for trace_id in list(traces):
        tree = _Tree(traces.pop(trace_id), tier_of, oddities)
        try:
            yield from tree.requests()
        except RecursionError:
            oddities.unusable_traces += 1


def _join_linked(traces: Traces) -> None:
    """A consumer may start a trace of its own, with a link to its producer. Its spans move to the producer's trace."""
    moved_to: dict[str, str] = {}
    for trace_id in [key for key, spans in traces.items() if any(map(_cause_of, spans))]:
        spans = traces[trace_id]
        for place, span in enumerate(spans):
            if span.cause and span.cause[0] == trace_id:
                spans[place] = span._replace(parent=span.cause[1])
        linked = next((span for span in spans if span.cause and span.parent in _NO_IDS), None)
        if not (linked and linked.cause):
            continue
        home, parent = linked.cause
        if home in moved_to:
            parent = f"{home}/{parent}"
        while home in moved_to:
            home = moved_to[home]
        if home in traces and home != trace_id:
            moved_to[trace_id] = home
            traces[home] += (
                span._replace(
                    id=f"{trace_id}/{span.id}", parent=parent if span is linked else f"{trace_id}/{span.parent}"
                )
                for span in traces.pop(trace_id)
            )


class _Tree:
    def __init__(self, spans: list[Span], tier_of: Mapping[str, str], oddities: Oddities) -> None:
        self._tier_of = tier_of
        self._oddities = oddities
        self._by_id = {span.id: span for span in spans}
        if len(self._by_id) < len(spans):
            self._by_id = {span.id: span for span in _with_distinct_ids(spans)}
        self._children: dict[str, list[Span]] = {}
        self._tops: list[Span] = []
        for span in self._by_id.values():
            if span.parent in self._by_id and span.parent != span.id:
                self._children.setdefault(span.parent, []).append(span)
            else:
                self._tops.append(span)

    def requests(self) -> list[tuple[Visit, bool]]:
        if not self._tops:
            self._oddities.unusable_traces += 1
            return []
        root = max(self._tops, key=lambda span: (span.parent in _NO_IDS, span.duration))
        if len(self._tops) > 1:
            self._adopt_orphans(root)
        is_rootless = root.parent not in _NO_IDS and root.parent != root.id
        if root.kind is _CLIENT and root.id not in self._children:
            self._oddities.lone_clients += 1
            return []
        if root.kind is _CLIENT and (served := self._callees(root)):
            self._oddities.load_generators.update([] if is_rootless else [root.service])
            return [(self._visit(span, 0), is_rootless) for span in served]
        return [(self._visit(root, 0), is_rootless)]

    def _callees(self, span: Span) -> list[Span]:
        """The spans of other services that are nearest below it."""
        return [
            callee
            for child in self._children.get(span.id, ())
            for callee in (self._callees(child) if child.service == span.service else [child])
        ]

    def _adopt_orphans(self, root: Span) -> None:
        """Each goes under the shortest span that was open all through it, among those that lead to the root."""
        rooted = [root]
        for span in rooted:
            rooted += self._children.get(span.id, ())
        rooted = sorted(rooted, key=attrgetter("duration"))[-1000:]
        for orphan in (span for span in self._tops if span is not root):
            around = [
                span
                for span in rooted
                if span.start <= orphan.start and orphan.start + orphan.duration <= span.start + span.duration
            ]
            of_its_service = [span for span in around if span.service == orphan.service and span.kind not in _SENDERS]
            unanswered = [span for span in around if span.kind in _SENDERS and span.id not in self._children]
            named = [span for span in unanswered if span.peer == orphan.service]
            # A sibling that runs in parallel may well be open throughout, so the root is likelier than any other span.
            parent = next(iter((named if orphan.kind is _SERVER else of_its_service) or [root]))
            self._children.setdefault(parent.id, []).append(orphan)
            self._oddities.orphans += 1

    def _visit(self, span: Span, depth: int) -> Visit:
        end = span.start + span.duration
        visit = Visit(self._tier_of[span.service], span.operation, span.start, end, span.duration, [])
        if span.id not in self._children:
            return visit
        if span.kind is _CONSUMER:  # its span may cover only the receipt, with the work in children that follow
            visit.end = self._end_of_work(span)
        on_other_clocks: list[Visit] = []
        self._gather(span, visit, on_other_clocks, depth + 1, is_async=False)
        if on_other_clocks:
            self._oddities.skewed += _fit_inside(visit, on_other_clocks)
        visit.calls.sort(key=_by_start)
        visit.own = _time_alone(visit)
        return visit

    def _end_of_work(self, span: Span) -> float:
        children = (child for child in self._children.get(span.id, ()) if child.service == span.service)
        return max([span.start + span.duration, *(self._end_of_work(each) for each in children if each.kind in _INNER)])

    def _gather(self, span: Span, visit: Visit, on_other_clocks: list[Visit], depth: int, *, is_async: bool) -> None:
        """Adds the calls that are made below a span of the visit's own service."""
        if depth > MAX_DEPTH:
            raise RecursionError
        for child in self._children.get(span.id, ()):
            is_left = is_async or child.cause is not None or child.kind is _CONSUMER
            if child.service != span.service or child.kind is _CONSUMER:
                if child.kind in _SENDERS and child.id in self._children:  # the callee's own span is missing
                    calls = self._calls_from(child, visit, on_other_clocks, depth, is_async=is_left)
                else:
                    calls = [self._visit(child, depth)]
                for call in calls:
                    call.is_async |= is_left or (child.kind in _INNER and self._seems_left(call, visit))
                on_other_clocks += calls
                visit.calls += calls
            elif child.kind in _SENDERS:
                calls = self._calls_from(child, visit, on_other_clocks, depth, is_async=is_left)
                for call in calls:
                    call.is_async |= is_left or _outlasts(call, visit)
                visit.calls += calls
            elif child.id in self._children:
                self._gather(child, visit, on_other_clocks, depth + 1, is_async=is_left)

    def _seems_left(self, call: Visit, caller: Visit) -> bool:
        """With no kind to go by, one that would account for most of its caller's time is put down to skew."""
        if not _outlasts(call, caller):
            return False
        share = (call.end - call.start) / max(caller.end - caller.start, 1)
        if share <= 1:
            self._oddities.doubtful.add(call.tier)
        return not 0.5 < share <= 1

    def _calls_from(
        self, client: Span, visit: Visit, on_other_clocks: list[Visit], depth: int, *, is_async: bool
    ) -> list[Visit]:
        """The calls that a client's or a producer's span stands for, placed within that span."""
        end = client.start + client.duration
        answers = []
        has_inner_spans = False
        for child in self._children.get(client.id, ()):
            if child.service != client.service or child.kind in (_SERVER, _CONSUMER):
                answer = self._visit(child, depth + 1)
                answer.is_async = client.kind is _PRODUCER or child.kind is _CONSUMER or bool(child.cause)
                answers.append(answer)
            else:
                has_inner_spans = True
        awaited = [each for each in answers if not each.is_async]
        if has_inner_spans and not answers:  # as where a library's span is around that of its transport
            calls_before = len(visit.calls)
            self._gather(client, visit, on_other_clocks, depth + 1, is_async=is_async)
            if len(visit.calls) > calls_before:
                return []
        if not awaited:
            if not client.peer:
                if client.kind is _CLIENT and not answers and not is_async:
                    self._oddities.time_with_unknown_peers[visit.tier] += client.duration
                return answers
            tier = self._tier_of[client.peer]
            return [Visit(tier, client.operation, client.start, end, client.duration, [], is_untraced=True), *answers]
        # Several answers are retries or redirects, one after the other.
        awaited.sort(key=_by_start)
        spare = max(client.duration - sum([each.end - each.start for each in awaited]), 0) / len(awaited)
        self._oddities.skewed += awaited[0].start < client.start - _ROUNDING or awaited[-1].end > end + _ROUNDING
        start = client.start
        for each in awaited:
            each.network = spare
            each.start, each.end = start, min(start + spare + each.end - each.start, end)
            start = each.end
        return answers


def _with_distinct_ids(spans: list[Span]) -> Iterator[Span]:
    """A span that is there twice counts once. Where a client and its server share an id, the server goes below."""
    distinct = {(span.id, span.kind is _SERVER): span for span in sorted(spans, key=attrgetter("duration"))}
    for (span_id, is_server), span in distinct.items():
        client, server = (distinct.get((span.parent, side)) for side in (False, True))
        if is_server and (span_id, False) in distinct:
            yield span._replace(id=f"{span_id}/server", parent=span_id)
        elif client and server and (span.service == server.service or span.service != client.service):
            yield span._replace(parent=f"{span.parent}/server")
        else:
            yield span


def _outlasts(call: Visit, caller: Visit) -> bool:
    """Whether the caller cannot have waited for it."""
    overrun = call.end - caller.end
    return overrun > _ROUNDING or (call.start >= caller.end and overrun > 0)


def _fit_inside(visit: Visit, calls: list[Visit]) -> int:
    """Moves calls that have no client's span into their caller's time, where skew has put them outside it.

    Their order is then unknown. They are taken to be in turn if there is time for that. Gives how many were outside.
    """
    length = visit.end - visit.start
    for call in calls:
        call.is_async |= call.end - call.start > length + _ROUNDING
    awaited = [call for call in calls if not call.is_async]
    outside = sum(call.start < visit.start - _ROUNDING or call.end > visit.end + _ROUNDING for call in awaited)
    if outside:
        are_in_turn = sum(call.end - call.start for call in awaited) <= length
        start = visit.start
        for call in sorted(awaited, key=_by_start):
            call.start, call.end = start, start + call.end - call.start
            start = call.end if are_in_turn else start
    return outside


def _time_alone(visit: Visit) -> float:
    """Its duration, less the time in which any awaited call was open. The calls must be in order."""
    waited = 0.0
    reached = visit.start
    for call in visit.calls:
        if not call.is_async and call.end > reached:
            waited += call.end - max(call.start, reached)
            reached = call.end
    return max(visit.end - visit.start - waited, 0)
