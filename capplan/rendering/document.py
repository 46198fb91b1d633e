"""A result laid out for reading, in blocks that each format draws in its own way."""

from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple

Format = Literal["text", "json", "markdown", "csv"]
Cell = str | int | float | None


class Heading(NamedTuple):
    text: str
    level: int = 2


class Paragraph(NamedTuple):
    text: str
    tone: Literal["plain", "good", "bad", "aside"] = "plain"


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


Block = Heading | Paragraph | Facts | Table | Figure | Bullets


class Page(NamedTuple):
    """`blocks` are for people, `data` is the same result as one table of plain values, for CSV."""

    blocks: Sequence[Block]
    data: Table
    warnings: Sequence[str] = ()


def title(name: str | None, what: str) -> Heading:
    return Heading(f"{name}: {what}" if name else what[0].upper() + what[1:], level=1)
