"""Sockets, name look-up and timers that never block, under MicroPython and CPython."""

import _thread
import asyncio
import errno
import select
import socket
import sys
import time

from loadstone._packing import seldom
from loadstone._viper import const

if False:  # typing only
    from collections.abc import Awaitable, Callable
    from typing import Any, Protocol, TypeAlias

    # As getaddrinfo gives it: packed bytes on the unix port, and a tuple elsewhere.
    Address: TypeAlias = Any
    Bytes: TypeAlias = bytes | bytearray | memoryview

    class Stream(Protocol):
        """A call returns None where it would block."""

        def readinto(self, __space: bytearray | memoryview) -> int | None: ...
        def write(self, __data: Bytes) -> int | None: ...
        def close(self) -> None: ...

    ticks_ms: Callable[[], int]
    ticks_diff: Callable[[int, int], int]
    sleep_ms: Callable[[int], Awaitable[None]]

TIMEOUT_MS = 10000
_LONGEST_PAUSE_MS = const(50)
_LOOK_UP_POLL_MS = const(5)
_IPPROTO_TCP = const(6)
_TCP_NODELAY = const(1)

if sys.implementation.name == "micropython":
    ticks_ms, ticks_diff, sleep_ms = time.ticks_ms, time.ticks_diff, asyncio.sleep_ms  # type: ignore[assignment]
else:
    ticks_diff = int.__sub__
    ticks_ms = lambda: time.monotonic_ns() // 1000000  # type: ignore  # noqa: E731
    sleep_ms = lambda delay_ms: asyncio.sleep(delay_ms / 1000)  # noqa: E731

_addresses: "dict[tuple[str, int], Address]" = {}
_looking_up: "list[tuple[str, int]]" = []


def pause(since_ms: int, busy: bool = False) -> "Awaitable[None]":
    """Await this between two tries of something begun at `since_ms`. Raises at the timeout."""
    waited_ms = ticks_diff(ticks_ms(), since_ms)
    if waited_ms > TIMEOUT_MS:
        raise OSError("no answer")
    return sleep_ms(0 if busy else min(1 + waited_ms // 8, _LONGEST_PAUSE_MS))


def _look_up(place: "tuple[str, int]") -> None:
    try:
        _addresses[place] = socket.getaddrinfo(place[0], place[1], socket.AF_INET)[0][-1]
    except Exception:
        pass  # The last known address stays.
    _looking_up.remove(place)


@seldom
async def resolve(host: str, port: int) -> "Address":
    """The IPv4 socket address of `host`; the last known one if the name server is away.

    getaddrinfo blocks but releases the interpreter, so a name is looked up in a short-lived thread.
    Unlike a DNS client of our own, that also serves `.local` names.
    """
    place = host, port
    if place not in _looking_up:
        _looking_up.append(place)
        try:
            if host.replace(".", "").isdigit():
                _look_up(place)
            else:
                _thread.start_new_thread(_look_up, (place,))
        except Exception:
            _looking_up.remove(place)
    since_ms = ticks_ms()
    while place in _looking_up and ticks_diff(ticks_ms(), since_ms) < TIMEOUT_MS:
        await sleep_ms(_LOOK_UP_POLL_MS)
    if place not in _addresses:
        raise OSError("cannot resolve " + host)
    return _addresses[place]


async def connect(sock: "socket.socket", address: "Address") -> None:
    """Connect a TCP socket, and leave it non-blocking. A refusal shows at the first write."""
    sock.setblocking(False)
    sock.setsockopt(_IPPROTO_TCP, _TCP_NODELAY, 1)
    try:
        sock.connect(address)
    except OSError as error:
        if error.errno != errno.EINPROGRESS:
            raise
    poller = select.poll()
    poller.register(sock, select.POLLOUT)
    since_ms = ticks_ms()
    while not poller.poll(0):
        await pause(since_ms)


async def transfer(move: "Callable[[memoryview], int | None]", data: "Bytes") -> None:
    """Move all of `data` with a non-blocking stream's `readinto` or `write`."""
    view = memoryview(data)
    since_ms = ticks_ms()
    while view:
        count = move(view)
        if count == 0:
            raise OSError("connection closed")
        view = view[count or 0 :]
        if view:
            await pause(since_ms)
