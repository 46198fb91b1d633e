"""A web server's log in the Common or Combined Log Format, as a table with a row for each request."""

import re
from collections.abc import Iterator
from itertools import islice

from capplan.errors import InputError
from capplan.reading.data.batches import Row
from capplan.reading.data.streams import text_blocks
from capplan.reading.data.tables import Source, Table
from capplan.reading.files import File

HEADER = ["client", "time", "method", "path", "status"]

_ENTRY = re.compile(r'(\S+) [^\["\t]*\[(\d\d/\w{3}/\d{4}:[^\]]+)\] "(\w*) ?([^ "]*)(?:[^"\\]|\\.)*" (\S+)')


def is_access_log(file: File) -> bool:
    return bool(_ENTRY.match(next(text_blocks(file))[:10_000].decode(errors="ignore").lstrip()))


def read_access_log(file: File) -> Table:
    head = [Row(1, HEADER), *next(_batches(file))]
    return Table(Source(file.name, head, lambda _: islice(_batches(file), 1, None)), 0, "")


def _batches(file: File) -> Iterator[list[Row]]:
    line = 0
    for block in text_blocks(file):
        rows = []
        for text in block.decode().split("\n")[:-1]:
            line += 1
            if entry := _ENTRY.match(text.lstrip()):
                rows.append(Row(line, list(entry.groups())))
            elif text.strip():
                raise InputError.at(file.name, line, "this line is not a log entry like the first. Remove it.")
        yield rows
