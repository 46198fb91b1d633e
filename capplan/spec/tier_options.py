"""Where a tier's options come from: its own keys, a list of them, or a price list."""

from contextlib import suppress
from typing import Any

from capplan.reading.sizes import read_resource, same_resource
from capplan.reading.yaml_tree import Block, Items, block_at, value_under
from capplan.spec import per_resource
from capplan.spec.fields import SpecReading
from capplan.spec.option_defaults import with_defaults


def options_of(tier: Block, defaults: dict[str, Any], reading: SpecReading) -> Any:
    """The options, each with the `defaults` (the keys of an option that the tier holds) filled in."""
    name = tier["name"]
    if "options" not in tier:
        return {name: block_at(tier, defaults)}
    options = tier["options"]
    if not options:
        reading.note(tier, f"`{name}` has no options. List at least one.")
    if isinstance(options, str) or names_a_price_list(options):
        options = _from_price_list(tier, defaults, reading)
    if not defaults or not isinstance(options, dict | list):
        return options

    def filled(option: Any) -> Any:
        return with_defaults(option, defaults) if isinstance(option, dict) else option

    own = list(options.values()) if isinstance(options, dict) else options
    complete = [filled(option) for option in own]
    for key, value in defaults.items():
        is_used = any(isinstance(each, dict) and each.get(key) is value for each in complete)
        if not is_used and key not in ("has", "uses"):
            reading.warnings.append(
                f"{name}: `{key}` on the tier has no effect, because every option says otherwise. "
                "It is only a default: change the options, or remove it."
            )
    if isinstance(options, dict):
        return block_at(options, dict(zip(options, complete, strict=True)))
    items = Items(complete)
    items.file = getattr(options, "file", "")
    items.line = getattr(options, "line", 0)
    return items


def names_a_price_list(options: object) -> bool:
    """An option may itself be called `file`, but then it has keys of its own."""
    return isinstance(options, dict) and isinstance(value_under(options, "file"), str)


def _from_price_list(tier: Block, defaults: dict[str, Any], reading: SpecReading) -> Items:
    from capplan.spec.price_lists.keys import PriceList
    from capplan.spec.price_lists.reading import Buyer, read_price_list

    written = tier["options"]
    keys = reading.record(PriceList, written if isinstance(written, dict) else block_at(written, {"file": written}))
    required = tier["requires"] if isinstance(tier.get("requires"), dict) else {}
    sizes = []
    for resource, amount in required.items():
        with suppress(ValueError):  # the field itself reports its faults
            if read_resource(amount).is_size:
                sizes.append(resource)
    needed = [*required, *filter(None, (per_resource.resource_in(defaults.get(key)) for key in per_resource.KEYS))]
    mapped = [key.removeprefix("has.") for key in keys.columns if key.startswith("has.")]
    resources: list[str] = []
    for resource in needed:
        if not any(same_resource(resource, other) for other in (*resources, *mapped)):
            resources.append(resource)
    buyer = Buyer(tier["name"], list(defaults), resources, sizes, of_a_vendor=isinstance(written, dict))
    return reading.from_file(keys.file, written, lambda file: read_price_list(file, keys, buyer, reading))
