"""A small HTTP server with a bound on everything. It stays in flash while nobody is connected.

It reads a few requests side by side, answers one at a time, and closes each connection after that.
"""

import json
import select
import socket
import sys

from loadstone._packing import seldom
from loadstone._viper import const
from loadstone.net.http_request import Request
from loadstone.net.link import sleep_ms, ticks_diff, ticks_ms, transfer

if False:  # typing only
    from typing import Protocol, TypeAlias

    from loadstone.configuration import WebSettings

    # A status, header lines, and the body or else the name of the file that holds it.
    Reply: TypeAlias = tuple[int, str, bytes | memoryview | str]

    class Responder(Protocol):
        def respond(self, request: Request) -> Reply: ...
        def after_reply(self) -> None:
            """Also if it could not be sent."""


OK = const(200)
_TOO_SLOW = const(408)
TOO_MANY = const(429)
UNAVAILABLE = const(503)
JSON_TYPE = "Content-Type: application/json\r\n"

_MOST_VISITS = const(4)
_PATIENCE_MS = const(3000)
# When all places are taken, the oldest goes to a newcomer after this long.
_CROWDED_PATIENCE_MS = const(250)
_REQUEST_COST_MS = const(40)
_MOST_CREDIT_MS = const(100 * 40)
_PIECE_BYTES = const(256)
_IDLE_POLL_MS = const(50)
_BUSY_POLL_MS = const(10)
_RETRY_MS = const(2000)


def refuse(status: int, why: str, headers: str = "") -> "Reply":
    return status, JSON_TYPE + headers, ('{"error":%s}' % json.dumps(why)).encode()


class _Visit:
    def __init__(self, connection: "socket.socket", request: Request) -> None:
        self.connection = connection
        self.request = request
        self.since_ms = ticks_ms()
        self.refused = False


class HttpServer:
    """`buffer` is the server's own. A reply's body may lie in it."""

    def __init__(
        self,
        settings: "WebSettings",
        responder: "Responder",
        buffer: bytearray,
        most_body_bytes: int,
    ) -> None:
        self._address, self._port = settings["address"], settings["port"]
        self._responder = responder
        self._scratch = memoryview(buffer)
        self._most_body_bytes = most_body_bytes
        self._credit_ms = _MOST_CREDIT_MS
        self._credited_ms = ticks_ms()

    async def keep_serving(self) -> None:
        """A turn with nobody there allocates nothing."""
        listener = socket.socket()
        try:
            callers = self._start_listening(listener)
            while True:
                for _ in callers.ipoll(0):  # type: ignore[attr-defined]
                    try:
                        await self._attend(listener, callers)
                    except MemoryError:
                        pass  # They find their connections closed, and ask again.
                    break
                await sleep_ms(_IDLE_POLL_MS)
        except OSError as error:
            print("cannot serve the page:", error, file=sys.stderr)
        finally:
            listener.close()
        await sleep_ms(_RETRY_MS)

    @seldom
    def _start_listening(self, listener: "socket.socket") -> "select.poll":
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.bind(socket.getaddrinfo(self._address, self._port, socket.AF_INET)[0][-1])
        listener.listen(_MOST_VISITS)
        listener.setblocking(False)
        callers = select.poll()
        callers.register(listener, select.POLLIN)
        return callers

    @seldom
    async def _attend(self, listener: "socket.socket", callers: "select.poll") -> None:
        """Until the last one has left. Other tasks get a turn after each piece of a request."""
        visits: list[_Visit] = []
        try:
            while True:
                if callers.poll(0):
                    self._let_in(listener, visits)
                if not visits:
                    return
                pause_ms = _BUSY_POLL_MS
                for visit in visits[:]:
                    try:
                        count = visit.connection.readinto(self._scratch[:_PIECE_BYTES])  # type: ignore[attr-defined]
                        stays = count != 0 and await self._go_on(visit, count)
                    except OSError:
                        count, stays = 0, False
                    if not stays:
                        visits.remove(visit)
                        visit.connection.close()
                    if count:
                        pause_ms = 0
                        await sleep_ms(0)
                await sleep_ms(pause_ms)
        finally:
            for visit in visits:
                visit.connection.close()

    def _let_in(self, listener: "socket.socket", visits: "list[_Visit]") -> None:
        if len(visits) == _MOST_VISITS:
            if ticks_diff(ticks_ms(), visits[0].since_ms) < _CROWDED_PATIENCE_MS:
                return
            visits.pop(0).connection.close()
        try:
            connection, peer = listener.accept()
        except OSError:
            return  # It has left already, or the network has no RAM for it.
        try:
            connection.setblocking(False)
            # The unix port gives a packed address.
            sender = peer[0] if isinstance(peer, tuple) else bytes(peer[4:8])
            visits.append(_Visit(connection, Request(sender, self._most_body_bytes)))
        except Exception:
            connection.close()

    async def _go_on(self, visit: _Visit, count: "int | None") -> bool:
        """Take the `count` bytes that have come. Returns whether the connection stays open."""
        request = visit.request
        waited_ms = ticks_diff(ticks_ms(), visit.since_ms)
        if visit.refused:
            return waited_ms < _CROWDED_PATIENCE_MS
        if count:
            request.take_bytes(bytes(self._scratch[:count]))
        elif waited_ms > _PATIENCE_MS:
            if request.head_bytes:
                await self._send_reply(visit, refuse(_TOO_SLOW, "the request took over 3 s"))
            return False
        if request.refusal:
            await self._send_reply(visit, refuse(*request.refusal))
            # Closing on unread bytes resets the connection, and the refusal would be lost.
            visit.refused, visit.since_ms = True, ticks_ms()
        elif request.whole:
            try:
                await self._send_reply(visit, self._reply_to(request))
            finally:
                self._responder.after_reply()
        return not request.whole

    def _reply_to(self, request: Request) -> "Reply":
        # After days of rest, the ticks may have wrapped around.
        rested_ms = abs(ticks_diff(ticks_ms(), self._credited_ms))
        self._credited_ms = ticks_ms()
        self._credit_ms = min(self._credit_ms + rested_ms, _MOST_CREDIT_MS)
        if self._credit_ms < _REQUEST_COST_MS:
            return refuse(TOO_MANY, "at most 25 requests a second", "Retry-After: 1\r\n")
        self._credit_ms -= _REQUEST_COST_MS
        try:
            return self._responder.respond(request)
        except MemoryError:
            return refuse(UNAVAILABLE, "out of memory: try again")

    async def _send_reply(self, visit: _Visit, reply: "Reply") -> None:
        status, headers, body = reply
        write = visit.connection.write  # type: ignore[attr-defined]
        head = (
            "HTTP/1.1 %d \r\n%sContent-Length: %d\r\nConnection: close\r\n"
            "Cache-Control: no-store\r\nX-Content-Type-Options: nosniff\r\n"
            "X-Frame-Options: DENY\r\n\r\n"
        )
        if not isinstance(body, str):
            await transfer(write, (head % (status, headers, len(body))).encode())
            await transfer(write, body)
            return
        with open(body, "rb") as file:
            await transfer(write, (head % (status, headers, file.seek(0, 2))).encode())
            file.seek(0)
            while count := file.readinto(self._scratch):
                await transfer(write, self._scratch[:count])
                await sleep_ms(0)
