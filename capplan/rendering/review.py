"""The capacity review, section by section."""

import re
from collections.abc import Iterator
from dataclasses import replace
from decimal import ROUND_FLOOR

from capplan import phrases
from capplan.evaluation.advice import input_warnings
from capplan.evaluation.results import Design, Evaluation
from capplan.planning.review.results import Improvement, Loss, Margin, Review
from capplan.reading.expressions import as_written
from capplan.rendering import designs
from capplan.rendering.autoscaling import settings_blocks
from capplan.rendering.comparisons import signed_downtime
from capplan.rendering.designs import signed_money
from capplan.rendering.document import (
    Block,
    Bullets,
    Facts,
    Figure,
    Heading,
    Page,
    Paragraph,
    Table,
    note_blocks,
    title,
    warning_blocks,
)
from capplan.rendering.frontier_chart import frontier_chart
from capplan.rendering.layout_chart import layout_chart, zone_names
from capplan.rendering.request_charts import requests_chart
from capplan.rendering.request_kinds import evaluation_blocks
from capplan.rendering.requests import BASES, end_to_end
from capplan.rendering.review_charts import risk_chart, shares_chart
from capplan.rendering.review_growth import headroom_section
from capplan.rendering.review_requests import paths_section
from capplan.rendering.review_scaling import scaling_section
from capplan.rendering.review_words import assumptions, decision, method
from capplan.rendering.simulations import estimates_table, risk_assumptions, risk_rows
from capplan.rendering.targets import target_name
from capplan.system.flow import StructureFunction
from capplan.system.system import System
from capplan.system.targets import MINUTES_A_YEAR

_ROWS_SHOWN = 12
_CHANGES = {
    "one_more_unit": "one more unit",
    "higher_min": "one more in minReplicas",
    "lower_target": "a target 5 points lower",
    "half_delay": "a scaler twice as fast",
    "half_mttr": "half the repair time",
    "double_mttf": "twice the time to failure",
    "half_failover": "a failover twice as fast",
    "half_rate": "half as often",
    "half_duration": "half as long",
}
_CAUSES = {"units": "failed units", "zones": "zone outages", "peak": "short at the peak", "pauses": "failover pauses"}


def review_page(system: System, review: Review) -> Page:
    blocks: list[Block] = [
        title(system.name, "capacity review"),
        *decision_section(system, review),
        *frontier_section(system, review),
    ]
    if result := review.evaluation:
        blocks += [
            *design_section(system, review, result),
            *_downtime(system, review, result),
            *_monthly_risk(review),
            *_improvements(system, review),
        ]
        blocks += [*_performance(system, review), *headroom_section(system, review)]
    blocks += [
        Heading("Inputs, assumptions and method"),
        Heading("Inputs, as they were understood", 3),
        _inputs(review),
        Heading("Assumptions", 3),
        Bullets(list(assumptions(system))),
        Heading("Method", 3),
        Paragraph(method(system, review)),
    ]
    return Page(blocks, designs.design_rows(system, review.tradeoff.frontier), has_advice=True)


def _inputs(review: Review) -> Table:
    """A row for each block of the spec."""
    rows: dict[str, list[str]] = {}
    for value in review.inputs:
        block, _, key = value.key.rpartition(".")
        text = f"{key} {value.text}" if block and not key.isdigit() else value.text
        # Notes stand beside the decision, and no figure depends on a tier's workload.
        if block != "notes" and not re.match(r"tiers\..+\.kubernetes\.", value.key):
            rows.setdefault(block or key, []).append(text)
    return Table(["Input", "Understood as"], [[key, "; ".join(texts)] for key, texts in rows.items()], "ll")


def decision_section(system: System, review: Review) -> Iterator[Block]:
    yield Heading("The decision")
    yield from decision(system, review)
    shown_later = _of_performance_alone(review)
    yield from warning_blocks([each for each in review.warnings if each not in shown_later])
    if review.evaluation:
        yield Facts(designs.achievements(system, review.evaluation))
        yield from evaluation_blocks(system, review.evaluation)
    yield from note_blocks(review.notes)


