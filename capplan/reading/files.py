"""Bytes to text, however the file was saved."""

import codecs
import os
import posixpath
import re
import sys
import unicodedata
from collections.abc import Mapping
from pathlib import Path

from capplan.errors import InputError

MAX_FILE_BYTES = 16 * 2**20
STANDARD_INPUT = "<stdin>"

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OTHER_SCRIPTS = ["cp1251", "cp1253", "cp932", "gbk", "cp949", "cp950", "cp1255", "cp1256", "cp1252"]
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_CODE_FENCE = re.compile(r"\A(\s*)```\w*(\n.*)^```\s*\Z", re.DOTALL | re.MULTILINE)
_ODD_SPACES = re.compile("[\u00a0\u2000-\u200a\u202f\u205f\u3000]")
_INVISIBLE = re.compile("[\u00ad\u200b\u200e\u200f\u202a-\u202e\u2060\ufeff\x1a]")
_LINE_ENDS = re.compile("\r+\n|[\r\x85\u2028\u2029]")
_CONTROL = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def read_file(path: str | Path) -> tuple[str, str]:
    """The text of a file (`-` is standard input), and the name that messages give it."""
    name = STANDARD_INPUT if str(path) == "-" else str(path)
    try:
        if str(path) == "-":
            data = sys.stdin.buffer.read(MAX_FILE_BYTES + 1)
        else:
            with Path(path).open("rb") as file:
                data = file.read(MAX_FILE_BYTES + 1)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError.at(name, 1, f"cannot read the file ({cause}). Check the path.") from None
    return clean_text(data, name), name


class Files:
    """Where the files that a file names come from: the disk, or else only those that are `given` by name."""

    def __init__(self, given: Mapping[str, str | bytes] | None = None) -> None:
        self._given = None if given is None else {_plain_path(name): data for name, data in given.items()}

    def read(self, reference: str, beside: str) -> tuple[str, str]:
        """The text and name of a file that the file `beside` names. Raises `FileNotFoundError`."""
        path = Path(beside).parent / reference.replace("\\", "/")
        if self._given is None:
            if not os.path.isfile(path):  # noqa: PTH113 (Path.is_file raises on a name that is too long)
                raise FileNotFoundError(f"there is no file `{path}`. A path is relative to the file that names it.")
            return read_file(path)
        for name in (_plain_path(str(path)), _plain_path(reference), path.name):
            if name in self._given:
                return clean_text(self._given[name], name), name
        raise FileNotFoundError(f"the file `{reference}` was not given. Send it along with this one.")


def _plain_path(name: str) -> str:
    return posixpath.normpath(name.replace("\\", "/"))


def clean_text(data: bytes | str, name: str) -> str:
    """Text with plain line ends and plain spaces."""
    if len(data) > MAX_FILE_BYTES:
        limit = MAX_FILE_BYTES // 2**20
        raise InputError.at(name, 1, f"the file is larger than the limit of {limit} MiB. Make it smaller.")
    text = data if isinstance(data, str) else _decode(data, name)
    text = _INVISIBLE.sub("", _ODD_SPACES.sub(" ", _LINE_ENDS.sub("\n", text)))
    if control := _CONTROL.search(text):
        raise InputError.at(
            name,
            text.count("\n", 0, control.start()) + 1,
            f"the character U+{ord(control[0]):04X} is not text. Remove it, or save the file as plain text.",
        )
    return _CODE_FENCE.sub(r"\1\2", unicodedata.normalize("NFC", text))


def _decode(data: bytes, name: str) -> str:
    head = data[:2000]
    encoding = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)
    if encoding is None and head.count(0) > len(head) // 8:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding and encoding != "utf-8-sig":
            raise InputError.at(name, 1, f"the file is damaged {encoding}. Save it again, as UTF-8.") from None
    text = data.decode("utf-8", "surrogateescape")
    strays = len(_STRAY_BYTE.findall(text))
    if len(re.findall("[^\x00-\x7f]", text)) > 3 * strays:  # UTF-8, with a little pasted in from elsewhere
        return _STRAY_BYTE.sub(lambda stray: bytes([ord(stray[0]) - 0xDC00]).decode("cp1252", "replace"), text)
    return _from_code_page(data)


def _from_code_page(data: bytes) -> str:
    """A code page leaves no mark. Western text is told apart by hardly ever having four accents in a row."""
    if re.search(rb"[\x80-\xff]{4}|(?:[\x81-\x9f].){3}", data):
        from charset_normalizer import from_bytes

        lines = b"\n".join(line for line in data.splitlines() if not line.isascii())
        if guess := from_bytes(lines[:20_000], cp_isolation=_OTHER_SCRIPTS).best():
            return data.decode(guess.encoding, "replace")
    try:
        return data.decode("cp1252")
    except UnicodeDecodeError:
        return data.decode("cp1250", "replace")
