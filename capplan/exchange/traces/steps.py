"""Many visits at one place in a request to the steps that stand for them all.

Calls are grouped by callee. Groups that often overlap in time are parallel, and the rest go in their usual order. Each
tier's mean number of calls is kept.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import combinations

from capplan.exchange.traces.visits import Visit
from capplan.limits import MAX_STEP_DEPTH, MAX_STEPS, MAX_TIMES
from capplan.queueing.steps import NOTHING, Async, Call, Chance, Delay, InTurn, Parallel, Repeat, Step, most_calls

_LEAST_OVERLAP = 0.25  # of the shorter of two calls, so that rounded times do not make them parallel
_OFTEN = 0.3  # of the visits that make both
_MOST_OPERATIONS = 4  # of one callee that are told apart
_MOST_CALLEES = 100
_MOST_PARALLEL_STEPS = 200
_LEAST_DELAY = 10  # microseconds

Callee = tuple[str, str, bool]  # its tier, its operation, and whether nothing waits for it


class _TooLarge(Exception):
    """A spec cannot hold the steps."""


@dataclass
class _Group:
    """The calls to one callee. `counts` has how many visits made each number of them, from 1."""

    calls: list[Visit] = field(default_factory=list)
    counts: Counter[int] = field(default_factory=Counter)
    at_once: Counter[int] = field(default_factory=Counter)  # the most that were open together, where there were several


def steps_of(requests: Sequence[Visit]) -> tuple[Step, bool]:
    """Also says whether they had to be flattened to a list of tiers, to keep within a spec's limits."""
    try:
        by_entry: dict[str, list[Visit]] = {}
        for request in requests:
            by_entry.setdefault(request.tier, []).append(request)
        step = _in_turn(_sometimes(_visit(each, 0), len(each) / len(requests)) for each in by_entry.values())
        if _size(step) <= MAX_STEPS // 2 and max(most_calls(step).values()) <= MAX_TIMES:
            return step, False
    except _TooLarge:
        pass
    return _flattened(requests), True


def _visit(visits: Sequence[Visit], depth: int) -> Step:
    """A call to the tier, and then the calls that it makes."""
    if depth > MAX_STEP_DEPTH:
        raise _TooLarge
    own = Call(visits[0].tier)
    network = _network([each.network for each in visits])
    callers = [each for each in visits if each.calls]
    if not callers:
        return _in_turn([network, own])
    callees = _Callees(callers)
    steps = {
        callee: _repeated(_visit(group.calls, depth + 1), group, len(visits))
        for callee, group in callees.groups.items()
    }
    awaited = callees.arranged([callee for callee in steps if not callee[2]], steps)
    step = _in_turn([network, own, awaited, *(Async(each) for callee, each in steps.items() if callee[2])])
    if _depth(step) > MAX_STEP_DEPTH - 2:
        raise _TooLarge
    return step


def _network(times: Sequence[float]) -> Step:
    mean = sum(times) / len(times)
    return Delay(_rounded(mean / 1e6)) if mean >= _LEAST_DELAY else NOTHING


class _Callees:
    def __init__(self, callers: Sequence[Visit]) -> None:
        self.groups: dict[Callee, _Group] = {}
        self._precedes: Counter[tuple[Callee, Callee]] = Counter()
        self._overlaps: Counter[frozenset[Callee]] = Counter()
        self._told_apart = _tiers_with_distinct_operations(callers)
        orders = Counter(map(self._add, callers))
        if len(self.groups) > _MOST_CALLEES:
            raise _TooLarge
        for order, count in orders.items():
            for pair in combinations(order, 2):
                self._precedes[pair] += count

    def _add(self, caller: Visit) -> tuple[Callee, ...]:
        """Gives its callees in the order of their first calls."""
        made: dict[Callee, list[Visit]] = {}
        latest: dict[Callee, Visit] = {}
        overlapping = set()
        reached = caller.start
        for call in caller.calls:
            callee = (call.tier, call.operation if call.tier in self._told_apart else "", call.is_async)
            made.setdefault(callee, []).append(call)
            if call.is_async:
                continue
            if call.start < reached:
                overlapping |= {frozenset((callee, other)) for other, each in latest.items() if _overlap(each, call)}
            if callee not in latest or call.end > latest[callee].end:
                latest[callee] = call
            reached = max(reached, call.end)
        if overlapping:
            self._overlaps.update(overlapping)
        for callee, calls in made.items():
            group = self.groups.get(callee) or self.groups.setdefault(callee, _Group())
            group.calls += calls
            group.counts[len(calls)] += 1
            if len(calls) > 1:
                group.at_once[_most_at_once(calls) if frozenset((callee,)) in overlapping else 1] += 1
        return tuple(made)

    def _are_parallel(self, one: Callee, other: Callee) -> bool:
        together = self._precedes[one, other] + self._precedes[other, one]
        return self._overlaps[frozenset((one, other))] > _OFTEN * together

    def _are_in_turn(self, one: Callee, other: Callee) -> bool:
        is_seen = self._precedes[one, other] or self._precedes[other, one]
        return bool(is_seen) and not self._are_parallel(one, other)

    def arranged(self, callees: list[Callee], steps: dict[Callee, Step]) -> Step:
        """A series-parallel decomposition. Callees that have none, as in an N-shaped order, are all parallel."""
        if len(callees) <= 1:
            return steps[callees[0]] if callees else NOTHING

        def forerunners(callee: Callee) -> int:
            return sum(self._precedes[other, callee] > self._precedes[callee, other] for other in callees)

        ordered = sorted(callees, key=forerunners)
        if len(stages := _connected(ordered, self._are_parallel)) > 1:
            return _in_turn(self.arranged(stage, steps) for stage in stages)
        if len(branches := _connected(ordered, self._are_in_turn)) == 1:
            branches = [[callee] for callee in ordered]
        return _parallel([self.arranged(branch, steps) for branch in branches])


