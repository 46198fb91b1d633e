"""numba's cache of compiled code, made to survive damaged files and a folder that cannot be written."""

import hashlib
import logging
import pickle
from contextlib import suppress
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.serialize import dumps

_log = logging.getLogger("capplan")


class _CheckedFiles(IndexDataCacheFile):  # type: ignore[misc]
    """Each entry has a checksum, since damaged machine code crashes the process that loads it.

    It also says what it was compiled from. The index is written first, so after a failed write it names an older entry.
    """

    def save(self, key: Any, data: Any) -> None:
        entry = dumps((self._version, self._source_stamp, key)), dumps(data)
        super().save(key, (entry, _checksum(entry)))

    def load(self, key: Any) -> Any:
        if (found := super().load(key)) is None:
            return None
        entry, checksum = found
        if checksum != _checksum(entry) or pickle.loads(entry[0]) != (self._version, self._source_stamp, key):
            raise ValueError("the entry is damaged or stale")
        return pickle.loads(entry[1])


def _checksum(entry: tuple[bytes, bytes]) -> bytes:
    return hashlib.sha256(b"".join(entry)).digest()


class RepairingCache(FunctionCache):  # type: ignore[misc]
    """What cannot be read is compiled again and written anew. Raises `RuntimeError` if no folder can be written."""

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        # Under a name of their own, since numba's plain cache could not read them.
        name = f"{self._impl.filename_base}.checked"
        self._cache_file = _CheckedFiles(self.cache_path, name, self._impl.locator.get_source_stamp())

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # unpickling garbage can raise anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except Exception as error:  # saving reads the index, which may be damaged and beyond repair
            _log.warning(
                "warning: compiled code cannot be kept in %s (%s), so each run compiles it. Set NUMBA_CACHE_DIR.",
                self.cache_path,
                getattr(error, "strerror", None) or "its index is damaged",
            )
