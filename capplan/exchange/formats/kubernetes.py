"""Kubernetes objects to workloads. Only the fields named here are read: never an environment, a command or a secret.

Defaults and rounding follow the API reference, and `ResolveFenceposts` in the Deployment controller.
"""

import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import Any, NamedTuple

from capplan import phrases
from capplan.exchange.documents import Document, as_name, at, mappings_at, text_at
from capplan.limits import MAX_UNITS
from capplan.reading.records import nearest
from capplan.spec.kubernetes import KINDS, SPREAD_POLICIES

ZONE_LABEL = "topology.kubernetes.io/zone"

_ZONE_LABELS = (ZONE_LABEL, "failure-domain.beta.kubernetes.io/zone")
_GROUPS = {
    **dict.fromkeys(KINDS, ("apps", "extensions")),
    "HorizontalPodAutoscaler": ("autoscaling",),
    "PodDisruptionBudget": ("policy",),
    "Node": ("v1",),
    "Service": ("v1",),
}
_UNREAD = {
    "Rollout": "so its pods are in no tier. Add one by hand",
    "DeploymentConfig": "so its pods are in no tier. Add one by hand",
    "ScaledObject": "so its workload is taken as a fixed fleet. Import the autoscaler that KEDA makes of it",
    "Kustomization": "so nothing that it changes is applied. For that, run `kustomize build DIR | capplan import -`",
}
_NAME_LABELS = ("app", "app.kubernetes.io/name", "name", "k8s-app")
_QUANTITY = re.compile(r"\+?(\d{1,30}\.?\d{0,30}|\.\d{1,30})(?:[eE]([-+]?\d\d?)|([KMGTPE]i|[numkMGTPE]))?")
_SUFFIXES = {
    **{suffix: Fraction(1000) ** power for power, suffix in enumerate("num kMGTPE", start=-3)},
    **{f"{prefix}i": Fraction(1024) ** power for power, prefix in enumerate("KMGTPE", start=1)},
}


class Portion(NamedTuple):
    """Of a workload's pods: a number of them, or a percentage."""

    value: int
    is_percent: bool = False

    def of(self, pods: int, *, up: bool) -> int:
        share = Fraction(self.value * pods, 100)
        return (math.ceil(share) if up else math.floor(share)) if self.is_percent else self.value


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

    def allowed(self, pods: int) -> Portion:
        """What it lets be evicted at once."""
        if self.field == "maxUnavailable":
            return self.portion
        return Portion(max(pods - self.portion.of(pods, up=True), 0))


class Workload(NamedTuple):
    """`resources` are a pod's cores and bytes. `spread` is how firmly it is spread over zones, if it is."""

    document: Document
    replicas: int
    resources: dict[str, Fraction]
    has_limits_for_requests: bool
    selector: dict[str, Any]
    labels: dict[str, str]
    spread: str | None
    zones: tuple[str, ...]  # to which it is confined
    aliases: tuple[str, ...]  # what else a trace or an SLO may call it
    autoscaler: Autoscaler | None = None
    budget: Budget | None = None

    @property
    def name(self) -> str:
        return self.document.name

    @property
    def namespace(self) -> str:
        return _namespace(self.document)

    def down_in_a_deploy(self, pods: int) -> Portion | None:
        """None where it has no rolling update of its own, or one that takes no pod before its successor is ready."""
        is_stateful = self.document.kind == "StatefulSet"
        strategy = at(self.document.body, "spec", "updateStrategy" if is_stateful else "strategy")
        if text_at(strategy, "type") == "Recreate":
            return Portion(100, is_percent=True)
        if is_stateful:  # one at a time, also where someone deletes each pod
            return _portion(self.document, at(strategy, "rollingUpdate"), "maxUnavailable") or Portion(1)
        down, surge = (
            _portion(self.document, at(strategy, "rollingUpdate"), key) or Portion(25, is_percent=True)
            for key in ("maxUnavailable", "maxSurge")
        )
        if down.of(pods, up=False):
            return down
        return None if surge.of(pods, up=True) else Portion(1)


class Cluster(NamedTuple):
    """`nodes_by_zone` counts those with no zone under an empty name."""

    workloads: list[Workload]
    nodes_by_zone: Counter[str]
    warnings: list[str]


def is_object(document: Document) -> bool:
    return bool(document.kind and document.api_version)


