"""Incidents from logs of whole outages, and `mttf` and `mttr` from logs of units."""

from bisect import bisect
from collections.abc import Mapping, Sequence

from capplan import phrases
from capplan.exchange.choices import Choices
from capplan.exchange.drafting import figures
from capplan.exchange.drafting.names import TierNames, workload_of
from capplan.exchange.drafting.outline import Basis, Outline
from capplan.exchange.evidence import some_files
from capplan.exchange.outages.independence import excess_in
from capplan.exchange.outages.log import Log, Outage, merged, merged_as_one, statistics_of
from capplan.exchange.outages.summary import fleet_size, hours_watched, statistics_for
from capplan.spec.option_defaults import RELIABILITY_KEYS

_FEW_OUTAGES = 10


def as_one(logs: Sequence[Log], *, of_units: bool) -> Log | None:
    """Several logs of one kind are taken as parts of one."""
    parts = [log for log in logs if bool(log.unit_header) == of_units]
    if not (outages := [each for log in parts for each in log.outages]):
        return None
    extremes = [each for log in parts for each in log.extremes]
    return Log(some_files([log.file for log in parts]), outages, extremes, parts[0].unit_header)


def _by_tier(outages: list[Outage], tier_of: Mapping[str, str | None]) -> dict[str | None, list[Outage]]:
    """One that hit several tiers at once is the whole system's, or it would count once for each."""
    whole = merged_as_one(outages)
    starts = [each.start for each in whole]
    hit: list[set[str | None]] = [set() for _ in whole]
    for outage in outages:
        hit[bisect(starts, outage.start) - 1].add(tier_of[outage.subject])
    by_tier: dict[str | None, list[Outage]] = {}
    for outage, tiers in zip(whole, hit, strict=True):
        by_tier.setdefault(tiers.pop() if len(tiers) == 1 else None, []).append(outage)
    return by_tier


def add_incidents(outline: Outline, log: Log, choices: Choices, names: TierNames, *, has_named_tiers: bool) -> None:
    tier_of = {subject: names.match(subject) for subject in dict.fromkeys(each.subject for each in log.outages)}
    period = hours_watched(log, choices)
    by_tier = _by_tier(log.outages, tier_of)
    for tier, outages in by_tier.items():
        keys = ("incidents", f"outages of {tier}" if tier else "outages")
        found = statistics_of(outages, period)
        counted = f"{log.file}: {phrases.plural(found.outages, 'outage')}"
        if tier:
            outline.imported((*keys, "tiers"), [tier], log.file, Basis.SETTING)
        if found.rate:
            interval = f"95% interval {figures.yearly(found.rate.low, 3)} to {figures.yearly(found.rate.high, 3)}"
            origin = f"{counted} in {figures.time(period * 3600, 3)}; {interval}"
            outline.imported((*keys, "rate"), figures.yearly(found.rate.value), origin)
        else:
            rate = min(1 / figures.HOURS_A_YEAR, 0.1 / found.mttr.value)
            outline.guess((*keys, "rate"), figures.yearly(rate), "one outage gives no rate; give --log period=TIME")
        origin = f"{log.file}: the mean of {found.outages:,}; {figures.interval_of_hours(found.mttr)}"
        outline.imported((*keys, "duration"), figures.time(found.mttr.value * 3600), origin)
    if has_named_tiers and (unmatched := [subject for subject, tier in tier_of.items() if subject and not tier]):
        outline.warnings.append(
            f"{log.file} names {phrases.some(unmatched)}, which no tier matches, so those outages count against the "
            "whole system. Rename them in the log, or leave them out with `--where`."
        )
    _advise_on_size(outline, log, sum(map(len, by_tier.values())), choices)


def add_unit_times(outline: Outline, log: Log, choices: Choices) -> None:
    found = statistics_for(log, choices)
    units = fleet_size(log, choices)
    every = outline.names("tiers")
    tiers = [
        tier
        for tier in every
        if len(every) == 1 or outline.is_drafted(("tiers", tier)) or workload_of(outline, tier)
        if not outline.has_any(("tiers", tier), *RELIABILITY_KEYS - {"mttf", "mttr"})
    ]
    counted = f"{log.file}: {phrases.plural(found.outages, 'outage')} of {phrases.plural(units, 'unit')}"
    for tier in tiers:
        keys = ("tiers", tier, "mttf")
        if found.mttf and choices.units:
            outline.imported(
                keys, figures.time(found.mttf.value * 3600), f"{counted}; {figures.interval_of_hours(found.mttf)}"
            )
        elif found.mttf:
            outline.guess(
                keys, figures.time(found.mttf.value * 3600), f"{counted}, if there are no others; give --units"
            )
        origin = f"{counted}; {figures.interval_of_hours(found.mttr)}"
        outline.imported(("tiers", tier, "mttr"), figures.time(found.mttr.value * 3600), origin)
    if not tiers:
        outline.warnings.append(
            f"no tier takes the `mttf` and `mttr` of {log.file}, since each has its own. Copy them in."
        )
    elif len(tiers) > 1 or workload_of(outline, tiers[0]):
        outline.warnings.append(
            f"{log.file} is taken to be of the units of {phrases.some(tiers)}. If it is of their nodes, a pod that "
            "moves to another node is back far sooner than its `mttr` says."
        )
    if not choices.units:
        outline.warnings.append(
            f"{log.file} has {phrases.plural(units, 'value')} of `{log.unit_header}`, and lacks any unit that never "
            "failed, so its `mttf` may be far too short. Give the size of the fleet, as in `--units 400`."
        )
    if excess := excess_in(merged(log.outages), found, units):
        outline.warnings.append(
            f"{log.file}: the failures are not independent. {excess.units:,} or more units were down at once for "
            f"{phrases.percent(excess.observed)} of the time, where independent failures would give "
            f"{phrases.percent(excess.predicted, 2)}; the most was {excess.most_at_once:,}. So `mttf` and `mttr` alone "
            "call for too few spares. Add the common cause under `incidents`, with a `takes`."
        )
    _advise_on_size(outline, log, found.outages, choices)


def _advise_on_size(outline: Outline, log: Log, count: int, choices: Choices) -> None:
    if choices.log_hours:
        return
    span = (
        f"{log.file} is taken to cover the {figures.time(hours_watched(log, choices) * 3600, 3)} from its first row to "
        "its last. If it covers longer, give `--log period=TIME`"
    )
    if count < _FEW_OUTAGES:
        outline.warnings.append(f"{span}: with {phrases.plural(count, 'outage')}, that changes the rate a lot.")
    else:
        outline.notes.append(f"{span}.")
