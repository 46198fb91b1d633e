"""The failovers that a zone outage or an incident brings on, by taking an active unit."""

from collections.abc import Iterable, Iterator, Mapping
from fractions import Fraction
from math import comb, prod

from capplan import phrases
from capplan.reading.quantities import HOUR, YEAR
from capplan.system.cause import Cause
from capplan.system.deployment import Deployment
from capplan.system.impact import Effect, Impact
from capplan.system.system import System
from capplan.system.tier import Tier
from capplan.system.tier_models.dependent import DependentUnits


def chance_of_hit(deployment: Deployment, effect: Effect, active: int, start: int | None = None) -> Fraction:
    """That the effect takes one of so many active units, which are any of their shard's alike.

    It is for a shard whose dealing has that `start` or, with none, for any shard of the tier.
    """
    if start is None:
        by_start = enumerate(deployment.shards_by_start())
        missed = ((1 - chance_of_hit(deployment, effect, active, first)) ** count for first, count in by_start)
        return 1 - prod(missed, start=Fraction(1))
    units = deployment.units
    standing = effect.on(deployment.options[0].name)
    if standing.takes:  # it rolls through every unit
        return Fraction(1)
    active = min(active, units)
    taken = units - standing.from_position(start).units(units)
    # C(n - m, a) / C(n, a) is C(n - a, m) / C(n, m), so the smaller of the two can be the number drawn.
    drawn, avoided = sorted((active, taken))
    return 1 - Fraction(comb(units - avoided, drawn), comb(units, drawn))


def share_failing_over(failover: Fraction, outage: Fraction | None) -> Fraction:
    """Of an outage that lasts so long on average, and brings on a failover."""
    return min(failover / outage, Fraction(1)) if outage else Fraction(0)


def uncounted_failovers(system: System, tier: Tier, deployment: Deployment | None = None) -> Iterator[str]:
    """A warning for a tier with a `failover` that does not say which units are active, so that no cause pauses it."""
    model = system.tier_models[tier.name]
    if tier.active or not (isinstance(model, DependentUnits) and model.failover):
        return
    effects = system.effects_on(tier).items()
    partial = {cause: effect for cause, effect in effects if cause.availability < 1 and not effect.takes_all}
    most_units = tier.count.max if deployment is None else deployment.units
    if not partial or (most_units is not None and most_units <= 1):
        return
    if deployment is None:
        yield _no_active_warning(tier, partial, active=1)
        return
    active = max(tier.units_for(deployment.options[0], deployment.on_one_shard(system.peak)), 1)
    hits = {
        cause: chance
        for cause, effect in partial.items()
        if deployment.spare_units(Fraction(0), Impact.of(effect)) >= 0  # else it is counted as down already
        and (chance := chance_of_hit(deployment, effect, active))
    }
    if hits:
        yield _no_active_warning(tier, hits, active, f" That leaves out {_time_left_out(model.failover, hits)}.")


def _time_left_out(failover: Fraction, hits: Mapping[Cause, Fraction]) -> str:
    if not all(cause.mttr for cause in hits):
        return f"up to {phrases.duration(failover * HOUR)} each time"
    shares = (hit * (1 - cause.availability) * share_failing_over(failover, cause.mttr) for cause, hit in hits.items())
    return f"about {phrases.duration(sum(shares) * YEAR)} down a year"


def _no_active_warning(tier: Tier, causes: Iterable[Cause], active: int, size: str = "") -> str:
    kinds = dict.fromkeys("a zone outage" if cause.kind == "zone" else f"an {cause.kind}" for cause in causes)
    return (
        f"`{tier.name}` has a `failover` but no `active`, so no failover is counted when "
        f"{phrases.listing(kinds, 'or')} takes a unit that serves.{size} To count it, say how many units serve, "
        f"as in `active: {active}`."
    )
