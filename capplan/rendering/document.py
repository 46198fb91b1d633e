"""A result laid out for reading, in blocks that each format draws in its own way."""

from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple, Protocol

Format = Literal["text", "json", "markdown", "csv"]
Cell = str | int | float | None


class Heading(NamedTuple):
    text: str
    level: int = 2


class Paragraph(NamedTuple):
    text: str
    tone: Literal["plain", "good", "bad", "warning", "aside"] = "plain"


class Facts(NamedTuple):
    """Labelled values, one to a line."""

    items: Sequence[tuple[str, str]]


class Table(NamedTuple):
    """`align` has `l` or `r` for each column."""

    headers: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    align: str = ""

    def without_empty_columns(self) -> "Table":
        kept = [i for i in range(len(self.headers)) if any(row[i] not in ("", None) for row in self.rows)]
        return Table(
            [self.headers[i] for i in kept],
            [[row[i] for i in kept] for row in self.rows],
            "".join(self.align[i] for i in kept),
        )


class Figure(NamedTuple):
    """`draw` gives its SVG, for a narrow screen or a wide one."""

    name: str
    description: str
    draw: Callable[[bool], str]


class Bullets(NamedTuple):
    items: Sequence[str]


class Flags(NamedTuple):
    """Lines to paste into a shell, each with a caption. No format breaks or changes such a line."""

    items: Sequence[tuple[str, str]]


Block = Heading | Paragraph | Facts | Table | Figure | Bullets | Flags


class Page(NamedTuple):
    """`blocks` are for people, `data` is the same result as one table of plain values, for CSV.

    The result's warnings and notes are added by `with_advice`, unless the page `has_advice` in its blocks already.
    """

    blocks: Sequence[Block]
    data: Table
    has_advice: bool = False


class Advised(Protocol):
    """Every result has `warnings`, which may change a decision, and `notes` on what was read and assumed."""

    @property
    def warnings(self) -> Sequence[str]: ...

    @property
    def notes(self) -> Sequence[str]: ...


def warning_blocks(warnings: Sequence[str]) -> list[Block]:
    return [Paragraph(f"Warning: {warning}", "warning") for warning in warnings]


def note_blocks(notes: Sequence[str]) -> list[Block]:
    return [Paragraph(f"Note: {note}", "aside") for note in notes]


def with_advice(page: Page, result: Advised) -> list[Block]:
    """Warnings go right under the title, where nobody can read the answer without them."""
    if page.has_advice:
        return list(page.blocks)
    return [*page.blocks[:1], *warning_blocks(result.warnings), *page.blocks[1:], *note_blocks(result.notes)]


def title(name: str | None, what: str) -> Heading:
    return Heading(f"{name}: {what}" if name else what[0].upper() + what[1:], level=1)
