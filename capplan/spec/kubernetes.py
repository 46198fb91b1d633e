"""Which Kubernetes objects a tier stands for. `import` writes this and `export` reads it; no figure depends on it."""

from fractions import Fraction
from typing import Annotated, Any, ClassVar

from pydantic import Field

from capplan.reading.fields import Flag, MaybeName, ReadBy, choice_of
from capplan.reading.quantities import read_percentage
from capplan.reading.records import Record
from capplan.reading.yaml_tree import block_at

KINDS = ("Deployment", "StatefulSet")
BUDGET_FIELDS = ("maxUnavailable", "minAvailable")
SPREAD_POLICIES = ("DoNotSchedule", "ScheduleAnyway")


def _are_texts(values: Any) -> bool:
    return all(isinstance(each, str) for each in values)


def _is_expression(value: object) -> bool:
    return (
        isinstance(value, dict)
        and value.keys() <= {"key", "operator", "values"}
        and _are_texts([value.get("key"), value.get("operator")])
        and isinstance(values := value.get("values", []), list)
        and _are_texts(values)
    )


def read_selector(value: object) -> dict[str, Any]:
    """A label selector as Kubernetes writes it, from that or from plain labels."""
    if isinstance(value, dict) and value:
        parts = value if value.keys() <= {"matchLabels", "matchExpressions"} else {"matchLabels": value}
        labels = parts.get("matchLabels") or {}
        expressions = parts.get("matchExpressions") or []
        are_labels = isinstance(labels, dict) and _are_texts(labels.values())
        if are_labels and isinstance(expressions, list) and all(map(_is_expression, expressions)):
            given = {"matchLabels": labels, "matchExpressions": expressions}
            if selector := {key: each for key, each in given.items() if each}:
                return selector
    raise ValueError("expected the labels of its pods, as in `{app: web}`; or `matchLabels` and `matchExpressions`.")


class Workload(Record):
    """The Kubernetes workload that a tier stands for, and the objects that it has today."""

    synonyms: ClassVar[dict[str, str]] = {"labels": "selector"}

    name: MaybeName = Field(None, description="Default: the tier's.")
    kind: Annotated[str, choice_of(KINDS)] = Field("Deployment", description="Of the workload.")
    namespace: MaybeName = Field(None, description="Default: none is written.")
    selector: Annotated[dict[str, Any] | None, ReadBy(read_selector, {"type": "object"})] = Field(
        None, description="Of its pods: {app: web}."
    )
    service_name: MaybeName = Field(None, description="The serviceName of a StatefulSet.")
    autoscaler: MaybeName = Field(None, description="The name of its HorizontalPodAutoscaler, if it has one.")
    other_metrics: Flag = Field(False, description="Whether that goes by more than CPU use. Its metrics are then kept.")
    max_unavailable: Annotated[Fraction | None, ReadBy(read_percentage)] = Field(
        None, description="Of its rolling update, where that takes no pod at today's size: 25%."
    )
    budget: MaybeName = Field(None, description="The name of its PodDisruptionBudget, if it has one.")
    budget_field: Annotated[str, choice_of(BUDGET_FIELDS)] = Field(
        "maxUnavailable", description="The field that its budget has."
    )
    spread: Annotated[str | None, choice_of(SPREAD_POLICIES)] = Field(
        None, description="The whenUnsatisfiable of its spread over zones, if it has one."
    )

    @classmethod
    def from_shorthand(cls, value: Any) -> Any:
        return block_at(value, {"name": value}) if isinstance(value, str) else value
