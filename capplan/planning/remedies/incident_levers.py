"""The levers on incidents: how often they come, how long they last, and how much they take."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from fractions import Fraction
from typing import Any

from capplan import phrases
from capplan.planning.remedies import scales
from capplan.planning.remedies.lever import Kind, Lever
from capplan.reading.quantities import HOUR, YEAR
from capplan.system.incidents import Incident
from capplan.system.standing import Take
from capplan.system.system import System

_LEAST_SHARE_TAKEN = Fraction(1, 100)


def incident_levers(system: System) -> Iterator[Lever]:
    """Those that are on the longest come first."""
    incidents = (cause for cause in system.effects if isinstance(cause, Incident) and cause.rate)
    for incident in sorted(incidents, key=lambda each: each.availability):
        yield from _levers_of(incident)


def _levers_of(incident: Incident) -> Iterator[Lever]:
    def lever(key: str, verb: str, scale: scales.Scale, change: Callable[[Any, Any], Incident]) -> Lever:
        def apply(system: System, value: Any) -> System:
            as_it_stands = next(cause for cause in system.causes if cause.key == incident.key)
            return system.with_cause(change(as_it_stands, value))

        return Lever(f"{incident.key}.{key}", Kind.CAUSE, verb, scale, apply)

    take = incident.take
    if take and take.units:
        fewer = scales.listed(
            range(take.units - 1, 0, -1), lambda units: phrases.plural(units, "unit").replace(",", "")
        )
        yield lever("takes", "lower", fewer, lambda old, units: replace(old, take=Take(units=units)))
    elif take:
        share = 1 - Fraction(take.kept, take.among)
        smaller = scales.between(share, min(share, _LEAST_SHARE_TAKEN), scales.as_percentage)
        yield lever("takes", "lower", smaller, lambda old, share: replace(old, take=Take.of(share)))
    shorter = scales.shrinking(incident.duration * HOUR, scales.as_time, scales.two_digits_of_time)
    yield lever("duration", "shorten", shorter, lambda old, seconds: old.timed(old.rate, seconds / HOUR))
    rarer = scales.shrinking(incident.rate * YEAR / HOUR, lambda starts: f"{scales.as_number(starts)}/year")
    yield lever("rate", "lower", rarer, lambda old, starts: old.timed(starts * HOUR / YEAR, old.duration))