def _tiers_with_distinct_operations(callers: Sequence[Visit]) -> set[str]:
    """Operations that no one caller makes together are alternatives, which independent chances would misstate."""
    by_caller = {frozenset((call.tier, call.operation) for call in each.calls) for each in callers}
    together = {tier for each in by_caller for tier, count in Counter(tier for tier, _ in each).items() if count > 1}
    operations = Counter(tier for tier, _ in frozenset().union(*by_caller))
    return {tier for tier in together if operations[tier] <= _MOST_OPERATIONS}


def _overlap(earlier: Visit, later: Visit) -> bool:
    shorter = min(earlier.end - earlier.start, later.end - later.start)
    return min(earlier.end, later.end) - later.start > _LEAST_OVERLAP * shorter


def _most_at_once(calls: list[Visit]) -> int:
    most = 1
    running: list[Visit] = []
    for call in calls:
        running = [each for each in running[-_MOST_PARALLEL_STEPS:] if _overlap(each, call)] + [call]
        most = max(most, len(running))
    return most


def _connected(items: list[Callee], are_joined: Callable[[Callee, Callee], bool]) -> list[list[Callee]]:
    """The components of a graph, in the order of their first items."""
    components = []
    left = list(items)
    while left:
        component = [left.pop(0)]
        for member in component:
            joined = [each for each in left if are_joined(member, each)]
            component += joined
            left = [each for each in left if each not in joined]
        components.append(component)
    return components


def _repeated(step: Step, group: _Group, visits: int) -> Step:
    """The least number of calls, and at times some more. Those have the mean, and about the variance, that was seen."""
    callers = group.counts.total()
    least = min(group.counts)
    extra = sum((count - least) * times for count, times in group.counts.items())
    lanes = _median(group.at_once)
    block = _several(step, least, lanes)
    if extra:
        more = round(sum((count - least) ** 2 * times for count, times in group.counts.items()) / extra)
        more = max(more, -(-extra // callers))
        is_fan_out = lanes > 0.75 * _median(Counter({count: n for count, n in group.counts.items() if count > 1}))
        parts = [block, _sometimes(_several(step, more, more if is_fan_out else lanes), extra / more / callers)]
        block = _parallel(parts) if is_fan_out and lanes > 1 else _in_turn(parts)
    return _sometimes(block, callers / visits)


def _median(counts: Counter[int]) -> int:
    return sorted(counts.elements())[counts.total() // 2] if counts else 1


def _several(step: Step, count: int, lanes: int) -> Step:
    """So many calls, of which `lanes` are open at once."""
    lanes = max(min(lanes, count, _MOST_PARALLEL_STEPS // _size(step)), 1)
    times = (len(range(lane, count, lanes)) for lane in range(lanes))
    return _parallel([step if each == 1 else Repeat(step, each) for each in times])


def _sometimes(step: Step, share: float) -> Step:
    return step if _rounded(share) >= 1 else Chance(step, _rounded(share))


def _rounded(value: float) -> Fraction:
    return Fraction(f"{value:.3g}")


def _parallel(steps: list[Step]) -> Step:
    flat = [each for step in steps for each in (step.steps if isinstance(step, Parallel) else [step])]
    return Parallel(tuple(flat)) if len(flat) > 1 else flat[0]


def _in_turn(steps: Iterable[Step]) -> Step:
    """Without needless nesting. Delays are summed at the end, and like steps that follow each other are counted."""
    flat = [each for step in steps for each in (step.steps if isinstance(step, InTurn) else [step])]
    merged: list[Step] = []
    for step in (each for each in flat if not isinstance(each, Delay)):
        inner, times = _unrolled(step)
        if merged and _unrolled(merged[-1])[0] == inner and not isinstance(inner, Chance):
            step = Repeat(inner, _unrolled(merged.pop())[1] + times)
        merged.append(step)
    if delays := [each.seconds for each in flat if isinstance(each, Delay)]:
        merged.append(Delay(_rounded(float(sum(delays)))))
    return merged[0] if len(merged) == 1 else InTurn(tuple(merged))


def _unrolled(step: Step) -> tuple[Step, int]:
    return (step.step, step.times) if isinstance(step, Repeat) else (step, 1)


def _size(step: Step) -> int:
    return sum(1 for _ in step.walk())


def _depth(step: Step) -> int:
    return 1 + max(map(_depth, step.parts), default=0)


def _flattened(requests: Sequence[Visit]) -> Step:
    """Each tier with its mean number of calls, one after the other."""

    def visited(visit: Visit, is_async: bool) -> Iterator[tuple[str, bool]]:
        yield visit.tier, is_async
        for call in visit.calls:
            yield from visited(call, is_async or call.is_async)

    steps = []
    for (tier, is_async), calls in Counter(each for request in requests for each in visited(request, False)).items():
        times = min(-(-calls // len(requests)), MAX_TIMES)
        step = _sometimes(_several(Call(tier), times, 1), calls / times / len(requests))
        steps.append(Async(step) if is_async else step)
    return _in_turn(steps)
