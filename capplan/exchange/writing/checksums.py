"""What `import` last wrote, so that `--into` can tell which values a user has changed or removed since.

They are kept in comments at the end of the spec, one word for each value: the checksums of its path, of itself, and of
its comment.
"""

import hashlib
import json
import re
import textwrap
from base64 import urlsafe_b64encode
from typing import Any

from capplan.exchange.writing.trees import Keys, as_read

_HEADING = "# Checksums of what was imported, by which `capplan import --into` knows your edits and keeps them."
_LINE = re.compile(rf"(?m)^(?:{re.escape(_HEADING)}|#~((?: +[\w-]+)+)) *(?:\n|\Z)")
_PATH, _VALUE, _COMMENT = 6, 4, 3  # characters


def _checksum(data: Any, length: int) -> str:
    digest = hashlib.sha256(json.dumps(data, sort_keys=True).encode()).digest()
    return urlsafe_b64encode(digest).decode()[:length]


def without_checksums(text: str) -> str:
    return _LINE.sub("", text)


class Checksums:
    def __init__(self, text: str = "") -> None:
        words = [word for line in _LINE.findall(text) for word in line.split()]
        self._by_path: dict[str, str] = {word[:_PATH]: word[_PATH:] for word in words}
        self._of_old_comments = dict(self._by_path)

    def __contains__(self, keys: Keys) -> bool:
        return _checksum(keys, _PATH) in self._by_path

    def matches(self, keys: Keys, value: Any, *, is_guess: bool) -> bool:
        """A guess that was taken off `assumed` no longer matches."""
        return self._by_path.get(_checksum(keys, _PATH), "")[:_VALUE] == _checksum([as_read(value), is_guess], _VALUE)

    def wrote_comment(self, keys: Keys, comment: str) -> bool:
        return self._of_old_comments.get(_checksum(keys, _PATH), "")[_VALUE:] == _checksum(comment, _COMMENT)

    def record(self, keys: Keys, value: Any = None, comment: str = "", *, is_guess: bool = False) -> None:
        sums = _checksum([as_read(value), is_guess], _VALUE) + _checksum(comment, _COMMENT)
        self._by_path[_checksum(keys, _PATH)] = sums

    def forget(self, keys: Keys) -> None:
        self._by_path.pop(_checksum(keys, _PATH), None)

    def as_comments(self) -> str:
        words = " ".join(sorted(path + sums for path, sums in self._by_path.items()))
        lines = textwrap.wrap(words, 118, initial_indent="#~ ", subsequent_indent="#~ ", break_on_hyphens=False)
        return "".join(f"{line}\n" for line in [_HEADING, *lines])
