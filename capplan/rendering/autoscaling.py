"""Autoscalers in words: their settings, what they save, and what a delay costs."""

from collections.abc import Iterator

from capplan import phrases
from capplan.evaluation.results import Evaluation
from capplan.planning.results import Comparison, Optimisation
from capplan.rendering.document import Block, Paragraph, Table
from capplan.system.deployment import Autoscaling
from capplan.system.system import System


def scaled_units(tier: str, option: str, scaler: Autoscaling) -> str:
    """As in `3 to 14 × small at 60%`."""
    largest = phrases.units(tier, {option: scaler.max})
    if scaler.min >= scaler.max:
        return largest
    return f"{scaler.min:,} to {largest} at {phrases.percent(scaler.target, 6)}"


def settings_blocks(system: System, result: Evaluation) -> Iterator[Block]:
    if not result.autoscale:
        return
    rows = [
        [
            name,
            str(each.min),
            str(system.tiers[name].count.max or each.max),
            phrases.percent(each.target, 6),
            phrases.number(each.mean_units, 3),
            f"{each.max:,}",
        ]
        for name, each in result.autoscale.items()
    ]
    headers = ["Autoscaler", "minReplicas", "maxReplicas", "Target utilisation", "Mean units", "Most"]
    yield Table(headers, rows, "lrrrrr")
    sentences = [
        "A target is a share of `throughput`. It is a CPU target (`averageUtilization`) only if that is what a unit "
        "serves at its CPU request."
    ]
    if not all(scaler and scaler.target for scaler in (system.tiers[name].autoscaler for name in result.autoscale)):
        sentences.append("The search tries targets in steps of 5%.")
    has_delay = any(system.tiers[name].delay for name in result.autoscale)
    seen = ", for the load that the scaler saw" if has_delay else ""
    sentences.append(f"Spare units and peak use are the worst of any count{seen}.")
    if steady := [name for name, each in result.autoscale.items() if each.min >= each.max]:
        sentences.append(f"In {phrases.some(steady)} the load never calls for more than `minReplicas`.")
    yield Paragraph(" ".join(sentences), "aside")


def delay_facts(result: Evaluation) -> Iterator[tuple[str, str]]:
    if (minutes := result.delay_downtime_minutes_per_year) is not None:
        added = "under 1 s" if minutes * 60 < 1 else phrases.downtime(minutes)
        yield "From delay", f"{added} of that downtime a year, against instant scaling with the same settings"


def comparison_facts(system: System, result: Optimisation) -> Iterator[tuple[str, str]]:
    if result.fixed_fleet:
        yield "With no scaling", _compared(system, result, result.fixed_fleet, "autoscaling saves", 1)
    if result.instant_scaling:
        yield "With no delay", _compared(system, result, result.instant_scaling, "the delay costs", -1)


def _compared(system: System, result: Optimisation, other: Comparison, effect: str, sign: int) -> str:
    """The `effect` is the other design's extra cost, times the `sign`."""
    if other.design is None or other.cost_change is None:
        return "no design meets the targets"
    text = f"the best costs {phrases.money(other.design.cost, system.currency)} {phrases.a_period(system.period)}"
    amount = sign * other.cost_change
    if result.objective != "cost":
        return f"{text}, and is up {phrases.all_but(other.design.unavailability)} of the time"
    if amount < 0:  # as where the spec fixes a setting
        more = "less" if other.cost_change < 0 else "more"
        return f"{text}, which is {phrases.money(-amount, system.currency)} {more}"
    if not amount:
        return f"{text}, so {effect} nothing"
    share = phrases.percent(amount / (other.design.cost or amount), 2)
    return f"{text}, so {effect} {phrases.money(amount, system.currency)} ({share})"
