"""Workloads, with their autoscalers and budgets.

Defaults and rounding follow the API reference, and `ResolveFenceposts` in the Deployment controller.
"""

from collections.abc import Iterable
from fractions import Fraction
from typing import Any, NamedTuple

from capplan.exchange.documents import Document, at, mappings_at, text_at
from capplan.exchange.formats.kubernetes.fields import (
    Portion,
    labels_in,
    portion_at,
    quantity_at,
    selector_in,
    selects,
    whole_at,
)
from capplan.exchange.formats.kubernetes.objects import GROUPS, may_share_a_namespace, merged_objects, namespace_of
from capplan.exchange.formats.kubernetes.pods import (
    is_one_to_a_zone,
    pod_request,
    spread_of,
    zone_of,
    zones_named_by,
    zones_open_to,
)
from capplan.reading.records import nearest
from capplan.spec.kubernetes import KINDS

_NAME_LABELS = ("app", "app.kubernetes.io/name", "name", "k8s-app")


class Autoscaler(NamedTuple):
    """`cpu_target` is a share of the CPU request. It is None where the scaler goes by other metrics alone."""

    name: str
    file: str
    min: int
    max: int
    cpu_target: Fraction | None
    has_other_metrics: bool


class Budget(NamedTuple):
    name: str
    file: str
    field: str
    portion: Portion
    pods: int  # of every workload that it selects

    @property
    def allowed(self) -> Portion:
        """What it lets be evicted at once."""
        if self.field == "maxUnavailable":
            return self.portion
        return Portion(max(self.pods - self.portion.of(self.pods, up=True), 0))


class Workload(NamedTuple):
    """`resources` are a pod's cores and bytes. `spread` is how firmly it is spread over zones, if it is."""

    document: Document
    replicas: int
    resources: dict[str, Fraction]
    has_limits_for_requests: bool
    selector: dict[str, Any]
    labels: dict[str, str]
    spread: str | None
    is_one_to_a_zone: bool
    zones: tuple[str, ...] | None  # to which it is confined, if it is
    aliases: tuple[str, ...]  # what else a trace or an SLO may call it
    autoscaler: Autoscaler | None = None
    budget: Budget | None = None

    @property
    def name(self) -> str:
        return self.document.name

    @property
    def namespace(self) -> str:
        return namespace_of(self.document)

    @property
    def pods(self) -> int:
        """The fewest that it runs."""
        return self.autoscaler.min if self.autoscaler and self.replicas else self.replicas

    def down_in_a_deploy(self, pods: int) -> Portion | None:
        """None where it has no rolling update of its own, or one that takes no pod before its successor is ready."""
        is_stateful = self.document.kind == "StatefulSet"
        strategy = at(self.document.body, "spec", "updateStrategy" if is_stateful else "strategy")
        if text_at(strategy, "type") == "Recreate":
            return Portion(100, is_percent=True)
        if is_stateful:  # one at a time, also where someone deletes each pod
            return portion_at(self.document, at(strategy, "rollingUpdate"), "maxUnavailable") or Portion(1)
        down, surge = (
            portion_at(self.document, at(strategy, "rollingUpdate"), key) or Portion(25, is_percent=True)
            for key in ("maxUnavailable", "maxSurge")
        )
        if down.of(pods, up=False):
            return down
        return None if surge.of(pods, up=True) else Portion(1)


class Cluster(NamedTuple):
    """`node_zones` has an empty name if any node has no zone."""

    workloads: list[Workload]
    node_zones: set[str]
    warnings: list[str]


def replicas_of(document: Document) -> int:
    return whole_at(document, at(document.body, "spec"), "replicas", default=1)


def cluster_of(documents: Iterable[Document]) -> Cluster:
    warnings: list[str] = []
    by_kind: dict[str, list[Document]] = {kind: [] for kind in GROUPS}
    for document in merged_objects(documents, warnings):
        by_kind["Deployment" if document.kind in KINDS else document.kind].append(document)
    nodes = [labels_in(at(node.body, "metadata", "labels")) for node in by_kind["Node"]]
    services = [(each, labels_in(at(each.body, "spec", "selector"))) for each in by_kind["Service"]]
    workloads = [_workload(each, services, nodes) for each in by_kind["Deployment"]]
    workloads = _with_autoscalers(workloads, by_kind["HorizontalPodAutoscaler"], warnings)
    workloads = _with_budgets(workloads, by_kind["PodDisruptionBudget"], warnings)
    return Cluster(workloads, set(map(zone_of, nodes)), list(dict.fromkeys(warnings)))


