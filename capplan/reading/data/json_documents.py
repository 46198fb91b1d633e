"""Large JSON, parsed as a stream, so that long arrays of samples never become Python objects."""

import io
import json
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from typing import Any, TypeVar

import ijson

from capplan.errors import InputError
from capplan.reading.data.streams import narrow_blocks, text_blocks
from capplan.reading.files import File
from capplan.reading.text import COMMENT_LINE, printable
from capplan.reading.yaml_tree import MAX_DEPTH, MAX_VALUES

Value = TypeVar("Value")
Events = Iterator[tuple[str, Any]]
# Takes the events of an array, up to and with its end. Raises `ValueError` with a cause and a remedy.
ArrayReader = Callable[[Events], object]


class _Stream(io.RawIOBase):
    def __init__(self, blocks: Iterator[bytes]) -> None:
        self._blocks = blocks
        self._block = io.BytesIO()

    def readinto(self, buffer: Any) -> int:
        while not (size := self._block.readinto(buffer)) and len(buffer):
            if (block := next(self._blocks, None)) is None:
                break
            self._block = io.BytesIO(block)
        return size


def read_documents(file: File, array_readers: Mapping[str, ArrayReader]) -> list[Any]:
    """Each document of a file, which may hold several pages of a reply, one after another or in a list."""
    events = ijson.basic_parse(_Stream(_clean_blocks(file)), use_float=True, multiple_values=True)
    builder = _Builder(array_readers)
    try:
        documents = [builder.value(event, events) for event in events]
    except InputError:
        raise
    except (ijson.JSONError, UnicodeError):
        raise _damaged(file) from None
    except ValueError as error:
        raise InputError.at(file.name, 1, str(error)) from None
    return [page for document in documents for page in (document if isinstance(document, list) else [document])]


def read_as_stream(file: File, read: Callable[[io.RawIOBase], Value]) -> Value:
    """What `read` makes of the file with `ijson`. It starts again on the cleaned text if the bytes are not JSON.

    Cleaning takes time, and would break a line at a separator inside a string.
    """
    for blocks in (narrow_blocks, _clean_blocks):
        with suppress(ijson.JSONError, UnicodeError):
            return read(_Stream(blocks(file)))
    raise _damaged(file)


def _clean_blocks(file: File) -> Iterator[bytes]:
    return (re.sub(COMMENT_LINE.encode(), b"", block) if b"// " in block else block for block in text_blocks(file))


def _damaged(file: File) -> InputError:
    return InputError.at(file.name, _line_of_fault(file), "the JSON is damaged or cut off. Export it again.")


def _line_of_fault(file: File) -> int:
    """The streaming parser does not count lines, so a small file is parsed again."""
    blocks = text_blocks(file)
    text = next(blocks)
    with suppress(RecursionError):
        try:
            rest = text.decode().rstrip() if next(blocks, None) is None else ""
            place = 0
            while start := re.compile(r"\S").search(rest, place):
                _, place = json.JSONDecoder().raw_decode(rest, start.start())
        except ValueError as error:
            return getattr(error, "lineno", 1)
    return 1


class _Builder:
    def __init__(self, array_readers: Mapping[str, ArrayReader]) -> None:
        self._array_readers = array_readers
        self._values = 0

    def value(self, event: tuple[str, Any], events: Events, depth: int = 0) -> Any:
        kind, value = event
        self._values += 1
        if depth > MAX_DEPTH or self._values > MAX_VALUES:
            limits = f"{MAX_VALUES:,} values besides samples, nested {MAX_DEPTH} deep"
            raise ValueError(f"the JSON is past the limit of {limits}. Export fewer series or objects at a time.")
        if kind == "start_array":
            items = []
            while (event := next(events))[0] != "end_array":
                items.append(self.value(event, events, depth + 1))
            return items
        if kind == "start_map":
            entries = {}
            while (event := next(events))[0] != "end_map":
                key = printable(event[1])
                first = next(events)
                if first[0] == "start_array" and key in self._array_readers:
                    entries[key] = self._array_readers[key](events)
                else:
                    entries[key] = self.value(first, events, depth + 1)
            return entries
        return printable(value) if kind == "string" else value
