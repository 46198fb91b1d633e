"""Pages for designs: `optimise`, `evaluate` and `tradeoff`."""

from collections.abc import Iterator, Mapping, Sequence
from decimal import ROUND_CEILING
from itertools import pairwise

from capplan import phrases
from capplan.evaluation.results import CLASS_NAMES, Change, Design, Evaluation
from capplan.planning.results import NextNine, Optimisation, Remedy, Tradeoff
from capplan.rendering.autoscaling import comparison_facts, delay_facts, scaled_units, settings_blocks
from capplan.rendering.document import Block, Cell, Facts, Page, Paragraph, Table, title
from capplan.rendering.remedies import remedy_blocks
from capplan.rendering.request_kinds import evaluation_blocks
from capplan.rendering.targets import meets_or_misses, request_facts, rule_facts
from capplan.system.deployment import Autoscaling, Built
from capplan.system.system import System
from capplan.system.targets import MINUTES_A_YEAR

CALENDAR = "A year is 365 days and a month is 730 hours."
CAUSE_NAMES = {
    "units": "failed units",
    "zones": "zone outages",
    "peak": "too little capacity at the peak",
    "pauses": "failover pauses",
    "incidents": "incidents",
}
_INCIDENTS_IN_A_LINE = 6
_TIERS_IN_A_LINE = 4
_TIERS_IN_A_CAPTION = 12


def cause_name(system: System, cause: str) -> str:
    """A tier that scales can be short at any load."""
    return "too little capacity" if cause == "peak" and system.autoscaled else CAUSE_NAMES.get(cause, cause)


def per_period(system: System, amount: float) -> str:
    return f"{phrases.money(amount, system.currency)} {phrases.a_period(system.period)}"


def signed_money(system: System, amount: float) -> str:
    return ("+" if amount >= 0 else "") + phrases.money(amount, system.currency)


def units_by_tier(result: Built) -> dict[str, str]:
    shards = result.shards or {}
    scalers = result.autoscale or {}
    return {
        tier: scaled_units(tier, next(iter(counts)), scalers[tier])
        if tier in scalers
        else phrases.units(tier, counts, shards.get(tier))
        for tier, counts in (result.design or {}).items()
    }


def yearly_downtime(system: System, design: Design) -> str:
    """Nothing for a mission, which has no long run."""
    return "" if system.mission else phrases.downtime(design.downtime_minutes_per_year)


def tiers_line(result: Built, unlike: Built | None = None) -> str:
    """A design in a line; with `unlike`, only the tiers that differ from that."""
    other = units_by_tier(unlike) if unlike else {}
    parts = [f"{tier} {units}" for tier, units in units_by_tier(result).items() if other.get(tier) != units]
    if unlike is not None and len(parts) > _TIERS_IN_A_LINE + 1:
        parts[_TIERS_IN_A_LINE:] = [f"and {len(parts) - _TIERS_IN_A_LINE} more tiers"]
    return ", ".join(parts)


def tier_table(system: System, result: Evaluation) -> Table:
    units = units_by_tier(result)
    rows = [
        [
            name,
            units[name],
            "/".join(map(str, tier.placement.values())),
            f"{tier.committed_units:,}" if tier.committed_units else "",
            phrases.money(tier.cost),
            f"{tier.spare_units:,}",
            "" if tier.utilisation is None else f"{tier.utilisation:.0%}",
            phrases.all_but(tier.unavailability),
            share(tier.downtime_share),
        ]
        for name, tier in result.tiers.items()
    ]
    headers = ["Tier", "Units", "By zone", "Committed", "Cost", "Spare", "Peak use", system.measure.capitalize()]
    headers.append("Share of risk" if system.mission else "Downtime share")
    return Table(headers, rows, "lllrrrrlr").without_empty_columns()


def share(value: float) -> str:
    return "<0.1%" if 0 < value < 0.0005 else f"{value:.1%}"


