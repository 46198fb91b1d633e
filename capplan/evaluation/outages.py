"""How often a design goes down.

For independent parts, the system's failure frequency is the sum of each part's own, times its Birnbaum importance.
The parts are the events that tiers share, and within each outage the tiers.
"""

from fractions import Fraction

from capplan.arithmetic import WORKING, Real
from capplan.evaluation.evaluator import Evaluator
from capplan.evaluation.tier_chances import TierChances
from capplan.system.deployment import Allocation
from capplan.system.exposure import Exposure


def outages_an_hour(evaluator: Evaluator, allocation: Allocation) -> Real | None:
    """None unless everything that can fail has an `mttf` and is repaired, and the level of demand makes no difference.

    A list of levels does not say how often the load moves between them.
    """
    system = evaluator.system
    scenarios = evaluator.scenarios
    if system.mission or system.lacking_times(allocation):
        return None
    if any(each.scaling and len(each.scaling.stages) > 1 for each in allocation.values()):
        return None
    levels = len(scenarios.loads)
    by_scenario = evaluator.system_down(allocation)
    system_down = by_scenario[::levels]
    if system_down != by_scenario[levels - 1 :: levels]:
        return None
    tiers = [(evaluator.chances_of(allocation[name]), scenarios.exposure(tier)) for name, tier in system.tiers.items()]
    tiers_down = [down[::levels] for down in evaluator.tiers_down(allocation)]
    with WORKING.in_force():
        rates = [WORKING.zero] * len(scenarios.outages)
        for bit, event in enumerate(scenarios.events):
            at_start = system_down
            if any(chances.has_failovers for chances, _ in tiers):
                starting = [_at_start(bit, down, *tier) for down, tier in zip(tiers_down, tiers, strict=True)]
                at_start = system.flow.chances_down(starting, WORKING)
            _add_starts(rates, bit, event.starts_an_hour, system_down, at_start)
        for tier, importance in zip(tiers, system.flow.birnbaum_importance(tiers_down), strict=True):
            for outage, rate in enumerate(_tier_rates(*tier, scenarios.loads[0])):
                rates[outage] += rate * importance[outage]
        return sum(WORKING.of(weight) * rate for weight, rate in zip(scenarios.outages, rates, strict=True))


def _add_starts(rates: list[Real], bit: int, starts: Fraction, down: list[Real], at_start: list[Real]) -> None:
    """To each outage in which an event is off, the outages that its start brings on."""
    rate = WORKING.of(starts)
    for outage in range(len(rates)):
        if not outage >> bit & 1:
            rates[outage] += rate * max(at_start[outage | 1 << bit] - down[outage], 0)


def _at_start(bit: int, down: list[Real], chances: TierChances, exposure: Exposure) -> list[Real]:
    """A tier's chances of being down as an event starts, when any failover that it brings on is under way."""
    for hit in exposure.hits:
        if hit.bit == bit and (paused := chances.pause_chance(hit.effect)) < (is_hit := chances.hit_chance(hit.effect)):
            more = WORKING.of((is_hit - paused) / (1 - paused))
            return [chance + (1 - chance) * more for chance in down]
    return down


def _tier_rates(chances: TierChances, exposure: Exposure, load: Fraction) -> list[Real]:
    """How often a tier goes down during each outage, by its units and by the events that hit it alone."""
    rates = [row[0] for row in chances.failure_rates(load)]
    if exposure.own:
        down = [row[0] for row in chances.down_by_impact([load], WORKING)]
        for bit, event in enumerate(exposure.own, start=exposure.outages.bit_length() - 1):
            _add_starts(rates, bit, event.starts_an_hour, down, _at_start(bit, down, chances, exposure))
    return [row[0] for row in exposure.averaged_rows([[rate] for rate in rates], WORKING)]
