"""Data as YAML that every parser, of version 1.1 or 1.2, reads back as the same data."""

import json
import re
from collections.abc import Mapping
from typing import Any

from capplan.exchange.writing.trees import Keys, as_read
from capplan.reading.text import printable
from capplan.reading.yaml_tree import CURLY_QUOTE

_WIDTH = 100
_PLAIN = re.compile(r"[A-Za-z_/][\w ./()-]*(?<! )|\d+(\.\d+)?(%|[ /][A-Za-z][A-Za-z /]*(?<! ))", re.ASCII)
_NOT_TEXT = re.compile(r"(?i)y|n|yes|no|on|off|true|false|null")


def scalar(value: object) -> str:
    if not isinstance(value, str):
        return "null" if value is None else str(as_read(value))
    if _PLAIN.fullmatch(value) and not _NOT_TEXT.fullmatch(value):
        return value
    quoted = json.dumps(printable(value), ensure_ascii=False)
    # A spec's reader would straighten these.
    return re.sub(CURLY_QUOTE, lambda quote: f"\\u{ord(quote[0]):04x}", quoted)


def in_flow_style(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{scalar(key)}: {in_flow_style(each)}" for key, each in value.items()) + "}"
    return f"[{', '.join(map(in_flow_style, value))}]" if isinstance(value, list) else scalar(value)


def comment(text: str) -> str:
    """On one line, whatever the names in it hold."""
    return "# " + " ".join(printable(text).split())


def entry_lines(keys: Keys, value: Any, comments: Mapping[Keys, str]) -> list[str]:
    """The last of the `keys` with its value. What has a comment of its own goes on one line, if it fits."""
    head = f"{scalar(keys[-1])}:"
    remark = f"  {comment(comments[keys])}" if keys in comments else ""
    if not _has_parts(value) or (remark and len(in_flow_style(value)) <= _WIDTH):
        return [f"{head} {in_flow_style(value)}{remark}"]
    if remark or isinstance(value, list):
        return [head + remark, *indented(block_lines(value, _WIDTH))]
    return [
        head,
        *indented([line for key, each in value.items() for line in entry_lines((*keys, key), each, comments)]),
    ]


def block_lines(value: Any, width: int = 0) -> list[str]:
    """Its parts, each on a line of its own. Those that are no wider than `width` are in flow style."""

    def lines_of(part: Any) -> list[str] | None:
        return block_lines(part, width) if _has_parts(part) and len(in_flow_style(part)) > width else None

    lines = []
    if isinstance(value, dict):
        for key, part in value.items():
            below = lines_of(part)
            lines += [f"{scalar(key)}:", *indented(below)] if below else [f"{scalar(key)}: {in_flow_style(part)}"]
    else:
        for part in value:
            lines += as_item(lines_of(part) or [in_flow_style(part)])
    return lines


def as_item(lines: list[str]) -> list[str]:
    return [f"- {lines[0]}", *indented(lines[1:])]


def indented(lines: list[str], indent: str = "  ") -> list[str]:
    return [indent + line for line in lines]


def _has_parts(value: Any) -> bool:
    return isinstance(value, dict | list) and bool(value)