def achievements(system: System, result: Evaluation) -> list[tuple[str, str]]:
    """What the design costs and achieves, each figure with its target."""
    checks = {check.key.removeprefix("targets."): check for check in result.checks}

    def against(key: str, limit: str) -> str:
        return f"; {meets_or_misses(checks.pop(key))} {limit}"

    cost = per_period(system, result.cost)
    if "budget" in checks:
        cost += against("budget", f"the budget of {phrases.money(checks['budget'].limit, system.currency)}")
    level = result.availability_class
    up = f"{phrases.all_but(result.unavailability)} (class {level}, {CLASS_NAMES[level]})"
    if system.mission:
        up = (
            f"{phrases.all_but(result.unavailability)} over the mission of {phrases.duration(system.mission * 3600, 6)}"
        )
    down = f"{phrases.downtime(result.downtime_minutes_per_year)} a year"
    if "availability" in checks:
        up += against("availability", f"the target of {phrases.target(checks['availability'].limit)}")
    if "downtime" in checks:
        limit = phrases.duration(checks["downtime"].limit * MINUTES_A_YEAR * 60, 4)
        down += against("downtime", f"the target of {limit}")
    facts = [("Cost", cost), (system.measure.capitalize(), up)]
    if not system.mission:
        facts.append(("Downtime", down))
    facts += delay_facts(result)
    causes = sorted((each for each in result.downtime_by_cause.items() if each[1]), key=lambda each: -each[1])
    if any(cause != "units" for cause, _ in causes):
        parts = (
            f"{cause_name(system, cause)} {share(minutes / result.downtime_minutes_per_year)}"
            for cause, minutes in causes
        )
        facts.append(("By cause", ", ".join(parts)))
    if any(result.downtime_by_incident.values()):
        facts.append(("By incident", _incidents_line(result.downtime_by_incident)))
    if result.outages_per_year and result.mean_outage_minutes:
        rate, length = result.outages_per_year, phrases.duration(result.mean_outage_minutes * 60)
        often = f"{phrases.number(rate, 3)} a year" if rate >= 0.1 else f"one in {phrases.number(1 / rate, 3)} years"
        facts.append(("Outages", f"{often}, of {length} on average"))
    if result.total_cost is not None:
        facts.append(("With downtime", per_period(system, result.total_cost)))
    for name, used in result.uses.items():
        key = f"limits.{name}"
        limit = against(key, f"the limit of {phrases.number(checks[key].limit)}") if key in checks else ""
        facts.append((f"Uses {name}", phrases.number(used) + limit))
    facts += request_facts(system, result.checks, result.percentile_seconds)
    return facts + list(rule_facts(system, result.checks))


def _incidents_line(minutes_by_incident: Mapping[str, float]) -> str:
    worst = phrases.largest_first(minutes_by_incident, _INCIDENTS_IN_A_LINE)
    times = ((name, "under 1 s" if minutes * 60 < 1 else phrases.duration(minutes * 60)) for name, minutes in worst)
    return ", ".join(f"{name} {time}" for name, time in times) + " a year"


def steps_between(old: Design, new: Design) -> list[str]:
    before = units_by_tier(old)
    return [f"{tier} {before[tier]} → {units}" for tier, units in units_by_tier(new).items() if before[tier] != units]


def change_line(system: System, change: Change) -> str:
    old = change.old
    new = change.new
    if old.is_built_as(new):
        return "no change"
    effect = f"downtime {yearly_downtime(system, old)} → {yearly_downtime(system, new)} a year"
    if system.mission:
        effect = f"reliability {phrases.all_but(old.unavailability)} → {phrases.all_but(new.unavailability)}"
    steps = ", ".join(steps_between(old, new))
    return f"{signed_money(system, change.cost_change)}; {effect}; {steps}" if steps else "no change in the units"


def next_nine_line(system: System, result: Optimisation, nine: NextNine) -> str:
    target = phrases.target(nine.unavailability)
    if nine.design is None or nine.extra_cost is None:
        return f"{target} is out of reach. {nine.reason}"
    aside = ", budget and limits aside" if system.targets.caps else ""
    return (
        f"{target} costs {per_period(system, nine.design.cost)} ({signed_money(system, nine.extra_cost)}{aside}): "
        f"{tiers_line(nine.design, result)}"
    )


def binding_line(keys: Sequence[str]) -> str:
    if not keys:
        return "no target alone: dropping any one gains nothing"
    return f"{phrases.listing(keys)}: the optimum is better without {'each' if len(keys) > 1 else 'it'}"


def runners_up(system: System, result: Optimisation) -> Table:
    rows = [
        [
            tiers_line(other, result),
            phrases.money(other.cost),
            phrases.all_but(other.unavailability),
            yearly_downtime(system, other),
        ]
        for other in result.alternatives
    ]
    headers = ["Runner-up (what differs)", "Cost", system.measure.capitalize(), "Downtime a year"]
    return Table(headers, rows, "lrlr").without_empty_columns()


def better(system: System) -> str:
    return "reliable" if system.mission else "available"


def verdict(system: System, result: Optimisation) -> str:
    if result.status == "optimal":
        best = {"cost": "cheapest design", "availability": f"most {better(system)} design"}
        return f"the {best.get(result.objective, 'least total cost')}, proven optimal"
    return {
        "feasible": "a design that meets the targets, not proven optimal",
        "infeasible": "no design meets the targets",
        "stopped": "stopped with no design",
    }[result.status]


def bound_line(system: System, result: Optimisation) -> str:
    if result.bound is None:
        return ""
    if result.objective == "availability":
        bound = f"No design is more {better(system)} than {phrases.percent(result.bound, 12)}"
        measure = "chance of failing" if system.mission else "downtime"
    else:
        what = "costs" if result.objective == "cost" else "has a total cost of"
        bound = f"No design {what} less than {per_period(system, result.bound)}"
        measure = result.objective.replace("_", " ")
    if result.gap is None:
        return f" {bound}."
    gap = phrases.number(result.gap * 100, 2, ROUND_CEILING)
    return f" {bound}: a gap of {gap}% of this design's {measure}."


def remedies_of(system: System, remedies: Sequence[Remedy]) -> Iterator[Block]:
    return remedy_blocks(remedies, [_in_a_line(system, remedy) for remedy in remedies])