def is_read(document: Document) -> bool:
    return document.api_version.partition("/")[0] in _GROUPS.get(document.kind, ())


def is_cut_off(document: Document) -> bool:
    """Whether it starts as an object does, and ends before it has said what it is."""
    return bool(document.body) and document.body.keys() <= {"apiVersion", "kind", "metadata"} and not document.name


def replicas_of(document: Document) -> int:
    return _whole(document, at(document.body, "spec"), "replicas", default=1)


def cluster_of(documents: Iterable[Document]) -> Cluster:
    warnings: list[str] = []
    by_kind: dict[str, list[Document]] = {kind: [] for kind in _GROUPS}
    for document in _merged(documents, warnings):
        by_kind["Deployment" if document.kind in KINDS else document.kind].append(document)
    workloads = [_workload(each, by_kind["Service"]) for each in by_kind["Deployment"]]
    workloads = _with_autoscalers(workloads, by_kind["HorizontalPodAutoscaler"], warnings)
    workloads = _with_budgets(workloads, by_kind["PodDisruptionBudget"], warnings)
    labels = (at(node.body, "metadata", "labels") for node in by_kind["Node"])
    zones = Counter(text_at(each, _ZONE_LABELS[0]) or text_at(each, _ZONE_LABELS[1]) for each in labels)
    return Cluster(workloads, zones, list(dict.fromkeys(warnings)))


def _merged(documents: Iterable[Document], warnings: list[str]) -> Iterator[Document]:
    """Each object once. Patches go over the whole object, whatever the order of the files."""
    by_identity: dict[tuple[str, str, str], list[Document]] = {}
    for document in documents:
        if document.kind in _UNREAD:
            warnings.append(f"{document.file} has a {document.kind}, which is not read, {_UNREAD[document.kind]}.")
        if not is_read(document):
            continue
        if not document.name:
            raise document.incomplete("metadata.name")
        if document.repeat_line:
            warnings.append(f"{document.file}:{document.repeat_line}: a key is given twice. The first was taken.")
        by_identity.setdefault((document.kind, _namespace(document), document.name), []).append(document)
    for (kind, namespace, name), patches in list(by_identity.items()):
        others = [key for key in by_identity if key[::2] == (kind, name) and key[1]] if not namespace else []
        if len(others) == 1 and not any(map(_is_whole, patches)):
            by_identity[others[0]] += by_identity.pop((kind, namespace, name))
    for (kind, _, name), versions in by_identity.items():
        whole = list(filter(_is_whole, versions))
        if kind != "Service" and any(each.body.get("spec") != whole[0].body.get("spec") for each in whole):
            files = phrases.some(dict.fromkeys(each.file for each in whole))
            warnings.append(f"{kind} `{name}` is given more than once, in {files}. The last was taken.")
        merged = whole[-1] if whole else versions[0]
        for patch in (each for each in versions if each is not merged and not _is_whole(each)):
            merged = merged._replace(body=_patched(merged.body, patch.body))
        yield merged


def _is_whole(document: Document) -> bool:
    spec = at(document.body, "spec")
    if document.kind in KINDS:
        containers = mappings_at(spec, "template", "spec", "containers")
        return bool(at(spec, "selector")) and any("image" in each for each in containers)
    needed = {"HorizontalPodAutoscaler": "scaleTargetRef", "PodDisruptionBudget": "selector"}.get(document.kind)
    return not needed or at(spec, needed) is not None


def _patched(old: Any, patch: Any, key: str = "") -> Any:
    """A strategic merge, for the lists that are read."""
    if isinstance(old, dict) and isinstance(patch, dict):
        return old | {key: _patched(old.get(key), value, key) for key, value in patch.items()}
    merge_key = {"containers": "name", "initContainers": "name", "topologySpreadConstraints": "topologyKey"}.get(key)
    if merge_key and isinstance(old, list) and isinstance(patch, list):
        old, patch = ({text_at(each, merge_key): each for each in items} for items in (old, patch))
        return list(_patched(old, patch).values())
    return patch


def _namespace(document: Document) -> str:
    return text_at(document.body, "metadata", "namespace")


def _may_share_a_namespace(one: Document, other: Document) -> bool:
    """An object with none goes wherever it is applied."""
    return _namespace(one) == _namespace(other) or not (_namespace(one) and _namespace(other))


