"""The page of `performability`."""

from collections.abc import Iterable, Iterator

from capplan import phrases
from capplan.evaluation.performability.results import PERCENTILES, JointResult, Performability, TierPerformance, UnitsUp
from capplan.rendering.designs import share, tiers_line
from capplan.rendering.document import Block, Cell, Facts, Heading, Page, Paragraph, Table, title
from capplan.rendering.request_kinds import kind_facts, performance_blocks, response_time
from capplan.rendering.targets import request_facts
from capplan.system.system import System
from capplan.system.tier import Tier

_ROWS_SHOWN = 10
BASES = {
    "current": "today's design",
    "optimal": "the optimal design",
    "feasible": "the best design found",
    "nearest": "the nearest design",
}


def _chance(value: float) -> str:
    return f"{value:.3g}"


def end_to_end(system: System, result: Performability) -> list[Block]:
    mean = (
        "none is served in finite time"
        if result.mean_response_seconds is None
        else response_time(result.mean_response_seconds)
    )
    if result.overloaded_share:
        mean += f", leaving out the {phrases.percent(result.overloaded_share)} of requests that meet an overloaded tier"
    facts = [
        ("Served", f"{phrases.all_but(result.loss)} of requests ({phrases.number(result.throughput, 6)} a second)"),
        ("Mean response", mean),
        *((f"Within {response_time(each.seconds)}", phrases.all_but(each.late)) for each in result.within),
        *(
            (
                f"At {phrases.duration(each.time * 3600)}",
                f"{phrases.number(each.throughput, 6)} a second, and {phrases.number(each.work_done, 6)} served so far",
            )
            for each in result.at
        ),
        *((f"Target {label.lower()}", text) for label, text in request_facts(system, result.checks, {})),
        *((f"Target of {label}", text) for label, text in kind_facts(system, result.checks, {})),
    ]
    rows = [
        ["With failures", *map(response_time, result.percentile_seconds.values())],
        ["With every unit up", *map(response_time, result.percentile_seconds_without_failures.values())],
    ]
    blocks: list[Block] = [Facts(facts), Table(["Response time", *PERCENTILES], rows, "lrrrr")]
    blocks += performance_blocks(result)
    percentiles = [result.percentile_seconds, *(each.percentile_seconds for each in result.requests.values())]
    if any(None in each.values() for each in percentiles):
        blocks.append(
            Paragraph(
                "A percentile is infinite where more requests than it leaves out are lost or meet an overloaded tier."
            )
        )
    return blocks


def _row(row: UnitsUp) -> list[Cell]:
    times = row.percentile_seconds or {}
    is_overloaded = row.mean_response_seconds is None and (row.loss or 0) < 1
    mean = response_time(row.mean_response_seconds) if row.mean_response_seconds else ""
    return [
        f"{row.units_up:,}",
        _chance(row.probability),
        phrases.number(row.throughput or 0, 4),
        _chance(row.loss or 0),
        "" if row.utilisation is None else f"{row.utilisation:.0%}",
        "overloaded" if is_overloaded else mean,
        *(response_time(times[name]) if name in times else "" for name in ("p50", "p99")),
        share(row.share_of_lost),
        share(row.share_of_late) if times or row.share_of_late != row.share_of_lost or row.loss == 1 else "",
    ]


def _how_to_read(tier: Tier) -> Iterator[str]:
    """What its number of units up means, where that is not plain."""
    if tier.shards:
        yield "Units up are those of the shard that a request goes to, and Served/s is for all shards alike."
    if tier.autoscaler:
        yield "Its count follows the load, so each number up has the loads at which it occurs."
    if tier.has_unit_queues:
        yield "Each unit has a queue of its own."
    if tier.active:
        yield f"At most {phrases.plural(tier.active, 'unit')} can serve."
    if tier.replicas:
        yield "A request whose partition lacks its replicas counts as finding no unit up."


def tier_blocks(name: str, tier: TierPerformance, how_to_read: Iterable[str]) -> Iterator[Block]:
    rows = [row for row in tier.by_units_up[::-1] if row.probability]
    if hidden := max(len(rows) - _ROWS_SHOWN, 0):
        rows = sorted(rows, key=lambda row: -max(row.probability, row.share_of_lost, row.share_of_late))[:_ROWS_SHOWN]
    rows.sort(key=lambda row: -row.units_up)
    yield Heading(f"Tier {name}", 2)
    headers = ["Up", "Chance", "Served/s", "Loss", "Busy", "Mean", "p50", "p99", "Of lost", "Of late"]
    yield Table(headers, [_row(row) for row in rows], "r" * len(headers)).without_empty_columns()
    sentences = [f"Weighted, it loses {_chance(tier.loss)} of its requests"]
    sentences[0] += f" and takes {response_time(tier.mean_response_seconds)}." if tier.mean_response_seconds else "."
    if tier.loss:
        worst = max(rows, key=lambda row: row.share_of_lost)
        sentences.append(
            f"The most are lost with {phrases.plural(worst.units_up, 'unit')} up ({share(worst.share_of_lost)})."
        )
    if tier.late_after_seconds:
        sentences.append(f"Late means lost, or slower than {response_time(tier.late_after_seconds)}, its p99 at best.")
    if tier.pause_probability:
        sentences.append("Pauses count as no unit up.")
    sentences += how_to_read
    if tier.time_scale_ratio:
        sentences.append(
            f"Its queue adjusts {phrases.number(tier.time_scale_ratio, 2)} times as fast as its units change."
        )
    if hidden:
        sentences.append(f"JSON and CSV have {phrases.plural(hidden, 'more row')}.")
    yield Paragraph(" ".join(sentences))
    if tier.exact:
        yield _exact(tier, tier.exact)


def _exact(tier: TierPerformance, exact: JointResult) -> Table:
    rows = []
    for label, key in (("Loss", "loss"), ("Throughput", "throughput"), ("Requests held", "mean_jobs")):
        value, error = getattr(exact, key), getattr(exact, f"{key}_error")
        rows.append(
            [label, f"{getattr(tier, key):.6g}", f"{value:.6g}", f"{100 * error / value:+.3g}%" if value else ""]
        )
    return Table([f"Joint chain, {exact.states:,} states", "Decomposed", "Exact", "Error"], rows, "lrrr")


def performability_page(system: System, result: Performability) -> Page:
    blocks: list[Block] = [
        title(system.name, f"what users get from {BASES[result.basis]}"),
        Paragraph(f"Design: {tiers_line(result)}."),
        *end_to_end(system, result),
    ]
    for name, tier in result.tiers.items():
        blocks += tier_blocks(name, tier, _how_to_read(system.tiers[name]))
    keys = [key for key in UnitsUp.__match_args__ if key != "percentile_seconds"]
    rows = [
        [name, *(getattr(row, key) for key in keys), *map((row.percentile_seconds or {}).get, PERCENTILES)]
        for name, tier in result.tiers.items()
        for row in tier.by_units_up
    ]
    return Page(blocks, Table(["tier", *keys, *(f"{name}_seconds" for name in PERCENTILES)], rows))