def _of_performance_alone(review: Review) -> list[str]:
    """Warnings that bear on no target, and stand in their own section."""
    if not (review.performance and review.performance.curves and review.evaluation):
        return []
    return [each for each in review.performance.warnings if each not in review.evaluation.warnings]


def frontier_section(system: System, review: Review) -> Iterator[Block]:
    yield Heading(f"Cost against {system.measure}")
    if review.tradeoff.frontier:
        marks: dict[str, Design] = {}
        if review.evaluation and review.basis != "current":
            marks["nearest" if review.basis == "nearest" else "chosen"] = review.evaluation
        if review.current:
            marks["today"] = review.current
        yield Figure(
            "frontier",
            f"Each blue point is the most {designs.better(system)} design for its cost, among those that keep the "
            "spec's other rules.",
            lambda is_narrow: frontier_chart(system, review.tradeoff, marks, "svg", is_narrow=is_narrow).decode(),
        )
    if review.tradeoff.reason:
        yield Paragraph(review.tradeoff.reason, "aside")
    of_inputs = input_warnings(replace(system, guesses=()))
    yield from note_blocks([each for each in review.tradeoff.warnings if each not in of_inputs])
    rows = [
        [
            phrases.all_but(10.0**-each.nines, 1) if each.nines else "under 90%",
            phrases.money(each.design.cost),
            designs.yearly_downtime(system, each.design),
            "" if each.extra_cost is None else "+" + phrases.money(each.extra_cost),
            "" if each.cost_per_minute_saved is None else phrases.number(each.cost_per_minute_saved, 3),
        ]
        for each in review.price_of_nines
    ]
    if rows:
        yield Heading("The price of each nine", 3)
        yield Table(
            ["At least", "Cost", "Downtime a year", "Extra cost", "Each minute saved"], rows, "lrrrr"
        ).without_empty_columns()
        unit = f"{system.currency} " if system.currency else ""
        caption = f"Costs are {unit}per {system.period}."
        if any(each.cost_per_minute_saved is not None for each in review.price_of_nines):
            caption += (
                " The last column is a year's extra cost over the minutes of downtime that it saves in a year: a step "
                "pays if a minute down costs more than that."
            )
        yield Paragraph(caption, "aside")
    if nine := review.optimisation.next_nine:
        yield Paragraph(f"The next nine: {designs.next_nine_line(system, review.optimisation, nine)}".rstrip(".") + ".")


def layout(system: System, result: Evaluation) -> Iterator[Block]:
    yield Figure(
        "design",
        ("The units of each tier, by zone." if zone_names(system) else "The units of each tier.")
        + (" One that scales is shown at its largest." if result.autoscale else ""),
        lambda is_narrow: layout_chart(system, result, is_narrow),
    )
    if isinstance(system.flow, StructureFunction):
        yield Paragraph(f"The system is up when `{as_written(system.flow.condition)}`.")
    yield designs.tier_table(system, result)
    yield from settings_blocks(system, result)


def design_section(system: System, review: Review, result: Evaluation) -> Iterator[Block]:
    yield Heading("The design" if review.optimisation.design else BASES[review.basis or "nearest"].capitalize())
    yield from layout(system, result)
    yield from scaling_section(review, result)
    yield from paths_section(system, result)
    if review.optimisation.alternatives:
        yield Heading("Runners-up", 3)
        yield designs.runners_up(system, review.optimisation)


def _lost(loss: Loss) -> str:
    return f"one unit of {loss.name}" if loss.kind == "unit" else f"{loss.kind} {loss.name}"


