"""Like units that depend on each other: they share repair crews, sit on standby, or pause the tier to fail over."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, Self

import numpy as np

from capplan import phrases
from capplan.arithmetic import WORKING, Arithmetic, Real
from capplan.arrays import Floats
from capplan.reading.quantities import HOUR, YEAR
from capplan.system.deployment import Deployment, UnitsLeft
from capplan.system.tier import Tier
from capplan.system.tier_models import repair_chain
from capplan.system.tier_models.hypergeometric import standing_among
from capplan.system.tier_models.model import Parameter, TierModel, UnitChain
from capplan.system.tier_models.repair_chain import RepairChain


@dataclass(frozen=True, eq=False)
class DependentUnits(TierModel):
    """A failure is handled with chance `coverage`, and then pauses the tier for the `failover`.

    One that is not handled pauses it for the `recovery` or, where there is none, takes a second unit down. In a tier
    that says how many units are `active`, a standby's failure does neither.
    """

    crews: int | None
    standby: Fraction  # the share of the failure rate at which a spare fails
    coverage: Fraction
    failover: Fraction
    recovery: Fraction | None
    is_failover_stated: bool

    assumes_exponential_times = True

    def chain(self, deployment: Deployment, peak: Fraction) -> RepairChain:
        ((option, units),) = deployment.items()
        assert option.mttf and option.mttr
        unhandled = 1 - self.coverage
        pause_share = self.coverage if self.failover else Fraction(0)
        if self.recovery:
            pause_share += unhandled
        return RepairChain(
            units=units,
            active=deployment.tier.active or deployment.need_at(peak),
            are_spares_harmless=bool(deployment.tier.active),
            failure_rate=1 / option.mttf,
            repair_rate=1 / option.mttr,
            crews=self.crews,
            standby=self.standby,
            double_share=Fraction(0) if self.recovery else unhandled,
            pause_share=pause_share,
            pause_hours=self.coverage * self.failover + unhandled * (self.recovery or 0),
        )

    def chances_down(
        self,
        deployment: Deployment,
        units_left: UnitsLeft,
        loads: Sequence[Fraction],
        peak: Fraction,
        arithmetic: Arithmetic,
    ) -> list[Real]:
        if units_left[0] < deployment.need:
            return [arithmetic.one] * len(loads)
        needs = deployment.needs_at(loads)
        return repair_chain.chances_down(self.chain(deployment, peak), units_left[0], needs, arithmetic)

    def outage_rate(self, deployment: Deployment, units_left: UnitsLeft, load: Fraction, peak: Fraction) -> Real:
        return repair_chain.outage_rate(self.chain(deployment, peak), units_left[0], deployment.need_at(load), WORKING)

    def _steady_state(self, deployment: Deployment, peak: Fraction) -> repair_chain.SteadyState:
        with WORKING.in_force():
            return repair_chain.steady_state(self.chain(deployment, peak), WORKING)

    def failover_in_outages(self, deployment: Deployment) -> Fraction:
        return self.failover if deployment.tier.active and deployment.units > 1 else Fraction(0)

    def pause_chance(self, deployment: Deployment, peak: Fraction) -> float:
        return float(self._steady_state(deployment, peak).pause)

    def usable_distribution(self, deployment: Deployment, units_left: UnitsLeft, peak: Fraction) -> Floats:
        state = self._steady_state(deployment, peak)
        units = deployment.units
        (standing,) = units_left
        if standing == units:
            chances = np.array(state.chances, dtype=float)
        else:
            chances = np.zeros(standing + 1)
            for up, chance in enumerate(map(float, state.chances)):
                if chance:
                    chances += chance * standing_among(up, units, standing)
        chances[0] += float(state.pause)
        return chances

    def markov_chain(self, deployment: Deployment, peak: Fraction) -> UnitChain:
        """The repair chain, with each pause as a state of its own."""
        chain = self.chain(deployment, peak)
        outcomes = (  # of a failure: its chance, its pause, that pause's length, and the units lost without one
            (self.coverage, "failover", self.failover, 1),
            (1 - self.coverage, "recovery", self.recovery, 1 if self.recovery else 2),
        )
        states: dict[tuple[int, str | None], int] = {}
        transitions = []

        def state(up: int, pause: str | None = None) -> int:
            return states.setdefault((up, pause), len(states))

        for up in range(chain.units, 0, -1):
            failures = chain.failure_rate * (min(up, chain.active) + chain.standby * max(up - chain.active, 0))
            if chain.are_spares_harmless and (of_spares := failures - chain.failure_rate * min(up, chain.active)):
                transitions.append((state(up), state(up - 1), float(of_spares)))
                failures -= of_spares
            for chance, pause, hours, lost in outcomes:
                if chance and hours and up > 1:
                    transitions.append((state(up), state(up, pause), float(failures * chance)))
                    transitions.append((state(up, pause), state(up - 1), float(1 / hours)))
                elif chance:
                    transitions.append((state(up), state(max(up - lost, 0)), float(failures * chance)))
            repairs = min(chain.units - up + 1, chain.crews or chain.units) * chain.repair_rate
            transitions.append((state(up - 1), state(up), float(repairs)))
        return UnitChain(transitions, [0 if pause else up for up, pause in states])

    def parameters(self) -> list[Parameter]:
        found = []
        if self.crews:
            found.append(Parameter("crews", "count", Fraction(self.crews), "repair crew"))
        if self.coverage < 1:
            found.append(Parameter("coverage", "share", self.coverage))
        if self.failover:
            found.append(Parameter("failover", "pause", self.failover))
        if self.coverage < 1 and self.recovery:
            found.append(Parameter("recovery", "pause", self.recovery))
        return found

    def with_parameters(self, values: Mapping[str, Fraction]) -> Self:
        fields: dict[str, Any] = {key: int(value) if key == "crews" else value for key, value in values.items()}
        return replace(self, **fields)

    @property
    def _has_instant_spares(self) -> bool:
        return self.standby != 1 and not self.is_failover_stated

    def input_warnings(self, tier: Tier) -> Iterator[str]:
        if self._has_instant_spares and tier.count.max != 1:
            yield self._instant_spare_warning(tier)

    def assumption_warnings(self, deployment: Deployment, peak: Fraction) -> Iterator[str]:
        if not self._has_instant_spares:
            return
        chain = self.chain(deployment, peak)
        if chain.units > chain.active:
            failures_a_year = deployment.shards * chain.active * chain.failure_rate * YEAR / HOUR
            added = phrases.duration(failures_a_year * 60)
            effect = f" Each minute that one takes would add about {added} down a year."
            yield self._instant_spare_warning(deployment.tier, effect)

    def _instant_spare_warning(self, tier: Tier, effect: str = "") -> str:
        return (
            f"`{tier.name}` has {'warm' if self.standby else 'cold'} spares and no `failover`, so a spare is taken to "
            f"start in no time.{effect} Give that time, as in `failover: 5 min`, or write `failover: none`."
        )

    def accuracy_warnings(self, deployment: Deployment) -> Iterator[str]:
        (option,) = deployment.options
        if option.model_file or not option.has_exponential_times:
            ties = {"crews": self.crews, "standby": self.standby != 1, "coverage": self.coverage != 1}
            key = next((key for key, is_given in ties.items() if is_given), "failover")
            yield (
                f"the figures of `{deployment.tier.name}` are approximate: its `{key}` takes times to be exponential, "
                "with the same means. Check them with `capplan simulate`."
            )