def _whole(document: Document, node: Any, key: str, *, default: int) -> int:
    text = text_at(node, key) or str(default)
    if not re.fullmatch(r"[0-9]{1,7}", text) or int(text) > MAX_UNITS:
        cause = f"has a `{key}` that is not a whole number from 0 to {MAX_UNITS:,}."
        raise document.refusal(f"{cause} If it is a placeholder, render the manifest first.", at(node, key))
    return int(text)


def _portion(document: Document, node: Any, key: str) -> Portion | None:
    if percent := re.fullmatch(r"(100|[0-9]{1,2}|[0-9]{3,4})%", text_at(node, key)):
        return Portion(min(int(percent[1]), 100), is_percent=True)
    return Portion(_whole(document, node, key, default=0)) if text_at(node, key) else None


def _quantity(document: Document, node: Any, key: str) -> Fraction | None:
    if not (text := text_at(node, key)):
        return None
    if not (parts := _QUANTITY.fullmatch(text)):
        cause = f"has a `{key}` that Kubernetes would refuse. Write it like `250m` for CPU, or `512Mi` for memory."
        raise document.refusal(cause, at(node, key))
    return Fraction(parts[1].rstrip(".")) * Fraction(10) ** int(parts[2] or 0) * _SUFFIXES[parts[3] or " "]


def _workload(document: Document, services: list[Document]) -> Workload:
    spec = at(document.body, "spec")
    pod = at(spec, "template", "spec")
    if not isinstance(at(pod, "containers"), list):
        cause = "has no containers, so the file is cut off, or it is a patch."
        raise document.refusal(f"{cause} Export it again, or give the whole workload with it.")
    labels = _labels(at(spec, "template", "metadata", "labels"))
    selector = _selector(at(spec, "selector")) or ({"matchLabels": labels} if labels else {})
    fronting = (
        each.name
        for each in services
        if (wanted := _labels(at(each.body, "spec", "selector"))) and wanted.items() <= labels.items()
        if _may_share_a_namespace(each, document)
    )
    needs = {resource: _pod_request(document, pod, resource) for resource in ("cpu", "memory")}
    return Workload(
        document=document,
        replicas=replicas_of(document),
        resources={resource: amount for resource, (amount, _) in needs.items() if amount},
        has_limits_for_requests=any(is_limit for _, is_limit in needs.values()),
        selector=selector,
        labels=labels,
        spread=_spread(pod),
        zones=_confined_to(pod),
        aliases=tuple(dict.fromkeys([*fronting, *(labels[key] for key in _NAME_LABELS if key in labels)])),
    )


def _pod_request(document: Document, pod: Any, resource: str) -> tuple[Fraction, bool]:
    """What the scheduler sets aside, and whether a limit stood in for a request.

    An init container runs alone, beside the sidecars that started before it.
    """
    is_any_a_limit = False

    def of(holder: Any) -> Fraction:
        nonlocal is_any_a_limit
        request, limit = (_quantity(document, at(holder, "resources", key), resource) for key in ("requests", "limits"))
        is_any_a_limit |= request is None and limit is not None
        return (limit or Fraction(0)) if request is None else request

    sidecars = at_start = Fraction(0)
    for container in mappings_at(pod, "initContainers"):
        at_start = max(at_start, sidecars + of(container))
        sidecars += of(container) if text_at(container, "restartPolicy") == "Always" else 0
    of_containers = max(at_start, sidecars + sum(map(of, mappings_at(pod, "containers"))))
    of_pod = _quantity(document, at(pod, "resources", "requests"), resource)
    overhead = _quantity(document, at(pod, "overhead"), resource) or 0
    return (of_pod or of_containers or of(pod)) + overhead, is_any_a_limit


def _labels(node: Any) -> dict[str, str]:
    return {as_name(key): text_at(node, key) for key in node} if isinstance(node, dict) else {}


def _values(expression: Any) -> list[str]:
    values = at(expression, "values")
    return list(map(as_name, values)) if isinstance(values, list) else []


def _selector(node: Any) -> dict[str, Any]:
    expressions = [
        {"key": text_at(each, "key"), "operator": text_at(each, "operator")}
        | ({"values": _values(each)} if _values(each) else {})
        for each in mappings_at(node, "matchExpressions")
    ]
    parts = {"matchLabels": _labels(at(node, "matchLabels")), "matchExpressions": expressions}
    return {key: each for key, each in parts.items() if each}


