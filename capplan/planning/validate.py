"""`validate`: every value of a spec or a model as it was understood, defaults included."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from capplan.evaluation.advice import input_warnings
from capplan.spec.spec import Spec
from capplan.spec.understood import Value, record_values, spec_values
from capplan.system.compile import compile_spec

if TYPE_CHECKING:
    from capplan.models.base import Model


@dataclass(frozen=True)
class Validation:
    valid: bool
    values: tuple[Value, ...]
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()


def validate(subject: "Spec | Model") -> Validation:
    """The values that a loaded spec or model holds, in the units that capplan works in."""
    if isinstance(subject, Spec):
        warnings = input_warnings(compile_spec(subject), with_queues=True)
        return Validation(True, tuple(spec_values(subject)), warnings, subject.notes)
    return Validation(True, tuple(record_values("", subject)), subject.warnings, subject.notes)
