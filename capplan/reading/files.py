"""Finding and opening files, and remembering which were read."""

import io
import os
import posixpath
import sys
from collections.abc import Hashable, Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from capplan.errors import InputError
from capplan.reading.text import MAX_FILE_BYTES, clean_text

STANDARD_INPUT = "<stdin>"

# A file is known by its device and inode, so that no link or other spelling of its path hides it.
_files_read: ContextVar[set[tuple[int, int]] | None] = ContextVar("files_read", default=None)


@contextmanager
def remembering_inputs() -> Iterator[None]:
    """Within this, `was_read` knows every file that has been opened."""
    token = _files_read.set(set())
    try:
        yield
    finally:
        _files_read.reset(token)


def was_read(path: Path) -> bool:
    try:
        status = path.stat()
    except (OSError, ValueError):
        return False
    return path.is_file() and (status.st_dev, status.st_ino) in (_files_read.get() or ())


def _remember(stream: BinaryIO) -> None:
    if (read := _files_read.get()) is not None:
        with suppress(OSError, AttributeError):  # a stream in memory
            status = os.fstat(stream.fileno())
            read.add((status.st_dev, status.st_ino))


class File(NamedTuple):
    """A file on the disk, or one whose `content` was given. Messages call it by its `name`."""

    name: str
    content: str | bytes | None = None
    most_bytes: int | None = None  # where it may be larger than other data files

    def open(self) -> BinaryIO:
        if isinstance(self.content, str):
            return io.BytesIO(self.content.encode("utf-8", "replace"))
        if self.content is not None:
            return io.BytesIO(self.content)
        try:
            stream = Path(self.name).open("rb")  # noqa: SIM115
        except (OSError, ValueError) as error:
            raise _unreadable(self.name, error) from None
        _remember(stream)
        return stream

    def text(self) -> str:
        if self.content is not None:
            return clean_text(self.content, self.name)
        with self.open() as stream:
            return _text_of(stream, self.name)


def read_file(path: str | Path) -> tuple[str, str]:
    """The text of a file (`-` is standard input), and the name that messages give it."""
    if str(path) != "-":
        return File(str(path)).text(), str(path)
    _remember(sys.stdin.buffer)
    return _text_of(sys.stdin.buffer, STANDARD_INPUT), STANDARD_INPUT


def _text_of(stream: BinaryIO, name: str) -> str:
    try:
        data = stream.read(MAX_FILE_BYTES + 1)
    except (OSError, ValueError) as error:
        raise _unreadable(name, error) from None
    return clean_text(data, name)


def _unreadable(name: str, error: Exception) -> InputError:
    cause = getattr(error, "strerror", None) or error
    return InputError.at(name, 1, f"cannot read the file ({cause}). Check the path.")


class Files:
    """Where the files that a file names come from: the disk, or else only those that are `given` by name."""

    def __init__(self, given: Mapping[str, str | bytes] | None = None) -> None:
        self._given = None if given is None else {_plain_path(name): data for name, data in given.items()}
        # What was made of large files, since a sweep reads its spec again for each row.
        self.cache: dict[Hashable, Any] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "cache": {}}

    def find(self, reference: str, beside: str) -> File:
        """The file that the file `beside` names. Raises `FileNotFoundError`."""
        path = Path(beside).parent / reference.replace("\\", "/")
        if self._given is None:
            if not os.path.isfile(path):  # noqa: PTH113 (Path.is_file raises on a name that is too long)
                raise FileNotFoundError(f"there is no file `{path}`. A path is relative to the file that names it.")
            return File(str(path))
        for name in (_plain_path(str(path)), _plain_path(reference), path.name):
            if name in self._given:
                return File(name, self._given[name])
        raise FileNotFoundError(f"the file `{reference}` was not given. Send it along with this one.")

    def text_of(self, name: str, option: str) -> tuple[str, str]:
        """The text and the name of the file that an option names."""
        try:
            file = self.find(name, "")
        except FileNotFoundError as error:
            raise InputError.at(option, 0, str(error)) from None
        return file.text(), file.name


def _plain_path(name: str) -> str:
    return posixpath.normpath(name.replace("\\", "/"))
