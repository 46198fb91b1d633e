"""The review's section on growth: the headroom, and what to buy, set and commit to in each quarter."""

from collections.abc import Iterator
from decimal import ROUND_FLOOR

from capplan import phrases
from capplan.evaluation.results import Design
from capplan.planning.review.results import Headroom, Quarter, Review
from capplan.rendering.comparisons import added_units
from capplan.rendering.document import Block, Heading, Paragraph, Table
from capplan.rendering.targets import target_name
from capplan.system.system import System


def _headroom_line(system: System, room: Headroom) -> str:
    peak = f"The peak is {phrases.number(room.peak, 6)} requests a second."
    if room.most_peak is None:
        return f"{peak} No load makes the design miss a target."
    more = phrases.number((room.most_peak / room.peak - 1) * 100 * (1 + 1e-12), 3, ROUND_FLOOR)
    when = (
        ""
        if room.months is None
        else f" Growth gets there in {phrases.number(round(room.months, 6), 2, ROUND_FLOOR)} months."
    )
    within = ", with each scaler held to its `maxReplicas`" if system.autoscaled else ""
    return (
        f"{peak} The design meets its targets up to a peak of {phrases.number(room.most_peak, 6)}, which is {more}% "
        f"more{within}. Above that it misses {target_name(system, room.misses or '')}.{when}"
    )


def _purchases(quarter: Quarter, before: Design | None) -> str:
    """An autoscaler buys for itself, as long as its option stays."""
    scaled = quarter.design.autoscale if quarter.design else {}
    bought = {tier: added for tier, added in quarter.buy.items() if tier not in scaled or len(added) > 1}
    steps = [f"{tier} {added_units(tier, added)}" for tier, added in bought.items()]
    if quarter.design and before:
        resharded = (each for each in quarter.design.shards.items() if each not in before.shards.items())
        steps += [f"{tier} goes to {phrases.plural(shards, 'shard')}" for tier, shards in resharded]
        for tier, scaler in scaled.items():
            is_of_one_option = tier not in bought and tier in before.autoscale
            if more := scaler.committed_units - (before.autoscale[tier].committed_units if is_of_one_option else 0):
                steps.append(f"{tier} {more:+,} committed")
    return "; ".join(steps) or ("nothing, but see the settings below" if scaled else "nothing")


def headroom_section(system: System, review: Review) -> Iterator[Block]:
    if review.headroom or review.forecast:
        yield Heading("Headroom")
    if review.headroom:
        yield Paragraph(_headroom_line(system, review.headroom))
    rows = [
        [
            str(each.quarter),
            phrases.number(each.peak, 4),
            _purchases(each, before) if each.design else "no design",
            phrases.money(each.design.cost) if each.design else "",
            phrases.all_but(each.design.unavailability) if each.design else "",
        ]
        for before, each in zip(
            [review.evaluation, *(each.design for each in review.forecast)], review.forecast, strict=False
        )
    ]
    if rows:
        yield Table(["Quarter", "Peak", "Buy before it starts", "Cost", system.measure.capitalize()], rows, "rrlrl")
        yield Paragraph(
            "Each row is the best design for that quarter's highest load, keeping the kinds of unit that run "
            "for as long as they can meet the targets.",
            "aside",
        )
    yield from _quarterly_settings(review)
    yield from (Paragraph(f"Quarter {each.quarter}: {each.reason}", "bad") for each in review.forecast if each.reason)


def _quarterly_settings(review: Review) -> Iterator[Block]:
    rows = []
    for quarter in review.forecast:
        for name in quarter.design.design if quarter.design else ():
            scaler = quarter.design.autoscale.get(name) if quarter.design else None
            committed = quarter.committed_units.get(name)
            settings = [str(scaler.min), phrases.percent(scaler.target, 6), f"{scaler.max:,}"] if scaler else [""] * 3
            if scaler or committed:
                rows.append([str(quarter.quarter), name, *settings, f"{committed:,}" if committed else ""])
    if rows:
        yield Heading("Settings and commitments for each quarter", 3)
        headers = ["Quarter", "Tier", "minReplicas", "Target utilisation", "Most", "Committed"]
        yield Table(headers, rows, "rlrrrr").without_empty_columns()
