"""Incidents that take the system down whatever its design, and so set a ceiling on every share target."""

from fractions import Fraction
from math import prod

from capplan import phrases
from capplan.queueing.steps import chance_lost
from capplan.reading.quantities import YEAR
from capplan.system.cause import Cause
from capplan.system.system import System
from capplan.system.targets import AvailabilityTarget, ShareTarget


class IncidentCeiling:
    """On one share target or, with none, on the system's availability."""

    def __init__(self, system: System, target: ShareTarget | None = None) -> None:
        self._what = f"`{target.request}`" if target and target.request else "the system"
        fatal = (cause for cause in system.effects if cause.kind == "incident" and _is_fatal(system, target, cause))
        self._incidents = sorted(fatal, key=lambda cause: cause.availability)
        self.unavailability = 1 - prod((cause.availability for cause in self._incidents), start=Fraction(1))

    def reason(self) -> str:
        names = phrases.some(cause.name for cause in self._incidents)
        is_one = len(self._incidents) == 1
        subject = f"the incident {names}: it takes" if is_one else f"the incidents {names}: they take"
        return (
            f"The ceiling is {subject} {self._what} down for {phrases.duration(self.unavailability * YEAR, 4)} a year, "
            f"which leaves at best {phrases.all_but(self.unavailability)}. No redundancy buys that back: only fewer or "
            "shorter incidents do."
        )


def _is_fatal(system: System, target: ShareTarget | None, cause: Cause) -> bool:
    lost = [tier for tier, effect in system.effects[cause].items() if effect.takes_all]
    if cause.availability == 1:
        return False
    if target is None or isinstance(target, AvailabilityTarget):
        return not system.flow_for(target.request if target else None).is_up_without(lost)
    return all(chance_lost(kind.steps, dict.fromkeys(lost, 1)) == 1 for _, kind in system.mix_of(target.request))
