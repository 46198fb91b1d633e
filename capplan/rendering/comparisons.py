"""Pages of `diff` and `sweep`."""

from collections.abc import Callable, Iterator, Mapping

from capplan import phrases
from capplan.evaluation.results import Design, Evaluation
from capplan.planning.diff import Difference
from capplan.planning.sweep import Sweep
from capplan.rendering.designs import CALENDAR, achievements, signed_money, tiers_line, units_by_tier
from capplan.rendering.document import Block, Cell, Facts, Heading, Page, Paragraph, Table, title
from capplan.rendering.request_kinds import evaluation_facts, response_time
from capplan.rendering.requests import BASES
from capplan.system.system import System


def added_units(tier: str, added: Mapping[str, int]) -> str:
    return ", ".join(f"{count:+,}" + f" × {option}" * (option != tier) for option, count in added.items())


def signed_downtime(minutes: float) -> str:
    return ("-" if minutes < 0 else "+") + phrases.duration(abs(minutes) * 60, 4)


def _changed_tiers(old: Design, new: Design, added: Mapping[str, Mapping[str, int]]) -> list[list[str]]:
    """A row for each that has other units, or the same units in other shards or under other settings."""
    before = units_by_tier(old)
    after = units_by_tier(new)
    resharded = (tier for tier in old.design if old.shards.get(tier, 1) != new.shards.get(tier, 1))
    rescaled = (tier for tier in {**old.autoscale, **new.autoscale} if before.get(tier) != after.get(tier))
    return [
        [f"Tier {tier}", before.get(tier, "none"), after.get(tier, "none"), added_units(tier, added.get(tier, {}))]
        for tier in dict.fromkeys([*added, *resharded, *rescaled])
    ]


def _request_rows(system: System, old: Evaluation | None, new: Evaluation | None) -> Iterator[list[str]]:
    """Each kind's availability, and the percentiles that its targets name."""
    sides = [side.requests if side else {} for side in (old, new)]
    for name in {**sides[1], **sides[0]}:
        kinds = [side.get(name) for side in sides]
        shares = (phrases.all_but(each.unavailability) if each else "" for each in kinds)
        yield [f"Request {name}, {system.measure}", *shares, ""]
        times = [each.percentile_seconds if each else {} for each in kinds]
        for key in {**times[1], **times[0]}:
            yield [f"Request {name}, {key}", *(response_time(each[key]) if key in each else "" for each in times), ""]


def diff_page(system: System, result: Difference) -> Page:
    old, new = result.old, result.new
    missed = [check.key for check in new.checks if not check.met] if new else []
    verdict = f"the change misses {phrases.listing(missed)}" if missed else "the change meets its targets"
    blocks: list[Block] = [Heading(title(system.name, verdict if new else "no design meets the new targets").text, 3)]

    def sides(show: Callable[[Evaluation], str]) -> list[str]:
        return [show(side) if side else "no design" for side in (old, new)]

    cost, minutes = result.cost_change, result.downtime_change_minutes_per_year
    rows = [
        [
            f"Cost per {system.period}",
            *sides(lambda side: phrases.money(side.cost, system.currency)),
            signed_money(system, cost) if cost else "",
        ],
        [system.measure.capitalize(), *sides(lambda side: phrases.all_but(side.unavailability)), ""],
    ]
    if not system.mission:
        downtimes = sides(lambda side: phrases.downtime(side.downtime_minutes_per_year))
        rows.append(["Downtime a year", *downtimes, signed_downtime(minutes) if minutes else ""])
    rows += _request_rows(system, old, new)
    changed = _changed_tiers(old, new, result.units_added or {}) if old and new else []
    rows += changed
    blocks.append(Table(["", "Old", "New", "Change"], rows, "lrrr"))
    facts = [*achievements(system, new), *evaluation_facts(system, new)] if new else []
    if verdicts := [fact for fact in facts if "MISSES" in fact[1]]:
        blocks.append(Facts(verdicts))
    bases = [
        f"{name} is {BASES[basis]}." for name, basis in (("Old", result.old_basis), ("New", result.new_basis)) if basis
    ]
    same = ["The units do not change."] if old and new and not changed else []
    blocks.append(Paragraph(" ".join([*filter(None, [result.reason]), *same, *bases])))
    figures = Design.__match_args__[1:]
    data: list[list[Cell]] = [
        [name, tiers_line(side), *(getattr(side, key) for key in figures)]
        for name, side in (("old", old), ("new", new))
        if side
    ]
    return Page(blocks, Table(["side", "design", *figures], data))


def sweep_page(system: System, result: Sweep) -> Page:
    keys, figures = list(result.rows[0].values), Design.__match_args__[1:]
    reasons = list(dict.fromkeys(row.reason for row in result.rows if row.reason))
    rows = [
        [
            *row.values.values(),
            row.status + (f" ({reasons.index(row.reason) + 1})" if row.reason else ""),
            "" if row.cost is None else phrases.money(row.cost),
            "" if row.unavailability is None else phrases.all_but(row.unavailability),
            tiers_line(row),
        ]
        for row in result.rows
    ]
    what = "the best design for" if result.complete else "a partial sweep of"
    blocks: list[Block] = [
        title(system.name, f"{what} {phrases.plural(len(rows), 'combination')}"),
        Table([*keys, "Status", "Cost", system.measure.capitalize(), "Design"], rows, "r" * len(keys) + "lrll"),
        *(Paragraph(f"({number}) {reason}") for number, reason in enumerate(reasons, start=1)),
        Paragraph(f"Costs are {system.currency + ' ' if system.currency else ''}per {system.period}. {CALENDAR}"),
    ]
    data = [
        [
            *row.values.values(),
            row.status,
            *(getattr(row, key) for key in figures),
            tiers_line(row),
            row.reason,
        ]
        for row in result.rows
    ]
    return Page(blocks, Table([*keys, "status", *figures, "design", "reason"], data))