def _downtime(system: System, review: Review, result: Evaluation) -> Iterator[Block]:
    yield Heading(f"Where the {'risk' if system.mission else 'downtime'} comes from")
    if total := result.downtime_minutes_per_year:
        panels = {
            "By tier": {name: tier.downtime_share for name, tier in result.tiers.items()},
        }
        whole = f"{phrases.percent(result.unavailability)} chance of failing in the mission"
        if not system.mission:
            whole = f"{phrases.downtime(total)} of downtime a year"
            names = _CAUSES | ({"peak": "short of capacity"} if system.autoscaled else {})
            parts = {names.get(cause, cause): part for cause, part in result.downtime_by_cause.items()}
            parts.pop("incidents")
            # An incident may have the name of another cause.
            parts |= {
                (f"{name} (incident)" if name in parts else name): part
                for name, part in result.downtime_by_incident.items()
            }
            panels["By cause"] = {name: part / total for name, part in parts.items() if part}
        yield Figure(
            "downtime",
            f"Shares of the {whole}.",
            lambda is_narrow: shares_chart(panels, is_narrow),
        )
    yield Heading("Single points of failure", 3)
    load = review.losses[0].load if review.losses else None
    when = "at the tightest load" if result.autoscale else "at the peak"
    if result.unavailability == 1:
        yield Paragraph("The system is always down, even with every unit up, so no one loss is to blame.", "bad")
        return
    if load is not None and load < float(system.peak):
        when = f"at {phrases.number(load, 6)} a second"
        yield Paragraph(
            f"The system is down at the peak even with every unit up. So losses are judged {when}, which is the "
            "highest level that it carries.",
            "bad",
        )
    if late := [name for name, course in review.scaling.items() if course.share_late]:
        yield Paragraph(
            f"While its scaler is late, {phrases.listing(late, 'or')} is down even with every unit up. So losses are "
            "judged at the load that each scaler saw.",
            "bad",
        )
    if fatal := review.single_points_of_failure:
        lost = [_lost(loss) for loss in fatal if loss.kind != "incident"]
        incidents = [loss.name for loss in fatal if loss.kind == "incident"]
        ways = [f"on losing {phrases.listing(lost, 'or')}"] if lost else []
        ways += [f"during {phrases.some(incidents, 'or')}"] if incidents else []
        yield Paragraph(f"{when.capitalize()}, the system goes down {', and '.join(ways)}.", "bad")
    else:
        or_incident = ", and any one incident" if result.downtime_by_incident else ""
        pauses = " A failover may still pause it." if result.downtime_by_cause["pauses"] else ""
        yield Paragraph(
            f"None: {when}, the system rides out the loss of any one unit or zone{or_incident}.{pauses}", "good"
        )
    rows = [
        [
            _lost(loss),
            "stays up" if loss.system_up else "goes DOWN",
            ", ".join(loss.tiers_down),
            "" if loss.utilisation is None else f"{loss.busiest_tier}, at {loss.utilisation:.0%}",
        ]
        for loss in review.losses
    ]
    yield Table([f"Lost {when}", "The system", "Tiers down", "Busiest tier left"], rows, "llll").without_empty_columns()


def _monthly_risk(review: Review) -> Iterator[Block]:
    if (result := review.monthly_risk) and (risk := result.downtime):
        yield Heading("The risk in any one month", 3)
        yield estimates_table(risk_rows(result))
        if any(risk.chance_of_more):
            yield Figure(
                "risk",
                " ".join(
                    [f"From {result.efforts[0].runs:,} simulated months.", risk_assumptions(result), *result.notes]
                ),
                lambda is_narrow: risk_chart(risk, "svg", is_narrow=is_narrow).decode(),
            )
    elif review.timeless:
        quoted = [f"`{name}`" for name in review.timeless]
        names = phrases.listing([*quoted[:5], "others"] if len(quoted) > 5 else quoted)
        yield Paragraph(
            f"The risk in any one month depends on how long outages last. Give {names} an `mttr` to see it.", "aside"
        )


def _change(system: System, improvement: Improvement) -> str:
    is_in_each_shard = improvement.change == "one_more_unit" and system.tiers[improvement.tier].shards
    return _CHANGES[improvement.change] + (" in each shard" if is_in_each_shard else "")


