"""Bytes to text, however the file was saved."""

import codecs
import re
import unicodedata
from contextlib import suppress

from capplan.errors import InputError

MAX_FILE_BYTES = 16 * 2**20
COMMENT_LINE = r"(?m)^[ \t]*//.*"  # which some JSON has

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_XML_ENCODING = rb"""\s*<\?xml\b[^>]{0,200}?\bencoding\s*=\s*["']([\w.:-]{1,40})["']"""
# Windows writes its own, wider code pages under these names.
_WRITTEN_AS = {"iso8859-1": "cp1252", "iso8859-9": "cp1254", "shift_jis": "cp932", "gb2312": "gbk", "euc_kr": "cp949"}
_OTHER_SCRIPTS = ["cp1251", "cp1253", "cp932", "gbk", "cp949", "cp950", "cp1255", "cp1256", "cp1252"]
# Compiled when they are first used, since plain ASCII needs none of them and start-up time counts.
_STRAY_BYTE = "[\udc80-\udcff]"
_CODE_FENCE = r"(?sm)\A(\s*)```\w*(\n.*)^```\s*\Z"
_ODD_SPACES = "[\u00a0\u2000-\u200a\u202f\u205f\u3000]"
_INVISIBLE = "[\u00ad\u200b\u200e\u200f\u202a-\u202e\u2060\ufeff\x1a]"
_LINE_ENDS = "\r+\n|[\r\x85\u2028\u2029]"
_CONTROL = "[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]"


def clean_text(data: bytes | str, name: str) -> str:
    """Text with plain line ends and plain spaces."""
    if len(data) > MAX_FILE_BYTES:
        limit = MAX_FILE_BYTES // 2**20
        raise InputError.at(name, 1, f"the file is larger than the limit of {limit} MiB. Make it smaller.")
    return without_code_fence(plain_text(data, name))


def without_code_fence(text: str) -> str:
    return re.sub(_CODE_FENCE, r"\1\2", text) if "```" in text else text


def plain_text(data: bytes | str, name: str, first_line: int = 1) -> str:
    """As `clean_text`, for a part of a file that starts on `first_line`."""
    text = data if isinstance(data, str) else _decode(data, name)
    if text.isascii() and text.replace("\n", "").isprintable():
        return text
    text = _with_plain_spacing(text)
    if control := re.search(_CONTROL, text):
        raise InputError.at(
            name,
            text.count("\n", 0, control.start()) + first_line,
            f"the character U+{ord(control[0]):04X} is not text. Remove it, or save the file as plain text.",
        )
    return unicodedata.normalize("NFC", text)


def printable(text: str) -> str:
    """A value from inside a file, where escapes or a binary format can hold what `clean_text` would refuse."""
    if text.isascii() and text.isprintable():
        return text
    # JSON writes a character outside the basic plane as two surrogates, which must be joined.
    text = text.encode("utf-16", "surrogatepass").decode("utf-16", "replace")
    return unicodedata.normalize("NFC", re.sub(_CONTROL, "\ufffd", _with_plain_spacing(text)))


def _with_plain_spacing(text: str) -> str:
    return re.sub(_INVISIBLE, "", re.sub(_ODD_SPACES, " ", re.sub(_LINE_ENDS, "\n", text)))


def evident_encoding(data: bytes) -> str | None:
    """The encoding that the start of a file shows, by a byte order mark or by its zero bytes."""
    head = data[:2000]
    encoding = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)
    if encoding is None and head.count(0) > len(head) // 8:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return encoding


def _decode(data: bytes, name: str) -> str:
    """UTF-8 comes before what XML declares: it is hardly ever valid by chance, and editors leave declarations be."""
    encoding = evident_encoding(data)
    try:
        if encoding or b"\x1b$" not in data:  # the escape of the ISO 2022 encodings, whose bytes are all ASCII
            return data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding and encoding != "utf-8-sig":
            raise InputError.at(name, 1, f"the file is damaged {encoding}. Save it again, as UTF-8.") from None
    if declared := re.match(_XML_ENCODING, data):
        with suppress(UnicodeError):  # as when it was saved in another way since
            return _as_declared(data, declared[1].decode(), name)
    text = data.decode("utf-8", "surrogateescape")
    strays = len(re.findall(_STRAY_BYTE, text))
    if len(re.findall("[^\x00-\x7f]", text)) > 3 * strays:  # UTF-8, with a little pasted in from elsewhere
        return re.sub(_STRAY_BYTE, lambda stray: bytes([ord(stray[0]) - 0xDC00]).decode("cp1252", "replace"), text)
    return _from_code_page(data)


def _as_declared(data: bytes, encoding: str, name: str) -> str:
    """Raises `UnicodeError`."""
    try:
        codec = codecs.lookup(encoding.lower().removeprefix("x-").replace("windows-", "cp")).name
        if codec.startswith("utf"):  # it has been tried, or would have shown
            raise UnicodeError
        return data.decode(_WRITTEN_AS.get(codec, codec))
    except LookupError:
        raise InputError.at(name, 1, f"the encoding `{encoding}` is not known. Save the file as UTF-8.") from None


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
