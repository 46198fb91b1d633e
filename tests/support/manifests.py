"""Kubernetes objects as data, with only what a test is about."""

from ruamel.yaml import YAML

import capplan
from capplan.rendering.formats import as_json

ZONE = "topology.kubernetes.io/zone"


def container(cpu="250m", memory="512Mi", key="requests", **more):
    return {"name": "app", "image": "app:1", "resources": {key: {"cpu": cpu, "memory": memory}}, **more}


def workload(name="web", replicas=2, *, kind="Deployment", namespace=None, pod=None, **spec):
    labels = {"app": name}
    template = {"metadata": {"labels": labels}, "spec": {"containers": [container()], **(pod or {})}}
    spec |= {"selector": {"matchLabels": labels}, "template": template}
    spec |= {} if replicas is None else {"replicas": replicas}
    spec |= {"serviceName": name} if kind == "StatefulSet" else {}
    metadata = {"name": name} | ({"namespace": namespace} if namespace else {})
    return {"apiVersion": "apps/v1", "kind": kind, "metadata": metadata, "spec": spec}


def autoscaler(target="web", least=2, most=10, percent=60, name=None):
    cpu = {"name": "cpu", "target": {"type": "Utilization", "averageUtilization": percent}}
    spec = {
        "scaleTargetRef": {"apiVersion": "apps/v1", "kind": "Deployment", "name": target},
        "minReplicas": least,
        "maxReplicas": most,
        "metrics": [{"type": "Resource", "resource": cpu}],
    }
    return {
        "apiVersion": "autoscaling/v2",
        "kind": "HorizontalPodAutoscaler",
        "metadata": {"name": name or target},
        "spec": spec,
    }


def budget(app="web", **spec):
    spec["selector"] = {"matchLabels": {"app": app}}
    return {
        "apiVersion": "policy/v1",
        "kind": "PodDisruptionBudget",
        "metadata": {"name": f"{app}-budget"},
        "spec": spec,
    }


def node(name, zone):
    return {"apiVersion": "v1", "kind": "Node", "metadata": {"name": name, "labels": {ZONE: zone}}}


def listed(*objects):
    return as_json({"apiVersion": "v1", "kind": "List", "items": objects})


def documents(text):
    return list(YAML(typ="safe").load_all(text))


def imported(*objects, **flags):
    return capplan.import_files({"k8s.json": listed(*objects)}, **flags)


def says(sentences, *words):
    return any(all(word in sentence for word in words) for sentence in sentences)
