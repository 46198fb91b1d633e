"""Telling what a file holds."""

import re
from typing import Literal

from capplan.reading.yaml_tree import read_yaml, value_under

OPEN_PSA_ROOTS = ("opsa-mef", "open-psa")

_PRISM = re.compile(r"(?m)\bendmodule\b|^(?:ctmc|dtmc|mdp)\b(?! *:)")
_OUR_OWN = r"""(?i)\btiers["']?\s*:|\bkind["']?\s*:\s*["']?(markov|pool|petri|blocks|fault)"""
# Formats that are known only to be named: a word that each must hold, its pattern, what it is, and what to do.
_FOREIGN = [
    (
        "toplevel",
        r'(?mi)^[ \t]*toplevel[ \t]+("[^"\n]*"|[^\s:;]+)[ \t]*;',
        "a dynamic fault tree in the Galileo format",
        "Write its static gates as a `kind: fault_tree`, and its spares as a `kind: pool` that an event names under "
        "`model`; or solve it with Storm.",
    ),
    (
        "toplevel",
        r'"toplevel"\s*:\s*"',
        "a dynamic fault tree in Storm's JSON form of the Galileo format",
        "Write it as a `kind: fault_tree`, or solve it with Storm.",
    ),
    ("jani-version", r'"jani-version"\s*:', "a JANI model", "Give it in the PRISM language, or solve it with Storm."),
    ("|0|", r"\A\s*\|0\|", "a GreatSPN `.net` file", "Import it in GreatSPN's editor, and save that as `.pnpro`."),
]


def foreign_format(text: str) -> str | None:
    """The reason for refusing a model in a format that is not read."""
    lowered = text.lower()
    for word, pattern, what, remedy in _FOREIGN:
        if word in lowered and re.search(pattern, text) and not re.search(_OUR_OWN, text):
            return f"this is {what}, which is not supported. {remedy}"
    return None


def format_of(text: str, name: str) -> Literal["xml", "prism", "yaml", "foreign"]:
    if re.match(r"\s*<[?!\w]", text):
        return "xml"
    if foreign_format(text):
        return "foreign"
    is_prism = name.lower().endswith((".sm", ".prism", ".pm", ".nm")) or (
        not name.lower().endswith((".yaml", ".yml", ".json")) and bool(_PRISM.search(text))
    )
    return "prism" if is_prism else "yaml"


def is_model(text: str, name: str) -> bool:
    if format_of(text, name) != "yaml":
        return True
    return "kind" in text.lower() and value_under(read_yaml(text, name)[0], "kind") is not None