def _in_a_line(system: System, design: Design) -> str:
    figures = f"{per_period(system, design.cost)}, {phrases.all_but(design.unavailability)}"
    if len(design.design) > _TIERS_IN_A_CAPTION:
        units = sum(sum(counts.values()) for counts in design.design.values())
        return f"{figures}: {units:,} units in {len(design.design):,} tiers"
    return f"{figures}: {tiers_line(design)}"


def optimisation_page(system: System, result: Optimisation) -> Page:
    blocks: list[Block] = [title(system.name, verdict(system, result))]
    if result.reason:
        blocks.append(Paragraph(result.reason + bound_line(system, result)))
    if (best := result.evaluation) is None:
        blocks += remedies_of(system, result.remedies)
        if result.nearest and not result.remedies:
            blocks.append(Facts([("Nearest", _in_a_line(system, result.nearest))]))
        return Page(blocks, Table(["status", "reason"], [[result.status, result.reason]]))
    facts = [*achievements(system, best), *comparison_facts(system, result)]
    if result.binding is not None:
        facts.append(("What binds", binding_line(result.binding)))
    if result.next_nine:
        facts.append(("Next nine", next_nine_line(system, result, result.next_nine)))
    if result.change and any(
        tier.count.min != tier.count.max or len(tier.options) > 1 or tier.shards for tier in system.tiers.values()
    ):
        facts.append(("From today", change_line(system, result.change)))
    blocks += [tier_table(system, best), *settings_blocks(system, best), *evaluation_blocks(system, best), Facts(facts)]
    if result.alternatives:
        blocks.append(runners_up(system, result))
    data = design_rows(system, [best, *result.alternatives])
    ranked = [[rank, result.status, *row] for rank, row in enumerate(data.rows, start=1)]
    return Page([*blocks, Paragraph(CALENDAR)], Table(["rank", "status", *data.headers], ranked))


def evaluation_page(system: System, result: Evaluation) -> Page:
    missed = [check.key for check in result.checks if not check.met]
    what = f"misses {phrases.listing(missed)}" if missed else "meets its targets" if result.checks else "has no targets"
    blocks: list[Block] = [
        title(system.name, f"today's design {what}"),
        tier_table(system, result),
        *settings_blocks(system, result),
        *evaluation_blocks(system, result),
        Facts(achievements(system, result)),
    ]
    data = design_rows(system, [result])
    data = Table([*data.headers, "meets_targets"], [[*data.rows[0], str(result.meets_targets).lower()]])
    return Page([*blocks, Paragraph(CALENDAR)], data)


def first_to_meet(system: System, result: Tradeoff) -> Design | None:
    allowed = system.targets.unavailability
    return next((d for d in result.frontier if allowed and d.unavailability <= float(allowed)), None)


def tradeoff_page(system: System, result: Tradeoff) -> Page:
    first = first_to_meet(system, result)
    rows = [
        [
            phrases.money(design.cost),
            phrases.all_but(design.unavailability),
            yearly_downtime(system, design),
            "first to meet it" if design is first else "",
            tiers_line(design, before if len(system.tiers) > _TIERS_IN_A_LINE else None),
        ]
        for before, design in pairwise([None, *result.frontier])
        if design
    ]
    last = "Design" if len(system.tiers) <= _TIERS_IN_A_LINE else "Design (what changes from the row above)"
    blocks: list[Block] = [title(system.name, f"cost against {system.measure}, {phrases.plural(len(rows), 'design')}")]
    if result.reason:
        blocks.append(Paragraph(result.reason))
    blocks += remedies_of(system, result.remedies)
    if rows:
        headers = ["Cost", system.measure.capitalize(), "Downtime a year", "Target", last]
        note = f"Costs are {system.currency + ' ' if system.currency else ''}per {system.period}. {CALENDAR}"
        blocks += [Table(headers, rows, "rlrll").without_empty_columns(), Paragraph(note)]
    return Page(blocks, design_rows(system, result.frontier))


def design_rows(system: System, designs: Sequence[Design]) -> Table:
    """A row of plain values for each design, with a column for each option that any of them uses, and for settings."""
    figures = Design.__match_args__[1:]
    used = {(tier, option) for design in designs for tier, counts in design.design.items() for option in counts}
    columns = [
        (name, option) for name, tier in system.tiers.items() for option in tier.options if (name, option) in used
    ]
    sharded = [name for name, tier in system.tiers.items() if tier.shards]
    settings = [(tier.name, key) for tier in system.autoscaled for key in Autoscaling.__match_args__]
    rows: list[list[Cell]] = [
        [
            *(getattr(design, key) for key in figures),
            *(design.design[tier].get(option, 0) for tier, option in columns),
            *(design.shards.get(tier, 0) for tier in sharded),
            *(getattr(design.autoscale.get(tier), key, None) for tier, key in settings),
        ]
        for design in designs
    ]
    headers = [*figures, *(f"{tier}.{option}" for tier, option in columns), *(f"shards.{tier}" for tier in sharded)]
    return Table([*headers, *(f"autoscale.{tier}.{key}" for tier, key in settings)], rows)
