"""Zones, from a cluster's nodes and its workloads' rules."""

from collections.abc import Mapping

from capplan import phrases
from capplan.exchange.drafting.outline import Outline
from capplan.exchange.formats.kubernetes.workloads import Cluster, Workload

_GUESSED_NAMES = ("zone-a", "zone-b", "zone-c")
_GUESSED_TIMES = {"mttf": "1 year", "mttr": "2 h"}
_MOST_ZONES = 8  # more would pass the limit on scenarios


def add_zones(outline: Outline, cluster: Cluster, workloads: Mapping[str, Workload], files: str) -> None:
    of_nodes = sorted(filter(None, cluster.node_zones))
    named = of_nodes or sorted({zone for each in workloads.values() for zone in each.zones or ()})
    has_free_workloads = any(not each.zones for each in workloads.values())
    if named or cluster.node_zones:
        for zone in _GUESSED_NAMES:
            outline.withdraw_guess(("zones", zone))
    written = outline.names("zones")
    if len(named) > _MOST_ZONES:
        outline.warnings.append(
            f"the files have {len(named)} zones, too many to plan over. Import one cluster at a time."
        )
    elif named and written and not set(written) <= set(named):
        outline.warnings.append(
            f"the spec's zones are kept, but the files have {phrases.some(named)}. Give the spec's the same names."
        )
    elif named:
        for zone in (each for each in named if each not in written):
            for key, value in _GUESSED_TIMES.items():
                outline.guess(("zones", zone, key), value, f"the zone is in {files}, but not how it fails")
        if not of_nodes and has_free_workloads:
            outline.warnings.append(
                f"the only zones known are those that workloads are confined to: {phrases.some(named)}. If the cluster "
                "has others, import `kubectl get nodes -o yaml` too."
            )
    elif cluster.node_zones:
        outline.warnings.append("no node has a zone's label, so the loss of the whole site is left out. Add `zones`.")
    elif not written and workloads and (outline.is_drafted(()) or any(each.spread for each in workloads.values())):
        for zone in _GUESSED_NAMES:
            outline.guess(("zones", zone), _GUESSED_TIMES, "one of three; import `kubectl get nodes -o yaml` for yours")
    _confine(outline, workloads, has_nodes=bool(of_nodes))


def _confine(outline: Outline, workloads: Mapping[str, Workload], *, has_nodes: bool) -> None:
    known = outline.names("zones")
    for tier, workload in workloads.items():
        if zones := [zone for zone in workload.zones or () if zone in known]:
            outline.imported(("tiers", tier, "zones"), zones, f"{workload.document.file}: the nodes that it may run on")
        elif workload.zones:
            outline.warnings.append(
                f"`{tier}` may run only in {phrases.some(workload.zones)}, which matches no zone. Give it its `zones`."
            )
        elif workload.zones is not None:
            outline.warnings.append(
                f"no node matches the rules of `{tier}`, so it is put in every zone. Give it its `zones`."
            )
        elif has_nodes:
            outline.withdraw(("tiers", tier, "zones"))
        if workload.is_one_to_a_zone and known:
            _limit_to_zones(outline, tier, len(zones or known), workload)
    loose = [
        tier for tier, each in workloads.items() if each.replicas > 1 and not each.spread and len(each.zones or ()) != 1
    ]
    if loose and len(known) > 1:
        outline.warnings.append(
            f"no rule spreads the pods of {phrases.some(loose)} over the zones. The model takes them as spread evenly, "
            "so today's availability may be worse than it says. `export` writes such a rule."
        )


def _limit_to_zones(outline: Outline, tier: str, zones: int, workload: Workload) -> None:
    keys = ("tiers", tier, "count", "max")
    most = max(min(zones, workload.autoscaler.max if workload.autoscaler else zones), workload.pods)
    reason = "its anti-affinity allows one pod in a zone"
    outline.withdraw(keys)
    if outline.is_guess(("zones", outline.names("zones")[0])):
        outline.guess(keys, most, reason)
    else:
        outline.imported(keys, most, f"{workload.document.file}: {reason}")
    if workload.pods > zones:
        outline.warnings.append(
            f"`{tier}` has {workload.pods:,} pods for {zones} zones, but {reason}. Check its `zones`."
        )
