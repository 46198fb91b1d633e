"""`works_if`: when a system is up, where that is not simply when every tier is."""

from contextlib import suppress

from capplan import phrases
from capplan.reading.numbers import as_text
from capplan.reading.records import suggestion
from capplan.spec.fields import SpecReading

MAX_TIERS = 400
_LONGEST_SHOWN = 400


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


def as_steps(condition: str) -> str:
    """For a message: the `calls` that say the same, as far as any do."""
    from capplan.reading.expression_parser import parse_expression
    from capplan.reading.expressions import Call, Expression, Name

    def written(expression: Expression) -> str:
        if isinstance(expression, Name):
            return phrases.as_yaml(expression.name)
        if not isinstance(expression, Call) or expression.op not in ("and", "or"):
            raise ValueError
        steps = f"[{', '.join(map(written, expression.args))}]"
        return steps if expression.op == "and" else f"{{fallback: {steps}, timeout: 1 s}}"

    with suppress(ValueError):
        if len(text := written(parse_expression(condition))) <= _LONGEST_SHOWN:
            return f"as in `calls: {text}` with your own timeout"
    return "with `{fallback: [a, b], timeout: 1 s}` for `a or b`"
