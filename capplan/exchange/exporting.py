"""`export`: the optimum as the settings of its Kubernetes workloads."""

import math
import re
import textwrap
from collections import Counter
from collections.abc import Iterator
from typing import Literal

from capplan import phrases
from capplan.errors import InputError
from capplan.evaluation.results import Design
from capplan.exchange.documents import at
from capplan.exchange.formats.kubernetes import patches
from capplan.exchange.formats.kubernetes.fields import selects
from capplan.exchange.formats.kubernetes.patches import Scaler, Settings
from capplan.exchange.results import Export
from capplan.planning.optimise import best_design
from capplan.spec.kubernetes import SPREAD_POLICIES, Workload
from capplan.spec.spec import Spec
from capplan.system.compile import compile_spec
from capplan.system.deployment import Deployment
from capplan.system.system import System
from capplan.watch import Progress

SIGNATURE = "Written by `capplan export`"

_WARNINGS = {
    "names": "no `kubernetes` key gives the workload or the selector of {}, so each is taken to be a Deployment of "
    "that name whose pods have the label `app`. Import the manifests with `--into`, or write that key.",
    "no spares": "the budget of {} lets no pod be evicted, since the design has none to spare at the peak. That blocks "
    "the draining of nodes. Add `survive: {{units: 1}}` to the tier.",
    "shared budget": "one budget covers {}, so it is left as it is. Give each its own.",
    "state": "the count of the StatefulSet {} changes. That moves no data and adds no member to a cluster: follow its "
    "own procedure.",
    "options": "the design chooses among the `options` of {}, and the patch sets only the count. Set the pods' "
    "resources to match.",
    "shards": "a workload does not know the `shards` of {}. It gets the units of them all, and the budget of one.",
    "old autoscaler": "an autoscaler runs {} today, and will undo the fixed count. Delete it, or write `autoscale: "
    "true`.",
    "metrics": "the autoscaler of {} goes by more than CPU use, so its metrics are left as they are. Set them to match "
    "the design's `target`.",
    "overlap": "the selector of {} also takes in another workload's pods, and Kubernetes evicts no pod that has two "
    "budgets. Narrow the budget's selector.",
    "bad name": "Kubernetes would refuse the name of {}. Give the workload's own, as in `kubernetes: NAME`.",
    "no headroom": "the `maxReplicas` of {} is the most that this demand calls for, and less than `count.max`. Raise "
    "it to leave room for a larger peak.",
}
_NOTES = {
    "target": "a `target` is written as a CPU target. That is right only if the "
    "`throughput` of {} is what a pod serves at its CPU request.",
    "kept maximum": "the `maxReplicas` of {} stays at `count.max`, since what the demand calls for rests on a guess.",
    "spread": "a new spread over zones restarts the pods of {}.",
    "no zones": "the spec puts {} in fewer than two zones, so no spread is written.",
}


def export(
    spec: Spec,
    to: Literal["kubernetes"] = "kubernetes",
    *,
    time_limit: float | None = None,
    progress: Progress | None = None,
) -> Export:
    """The optimum as patches for Kustomize or `kubectl apply --server-side`. Nothing is written.

    Raises `NoDesign` if no design meets the targets.
    """
    if to != "kubernetes":
        raise InputError.at("to", 0, f"`{to}` cannot be written. Give `kubernetes`.")
    system = compile_spec(spec)
    best = best_design(spec, system, time_limit, progress)
    assert best.evaluation
    workloads = _Workloads(spec, system)
    allocation = system.allocation(best)
    made = [each for tier in workloads.tiers for each in patches.patches_of(workloads.settings(allocation[tier]))]
    is_proven = best.status == "optimal"
    warnings = (*([] if is_proven else [str(best.reason)]), *best.warnings, *workloads.remarks(_WARNINGS))
    notes = (*best.notes, *workloads.remarks(_NOTES), *workloads.left_out())
    comments = [
        f"{SIGNATURE}: {'the best design, proven optimal' if is_proven else 'a design that is not proven optimal'}.",
        *(line for warning in warnings for line in textwrap.wrap(f"Warning: {warning}", 116)),
    ]
    how = [
        "These are patches. Apply them over the workloads that run, and never with a plain `kubectl apply`:",
        f"{patches.APPLY} FILE",
    ]
    return Export(
        **vars(Design.of(best.evaluation)),
        status="optimal" if is_proven else "feasible",
        text=patches.as_yaml([each.body for each in made], [comments[0], *how, *comments[1:]]),
        objects=tuple(each.body for each in made),
        kustomize=patches.component_of(made, comments),
        warnings=warnings,
        notes=notes,
    )


