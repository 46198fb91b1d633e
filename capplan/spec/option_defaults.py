"""An option's keys on its tier are the defaults for every option."""

from typing import Any

from capplan.reading.sizes import same_resource
from capplan.reading.yaml_tree import Block, block_at, folded
from capplan.spec.option import NO_LIMIT, Option, never_fails

# Any two of these give the third. An option with one takes the first of the others that the tier has.
_RELIABILITY = (("mttr", "repair"), ("mttf", "failure_rate", "fit", "afr", "life"), ("availability",))
RELIABILITY_KEYS = frozenset(["model", *(key for keys in _RELIABILITY for key in keys)])
_QUEUE = ("workers", "service_time")


def with_defaults(option: dict[str, Any], defaults: dict[str, Any]) -> Block:
    """An option's own key also replaces the defaults that say the same thing in another way."""
    known = Option.known_keys()
    written = {known.get(folded(str(key)), key): key for key in option}
    own = {name: option[key] for name, key in written.items()}
    merged = block_at(option, dict(option))
    replaced = _replaced(own, defaults)
    for key, value in defaults.items():
        if key in ("has", "uses") and isinstance(own.get(key), dict) and isinstance(value, dict):
            inherited = {
                name: each for name, each in value.items() if not any(same_resource(name, o) for o in own[key])
            }
            merged[written[key]] = block_at(own[key], inherited | own[key])
        elif key not in replaced:
            merged[key] = value
    return merged


def _replaced(own: dict[str, Any], defaults: dict[str, Any]) -> set[str]:
    replaced = set(own)
    # Beside a throughput, each of the two gives the other. With none, the two together give the throughput.
    has_throughput = "throughput" in own or "throughput" in defaults
    if own.keys() >= set(_QUEUE) and "throughput" not in own:
        replaced.add("throughput")
    elif (own.keys() & _QUEUE and has_throughput) or str(own.get("throughput")).lower() in NO_LIMIT:
        replaced.update(_QUEUE)
    given = [keys for keys in _RELIABILITY if own.keys() & keys]
    if given or "model" in own:
        missing = [keys for keys in _RELIABILITY if keys not in given and defaults.keys() & keys]
        needs_one_more = len(given) == 1 and "model" not in own and not never_fails(own)
        inherited = missing[:1] if needs_one_more else []
        replaced.update(key for keys in _RELIABILITY if keys not in inherited for key in keys)
        replaced.add("model")
    return replaced
