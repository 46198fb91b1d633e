"""`works_if`: when a system is up, where that is not simply when every tier is."""

from functools import lru_cache
from typing import TYPE_CHECKING

from capplan.reading.numbers import as_text
from capplan.reading.records import suggestion
from capplan.spec.fields import SpecReading

if TYPE_CHECKING:
    from capplan.logic.structure import Structure

MAX_TIERS = 400


def read_works_if(value: object, reading: SpecReading) -> str:
    """The condition as text, with brackets that show how it was understood."""
    from capplan.reading.conditions import MONOTONE, condition_faults, with_names_quoted
    from capplan.reading.expression_parser import parse_expression
    from capplan.reading.expressions import as_written, names_in

    tiers = reading.tier_names
    if len(tiers) > MAX_TIERS:
        raise ValueError(f"it takes at most {MAX_TIERS} tiers. Merge some, or plan the parts apart.")
    condition = parse_expression(with_names_quoted(as_text(value), tiers))
    for fault in condition_faults(condition, MONOTONE):
        raise ValueError(fault)
    for name in (name for name in names_in(condition) if name not in tiers):
        raise ValueError(f"there is no tier `{name}`. {suggestion(name, tiers)}")
    return as_written(condition)


@lru_cache(maxsize=32)
def structure_of(works_if: str, tiers: tuple[str, ...]) -> "tuple[Structure, frozenset[str]]":
    """A structure whose events are the tiers being down, and the tiers that it cannot do without."""
    from capplan.logic.structure import Structure
    from capplan.models.structures import circuits
    from capplan.reading.expression_parser import parse_expression
    from capplan.watch import Watch

    circuit, literals = circuits.literals_of(tiers, {}, mean_working=True)
    structure = Structure(circuit, circuits.literal_of(parse_expression(works_if), circuit, literals) ^ 1, Watch())
    return structure, frozenset(tiers[event] for event in structure.single_points())
