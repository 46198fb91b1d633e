"""Telling what a file holds."""

import re
from typing import Literal

from capplan.reading.yaml_tree import read_yaml, value_under

_PRISM = re.compile(r"(?m)\bendmodule\b|^(?:ctmc|dtmc|mdp)\b(?! *:)")


def format_of(text: str, name: str) -> Literal["xml", "prism", "yaml"]:
    if re.match(r"\s*<[?!\w]", text):
        return "xml"
    is_prism = name.lower().endswith((".sm", ".prism", ".pm", ".nm")) or (
        not name.lower().endswith((".yaml", ".yml", ".json")) and bool(_PRISM.search(text))
    )
    return "prism" if is_prism else "yaml"


def is_model(text: str, name: str) -> bool:
    if format_of(text, name) != "yaml":
        return True
    return "kind" in text.lower() and value_under(read_yaml(text, name)[0], "kind") is not None
