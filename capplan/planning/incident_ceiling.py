"""Incidents that take the system down whatever its design, and so set a ceiling on every share target."""

from fractions import Fraction
from math import prod

from capplan import phrases
from capplan.reading.quantities import YEAR
from capplan.system.cause import Cause
from capplan.system.system import System


class IncidentCeiling:
    def __init__(self, system: System) -> None:
        fatal = (cause for cause in system.effects if cause.kind == "incident" and _is_fatal(system, cause))
        self._incidents = sorted(fatal, key=lambda cause: cause.availability)
        self.unavailability = 1 - prod((cause.availability for cause in self._incidents), start=Fraction(1))

    def reason(self) -> str:
        names = phrases.some(cause.name for cause in self._incidents)
        is_one = len(self._incidents) == 1
        subject = f"the incident {names}: it takes" if is_one else f"the incidents {names}: they take"
        return (
            f"The ceiling is {subject} the system down for {phrases.duration(self.unavailability * YEAR, 4)} a year, "
            f"which leaves at best {phrases.all_but(self.unavailability)}. No redundancy buys that back: only fewer or "
            "shorter incidents do."
        )


def _is_fatal(system: System, cause: Cause) -> bool:
    lost = [tier for tier, effect in system.effects[cause].items() if effect.takes_all]
    return cause.availability < 1 and not system.flow.is_up_without(lost)
