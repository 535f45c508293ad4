"""TLS that verifies the broker's certificate and host name. Loaded only when configured."""

import ssl
import sys

from loadstone._viper import const

if False:  # typing only
    from collections.abc import Callable
    from socket import socket
    from typing import Any

    from loadstone.net.link import Stream

# The stubs know neither MicroPython's whole `ssl` nor CPython's.
_ssl: "Any" = ssl
# A certificate in DER form starts with a tag, a byte that says "two bytes of length", and those.
_DER_HEAD_BYTES = const(4)


def trusting(ca_file: str) -> "Any":
    """A context that trusts the roots in `ca_file`: certificates in DER form, end to end."""
    context = _ssl.SSLContext(_ssl.PROTOCOL_TLS_CLIENT)
    context.verify_mode = _ssl.CERT_REQUIRED
    with open(ca_file, "rb") as file:
        while head := file.read(_DER_HEAD_BYTES):
            context.load_verify_locations(cadata=head + file.read(head[2] << 8 | head[3]))
    return context


def wrap(sock: "socket", host: str, context: "Any") -> "Stream":
    """A stream over a connected, non-blocking socket.

    The handshake advances with the first write, which raises if verification fails and sends
    nothing before it has passed.
    """
    stream = context.wrap_socket(sock, server_hostname=host, do_handshake_on_connect=False)
    return stream if sys.implementation.name == "micropython" else _CPythonStream(stream)


class _CPythonStream:
    """Returns None instead of raising when it would block, as MicroPython's streams do."""

    def __init__(self, sock: "socket") -> None:
        self.close = sock.close
        self.readinto = lambda data: _attempt(sock.recv_into, data)  # type: ignore[attr-defined]
        self.write = lambda data: _attempt(sock.send, data)


def _attempt(move: "Callable[[bytes], int]", data: bytes) -> "int | None":
    try:
        return move(data)
    except (_ssl.SSLWantReadError, _ssl.SSLWantWriteError):
        return None
