"""A data file as a stream of blocks, unzipped and decoded, so that its size does not set the memory needed."""

import codecs
import gzip
import io
import re
import zlib
from collections.abc import Iterator
from itertools import chain
from typing import Literal

import numpy as np

from capplan.errors import InputError
from capplan.reading.files import File
from capplan.reading.text import COMMENT_LINE, evident_encoding, plain_text, without_code_fence

MAX_DATA_BYTES = 512 * 2**20
BLOCK_BYTES = 2 * 2**20

_GZIP = b"\x1f\x8b"
_UNREAD_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected workbook. Save it as .xlsx with no password, or as CSV",
    b"PAR1": "Parquet. Export it as CSV",
    b"\x28\xb5\x2f\xfd": "compressed with Zstandard. Unpack it, or use gzip",
    b"\xfd7zXZ": "compressed with xz. Unpack it, or use gzip",
    b"%PDF": "a PDF. Export the figures as CSV",
}


def too_large(name: str, limit: int | None = None) -> InputError:
    cause = f"the file, unpacked, is larger than the limit of {(limit or MAX_DATA_BYTES) // 2**20:,} MiB."
    return InputError.at(name, 1, f"{cause} Export a shorter time, or fewer columns.")


def format_of(file: File) -> Literal["workbook", "json", "text"]:
    start = next(byte_blocks(file), b"")[:2000]
    if start.startswith(b"PK\x03\x04"):
        return "workbook"
    for mark, what in _UNREAD_FORMATS.items():
        if start.startswith(mark):
            raise InputError.at(file.name, 1, f"this file is {what}.")
    text = start.decode(evident_encoding(start) or "utf-8", "ignore")
    is_json = re.match(
        r'[\s\ufeff\u200b]*(```\w*\s+)?(\[\s*){0,2}\{\s*("[^"\n]*"\s*:|\})', re.sub(COMMENT_LINE, "", text)
    )
    return "json" if is_json else "text"


def byte_blocks(file: File) -> Iterator[bytes]:
    """The file's bytes, unzipped if it is gzip."""
    limit = file.most_bytes or MAX_DATA_BYTES
    with file.open() as stream:
        is_zipped = stream.read(2) == _GZIP
        if stream.seek(0, io.SEEK_END) > limit:
            raise too_large(file.name, limit)
        stream.seek(0)
        source = gzip.GzipFile(fileobj=stream) if is_zipped else stream
        size = 0
        try:
            while block := source.read(BLOCK_BYTES):
                size += len(block)
                if size > limit:
                    raise too_large(file.name, limit)
                yield block
        except (OSError, EOFError, zlib.error) as error:
            raise InputError.at(file.name, 1, f"the file is damaged or cut off ({error}). Export it again.") from None


def check_size(file: File) -> None:
    """Refuse a gzip file that is past the limit before any of it is parsed."""
    with file.open() as stream:
        if stream.read(2) != _GZIP or stream.seek(0, io.SEEK_END) < 4:
            return
        stream.seek(-4, io.SEEK_END)
        stated_size = int.from_bytes(stream.read(4), "little")
    if stated_size > MAX_DATA_BYTES:
        # A file that is cut off ends in any four bytes, so only unzipping it tells which fault it has.
        for _ in byte_blocks(file):
            pass


def text_blocks(file: File) -> Iterator[bytes]:
    """Clean UTF-8. Each block ends with a line, unless that line is longer than a block."""
    line = 1
    for block in _cut_at_line_ends(narrow_blocks(file)):
        if b"\r" in block and b"\r\r" not in block:
            block = block.replace(b"\r\n", b"\n")
        if not _is_plain_ascii(block):
            block = plain_text(block, file.name, line).encode()
        if line == 1 and b"```" in block:
            block = without_code_fence(block.decode()).encode()
        line += lines_in(block)
        yield block


def _is_plain_ascii(block: bytes) -> bool:
    codes = np.frombuffer(block, np.uint8)
    controls = np.count_nonzero(codes < ord(" ")) - lines_in(block)
    return codes.max(initial=0) < 127 and (not controls or controls == block.count(b"\t"))


def lines_in(block: bytes) -> int:
    """Several times as fast as `bytes.count`."""
    return int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\n")))


def narrow_blocks(file: File) -> Iterator[bytes]:
    """UTF-16 and UTF-32 become UTF-8, so that a byte of 10 is always the end of a line."""
    blocks = byte_blocks(file)
    first = next(blocks, b"")
    encoding = evident_encoding(first)
    if encoding in (None, "utf-8-sig"):
        yield from chain([first.removeprefix(codecs.BOM_UTF8)], blocks)
        return
    try:
        for text in codecs.iterdecode(chain([first], blocks), str(encoding)):
            yield text.encode()
    except UnicodeError:
        raise InputError.at(file.name, 1, f"the file is damaged {encoding}. Save it again, as UTF-8.") from None


def _cut_at_line_ends(blocks: Iterator[bytes]) -> Iterator[bytes]:
    pending = next(blocks, b"")
    for block in blocks:
        # A final carriage return may be half of a pair. JSON may have no line end at all.
        end = pending.rfind(b"\n") + 1 or pending.rfind(b"\r", 0, -1) + 1
        if not end and len(pending) >= BLOCK_BYTES:
            end = pending.rfind(b",") + 1 or len(pending)
        if end:
            yield pending[:end]
        pending = pending[end:] + block
    yield pending if pending.endswith((b"\n", b"\r")) else pending + b"\n"
