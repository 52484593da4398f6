"""Keeps connections that ask for nothing from using up the site's places."""

import asyncio
import time

from uvicorn.protocols.http.h11_impl import H11Protocol

from treerepo.web import shapes


class ImpatientProtocol(H11Protocol):
    """uvicorn times a connection out only between two requests, and not before or during one."""

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._heard = time.monotonic()
        self._watch()
        others = (other for other in self.connections if isinstance(other, ImpatientProtocol) and other is not self)
        idle = sorted((other for other in others if other._is_idle()), key=lambda other: other._heard)
        for other in idle[: max(0, len(self.connections) - shapes.MOST_CONNECTIONS * 3 // 4)]:
            other._drop()

    def data_received(self, data: bytes) -> None:
        self._heard = time.monotonic()
        super().data_received(data)

    def _is_idle(self) -> bool:
        """It is the visitor's turn."""
        cycle = self.cycle
        is_waiting = cycle is None or cycle.response_complete or (cycle.more_body and not cycle.response_started)
        return is_waiting and not self.transport.get_write_buffer_size()

    def _drop(self) -> None:
        self.connections.discard(self)
        self.transport.close()

    def _watch(self) -> None:
        if self._is_idle() and time.monotonic() - self._heard > shapes.MOST_IDLE_SECONDS:
            self._drop()
        elif not self.transport.is_closing():
            self.loop.call_later(1, self._watch)
