"""Blocks as HTML that needs nothing from outside itself."""

import re
from collections.abc import Iterable
from functools import cache

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape

from capplan.rendering.document import Block, Figure, Heading, Table

_LETTERS_ON_A_PHONE = 42


@cache
def templates() -> Environment:
    environment = Environment(
        loader=PackageLoader("capplan.rendering"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "prose": _prose,
        "inline": _inline,
        "shape": _shape,
        "kind": lambda block: type(block).__name__,
    }
    return environment


def as_document(blocks: list[Block]) -> str:
    name = next(block.text for block in blocks if isinstance(block, Heading))
    return templates().get_template("document.html").render(title=name, blocks=blocks) + "\n"


def as_fragment(blocks: Iterable[Block]) -> str:
    return templates().get_template("blocks.html").render(blocks=blocks)


def _prose(text: str) -> Markup:
    return Markup(re.sub("`([^`]+)`", r"<code>\1</code>", str(escape(text))))


def _shape(table: Table) -> str:
    """A broad table would not fit a phone, even with every cell wrapped, so there its rows become cards."""
    columns = zip(table.headers, *table.rows, strict=True)
    letters = sum(max((len(word) for cell in column for word in str(cell).split()), default=0) for column in columns)
    return "pairs" if len(table.headers) == 2 else "broad" if letters > _LETTERS_ON_A_PHONE else ""


def _inline(figure: Figure, is_narrow: bool) -> Markup:
    """The figure's SVG, with ids that no other figure of the page has. Its text is escaped already."""
    svg = figure.draw(is_narrow)
    svg = re.sub(r"(?s)<metadata>.*?</metadata>|<style.*?</style>", "", svg[svg.index("<svg") :])
    prefix = figure.name + "-narrow" * is_narrow

    def own_tag(tag: re.Match[str]) -> str:
        plain = re.sub(r'(?<=<g) id="[^"]*"| xmlns(:\w+)?="[^"]*"', "", tag[0])
        return re.sub(r'( id="|href="#|url\(#)', rf"\1{prefix}-", plain)

    return Markup(re.sub(r">\s+<", "><", re.sub(r"<[^>]*>", own_tag, svg)))
