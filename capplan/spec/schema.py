"""`schema`: the JSON Schema of a spec as people write it, shorthand included."""

from typing import Any

from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue

from capplan.spec.price_lists.keys import PriceList
from capplan.spec.spec import Spec
from capplan.spec.traffic.keys import TrafficFile

Schema = dict[str, Any]

_SCALAR: Schema = {"type": ["string", "number"]}
_STEP: Schema = {"$ref": "#/$defs/Step"}
_INTERNAL = (
    "place",
    "notes",
    "warnings",
    "trace",
    "origin",
    "current_shards",
    "current_scaling",
    "service_distribution",
)
_OTHER_SPELLINGS = {"mttf": "mtbf", "max_utilisation": "max_utilization", "peak_utilisation": "peak_utilization"}


class _Generator(GenerateJsonSchema):
    def default_schema(self, schema: Any) -> JsonSchemaValue:
        return self.generate_inner(schema["schema"])  # defaults are fractions, which the descriptions give

    def handle_invalid_for_json_schema(self, schema: Any, error_info: str) -> JsonSchemaValue:
        return {}

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def _step_schema() -> Schema:
    steps = {"type": "array", "items": _STEP, "minItems": 1}
    described = {
        "call": (_STEP, "A tier, or any steps."),
        "parallel": (steps, "Steps at once. It ends with the slowest."),
        "fallback": (steps, "The first of these steps that succeeds."),
        "optional": (_STEP, "A step that the request can go on without."),
        "async": (_STEP, "A step that is not waited for."),
        "delay": (_SCALAR, "A fixed time: 2 ms."),
        "timeout": (_SCALAR, "The time within which it must be done: 200 ms."),
        "times": ({"type": "integer", "minimum": 1}, "How often it is taken, one after the other."),
        "chance": (_SCALAR, "The share of the requests that takes it: 20%."),
    }
    keys = {key: {**shape, "description": words} for key, (shape, words) in described.items()}
    return {"anyOf": [_SCALAR, steps, {"type": "object", "properties": keys, "additionalProperties": False}]}


def schema() -> Schema:
    """JSON Schema for editors. It knows the keys in their usual spelling; `validate` is the full check."""
    whole = Spec.model_json_schema(schema_generator=_Generator)
    kinds = whole["$defs"]
    for record in (TrafficFile, PriceList):
        kinds[record.__name__] = record.model_json_schema(schema_generator=_Generator)
    for kind in (whole, *kinds.values()):
        keys = kind["properties"]
        for internal in _INTERNAL:
            keys.pop(internal, None)
        keys.update({other: keys[key] for key, other in _OTHER_SPELLINGS.items() if key in keys})
        kind["additionalProperties"] = False
        kind["required"] = [key for key in kind.get("required", []) if key not in ("name", "options")]
    top = whole["properties"]
    tier = kinds["Tier"]["properties"]
    option = kinds["Option"]["properties"]
    option["service_time"]["type"] = ["string", "number", "object"]
    tier.update(option)
    kinds["Step"] = _step_schema()
    kinds["Request"]["properties"]["calls"] |= _STEP
    incident = kinds["Incident"]["properties"]
    for keys, key, shorthand in (
        (top, "requests", {"type": "array", "items": {"$ref": "#/$defs/Request"}}),
        (top, "incidents", {"type": "array", "items": {"$ref": "#/$defs/Incident"}}),
        *((incident, key, {"type": "string"}) for key in ("tiers", "options", "zones")),
        (top, "assumed", {"type": ["string", "null"]}),
        (tier, "kubernetes", {"type": "string"}),
        (tier, "shards", {"type": "integer"}),
        (top, "tiers", {"type": "array", "items": {"$ref": "#/$defs/Tier"}}),
        (tier, "options", {"type": "array", "items": {"$ref": "#/$defs/Option"}}),
        (top, "zones", {"type": "array", "items": {"$ref": "#/$defs/Zone"}}),
        (top["zones"], "additionalProperties", _SCALAR),
        (top, "demand", _SCALAR),
        (top, "demand", {"$ref": "#/$defs/TrafficFile"}),
        (tier, "options", {"type": "string"}),
        (tier, "options", {"$ref": "#/$defs/PriceList"}),
        (tier, "count", {"type": "integer"}),
        (tier, "current", {"type": "integer"}),
        (tier, "current", {"$ref": "#/$defs/CurrentScaling"}),
        (tier, "autoscale", {"type": "boolean"}),
        (tier, "zones", {"type": "string"}),
    )[::-1]:
        described = {"description": keys[key].pop("description")} if "description" in keys[key] else {}
        keys[key] = {"anyOf": [keys[key], shorthand], **described}
    return {"$schema": _Generator.schema_dialect, **whole, "title": "capplan spec"}