def _selects(selector: dict[str, Any], labels: dict[str, str]) -> bool:
    def holds(expression: dict[str, Any]) -> bool:
        is_in = labels.get(expression["key"]) in _values(expression)
        exists = expression["key"] in labels
        return {"In": is_in, "NotIn": not is_in, "Exists": exists}.get(expression["operator"], not exists)

    has_labels = selector.get("matchLabels", {}).items() <= labels.items()
    return has_labels and all(map(holds, selector.get("matchExpressions", ())))


def _spread(pod: Any) -> str | None:
    firm, loose = SPREAD_POLICIES
    for rule in mappings_at(pod, "topologySpreadConstraints"):
        if text_at(rule, "topologyKey") in _ZONE_LABELS:
            return loose if text_at(rule, "whenUnsatisfiable") == loose else firm
    apart = at(pod, "affinity", "podAntiAffinity")
    required = mappings_at(apart, "requiredDuringSchedulingIgnoredDuringExecution")
    preferred = mappings_at(apart, "preferredDuringSchedulingIgnoredDuringExecution")
    if any(text_at(each, "topologyKey") in _ZONE_LABELS for each in required):
        return firm
    return loose if any(text_at(each, "podAffinityTerm", "topologyKey") in _ZONE_LABELS for each in preferred) else None


def _confined_to(pod: Any) -> tuple[str, ...]:
    if zone := next(filter(None, (text_at(pod, "nodeSelector", label) for label in _ZONE_LABELS)), None):
        return (zone,)
    required = at(pod, "affinity", "nodeAffinity", "requiredDuringSchedulingIgnoredDuringExecution")
    by_term = [
        [
            zone
            for rule in mappings_at(term, "matchExpressions")
            if text_at(rule, "key") in _ZONE_LABELS and text_at(rule, "operator") == "In"
            for zone in _values(rule)
        ]
        for term in mappings_at(required, "nodeSelectorTerms")
    ]
    # A node need meet only one of the terms.
    return tuple(dict.fromkeys(zone for zones in by_term for zone in zones if zone)) if all(by_term) else ()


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
            if (each.document.kind, each.name) == (kind, name) and _may_share_a_namespace(each.document, scaler)
        ]
        if len(places) > 1:
            places = [place for place in places if workloads[place].namespace == _namespace(scaler)]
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
    percent = 0 if metrics else _whole(document, spec, "targetCPUUtilizationPercentage", default=80)
    targets = [Fraction(percent, 100)]
    for resource in (at(each, "resource") or at(each, "containerResource") for each in metrics):
        if text_at(resource, "name") == "cpu":
            percent = _whole(document, at(resource, "target"), "averageUtilization", default=0)
            percent = percent or _whole(document, resource, "targetAverageUtilization", default=0)
            cores = _quantity(document, at(resource, "target"), "averageValue")
            request = workload.resources.get("cpu")
            targets.append(cores / request if cores and request else Fraction(percent, 100))
    least = max(_whole(document, spec, "minReplicas", default=1), 1)
    if (most := _whole(document, spec, "maxReplicas", default=0)) < least:
        raise document.refusal("has a `maxReplicas` below its `minReplicas`, which Kubernetes would refuse. Raise it.")
    cpu_target = min(filter(None, targets), default=None)
    return Autoscaler(document.name, document.file, least, most, cpu_target, len(metrics) >= len(targets))


def _with_budgets(workloads: list[Workload], budgets: list[Document], warnings: list[str]) -> list[Workload]:
    workloads = list(workloads)
    for document in budgets:
        spec = at(document.body, "spec")
        if spec is None:
            raise document.incomplete("spec")
        field = "minAvailable" if text_at(spec, "minAvailable") else "maxUnavailable"
        portion = _portion(document, spec, field) or Portion(100, is_percent=True)
        selector = _selector(at(spec, "selector"))
        places = [
            place
            for place, each in enumerate(workloads)
            if at(spec, "selector") is not None and _selects(selector, each.labels)  # an empty one selects every pod
            if _may_share_a_namespace(each.document, document)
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
                budget = Budget(document.name, document.file, field, portion)
                workloads[place] = workloads[place]._replace(budget=budget)
    return workloads
