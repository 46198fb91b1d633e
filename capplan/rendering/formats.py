"""Drawing a page in each format. Users' names stay text in all of them."""

import csv
import io
import json
import math
import re
import textwrap
from dataclasses import is_dataclass
from urllib.parse import quote

from capplan.rendering.document import (
    Advised,
    Block,
    Bullets,
    Cell,
    Facts,
    Figure,
    Flags,
    Format,
    Heading,
    Page,
    Paragraph,
    Table,
    with_advice,
)

_WIDTH = 100
_MARKDOWN_SIGNS = re.compile(r"[\\`*\[\]<>|~&$#]|(?<![^\W_])_|_(?![^\W_])|:(?=//)|(?<=www)\.|@")


def render(result: Advised, page: Page, form: Format) -> str:
    if form == "json":
        return as_json(result)
    if form == "csv":
        return as_csv(page.data)
    blocks = (block for block in with_advice(page, result) if not isinstance(block, Figure))
    return "\n\n".join(map(as_markdown if form == "markdown" else as_text, blocks)) + "\n"


def as_json(result: object) -> str:
    return json.dumps(plain_data(result), indent=2, allow_nan=False) + "\n"


def plain_data(value: object) -> object:
    """A result as strict JSON data: what is infinite or undefined becomes null."""
    if is_dataclass(value):
        value = vars(value)
    if isinstance(value, dict):
        return {key: plain_data(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [plain_data(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def as_csv(table: Table) -> str:
    def safe(cell: Cell) -> Cell:
        # A spreadsheet would run such a cell as a formula.
        return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(tuple("=+-@")) else cell

    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(safe, row) for row in [table.headers, *table.rows])
    return text.getvalue()


def as_text(block: Block) -> str:
    if isinstance(block, Heading):
        return block.text
    if isinstance(block, Paragraph):
        return _wrapped(block.text)
    if isinstance(block, Facts):
        width = max(len(label) for label, _ in block.items) + 2
        return "\n".join(_wrapped(f"{label:<{width}}{value}", width) for label, value in block.items)
    if isinstance(block, Bullets):
        return "\n".join(_wrapped(f"- {item}", 2) for item in block.items)
    if isinstance(block, Flags):
        return "\n".join(f"  {line}\n{_wrapped(' ' * 6 + caption, 6)}" for line, caption in block.items)
    return block.description if isinstance(block, Figure) else _tabulated(block, "simple")


def _wrapped(text: str, indent: int = 0) -> str:
    return textwrap.fill(text, _WIDTH, subsequent_indent=" " * indent, break_long_words=False, break_on_hyphens=False)


def as_markdown(block: Block) -> str:
    if isinstance(block, Heading):
        return f"{'#' * block.level} {escaped(block.text)}"
    if isinstance(block, Paragraph):
        return re.sub(r"^(\d*)([-+.)=])(?= |$)", r"\1\\\2", _prose(block.text))
    if isinstance(block, Facts):
        return "\n".join(f"- **{escaped(label)}:** {_prose(value)}" for label, value in block.items)
    if isinstance(block, Bullets):
        return "\n".join(f"- {as_markdown(Paragraph(item))}" for item in block.items)
    if isinstance(block, Flags):
        return "\n".join(f"- {_code(line)}: {escaped(caption)}" for line, caption in block.items)
    if isinstance(block, Figure):
        return f"![{escaped(block.description)}]({quote(block.name)}.svg)"
    rows = [[escaped(str(cell or "")) if cell != 0 else "0" for cell in row] for row in block.rows]
    return _tabulated(Table([escaped(header) for header in block.headers], rows, block.align), "pipe")


def escaped(text: str) -> str:
    return _MARKDOWN_SIGNS.sub(r"\\\g<0>", text)


def _code(line: str) -> str:
    """Between more backticks than it has in a row itself."""
    fence = "`" * (1 + max(map(len, re.findall("`+", line)), default=0))
    return f"{fence}{line}{fence}"


def _prose(text: str) -> str:
    """Messages put names in backticks. A name with no backtick of its own is safe inside them."""
    parts = text.split("`")
    if len(parts) % 2 == 0 or not all(parts[1::2]):
        return escaped(text)
    return "".join(f"`{part}`" if index % 2 else escaped(part) for index, part in enumerate(parts))


def _tabulated(table: Table, style: str) -> str:
    from tabulate import tabulate

    align = ["right" if side == "r" else "left" for side in table.align] if table.rows else None
    return tabulate(table.rows, table.headers, style, colalign=align or None, disable_numparse=True)
