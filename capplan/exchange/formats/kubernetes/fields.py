"""The forms that fields have: counts, percentages, quantities and label selectors."""

import math
import re
from fractions import Fraction
from typing import Any, NamedTuple

from capplan.exchange.documents import Document, as_name, at, mappings_at, text_at
from capplan.limits import MAX_UNITS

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


def whole_at(document: Document, node: Any, key: str, *, default: int) -> int:
    text = str(default) if at(node, key) is None else text_at(node, key)
    if not re.fullmatch(r"[0-9]{1,7}", text) or int(text) > MAX_UNITS:
        cause = f"has a `{key}` that is not a whole number from 0 to {MAX_UNITS:,}."
        raise document.refusal(f"{cause} If it is a placeholder, render the manifest first.", at(node, key))
    return int(text)


def portion_at(document: Document, node: Any, key: str) -> Portion | None:
    if percent := re.fullmatch(r"(100|[0-9]{1,2}|[0-9]{3,4})%", text_at(node, key)):
        return Portion(min(int(percent[1]), 100), is_percent=True)
    return Portion(whole_at(document, node, key, default=0)) if text_at(node, key) else None


def quantity_at(document: Document, node: Any, key: str) -> Fraction | None:
    if at(node, key) in (None, ""):
        return None
    if not (parts := _QUANTITY.fullmatch(text_at(node, key))):
        cause = f"has a `{key}` that Kubernetes would refuse. Write it like `250m` for CPU, or `512Mi` for memory."
        raise document.refusal(cause, at(node, key))
    return Fraction(parts[1].rstrip(".")) * Fraction(10) ** int(parts[2] or 0) * _SUFFIXES[parts[3] or " "]


def labels_in(node: Any) -> dict[str, str]:
    return {as_name(key): text_at(node, key) for key in node} if isinstance(node, dict) else {}


def values_in(expression: Any) -> list[str]:
    values = at(expression, "values")
    return list(map(as_name, values)) if isinstance(values, list) else []


def selector_in(node: Any) -> dict[str, Any]:
    expressions = [
        {"key": text_at(each, "key"), "operator": text_at(each, "operator")}
        | ({"values": values_in(each)} if values_in(each) else {})
        for each in mappings_at(node, "matchExpressions")
    ]
    parts = {"matchLabels": labels_in(at(node, "matchLabels")), "matchExpressions": expressions}
    return {key: each for key, each in parts.items() if each}


def selects(selector: dict[str, Any], labels: dict[str, str]) -> bool:
    def holds(expression: dict[str, Any]) -> bool:
        is_in = labels.get(expression["key"]) in values_in(expression)
        exists = expression["key"] in labels
        return {"In": is_in, "NotIn": not is_in, "DoesNotExist": not exists}.get(expression["operator"], exists)

    has_labels = selector.get("matchLabels", {}).items() <= labels.items()
    return has_labels and all(map(holds, selector.get("matchExpressions", ())))
