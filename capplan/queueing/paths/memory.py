"""What has been worked out lately. One design is much like the last, so most of its parts are known."""

import threading
import weakref
from collections import OrderedDict
from collections.abc import Hashable
from typing import Any

_MOST_CELLS = 8_000_000
_of_thread = threading.local()


class Memory:
    """It forgets what was used least recently."""

    def __init__(self) -> None:
        self._entries: OrderedDict[Hashable, tuple[int, Any, object]] = OrderedDict()
        self._cells = 0

    @staticmethod
    def shared() -> "Memory":
        """The one that this thread is using, if any. So variants of a system take no more room than one does."""
        memory: Memory | None = _of_thread.memory() if hasattr(_of_thread, "memory") else None
        if memory is None:
            memory = Memory()
            _of_thread.memory = weakref.ref(memory)
        return memory

    def recall(self, key: Hashable) -> Any:
        if key not in self._entries:
            return None
        self._entries.move_to_end(key)
        return self._entries[key][1]

    def remember(self, key: Hashable, cells: int, value: Any, owner: object = None) -> None:
        """Where the key has the `id` of an `owner`, that is kept so that nothing else can come to have it."""
        self._entries[key] = (cells, value, owner)
        self._cells += cells
        while self._cells > _MOST_CELLS:
            self._cells -= self._entries.popitem(last=False)[1][0]
