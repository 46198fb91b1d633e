"""Kinds of request and service times, from traces; and a place for the tiers that no trace shows."""

from collections.abc import Mapping
from fractions import Fraction

from capplan import phrases
from capplan.exchange.documents import texts_in
from capplan.exchange.drafting import figures
from capplan.exchange.drafting.names import TierNames, aliases_in, renaming_note
from capplan.exchange.drafting.outline import Basis, Outline
from capplan.exchange.drafting.probes import Destination
from capplan.exchange.formats.kubernetes.workloads import Workload
from capplan.exchange.results import Latency
from capplan.exchange.traces.checking import latency_of, misfit_warnings, misfits_in
from capplan.exchange.traces.kinds import CallGraph, OwnTime, RequestKind, call_graph_of
from capplan.exchange.traces.spans import Traces
from capplan.spec.steps_text import as_data

UNTRACED = "untraced"

_NAMELESS = "unnamed service"
_POOR_FIT = 0.25  # the mean gap between quantiles, over the mean


def add_traces(
    outline: Outline, traces: Traces, workloads: Mapping[str, Workload], files: str, destination: Destination
) -> dict[str, Latency]:
    """Gives the measured and the predicted times of each kind."""
    known = outline.names("tiers")
    tier_of = _tiers_of(traces, aliases_in(outline, {tier: each.aliases for tier, each in workloads.items()}))
    graph = call_graph_of(traces, tier_of)
    outline.warnings += graph.warnings
    outline.notes += graph.notes
    if not graph.kinds:
        outline.warnings.append(f"there is no whole request in {files}, so no call graph is drafted.")
        return {}
    latency = _latency_of_kinds(graph, destination)
    misfits = misfits_in(graph, latency)
    outline.warnings += misfit_warnings(misfits)
    removed = [tier for tier in graph.own_times if not outline.add_tier(tier)]
    for tier, own in graph.own_times.items():
        _add_service_time(outline, tier, own, files)
    if removed:
        outline.warnings.append(f"`requests` is kept: the traces call {phrases.some(removed)}, which you have removed.")
    else:
        _add_kinds(outline, graph.kinds, misfits, files)
    _advise(outline, graph, tier_of, known)
    return latency


def _tiers_of(traces: Traces, aliases: dict[str, list[str]]) -> dict[str, str]:
    """Two services are never one tier, but a client may have its own name for one."""
    services = {span.service for spans in traces.values() for span in spans}
    peers = {span.peer for spans in traces.values() for span in spans} - services
    names = TierNames(aliases)
    taken = services & aliases.keys()
    tier_of = {}
    for service in sorted(services):
        tier_of[service] = names.match(service, taken) or service or _NAMELESS
        taken.add(tier_of[service])
    names = TierNames(aliases | {tier: [service, *aliases.get(tier, ())] for service, tier in tier_of.items()})
    return tier_of | {peer: names.match(peer) or peer for peer in peers}


def _add_service_time(outline: Outline, tier: str, own: OwnTime, files: str) -> None:
    keys = ("tiers", tier)
    mean = phrases.duration(own.fit.mean)
    if all(outline.has_any(keys, key) for key in ("throughput", "workers")):
        outline.warnings.append(f"`{tier}` has `throughput` and `workers`, which fix its time. The traces show {mean}.")
        return
    what = "the time that its clients saw" if own.is_untraced else "its own time"
    calls = phrases.plural(own.calls, "call")
    outline.imported((*keys, "service_time"), own.fit.written, f"{files}: {what} in {calls}, with a mean of {mean}")


