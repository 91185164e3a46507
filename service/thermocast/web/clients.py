"""Bounds the number of HTTP connections, so that idle or slow ones cannot lock others out."""

import asyncio
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import cast

from thermocast import limits

_REFUSAL_LINGER_S = 1.0


class ClientGate:
    """Makes the protocol of each new connection.

    A connection waits whenever no handler works for it: it is idle, or slow to send its request,
    or slow to read the reply. At the limit, the one that has waited longest makes room.
    """

    def __init__(self, max_clients: int) -> None:
        self.max_clients = max_clients
        self.refused = 0
        self.dropped = 0
        self._open: set[asyncio.Transport] = set()
        self._waiting_since_s: dict[asyncio.Transport, float] = {}  # longest wait first

    def __len__(self) -> int:
        return len(self._open)

    def protocol(self, make_handler: Callable[[], asyncio.Protocol]) -> asyncio.Protocol:
        """For `loop.create_server`."""
        return _Connection(self, make_handler)

    def admit(self, transport: asyncio.Transport) -> bool:
        """Whether there is room for a new connection, which then counts."""
        if len(self) >= self.max_clients and not self._drop_longest(limits.HTTP_CROWDED_WAIT_S):
            self.refused += 1
            return False
        self._open.add(transport)
        self._waiting_since_s[transport] = asyncio.get_running_loop().time()
        return True

    def forget(self, transport: asyncio.Transport) -> None:
        """The connection has ended."""
        self._open.discard(transport)
        self._waiting_since_s.pop(transport, None)

    @contextmanager
    def serving(self, transport: asyncio.Transport | None) -> Iterator[None]:
        """While a handler works, the delay is ours and not the client's."""
        if transport is not None:
            self._waiting_since_s.pop(transport, None)
        try:
            yield
        finally:
            if transport is not None and transport in self._open:
                self._waiting_since_s[transport] = asyncio.get_running_loop().time()

    async def drop_overdue(self) -> None:
        """Until cancelled, ends the connections that have waited too long."""
        while True:
            await asyncio.sleep(limits.MAX_HTTP_WAIT_S / 10)
            self.drop_slow_readers()
            while self._drop_longest(limits.MAX_HTTP_WAIT_S):
                pass

    def drop_waiting(self) -> None:
        """Ends every connection that would hold up a shutdown."""
        while self._drop_longest(0.0):
            pass

    def drop_slow_readers(self) -> None:
        """Ends the oldest waits until the replies that nobody reads fit in their limit."""
        unread_bytes = sum(each.get_write_buffer_size() for each in self._open)
        waited_since_s = asyncio.get_running_loop().time() - limits.HTTP_CROWDED_WAIT_S
        for transport, since_s in list(self._waiting_since_s.items()):
            if unread_bytes <= limits.MAX_UNREAD_REPLY_BYTES or since_s > waited_since_s:
                return
            if own_bytes := transport.get_write_buffer_size():
                unread_bytes -= own_bytes
                self._drop(transport)

    def _drop_longest(self, min_wait_s: float) -> bool:
        longest = next(iter(self._waiting_since_s.items()), None)
        if longest is None or asyncio.get_running_loop().time() - longest[1] < min_wait_s:
            return False
        self._drop(longest[0])
        return True

    def _drop(self, transport: asyncio.Transport) -> None:
        self.forget(transport)
        transport.abort()  # close() would wait for a reader that never reads
        self.dropped += 1


class _Connection(asyncio.Protocol):
    """Passes an admitted connection on to aiohttp, and tells any other why it is refused."""

    def __init__(self, gate: ClientGate, make_handler: Callable[[], asyncio.Protocol]) -> None:
        self._gate = gate
        self._make_handler = make_handler
        self._handler = asyncio.Protocol()
        self._transport: asyncio.Transport

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        if self._gate.admit(self._transport):
            self._handler = self._make_handler()
            self._handler.connection_made(transport)
            return
        self._transport.write(_refusal(self._gate.max_clients))
        # Closing over an unread request would reset the connection, and the reply with it.
        asyncio.get_running_loop().call_later(_REFUSAL_LINGER_S, self._transport.close)

    def connection_lost(self, exc: Exception | None) -> None:
        self._gate.forget(self._transport)
        self._handler.connection_lost(exc)

    def data_received(self, data: bytes) -> None:
        self._handler.data_received(data)

    def eof_received(self) -> bool | None:
        return self._handler.eof_received()

    def pause_writing(self) -> None:
        self._handler.pause_writing()
        self._gate.drop_slow_readers()

    def resume_writing(self) -> None:
        self._handler.resume_writing()


def _refusal(max_clients: int) -> bytes:
    body = f'{{"error":"Too many clients: http.max_clients is {max_clients}."}}'
    return (
        "HTTP/1.1 503 Service Unavailable\r\nContent-Type: application/json\r\n"
        f"Content-Length: {len(body)}\r\nRetry-After: 2\r\nConnection: close\r\n\r\n{body}"
    ).encode()
