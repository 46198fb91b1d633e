"""What a pod's template asks of the scheduler: resources, and the zones that it may run in."""

from fractions import Fraction
from typing import Any

from capplan.exchange.documents import Document, at, mappings_at, text_at
from capplan.exchange.formats.kubernetes.fields import labels_in, quantity_at, selector_in, selects, values_in
from capplan.spec.kubernetes import SPREAD_POLICIES

ZONE_LABEL = "topology.kubernetes.io/zone"
_ZONE_LABELS = (ZONE_LABEL, "failure-domain.beta.kubernetes.io/zone")
_REQUIRED = "requiredDuringSchedulingIgnoredDuringExecution"


def pod_request(document: Document, pod: Any, resource: str) -> tuple[Fraction, bool]:
    """What the scheduler sets aside, and whether a limit stood in for a request.

    An init container runs alone, beside the sidecars that started before it.
    """
    is_any_a_limit = False

    def of(holder: Any) -> Fraction:
        nonlocal is_any_a_limit
        request, limit = (
            quantity_at(document, at(holder, "resources", key), resource) for key in ("requests", "limits")
        )
        is_any_a_limit |= request is None and limit is not None
        return (limit or Fraction(0)) if request is None else request

    sidecars = at_start = Fraction(0)
    for container in mappings_at(pod, "initContainers"):
        at_start = max(at_start, sidecars + of(container))
        sidecars += of(container) if text_at(container, "restartPolicy") == "Always" else 0
    of_containers = max(at_start, sidecars + sum(map(of, mappings_at(pod, "containers"))))
    of_pod = quantity_at(document, at(pod, "resources", "requests"), resource)
    overhead = quantity_at(document, at(pod, "overhead"), resource) or 0
    return (of_pod or of_containers or of(pod)) + overhead, is_any_a_limit


def spread_of(pod: Any) -> str | None:
    firm, loose = SPREAD_POLICIES
    for rule in mappings_at(pod, "topologySpreadConstraints"):
        if text_at(rule, "topologyKey") in _ZONE_LABELS:
            return loose if text_at(rule, "whenUnsatisfiable") == loose else firm
    apart = at(pod, "affinity", "podAntiAffinity")
    required = mappings_at(apart, _REQUIRED)
    preferred = mappings_at(apart, "preferredDuringSchedulingIgnoredDuringExecution")
    if any(text_at(each, "topologyKey") in _ZONE_LABELS for each in required):
        return firm
    return loose if any(text_at(each, "podAffinityTerm", "topologyKey") in _ZONE_LABELS for each in preferred) else None


def is_one_to_a_zone(pod: Any, labels: dict[str, str]) -> bool:
    return any(
        text_at(each, "topologyKey") in _ZONE_LABELS and selects(selector_in(at(each, "labelSelector")), labels)
        for each in mappings_at(pod, "affinity", "podAntiAffinity", _REQUIRED)
        if at(each, "labelSelector") is not None
    )


def zone_of(labels: dict[str, str]) -> str:
    return next((labels[key] for key in _ZONE_LABELS if labels.get(key)), "")


def zones_open_to(pod: Any, nodes: list[dict[str, str]]) -> tuple[str, ...] | None:
    """Those with a node that it may run on. None if that is all of them."""
    terms = mappings_at(pod, "affinity", "nodeAffinity", _REQUIRED, "nodeSelectorTerms")
    selectors = [{**selector_in(term), "matchLabels": labels_in(at(pod, "nodeSelector"))} for term in terms or [{}]]
    zones = {zone_of(node) for node in nodes if any(selects(each, node) for each in selectors)} - {""}
    return None if zones == set(map(zone_of, nodes)) - {""} else tuple(sorted(zones))


def zones_named_by(pod: Any) -> tuple[str, ...]:
    if zone := next(filter(None, (text_at(pod, "nodeSelector", label) for label in _ZONE_LABELS)), None):
        return (zone,)
    required = at(pod, "affinity", "nodeAffinity", _REQUIRED)
    by_term = [
        [
            zone
            for rule in mappings_at(term, "matchExpressions")
            if text_at(rule, "key") in _ZONE_LABELS and text_at(rule, "operator") == "In"
            for zone in values_in(rule)
        ]
        for term in mappings_at(required, "nodeSelectorTerms")
    ]
    # A node need meet only one of the terms.
    return tuple(dict.fromkeys(zone for zones in by_term for zone in zones if zone)) if all(by_term) else ()
