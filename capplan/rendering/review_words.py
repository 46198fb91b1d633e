"""The sentences of a review."""

from collections.abc import Iterator

from capplan import __version__, phrases
from capplan.evaluation.results import Design
from capplan.planning.review.results import Review
from capplan.rendering import designs
from capplan.rendering.autoscaling import comparison_facts
from capplan.rendering.designs import CALENDAR, per_period
from capplan.rendering.document import Block, Paragraph
from capplan.rendering.targets import target_name
from capplan.system.system import System
from capplan.system.tier_models.dependent import DependentUnits
from capplan.system.zones import Zone

_TIERS_NAMED = 8
_BEST = {
    "cost": "No cheaper design meets the targets",
    "availability": "No design within the limits is more {}",
    "total_cost": "No design has a lower total of cost and downtime cost",
}


def _units(design: Design) -> str:
    if len(design.design) > _TIERS_NAMED:
        count = sum(sum(counts.values()) for counts in design.design.values())
        return f"the {count:,} units in {len(design.design):,} tiers that are shown below"
    units = designs.units_by_tier(design)
    return phrases.listing(
        f"{units[tier]} for {tier}"
        if list(counts) != [tier] or tier in design.autoscale
        else phrases.units("", counts, design.shards.get(tier))
        for tier, counts in design.design.items()
    )


def _figures(system: System, design: Design) -> str:
    if system.mission:
        reliability = phrases.all_but(design.unavailability)
        return f"costs {per_period(system, design.cost)} and has a reliability of {reliability} over the mission"
    return (
        f"costs {per_period(system, design.cost)} and is up {phrases.all_but(design.unavailability)} of the time, "
        f"which is {phrases.downtime(design.downtime_minutes_per_year)} of downtime a year"
    )


def decision(system: System, review: Review) -> Iterator[Block]:
    best = review.optimisation
    today = review.current
    if best.evaluation:
        proof = f"{_BEST[best.objective].format(designs.better(system))}: that is proven."
        if best.status != "optimal":
            proof = f"It meets the targets, but a better one may exist. {best.reason}{designs.bound_line(system, best)}"
        if system.guesses:
            proof += f" But it rests on {phrases.plural(len(system.guesses), 'guess')}, so check those before you act."
        advice = f"Run {_units(best.evaluation)}. This {_figures(system, best.evaluation)}. {proof}"
        yield Paragraph(advice, "warning" if system.guesses else "good")
    else:
        yield Paragraph(best.reason or "", "bad")
        yield from designs.remedies_of(system, best.remedies)
        if review.basis == "nearest" and (nearest := review.evaluation):
            yield Paragraph(f"The nearest design is {_units(nearest)}. It {_figures(system, nearest)}.")
    if best.evaluation and review.monthly_risk and (breach := review.monthly_risk.breach_probability) and breach.mean:
        yield Paragraph(
            "That is a long-run mean. By simulation, about "
            f"{phrases.percent(breach.mean, 2)} of single months still miss the target."
        )
    if comparisons := [f"{label}, {text}." for label, text in comparison_facts(system, best)]:
        yield Paragraph(" ".join(comparisons))
    if today is None:
        return
    if best.evaluation and today.is_built_as(best.evaluation):
        yield Paragraph("That is what runs today, so nothing needs to change.")
        return
    missed = [target_name(system, check.key) for check in today.checks if not check.met]
    verdict = f"misses {phrases.listing(missed)}" if missed else "meets the targets"
    text = f"What runs today {_figures(system, today)}. It {verdict}."
    if change := best.change:
        cost = f"{'costs' if change.cost_change > 0 else 'saves'} {per_period(system, abs(change.cost_change))}"
        steps = designs.steps_between(change.old, change.new)
        if len(steps) > _TIERS_NAMED:
            steps[_TIERS_NAMED:] = [f"{len(steps) - _TIERS_NAMED} more tiers"]
        if steps:
            text += f" The change {cost if change.cost_change else 'costs nothing'}: {phrases.listing(steps)}."
    yield Paragraph(text)


def assumptions(system: System) -> Iterator[str]:
    tiers = system.tiers.values()
    has_incidents = any(cause.kind == "incident" for cause in system.causes)
    if system.mission:
        yield f"Every unit starts new, fails independently, and is never repaired. {CALENDAR}"
        yield "Spares run, and so age, from the start. A failure is routed round at once."
    else:
        yield from _assumptions_of_the_long_run(system, has_incidents)
    if Zone in system.causes_by_kind:
        pause = (
            "causes a pause only in a tier with `active` and `failover`"
            if any(t.active for t in tiers)
            else "causes no pause"
        )
        yield f"Zones fail independently of each other and of the load. Losing a zone {pause}."
        yield "Units are dealt into zones in turn, the most available first. The design is optimal with that placement."
    if has_incidents:
        yield "Incidents come at random, whatever the load and whatever else is down. None is put off to a quiet hour."
    if any(tier.active for tier in tiers):
        yield "In a tier with `active`, standbys serve nothing, and any unit is as likely to be active as another."
    if any(tier.shards for tier in tiers):
        yield "Shards have equal parts of the load and fail independently. A tier is down when any one of them is."
    if any(tier.replicas for tier in tiers):
        yield "In a ring, every set of units that may hold a partition does, and the ring is down when any one is."
    if system.autoscaled:
        yield "An autoscaler sets its count from the load alone, and its units are dealt into the zones afresh."
        yield "A committed unit is paid for all the time, and any other only while it runs, by the second."
    if system.peak:
        yield "Every tier meets the peak at the same time, and a tier that cannot carry its load counts as down."
        yield "Requests arrive at random, and are much faster than failures and repairs."
        has_distribution = any(option.service_time for tier in tiers for option in tier.options.values())
        yield (
            "Where a `service_time` is a distribution, the waits are an approximation. Other times are exponential."
            if has_distribution
            else "Service times are exponential."
        )
    if system.named_requests:
        yield "The system is up when every kind of request can succeed. Optional and asynchronous steps need nothing."
        yield "Every alternative of a fallback bears its full load, and a caller's worker is free while it waits."


def _assumptions_of_the_long_run(system: System, has_incidents: bool) -> Iterator[str]:
    yield f"Figures are long-run means, so any one month may be better or worse. {CALENDAR}"
    left_out = "other incidents" if has_incidents else "bad releases"
    yield f"What the spec leaves out is not counted, such as {left_out}, operator error and shared dependencies."
    if any(isinstance(model, DependentUnits) for model in system.tier_models.values()):
        yield "In a tier with crews, standby, coverage or failover, times are exponential."
        yield "In other tiers, units fail and are repaired independently."
    else:
        yield "Units fail and are repaired independently, and a failure is routed round at once."
    yield "Spares are usable at once, or after the `failover` that a tier gives."


def method(system: System, review: Review) -> str:
    search = "an integer program" if review.optimisation.method == "ilp" else "enumeration with bounds"
    rounding = "Reliability is rounded down" if system.mission else "Availability is rounded down, and downtime up"
    return (
        f"capplan {__version__} searched the designs by {search}. A separate evaluator checked each answer against the "
        "targets, and settled near ties in exact arithmetic. Each limit on an input or a load was found by bisection, "
        f"and is on the safe side. {rounding}."
    )
