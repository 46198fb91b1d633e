"""Letting go of connections on which nothing is being served. uvicorn times only the silence after a reply."""

import asyncio
from typing import Any

from uvicorn.protocols.http.h11_impl import H11Protocol

_MOST_BYTES_AHEAD = 2**16


class TimedConnection(H11Protocol):
    """From its opening, and from each reply, a client has `patience` seconds to finish the next request's headers.

    Bytes that trickle in earn no more time, whether they are headers or the rest of a body that was refused.
    """

    patience: float

    def connection_made(self, transport: Any) -> None:
        super().connection_made(transport)
        self._timer: asyncio.TimerHandle | None = None
        self._start_waiting()

    def on_response_complete(self) -> None:
        super().on_response_complete()
        self._start_waiting()

    def connection_lost(self, exc: Exception | None) -> None:
        super().connection_lost(exc)
        self._stop_waiting()

    def data_received(self, data: bytes) -> None:
        is_ahead = self._is_serving and not self.cycle.more_body
        super().data_received(data)
        # uvicorn stops reading at bytes that follow a request, and would then miss that the client has gone.
        if is_ahead and self._bytes_ahead < _MOST_BYTES_AHEAD:
            self._bytes_ahead += len(data)
            self.flow.resume_reading()

    @property
    def _is_serving(self) -> bool:
        return self.cycle is not None and not self.cycle.response_complete

    def _start_waiting(self) -> None:
        self._stop_waiting()
        self._bytes_ahead = 0
        self._timer = self.loop.call_later(self.patience, self._time_out, self.transport.get_write_buffer_size())

    def _stop_waiting(self) -> None:
        if self._timer:
            self._timer.cancel()

    def _time_out(self, unsent_before: int) -> None:
        unsent = self.transport.get_write_buffer_size()
        if 0 < unsent < unsent_before:  # a large reply is still being read
            self._start_waiting()
        elif unsent or not self._is_serving:
            self.transport.abort()  # `close` would wait for the reply to be read
