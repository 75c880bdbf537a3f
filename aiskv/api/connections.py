"""Limits connections. Each takes a file descriptor, which the journal and the instruments need too."""

import asyncio
import socket
from typing import Any

from uvicorn.protocols.http.h11_impl import H11Protocol

MOST_CONNECTIONS, MOST_FROM_ONE_ADDRESS = 256, 128
IDLE_S = 15


class Listener(socket.socket):
    """A socket that hangs up on connections beyond the limits, before any TLS handshake."""

    def __init__(self, bound: socket.socket) -> None:
        super().__init__(fileno=bound.detach())
        self._open: list[tuple[socket.socket, str]] = []

    def accept(self) -> tuple[socket.socket, Any]:
        connection, address = super().accept()
        self._open = [(other, host) for other, host in self._open if other.fileno() >= 0]
        from_there = sum(host == address[0] for _, host in self._open)
        if len(self._open) >= MOST_CONNECTIONS or from_there >= MOST_FROM_ONE_ADDRESS:
            connection.close()
            raise ConnectionAbortedError
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._open.append((connection, address[0]))
        return connection, address


class IdleTimeoutProtocol(H11Protocol):
    """Closes idle connections. Uvicorn would wait for ever for a request to begin, or for its headers to end."""

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._watch = self.loop.call_later(IDLE_S, self._look, (None, 0))

    def connection_lost(self, exc: Exception | None) -> None:
        self._watch.cancel()
        super().connection_lost(exc)

    def _look(self, idle_before: object) -> None:
        is_idle = self.cycle is None or self.cycle.response_complete or self.transport.is_closing()
        idle = (self.cycle, self.transport.get_write_buffer_size()) if is_idle else None
        if is_idle and idle == idle_before:
            self.transport.abort()
        else:
            self._watch = self.loop.call_later(IDLE_S, self._look, idle)