def _add_kinds(outline: Outline, kinds: list[RequestKind], misfits: Mapping[str, str], files: str) -> None:
    written = outline.names("requests")
    is_own = any(outline.has_any(("tiers", tier), "load_factor") for tier in outline.names("tiers"))
    if not written and (is_own or outline.has_any((), "works_if")):
        outline.warnings.append(
            "no `requests` are added, since the spec has `works_if` or a `load_factor` in their place."
        )
        return
    is_imported = all(outline.is_untouched(("requests", name, "share")) for name in written)
    if not is_imported or any(outline.was_removed(("requests", kind.name)) for kind in kinds):
        outline.warnings.append(
            "the kinds of request and their shares are your own, so they are kept. To see those of the traces, import "
            "them into a new spec."
        )
        kinds = [kind for kind in kinds if ("requests", kind.name, "calls") in outline.checksums]
    else:
        for name in written:
            if all(name != kind.name for kind in kinds):
                outline.withdraw(("requests", name))
                if outline.get("requests", name):
                    outline.imported(("requests", name, "share"), "0%", f"{files}: no trace has it")
        for kind in kinds:
            counted = phrases.plural(len(kind.requests), "request")
            outline.imported(("requests", kind.name, "share"), figures.percent(kind.share), f"{files}: {counted}")
    for kind in kinds:
        steps = as_data(kind.steps)
        origin = f"{files}, whose response times the model does not fit" if kind.name in misfits else files
        outline.imported(("requests", kind.name, "calls"), steps if isinstance(steps, list) else [steps], origin)


def _advise(outline: Outline, graph: CallGraph, tier_of: Mapping[str, str], known: list[str]) -> None:
    outline.notes += renaming_note(
        "the traces", {name: tier for name, tier in tier_of.items() if tier in graph.own_times}
    )
    if known and (unmatched := [tier for tier in graph.own_times if tier not in known]):
        outline.warnings.append(
            f"the traces name {phrases.some(unmatched)}, which no workload or tier matches, so each is a new tier. If "
            "one is another's name, rename that tier to it, and import again."
        )
    if poor := [tier for tier, own in graph.own_times.items() if own.fit.distance > _POOR_FIT]:
        outline.warnings.append(
            f"no distribution is close to the times of {phrases.some(poor)}. Each `service_time` has the right mean, "
            "but its percentiles are rough."
        )
    outline.notes.append(
        "traces do not show timeouts, fallbacks or which calls are optional, so every call that is waited for is taken "
        "as needed. Shares are right only if the traces are an even sample, and times only if it was a quiet hour."
    )


def _latency_of_kinds(graph: CallGraph, destination: Destination) -> dict[str, Latency]:
    tiers = {
        tier: {"availability": "100%", "count": 1, "service_time": own.fit.written}
        for tier, own in graph.own_times.items()
    }
    requests = {kind.name: {"share": figures.percent(kind.share), "calls": as_data(kind.steps)} for kind in graph.kinds}
    quiet = destination.system_of({"tiers": tiers, "requests": requests})
    return {kind.name: latency_of(kind, quiet) for kind in graph.kinds}


def add_uncalled(outline: Outline, idle: list[str]) -> None:
    """Every tier must be on some request's path. Nothing can wait for one that is `idle`, with no pods."""
    for name in outline.names("requests"):
        if outline.is_guess(("requests", name, "calls")):
            outline.withdraw(("requests", name))
    kinds = outline.names("requests")
    called = {name for kind in kinds for name in texts_in(outline.get("requests", kind, "calls"))}
    uncalled = [tier for tier in outline.names("tiers") if tier not in called]
    needed = [tier for tier in uncalled if tier not in idle]
    if not kinds and len(needed) > 1 and outline.is_drafted(()) and not outline.has_any((), "works_if"):
        outline.warnings.append(
            "with no traces, every request is taken to call every tier once. Import some, or write `requests`; and "
            "remove any tier that requests do not need, such as a load generator."
        )
    if not uncalled or not (kinds or idle) or outline.has_any((), "works_if"):
        return
    if len(kinds) == 1 and not outline.has_any(("requests", kinds[0]), "share"):
        outline.put(("requests", kinds[0], "share"), "100%", "it was the only kind", Basis.SETTING)
    names = (f"{UNTRACED} {number}".removesuffix(" 1") for number in range(1, 1000))
    name = next(each for each in names if each not in kinds and not outline.was_removed(("requests", each)))
    share = figures.percent(Fraction(not kinds))
    outline.guess(("requests", name, "share"), share, "no trace shows how often these tiers are called")
    calls = [*needed, *({"async": tier} for tier in uncalled if tier in idle)]
    outline.guess(("requests", name, "calls"), calls, "the system needs each that has pods")
    if kinds and needed:
        outline.warnings.append(
            f"no trace or request matches {phrases.some(needed)}. Each is taken to be needed and to have no load, in "
            f"the kind `{name}`. Add it to the `calls` that use it, or remove the tier."
        )
