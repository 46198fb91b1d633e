"""The incidents that Kubernetes itself brings on: rolling deploys, and drains as far as a budget allows them."""

from collections.abc import Mapping

from capplan import phrases
from capplan.exchange.drafting.outline import Basis, Outline
from capplan.exchange.formats.kubernetes import Portion, Workload
from capplan.exchange.writing.trees import Keys


def add_rollouts(outline: Outline, workloads: Mapping[str, Workload]) -> None:
    own = _tiers_with_own_rollouts(outline)
    surging, blocked = [], []
    for tier, workload in workloads.items():
        pods = workload.autoscaler.min if workload.autoscaler and workload.replicas else workload.replicas
        deploy, drain = ("incidents", f"deploy of {tier}"), ("incidents", f"drain of {tier}")
        is_wanted = pods and tier not in own
        if is_wanted and (down := workload.down_in_a_deploy(pods)):
            rate = "1/month" if workload.document.kind == "StatefulSet" else "1/week"
            duration = "1 min" if down == Portion(100, is_percent=True) else "5 min"
            _add(outline, deploy, tier, down, f"{workload.document.file}: its update strategy")
            _guess_times(outline, deploy, rate, duration, "it is deployed")
        else:
            outline.withdraw(deploy)
            surging += [tier] * bool(is_wanted)
        if is_wanted and (budget := workload.budget) and (down := budget.allowed(pods)).value:
            _add(outline, drain, tier, down, f"{budget.file}: what the budget `{budget.name}` lets be evicted")
            _guess_times(outline, drain, "1/month", "10 min", "its nodes are drained")
        else:
            outline.withdraw(drain)
            blocked += [tier] * bool(is_wanted and workload.budget)
    if surging:
        outline.notes.append(
            f"a deploy takes no pod of {phrases.some(surging)} at today's size: each stays until its successor is "
            "ready."
        )
    if blocked:
        outline.warnings.append(
            f"the disruption budget of {phrases.some(blocked)} lets no pod be evicted, so its nodes cannot be drained."
        )


def _tiers_with_own_rollouts(outline: Outline) -> set[str]:
    """Those for which the user has written one, which would otherwise count twice."""
    own = set()
    for name in outline.names("incidents"):
        if ("incidents", name) not in outline.checksums and outline.has_any(("incidents", name), "takes"):
            tiers = outline.get("incidents", name, "tiers") or outline.names("tiers")
            own |= set(map(str, tiers)) if isinstance(tiers, list) else {str(tiers)}
    return own


def _add(outline: Outline, incident: Keys, tier: str, down: Portion, origin: str) -> None:
    takes = f"{down.value}%" if down.is_percent else phrases.plural(down.value, "unit").replace(",", "")
    outline.imported((*incident, "tiers"), [tier], origin.rpartition(": ")[0], Basis.SETTING)
    outline.imported((*incident, "takes"), "all" if takes == "100%" else takes, origin)


def _guess_times(outline: Outline, incident: Keys, rate: str, duration: str, what: str) -> None:
    outline.guess((*incident, "rate"), rate, f"how often {what}")
    outline.guess((*incident, "duration"), duration, "how long it is short of pods each time")
