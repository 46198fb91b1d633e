"""A design's settings as Kubernetes objects.

A workload's object has only the fields to change, and those that its schema requires. Applied on the server or as a
strategic merge, it leaves the rest as it is.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from capplan.exchange.formats.kubernetes.pods import ZONE_LABEL
from capplan.exchange.writing import yaml_text
from capplan.spec.kubernetes import Workload

APPLY = "kubectl apply --server-side --field-manager=capplan --force-conflicts -f"


class Scaler(NamedTuple):
    """With no `percent` of the CPU request, its metrics stay as they are."""

    min: int
    max: int
    percent: int | None


class Settings(NamedTuple):
    """Of one workload, which has its name and selector. `budget` is the value of the workload's `budget_field`."""

    workload: Workload
    pods: int | Scaler
    budget: int | str | None
    spread: str | None


class Patch(NamedTuple):
    """One that `is_new` has no object to go over."""

    body: dict[str, Any]
    is_new: bool = False


def patches_of(settings: Settings) -> Iterator[Patch]:
    workload, pods = settings.workload, settings.pods

    def with_spec(version: str, kind: str, name: str | None, spec: dict[str, Any]) -> dict[str, Any]:
        metadata = {"name": name or workload.name} | ({"namespace": workload.namespace} if workload.namespace else {})
        return {"apiVersion": version, "kind": kind, "metadata": metadata, "spec": spec}

    yield Patch(with_spec("apps/v1", workload.kind, workload.name, _workload_spec(settings)))
    if isinstance(pods, Scaler):
        cpu = {"name": "cpu", "target": {"type": "Utilization", "averageUtilization": pods.percent}}
        spec = {
            "scaleTargetRef": {"apiVersion": "apps/v1", "kind": workload.kind, "name": workload.name},
            "minReplicas": pods.min,
            "maxReplicas": pods.max,
            **({"metrics": [{"type": "Resource", "resource": cpu}]} if pods.percent else {}),
        }
        yield Patch(
            with_spec("autoscaling/v2", "HorizontalPodAutoscaler", workload.autoscaler, spec), not workload.autoscaler
        )
    if settings.budget is not None:
        spec = {workload.budget_field: settings.budget, "selector": workload.selector}
        yield Patch(with_spec("policy/v1", "PodDisruptionBudget", workload.budget, spec), not workload.budget)


def _workload_spec(settings: Settings) -> dict[str, Any]:
    workload = settings.workload
    spec: dict[str, Any] = {} if isinstance(settings.pods, Scaler) else {"replicas": settings.pods}
    if workload.service_name:
        spec["serviceName"] = workload.service_name
    template = {}
    if settings.spread:
        rule = {"maxSkew": 1, "topologyKey": ZONE_LABEL, "whenUnsatisfiable": settings.spread}
        rules = [rule | {"labelSelector": workload.selector}]
        template = {"spec": {"containers": [], "topologySpreadConstraints": rules}}
    return spec | {"selector": workload.selector, "template": template}


def as_yaml(bodies: Sequence[dict[str, Any]], comments: Sequence[str] = ()) -> str:
    above = "".join(f"{yaml_text.comment(line)}\n" for line in comments)
    return above + "---\n".join("".join(f"{line}\n" for line in yaml_text.block_lines(body)) for body in bodies)


def component_of(patches: Sequence[Patch], comments: Sequence[str]) -> dict[str, str]:
    """The files of a Kustomize component, by name."""
    component: dict[str, Any] = {"apiVersion": "kustomize.config.k8s.io/v1alpha1", "kind": "Component"}
    files = {"patches.yaml": as_yaml([each.body for each in patches if not each.is_new], comments[:1])}
    if added := [each.body for each in patches if each.is_new]:
        component["resources"] = ["resources.yaml"]
        files["resources.yaml"] = as_yaml(added, comments[:1])
    return {"kustomization.yaml": as_yaml([component | {"patches": [{"path": "patches.yaml"}]}], comments), **files}
