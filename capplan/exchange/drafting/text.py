"""An outline as the text of a new spec, or worked into that of an old one."""

from typing import Any

from ruamel.yaml.error import YAMLError

from capplan.errors import Declined, InputError
from capplan.exchange.drafting.outline import Outline
from capplan.exchange.writing import yaml_text
from capplan.exchange.writing.checksums import without_checksums
from capplan.exchange.writing.splicing import Wanted, spliced
from capplan.reading.yaml_tree import is_json

_HEADING = """\
# Drafted by `capplan import`. Each value's comment says where it came from.
# Edit it freely: `capplan import FILES --into` this file refreshes it, and keeps your edits and comments.
"""
_ORDER = ("currency", "demand", "targets", "zones", "tiers", "requests", "incidents", "assumed")
_ORDER_IN_A_TIER = (
    *("current", "autoscale", "count", "need", "zones", "options", "has", "cost"),
    *("mttf", "mttr", "service_time", "workers", "throughput", "queue", "kubernetes"),
)
_ASSUMED = "the guesses: take each off this list once you have checked or corrected it"


def _in_order(mapping: dict[str, Any], order: tuple[str, ...]) -> dict[str, Any]:
    return {key: mapping[key] for key in order if key in mapping} | mapping


def _tree(outline: Outline) -> dict[str, Any]:
    tree = _in_order(outline.finished(), _ORDER)
    if isinstance(tiers := tree.get("tiers"), dict):
        tree["tiers"] = {
            name: _in_order(tier, _ORDER_IN_A_TIER) if isinstance(tier, dict) else tier for name, tier in tiers.items()
        }
    return tree


def new_text(outline: Outline, comments: str) -> str:
    """Below any `comments` that the file held."""
    lines = []
    for key, value in _tree(outline).items():
        lines += ["", *([yaml_text.comment(_ASSUMED)] if key == "assumed" else [])]
        lines += yaml_text.entry_lines((key,), value, outline.comments)
    above = without_checksums(comments).strip()
    return f"{above}\n" * bool(above) + _HEADING + "\n".join([*lines, "", outline.checksums.as_comments()])


def refreshed_text(outline: Outline, old: str, name: str) -> str:
    wanted = Wanted(_tree(outline), outline.comments, outline.checksums.wrote_comment)
    try:
        text = spliced(without_checksums(old).rstrip() + "\n", name, wanted)
    except (Declined, InputError, YAMLError):
        cause = "the way that this spec is laid out, with its anchors or brackets, cannot be kept through the changes."
        raise InputError.at(name, 1, f"{cause} Import into a new spec with -o, and copy what you need.") from None
    return text if is_json(text) else f"{text.rstrip()}\n\n{outline.checksums.as_comments()}"  # JSON has no comments