def _saving(system: System, minutes: float) -> str:
    if system.mission:
        return f"{'-' if minutes < 0 else '+'}{phrases.number(abs(minutes) / MINUTES_A_YEAR * 100, 3)} points"
    return signed_downtime(-minutes) if abs(minutes) * 60 >= 1 else "under 1 s"


def _improvements(system: System, review: Review) -> Iterator[Block]:
    if not review.improvements:
        return
    yield Heading("What to improve")
    rows = [
        [
            each.incident or each.tier,
            _change(system, each),
            _saving(system, each.minutes_saved_per_year),
            "" if each.extra_cost is None else signed_money(system, each.extra_cost),
        ]
        for each in review.improvements
    ]
    subject = "Tier or incident" if any(each.incident for each in review.improvements) else "Tier"
    headers = [subject, "Change", "Reliability" if system.mission else "Downtime a year", "Cost"]
    yield from _first_rows(Table(headers, rows, "llrr"), "save the most")
    if review.margins:
        yield Heading("How far each input can be off", 3)
        yield Paragraph("With the rest as given, the design meets its targets until one input passes its limit.")
        rows = [_margin_row(system, each) for each in sorted(review.margins, key=_times_off)]
        yield from _first_rows(
            Table(["Input", "Given", "Limit", "Room", "Then misses"], rows, "lrrrl"), "have the least room"
        )


def _first_rows(table: Table, which: str) -> Iterator[Block]:
    yield table._replace(rows=table.rows[:_ROWS_SHOWN]).without_empty_columns()
    if len(table.rows) > _ROWS_SHOWN:
        yield Paragraph(f"These {_ROWS_SHOWN} of {len(table.rows):,} {which}. The JSON has them all.", "aside")


def _times_off(margin: Margin) -> float:
    if margin.limit is None:
        return float("inf")
    value, limit = (1 - margin.value, 1 - margin.limit) if margin.unit == "share" else (margin.value, margin.limit)
    return max(value / limit, limit / value) if value and limit else float("inf")


def _margin_row(system: System, margin: Margin) -> list[str]:
    def shown(value: float) -> str:
        return {
            "share": phrases.percent(value, 12),
            "hours": phrases.duration(value * 3600, 4) if value < 2 else f"{phrases.number(value, 4)} h",
            "per second": f"{phrases.number(value, 6)}/s",
            "per year": f"{phrases.number(value, 4)}/year",
            "money": phrases.money(value, system.currency),
        }[margin.unit]

    key = margin.key.removeprefix("tiers.").replace(".options.", " ", 1)
    for kind in system.causes_by_kind:
        if margin.key.startswith(f"{kind.plural}."):
            key = f"{kind.kind} {key.partition('.')[2]}"
    name = " ".join(key.rsplit(".", 1))
    if margin.limit is None:
        return [name, shown(margin.value), "none", "", ""]
    if margin.unit == "share":
        room = f"down {phrases.number(_times_off(margin) * (1 + 1e-9), 3, ROUND_FLOOR)}× as much"
    else:
        room = f"{int((margin.limit / margin.value - 1) * 100 * (1 + 1e-9)):+,}%"
    misses = target_name(system, margin.misses or "").removeprefix("the ")
    return [name, shown(margin.value), shown(margin.limit), room, misses]


def _performance(system: System, review: Review) -> Iterator[Block]:
    if (result := review.performance) and (curves := result.curves):
        yield Heading("Performance under failure")
        yield from end_to_end(system, result)
        yield Figure(
            "performance",
            "The share of requests that is late or lost, with and without failures."
            + (" A higher load is taken to come before any scaler reacts." if result.autoscale else ""),
            lambda is_narrow: requests_chart(system, curves, "svg", is_narrow=is_narrow).decode(),
        )
        yield from warning_blocks(_of_performance_alone(review))
