"""A basic event's expression to a component."""

import math
from fractions import Fraction
from typing import Any

from capplan.models.components import Component
from capplan.models.distributions import Distribution
from capplan.models.formulas import TIME, check_chance, value_at
from capplan.reading.expressions import Call, Expression, Name
from capplan.reading.records import Place
from capplan.reading.xml_tree import Element

MISSION_TIME = 8760.0


def basic_event(name: str, chance: Expression | None, element: Element) -> Component:
    """Where the expression is a known life or repair, the event gets that, and so has more measures."""
    label = element.find("label")
    event = Component.model_construct(
        name=name, chance=chance, label=label and " ".join(label.text.split()), place=Place(element.file, element.line)
    )
    known: dict[str, Any] = {}
    if chance is not None and not isinstance(chance, Name | Call):
        check_chance(event, float(chance), MISSION_TIME)
        known = {"probability": Fraction(repr(float(chance)))}
    elif isinstance(chance, Call) and chance.args[-1] is TIME and not math.isnan(value_at(chance, 1)):
        match chance.op, chance.args[:-1]:
            case "exponential", [float(rate)] if rate:
                known = {"failure_rate": rate}
            case "glm", [0, float(rate), float(repair)]:
                known = {"failure_rate": rate, "mttr": 1 / repair if repair else None}
            case "weibull", [float(scale), float(shape), float(location)] if 0.02 <= shape <= 1000:
                life = Distribution.model_construct(type="weibull", shape=shape, scale=scale, location=location)
                known = {"life": life}
    return event.changed(chance=None, **known) if known else event
