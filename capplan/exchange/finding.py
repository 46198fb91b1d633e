"""The files that an import is given: named, in folders, on standard input, or sent along."""

import os
import re
import stat
import sys
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import BinaryIO, NamedTuple

from capplan.errors import InputError
from capplan.exchange.formats.trace_files import MAX_TRACE_BYTES
from capplan.reading.data.streams import too_large
from capplan.reading.files import STANDARD_INPUT, File
from capplan.reading.text import MAX_FILE_BYTES

MAX_FILES = 20_000

Given = Iterable[str | Path] | Mapping[str, str | bytes]


class Found(NamedTuple):
    """One that `is_stream` was read from a pipe, so a spec cannot name it."""

    file: File
    is_named: bool = True
    is_stream: bool = False


def files_in(given: Given, spec: str | None) -> list[Found]:
    """Each once. A folder may hold the `spec` that is being written, which is no source."""
    if isinstance(given, Mapping):
        return [Found(File(name, content)) for name, content in given.items() if name != spec]
    found: dict[object, Found] = {}
    spec_path = spec and os.path.realpath(spec)
    for path in map(str, given):
        if path == "-":
            found[path] = found.get(path) or _from_stream(sys.stdin.buffer, STANDARD_INPUT)
        elif os.path.isdir(path):  # noqa: PTH112 (Path.is_dir raises on a name that is too long)
            for each in _files_under(path):
                real_path = os.path.realpath(each)
                if not (real_path == spec_path and _may_be_a_spec(each)):
                    found.setdefault(real_path, Found(File(each), is_named=False))
                if len(found) > MAX_FILES:
                    cause = f"the folder holds more than the limit of {MAX_FILES:,} files."
                    raise InputError.at(f"{Path(path)}/", 0, f"{cause} Name the folders inside it that you need.")
        else:
            with File(path).open() as stream:
                is_pipe = not stat.S_ISREG(os.fstat(stream.fileno()).st_mode)
                found[os.path.realpath(path)] = _from_stream(stream, path) if is_pipe else Found(File(path))
    return list(found.values())


def _may_be_a_spec(path: str) -> bool:
    """Any other file that `-o` names is read, and so is not written over."""
    with Path(path).open("rb") as stream:
        start = stream.read(MAX_FILE_BYTES)
    return bool(re.search(rb'(?im)^[\s{]*"?tiers"?:', start)) or not re.search(rb"(?m)^\s*[^#\s]", start)


def _from_stream(stream: BinaryIO, name: str) -> Found:
    """A file is read more than once, and a pipe cannot be."""
    content = bytearray()
    while block := stream.read(2**24):
        content += block
        if len(content) > MAX_TRACE_BYTES:
            raise too_large(name, MAX_TRACE_BYTES)
    return Found(File(name, bytes(content)), is_stream=True)


def _files_under(folder: str) -> Iterator[str]:
    """Without what is hidden, such as `.git`, and without following a link to another folder."""

    def refuse(error: OSError) -> None:
        raise InputError.at(
            f"{error.filename}/", 0, f"cannot read the folder ({error.strerror}). Check its permissions."
        )

    for parent, folders, names in os.walk(folder, onerror=refuse):
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        for name in sorted(names):
            if not name.startswith(".") and (path := Path(parent, name)).is_file():
                yield str(path)
