"""A kind of request: its share of the demand, the steps that it waits for, and so when it can succeed."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING

from capplan.queueing.steps import Call, Fallback, Group, InTurn, Step, Wrapper, awaited, is_plain_series
from capplan.system.flow import Flow, Series, StructureFunction

if TYPE_CHECKING:
    from capplan.reading.expressions import Expression


@dataclass(frozen=True, eq=False)
class Request:
    """A series of tiers has one kind, with no name, that calls each of them once."""

    name: str | None
    share: Fraction
    calls: Step  # as written
    flow: Flow

    @staticmethod
    def through_every_tier(series: Series) -> "Request":
        return Request(None, Fraction(1), InTurn(tuple(map(Call, series.tiers))), series)

    @cached_property
    def steps(self) -> Step:
        """Those that it waits for."""
        return awaited(self.calls)

    @cached_property
    def is_series(self) -> bool:
        return is_plain_series(self.steps)


def flow_of(tiers: tuple[str, ...], calls: Step) -> Flow:
    """When the steps can all succeed. A fallback needs one of its alternatives."""
    from capplan.reading.expressions import Call, Name, call, names_in

    def condition(step: Step) -> "Expression":
        if not isinstance(step, Group | Wrapper):
            return Name(step.tiers[0]) if step.tiers else True
        conditions = [condition(part) for part in step.parts]
        if isinstance(step, Fallback) and True in conditions:
            return True
        needed = list(dict.fromkeys(each for each in conditions if each is not True))
        if len(needed) > 1:
            return call("or" if isinstance(step, Fallback) else "and", *needed)
        return needed[0] if needed else True

    def has_way_round(expression: "Expression") -> bool:
        return isinstance(expression, Call) and (expression.op == "or" or any(map(has_way_round, expression.args)))

    whole = condition(awaited(calls))
    if not has_way_round(whole):
        return Series(tiers, frozenset(names_in(whole)))
    flow = StructureFunction(tiers, whole)
    # Another step may need the very tier that a fallback has a way round.
    relevant = frozenset(filter(flow.is_relevant, tiers))
    return Series(tiers, relevant) if all(map(flow.is_essential, relevant)) else flow