class _Workloads:
    """If any tier names its workload, the others are outside the cluster."""

    def __init__(self, spec: Spec, system: System) -> None:
        self._system = system
        self._guessed_keys = {guess.key for guess in system.guesses}
        self._tiers_by_remark: dict[str, list[str]] = {}
        named = {name: tier.kubernetes for name, tier in spec.tiers.items() if tier.kubernetes}
        written = named or dict.fromkeys(spec.tiers, Workload.model_construct())
        self._by_tier = {tier: self._completed(tier, each) for tier, each in written.items()}
        self.tiers = list(self._by_tier)
        self._budget_uses = Counter((each.namespace, each.budget) for each in self._by_tier.values())
        owners: dict[object, str] = {}
        for tier, each in self._by_tier.items():
            if (other := owners.setdefault((each.namespace, each.kind, each.name), tier)) != tier:
                cause = f"`{other}` and `{tier}` would both be the {each.kind} `{each.name}`."
                raise system.tiers[tier].place.refusal(
                    "kubernetes", f"{cause} Give each its own, as in `kubernetes: NAME`."
                )

    def _completed(self, tier: str, workload: Workload) -> Workload:
        name = workload.name or re.sub(r"[^a-z0-9]+", "-", tier.lower())[:63].strip("-")
        if not name:
            cause = f"`{tier}` is no name for a workload."
            raise self._system.tiers[tier].place.refusal("", f"{cause} Give its own, as in `kubernetes: NAME`.")
        self._remark("names", tier, applies=not workload.selector)
        self._remark("bad name", tier, applies=not re.fullmatch(r"[a-z0-9]([a-z0-9.-]*[a-z0-9])?", name))
        return workload.changed(name=name, selector=workload.selector or {"matchLabels": {"app": name}})

    def _remark(self, key: str, tier: str, *, applies: object) -> None:
        if applies:
            self._tiers_by_remark.setdefault(key, []).append(tier)

    def remarks(self, sentences: dict[str, str]) -> Iterator[str]:
        return (
            text.format(phrases.some(self._tiers_by_remark[key]))
            for key, text in sentences.items()
            if key in self._tiers_by_remark
        )

    def left_out(self) -> Iterator[str]:
        if others := [tier for tier in self._system.tiers if tier not in self._by_tier]:
            yield f"nothing is written for {phrases.some(others)}, with no `kubernetes` key."

    def settings(self, deployment: Deployment) -> Settings:
        tier = deployment.tier
        workload = self._by_tier[tier.name]
        pods = deployment.units * deployment.shards
        is_changed = tier.current is None or sum(tier.current.values()) * tier.current_shards != pods
        self._remark("state", tier.name, applies=workload.kind == "StatefulSet" and is_changed)
        self._remark(
            "options",
            tier.name,
            applies=len(tier.options) > 1 and deployment.by_name().keys() != (tier.current or {}).keys(),
        )
        self._remark("shards", tier.name, applies=deployment.shards > 1)
        self._remark("old autoscaler", tier.name, applies=workload.autoscaler and pods and not deployment.scaling)
        if not pods:
            return Settings(workload, 0, None, None)
        return Settings(workload, self._scaler(deployment) or pods, self._budget(deployment), self._spread(deployment))

    def _scaler(self, deployment: Deployment) -> Scaler | None:
        if not deployment.scaling:
            return None
        tier, policy = deployment.tier, deployment.scaling.policy
        inputs = ["demand", *(f"tiers.{tier.name}.{key}" for key in ("throughput", "workers", "service_time"))]
        is_guessed = any(map(self._system.guesses_covering, inputs))
        is_below_limit = deployment.units < (tier.count.max or 0)
        keeps_metrics = self._by_tier[tier.name].other_metrics
        self._remark("metrics" if keeps_metrics else "target", tier.name, applies=True)
        self._remark("kept maximum" if is_guessed else "no headroom", tier.name, applies=is_below_limit)
        most = tier.count.max if is_guessed and tier.count.max else deployment.units
        return Scaler(policy.min, most, None if keeps_metrics else max(math.floor(policy.target * 100), 1))

    def _budget(self, deployment: Deployment) -> int | str | None:
        """It allows the spare units at every count that the tier runs at."""
        tier = deployment.tier.name
        workload = self._by_tier[tier]
        if workload.budget and self._budget_uses[workload.namespace, workload.budget] > 1:
            self._remark("shared budget", tier, applies=True)
            return None
        others = (
            each for each in self._by_tier.values() if each is not workload and each.namespace == workload.namespace
        )
        selected = (selects(workload.selector or {}, at(each.selector, "matchLabels") or {}) for each in others)
        self._remark("overlap", tier, applies=not workload.budget and any(selected))
        spares = {
            stage.units * stage.shards: max(stage.spare_units(load), 0)
            for stage, load in deployment.stages(self._system.peak)
        }
        self._remark("no spares", tier, applies=not min(spares.values()))
        if workload.budget_field == "maxUnavailable":
            return min(spares.values())
        if not deployment.scaling:
            return next(pods - spare for pods, spare in spares.items())
        # Kubernetes rounds the pods that a percentage keeps up.
        kept = [(pods - spare, pods) for pods, spare in spares.items()]
        return f"{max(max(100 * least // pods, 100 * (least - 1) // pods + 1) for least, pods in kept)}%"

    def _spread(self, deployment: Deployment) -> str | None:
        """A firm rule would leave every pod pending in a cluster with no zones, so guessed zones get a loose one."""
        tier = deployment.tier
        own = self._by_tier[tier.name].spread
        self._remark("no zones", tier.name, applies=len(tier.zones) < 2)
        if len(tier.zones) < 2:
            return None
        self._remark("spread", tier.name, applies=not own)
        firm, loose = SPREAD_POLICIES
        return own or (loose if self._guessed_keys & {"zones", *(f"zones.{zone}" for zone in tier.zones)} else firm)
