"""Putting every source into one outline, in the order that they depend on each other."""

from capplan.exchange.choices import Choices
from capplan.exchange.drafting import data_files, guesses, outages
from capplan.exchange.drafting.names import TierNames, aliases_in, renaming_note
from capplan.exchange.drafting.outline import Basis, Outline
from capplan.exchange.drafting.probes import Destination
from capplan.exchange.drafting.requests import add_traces, add_uncalled
from capplan.exchange.drafting.rollouts import add_rollouts
from capplan.exchange.drafting.targets import add_targets
from capplan.exchange.drafting.workloads import add_workloads, guessed_cost
from capplan.exchange.drafting.zones import add_zones
from capplan.exchange.evidence import Evidence
from capplan.exchange.formats.kubernetes.workloads import cluster_of
from capplan.exchange.outages.summary import fleet_size
from capplan.exchange.results import Latency
from capplan.exchange.writing.trees import as_read

_ONLY_TIER = "service"


def assemble(outline: Outline, evidence: Evidence, choices: Choices, destination: Destination) -> dict[str, Latency]:
    """Gives the measured and the predicted times of each kind of request."""
    cluster = cluster_of(evidence.objects)
    outline.warnings += cluster.warnings
    workloads = add_workloads(outline, cluster.workloads, choices.prices)
    add_rollouts(outline, workloads)
    if evidence.objects:
        add_zones(outline, cluster, workloads, evidence.files_of("kubernetes"))
    latency = {}
    if any(each.kind == "traces" for each in evidence.sources):
        latency = add_traces(outline, evidence.traces, workloads, evidence.files_of("traces"), destination)
    has_named_tiers = bool(outline.names("tiers"))
    if not has_named_tiers:
        _add_stand_ins(outline, evidence, choices)
    names = TierNames(aliases_in(outline, {tier: each.aliases for tier, each in workloads.items()}))

    listed: dict[str, set[str]] = {}
    for prices in evidence.prices:
        listed |= data_files.add_prices(outline, prices, destination)
    if evidence.traffic:
        data_files.add_traffic(outline, evidence.traffic, choices.traffic, destination)
    if log := outages.as_one(evidence.logs, of_units=False):
        outages.add_incidents(outline, log, choices, names, has_named_tiers=has_named_tiers)
    if log := outages.as_one(evidence.logs, of_units=True):
        outages.add_unit_times(outline, log, choices)
    add_uncalled(
        outline, [tier for tier in outline.names("tiers") if as_read(outline.get("tiers", tier, "current")) == "0"]
    )

    guesses.guess_demand(outline)
    loads = destination.loads_in(outline)
    add_targets(outline, evidence.objectives, names, loads)
    outline.notes += renaming_note("the logs and objectives", names.inexact)
    guesses.guess_target(outline)
    guesses.guess_units(outline, guessed_cost(outline, choices.prices), listed)
    guesses.guess_capacities(outline, loads, listed)
    if choices.prices and not any(each.resources for each in workloads.values()):
        outline.warnings.append("no pod has requests or limits, so the prices that were given make no tier's cost.")
    return latency


def _add_stand_ins(outline: Outline, evidence: Evidence, choices: Choices) -> None:
    """A spec needs a tier, even where no source has one."""
    listed = [tier for each in evidence.prices for tier in data_files.tiers_named_in(each.table)]
    only = next((each.service for each in evidence.objectives if each.service), _ONLY_TIER)
    for tier in listed or [only]:
        outline.add_tier(tier)
    if listed:
        return
    outline.warnings.append(
        f"no file shows a tier, so `{only}` stands for the whole system. Import manifests or traces too, or write "
        "yours."
    )
    if (log := outages.as_one(evidence.logs, of_units=True)) and choices.units and not evidence.prices:
        outline.imported(("tiers", only, "current"), fleet_size(log, choices), "--units", Basis.STATE)
