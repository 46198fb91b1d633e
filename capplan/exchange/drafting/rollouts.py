"""The incidents that Kubernetes itself brings on: rolling deploys, and drains as far as a budget allows them."""

import re
from collections.abc import Mapping

from capplan import phrases
from capplan.exchange.documents import texts_in
from capplan.exchange.drafting.outline import Basis, Outline
from capplan.exchange.formats.kubernetes.fields import Portion
from capplan.exchange.formats.kubernetes.workloads import Workload
from capplan.exchange.writing.trees import Keys

_NAMES = {"deploy": r"(?i)deploy|releas|roll", "drain": r"(?i)drain|evict"}


def add_rollouts(outline: Outline, workloads: Mapping[str, Workload]) -> None:
    existing = {what: _incidents_by_tier(outline, pattern) for what, pattern in _NAMES.items()}
    surging, blocked, own = [], [], []

    def incident(what: str, tier: str) -> Keys | None:
        """None where the user has written one, which would otherwise count twice."""
        name = existing[what].get(tier)
        if name and ("incidents", name) not in outline.checksums and not name.startswith(f"{what} of "):
            own.append(name)
            return None
        return "incidents", name or f"{what} of {tier}"

    for tier, workload in workloads.items():
        file, budget = workload.document.file, workload.budget
        down = workload.down_in_a_deploy(workload.pods) if workload.pods else None
        if not down:
            outline.withdraw(("incidents", f"deploy of {tier}"))
            surging += [tier] * bool(workload.pods)
        elif keys := incident("deploy", tier):
            _add(outline, keys, tier, down, file, "its update strategy")
            rate = "1/month" if workload.document.kind == "StatefulSet" else "1/week"
            _guess_times(
                outline, keys, rate, "1 min" if down == Portion(100, is_percent=True) else "5 min", "it is deployed"
            )
        if budget and not (workload.pods and budget.allowed.value):
            outline.withdraw(("incidents", f"drain of {tier}"))
            blocked += [tier] * bool(workload.pods)
        elif budget and (keys := incident("drain", tier)):
            _add(outline, keys, tier, budget.allowed, budget.file, f"what the budget `{budget.name}` lets be evicted")
            _guess_times(outline, keys, "1/month", "10 min", "its nodes are drained")
    if surging:
        outline.notes.append(
            f"a deploy takes no pod of {phrases.some(surging)} at today's size: each stays until its successor is "
            "ready."
        )
    if own:
        outline.notes.append(
            f"your own {phrases.some(dict.fromkeys(own))} is kept in place of what the manifests give."
        )
    if blocked:
        outline.warnings.append(
            f"the disruption budget of {phrases.some(blocked)} lets no pod be evicted, so its nodes cannot be drained."
        )


def _incidents_by_tier(outline: Outline, pattern: str) -> dict[str, str]:
    """Those with such a name that take some of a tier. An imported one comes before the user's."""
    names = [name for name in outline.names("incidents") if outline.has_any(("incidents", name), "takes")]
    return {
        tier: name
        for name in sorted(names, key=lambda name: ("incidents", name) in outline.checksums)
        if re.search(pattern, name.partition(" of ")[0])
        for tier in texts_in(outline.get("incidents", name, "tiers") or outline.names("tiers"))
    }


def _add(outline: Outline, incident: Keys, tier: str, down: Portion, file: str, what: str) -> None:
    takes = f"{down.value}%" if down.is_percent else phrases.plural(down.value, "unit").replace(",", "")
    outline.imported((*incident, "tiers"), [tier], file, Basis.SETTING)
    outline.imported((*incident, "takes"), "all" if takes == "100%" else takes, f"{file}: {what}")


def _guess_times(outline: Outline, incident: Keys, rate: str, duration: str, what: str) -> None:
    outline.guess((*incident, "rate"), rate, f"how often {what}")
    outline.guess((*incident, "duration"), duration, "how long it is short of pods each time")
