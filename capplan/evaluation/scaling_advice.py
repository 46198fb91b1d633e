"""Warnings about a tier whose count varies."""

from collections.abc import Iterator
from fractions import Fraction

from capplan import phrases
from capplan.limits import MAX_UNITS
from capplan.reading.quantities import YEAR
from capplan.system.deployment import Deployment
from capplan.system.impact import Impact
from capplan.system.scaling import Scaling
from capplan.system.sizing_rules import Survival
from capplan.system.system import System
from capplan.system.zones import Zone


def _of_the_time(share: float | Fraction) -> str:
    return f"{phrases.percent(share)} of the time ({phrases.duration(share * YEAR)} a year)"


def shares_short(scaling: Scaling) -> tuple[float, float]:
    """Of the time that it cannot carry its load with every unit up: where an instant scaler could, and where not."""
    tier = scaling.tier
    moments = scaling.demand.moments
    needed = moments.bands(
        moments.edges_of_units(tier.demand_per_unit(scaling.option, tier.max_utilisation), MAX_UNITS + 1)
    )
    is_short = scaling.units_after(scaling.delay) < needed
    is_short_anyway = is_short & (scaling.units_after(Fraction(0)) < needed)
    return float(moments.shares[is_short & ~is_short_anyway].sum()), float(moments.shares[is_short_anyway].sum())


def overload_warnings(scaling: Scaling) -> Iterator[str]:
    tier = scaling.tier
    late, anyway = shares_short(scaling)
    if late:
        yield (
            f"the autoscaler of `{tier.name}` is late for {_of_the_time(late)}: the load outgrows its units within its "
            f"`delay` of {phrases.duration(scaling.delay)}. The figures count that as downtime. A higher `min` or a "
            "lower `target` leaves more room."
        )
    if anyway:
        cause = f"reaches its `count.max` of {tier.count.max or 0:,}"
        if scaling.policy.target > tier.max_utilisation:
            cause = f"has a `target` above its `max_utilisation` of {phrases.percent(tier.max_utilisation)}"
        yield (
            f"`{tier.name}` {cause}, and cannot carry its load for {_of_the_time(anyway)} even with every unit up. The "
            f"figures count that as downtime. To rule it out, give it `peak_utilisation: "
            f"{phrases.percent(tier.max_utilisation)}`, or less for headroom."
        )


def design_warnings(system: System, deployment: Deployment) -> Iterator[str]:
    """Of a tier that the system cannot do without. A small count may be the one that a cause is too much for."""
    tier = deployment.tier
    stages = [(stage, load) for stage, load in deployment.stages(system.peak) if stage.spare_units(load) >= 0]
    fatal = {}
    for cause, effect in system.effects_on(tier).items():
        if cause.availability < 1 and (isinstance(cause, Zone) or not effect.takes_all):
            impact = Impact.of(effect)
            fatal[cause] = {stage.units for stage, load in stages if stage.spare_units(load, impact) < 0}
    if counts := sorted(set().union(*(own for cause, own in fatal.items() if isinstance(cause, Zone)))):
        remedy = "Add `survive: {zones: 1}` to rule that out." if len(tier.zones) > 1 else "Give it more zones."
        if any(isinstance(rule, Survival) and rule.zones for rule in system.targets.rules_of(tier.name)):
            remedy = "To keep its `survive`, it needs a higher `min` or a lower `target`."
        yield f"losing a zone can take `{tier.name}` down {_at_counts(counts)}. {remedy}"
    for cause, own in fatal.items():
        if own and not isinstance(cause, Zone):
            time_on = phrases.duration((1 - cause.availability) * YEAR)
            yield (
                f"`{cause.name}`, which is on for {time_on} a year, can leave `{tier.name}` too few units "
                f"{_at_counts(sorted(own))}. The figures count that as downtime."
            )


def _at_counts(counts: list[int]) -> str:
    if len(counts) > 4:
        return f"at {len(counts):,} of its counts, from {counts[0]:,} to {counts[-1]:,} units"
    return f"while it runs {phrases.listing((f'{count:,}' for count in counts), 'or')} unit{'s' * (counts != [1])}"
