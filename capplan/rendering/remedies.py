"""Remedies as flags to paste."""

import shlex
from collections.abc import Iterator, Sequence

from capplan import phrases
from capplan.planning.results import Remedy
from capplan.rendering.document import Block, Flags, Paragraph


def as_flags(remedy: Remedy) -> str:
    """Quoted for a POSIX shell."""
    return " ".join(f"--set {shlex.quote(f'{key}={value}')}" for key, value in remedy.changes.items())


def remedy_blocks(remedies: Sequence[Remedy], captions: Sequence[str]) -> Iterator[Block]:
    if remedies:
        yield Paragraph(f"{'Each of these' if len(remedies) > 1 else 'This'} was solved, and gives a design:")
        yield Flags(list(zip(map(as_flags, remedies), captions, strict=True)))


def cost_caption(remedy: Remedy) -> str:
    """For where the spec's currency and period are not at hand."""
    return f"costs {phrases.money(remedy.cost)}"
