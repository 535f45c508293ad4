"""TLS that verifies the broker's certificate and host name. Loaded only when configured."""

import ssl
import sys

if False:  # typing only
    from typing import Any

_ssl: "Any" = ssl


def wrap(sock: "Any", host: str, ca_file: str) -> "Any":
    """A stream over a connected, non-blocking socket. `ca_file` is one certificate in DER form.

    The handshake advances with the first write, which raises if verification fails and sends
    nothing before it has passed.
    """
    context = _ssl.SSLContext(_ssl.PROTOCOL_TLS_CLIENT)
    context.verify_mode = _ssl.CERT_REQUIRED
    with open(ca_file, "rb") as file:
        context.load_verify_locations(cadata=file.read())
    stream = context.wrap_socket(sock, server_hostname=host, do_handshake_on_connect=False)
    return stream if sys.implementation.name == "micropython" else _CPythonStream(stream)


class _CPythonStream:
    """Returns None instead of raising when it would block, as MicroPython's streams do."""

    def __init__(self, sock: "Any") -> None:
        self.close = sock.close
        self.readinto = lambda data: _attempt(sock.recv_into, data)
        self.write = lambda data: _attempt(sock.send, data)


def _attempt(move: "Any", data: "Any") -> "int | None":
    try:
        return move(data)
    except (_ssl.SSLWantReadError, _ssl.SSLWantWriteError):
        return None
