"""A booted board's network, on loopback: a time server, and a line that can be cut."""

import select
import socket
import struct
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from loadstone_tools.mqtt.embedded import LOOPBACK

_NTP_EPOCH_S = -2208988800
_POLL_S = 0.05


@contextmanager
def _serving(
    kind: int, serve: Callable[[socket.socket], None], address: str = LOOPBACK
) -> Iterator[int]:
    """Calls `serve` over and over in a thread. Yields the port."""
    done = threading.Event()

    def loop() -> None:
        while not done.is_set():
            with suppress(OSError):
                serve(server)

    with socket.socket(type=kind) as server:
        server.bind((address, 0))
        server.settimeout(_POLL_S)
        if kind == socket.SOCK_STREAM:
            server.listen()
        thread = threading.Thread(target=loop, daemon=True)
        thread.start()
        try:
            yield server.getsockname()[1]
        finally:
            done.set()
            thread.join()


@contextmanager
def time_server(unix_s: int) -> Iterator[int]:
    """Always gives the same time. Yields its port."""

    def answer(server: socket.socket) -> None:
        request, sender = server.recvfrom(48)
        reply = struct.pack(">BB22x8s8xII", 0x24, 2, request[40:], unix_s - _NTP_EPOCH_S, 0)
        server.sendto(reply, sender)

    with _serving(socket.SOCK_DGRAM, answer) as port:
        yield port


@contextmanager
def line_to(port: int, address: str = LOOPBACK) -> Iterator[tuple[int, Callable[[], None]]]:
    """Forwards the newest connection. Yields its own port, and a function that hangs up."""
    hang_up = threading.Event()

    def forward(server: socket.socket) -> None:
        with server.accept()[0] as near, socket.create_connection((LOOPBACK, port)) as far:
            hang_up.clear()
            for end in near, far:
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while not hang_up.is_set():
                for end in select.select([near, far, server], [], [], _POLL_S)[0]:
                    if end is server or not (data := end.recv(65536)):
                        return
                    (far if end is near else near).sendall(data)

    with _serving(socket.SOCK_STREAM, forward, address) as own_port:
        try:
            yield own_port, hang_up.set
        finally:
            hang_up.set()
