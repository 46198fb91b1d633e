"""Which remedies are looked for, and which are offered."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from capplan.errors import Stopped
from capplan.planning.infeasible import Diagnosis
from capplan.planning.question import Question
from capplan.planning.remedies.confirming import Confirmer
from capplan.planning.remedies.incident_levers import incident_levers
from capplan.planning.remedies.least_change import least_change
from capplan.planning.remedies.lever import Kind, Lever, Setting
from capplan.planning.remedies.system_levers import tier_levers, zone_levers
from capplan.planning.remedies.target_levers import target_levers
from capplan.planning.remedies.trials import Trials
from capplan.planning.results import Remedy
from capplan.system.system import System
from capplan.watch import Watch

_MOST_CHANGES_TO_THE_SYSTEM = 3
# An alternative may always have this many keys. It may have more only if the shortest remedy does.
_FEW_KEYS = 2


class Found(NamedTuple):
    setting: Setting
    remedy: Remedy


class Offer(NamedTuple):
    found: list[Found]  # changes to the system first, and eased targets last
    stop: Stopped | None  # why there may be others


def offer(system: System, question: Question, diagnosis: Diagnosis, watch: Watch) -> Offer:
    levers = [lever for lever in _levers(system, question, diagnosis.worst_tiers) if lever.scale.steps]
    trials = Trials(system, diagnosis.designs, watch)
    chooser = _Chooser(sorted(levers, key=lambda lever: lever.kind), trials, Confirmer(system, question, watch), watch)
    chooser.look()
    return Offer(sorted(chooser.found, key=lambda each: _rank(each.setting)), chooser.stop)


def _levers(system: System, question: Question, worst_tiers: Sequence[str]) -> Iterator[Lever]:
    for name in dict.fromkeys([*worst_tiers, *system.tiers]):
        yield from tier_levers(system, question.spec, name)
    yield from incident_levers(system)
    yield from zone_levers(system, question.spec)
    yield from target_levers(system, question.spec)


def _rank(setting: Setting) -> tuple[int, int]:
    """A budget that goes with a change to the system ranks as that change does."""
    kinds = {Kind.OPERATION if lever.kind is Kind.THRIFT else lever.kind for lever in setting}
    last = max(kinds - {Kind.CAP}, default=Kind.CAP)
    return max(last, Kind.PLACEMENT), len(setting)


class _Chooser:
    def __init__(self, levers: Sequence[Lever], trials: Trials, confirmer: Confirmer, watch: Watch) -> None:
        self._levers = levers
        self._trials = trials
        self._confirmer = confirmer
        self._watch = watch
        self.found: list[Found] = []
        self.stop: Stopped | None = None

    def look(self) -> None:
        """The targets go first, since they take the fewest searches and there may be time for little else."""
        self._offer(self._least(self._of_kind(Kind.CAP)))
        self._offer(self._least(self._of_kind(Kind.SHARE)))
        self._offer(self._least(self._of_kind(Kind.THRIFT)))
        self._change_the_system()
        eased_rules = self._least(self._of_kind(Kind.RULE))
        # A rule that is eased to the end of its scale is as good as removed.
        if eased_rules and not (self.found and any(step == lever.scale.steps for lever, step in eased_rules.items())):
            self._offer(eased_rules)
        for last in (Kind.RULE, Kind.SHARE):
            if not self.found:
                self._offer(self._least([lever for lever in self._levers if lever.kind <= last]))

    def _of_kind(self, kind: Kind) -> list[Lever]:
        return [lever for lever in self._levers if lever.kind is kind]

    def _change_the_system(self) -> None:
        """Each remedy leaves alone the keys of those before it, but for the budget and limits."""
        levers = list(self._levers)
        for _ in range(_MOST_CHANGES_TO_THE_SYSTEM):
            setting = next(filter(None, map(self._least, self._pools(levers))), None)
            if setting is None:
                return
            sizes = [len(each.setting) for each in self.found if _rank(each.setting)[0] < Kind.RULE]
            if sizes and len(setting) > max(min(sizes), _FEW_KEYS):
                return
            self._offer(setting)
            levers = [lever for lever in levers if lever.kind is Kind.CAP or lever not in setting]

    def _pools(self, levers: Sequence[Lever]) -> Iterator[list[Lever]]:
        """Ever more of the levers. Better parts are proposed only where buying more of them is not enough."""
        # Alone first, since more units would make up for a poor list of zones.
        yield [lever for lever in levers if lever.kind is Kind.PLACEMENT]
        kinds_found = [{lever.kind for lever in each.setting} for each in self.found]
        lasts = [Kind.PLACEMENT]
        if {Kind.CAP} not in kinds_found:
            lasts += [Kind.CAP, Kind.CAUSE]
        if all(kinds == {Kind.SHARE} for kinds in kinds_found):
            lasts.append(Kind.UNIT)
        size = 0
        for last in lasts:
            pool = [lever for lever in levers if lever.kind <= last]
            if len(pool) > size:
                size = len(pool)
                yield pool

    def _least(self, levers: Sequence[Lever]) -> Setting | None:
        """One that is slow to find leaves time for the others."""
        self._trials.watch = self._watch.at_most(self._watch.seconds_left() / 2)
        self._trials.watch.status = "looking for remedies"
        try:
            return least_change(levers, self._trials) if levers else None
        except Stopped as stop:
            self.stop = stop
            return None

    def _offer(self, setting: Setting | None) -> None:
        try:
            if setting and (remedy := self._confirmer.remedy(setting)):
                self.found.append(Found(setting, remedy))
        except Stopped as stop:
            self.stop = stop