def _workload(
    document: Document, services: list[tuple[Document, dict[str, str]]], nodes: list[dict[str, str]]
) -> Workload:
    spec = at(document.body, "spec")
    pod = at(spec, "template", "spec")
    if not isinstance(at(pod, "containers"), list):
        cause = "has no containers, so the file is cut off, or it is a patch."
        raise document.refusal(f"{cause} Export it again, or give the whole workload with it.")
    labels = labels_in(at(spec, "template", "metadata", "labels"))
    selector = selector_in(at(spec, "selector")) or ({"matchLabels": labels} if labels else {})
    fronting = (
        each.name
        for each, wanted in services
        if wanted and wanted.items() <= labels.items() and may_share_a_namespace(each, document)
    )
    needs = {resource: pod_request(document, pod, resource) for resource in ("cpu", "memory")}
    return Workload(
        document=document,
        replicas=replicas_of(document),
        resources={resource: amount for resource, (amount, _) in needs.items() if amount},
        has_limits_for_requests=any(is_limit for _, is_limit in needs.values()),
        selector=selector,
        labels=labels,
        spread=spread_of(pod),
        is_one_to_a_zone=is_one_to_a_zone(pod, labels),
        zones=zones_open_to(pod, nodes) if any(map(zone_of, nodes)) else zones_named_by(pod) or None,
        aliases=tuple(dict.fromkeys([*fronting, *(labels[key] for key in _NAME_LABELS if key in labels)])),
    )


def _with_autoscalers(workloads: list[Workload], scalers: list[Document], warnings: list[str]) -> list[Workload]:
    def target(scaler: Document, key: str) -> str:
        return text_at(scaler.body, "spec", "scaleTargetRef", key)

    workloads = list(workloads)
    for scaler in sorted(scalers, key=lambda each: each.name != target(each, "name")):
        for key in ("scaleTargetRef", "maxReplicas"):
            if at(scaler.body, "spec", key) is None:
                raise scaler.incomplete(key)
        kind, name = target(scaler, "kind") or "Deployment", target(scaler, "name")
        places = [
            place
            for place, each in enumerate(workloads)
            if (each.document.kind, each.name) == (kind, name) and may_share_a_namespace(each.document, scaler)
        ]
        if len(places) > 1:
            places = [place for place in places if workloads[place].namespace == namespace_of(scaler)]
        subject = f"the autoscaler `{scaler.name}` in {scaler.file} names the {kind[:60]} `{name}`"
        if not places:
            near = nearest(name, (each.name for each in workloads))
            hint = f"Did it mean `{near}`?" if near != name else "Check its kind and namespace."
            warnings.append(f"{subject}, which no file has, so it is left out. {hint if near else 'Add that file.'}")
        elif rival := workloads[places[0]].autoscaler:
            warnings.append(f"{subject}, as `{rival.name}` does, so it is left out. Check its `scaleTargetRef`.")
        else:
            workloads[places[0]] = workloads[places[0]]._replace(autoscaler=_autoscaler(scaler, workloads[places[0]]))
    return workloads


def _autoscaler(document: Document, workload: Workload) -> Autoscaler:
    spec = at(document.body, "spec")
    metrics = mappings_at(spec, "metrics")
    # Version 1 keeps any other metrics in an annotation.
    has_more = bool(at(document.body, "metadata", "annotations", "autoscaling.alpha.kubernetes.io/metrics"))
    percent = (
        0 if metrics else whole_at(document, spec, "targetCPUUtilizationPercentage", default=0 if has_more else 80)
    )
    targets = [Fraction(percent, 100)]
    for resource in (at(each, "resource") or at(each, "containerResource") for each in metrics):
        if text_at(resource, "name") == "cpu":
            percent = whole_at(document, at(resource, "target"), "averageUtilization", default=0)
            percent = percent or whole_at(document, resource, "targetAverageUtilization", default=0)
            cores = quantity_at(document, at(resource, "target"), "averageValue")
            request = workload.resources.get("cpu")
            targets.append(cores / request if cores and request else Fraction(percent, 100))
    least = max(whole_at(document, spec, "minReplicas", default=1), 1)
    if (most := whole_at(document, spec, "maxReplicas", default=0)) < least:
        raise document.refusal("has a `maxReplicas` below its `minReplicas`, which Kubernetes would refuse. Raise it.")
    cpu_target = min(filter(None, targets), default=None)
    return Autoscaler(document.name, document.file, least, most, cpu_target, has_more or len(metrics) >= len(targets))


def _with_budgets(workloads: list[Workload], budgets: list[Document], warnings: list[str]) -> list[Workload]:
    workloads = list(workloads)
    for document in budgets:
        spec = at(document.body, "spec")
        if spec is None:
            raise document.incomplete("spec")
        field = "minAvailable" if text_at(spec, "minAvailable") else "maxUnavailable"
        portion = portion_at(document, spec, field) or Portion(100, is_percent=True)
        selector = selector_in(at(spec, "selector"))
        places = [
            place
            for place, each in enumerate(workloads)
            if at(spec, "selector") is not None and selects(selector, each.labels)  # an empty one selects every pod
            if may_share_a_namespace(each.document, document)
        ]
        subject = f"the disruption budget `{document.name}` in {document.file} selects"
        if not places:
            warnings.append(f"{subject} no workload's pods, so it is left out. Check its `selector`.")
        for place in places:
            if rival := workloads[place].budget:
                warnings.append(
                    f"{subject} the pods of `{workloads[place].name}`, as `{rival.name}` does. Kubernetes evicts no "
                    "pod that has two budgets. Remove one."
                )
            else:
                budget = Budget(
                    document.name, document.file, field, portion, sum(workloads[each].pods for each in places)
                )
                workloads[place] = workloads[place]._replace(budget=budget)
    return workloads
