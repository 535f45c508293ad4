"""One SNTP query (RFC 4330) that neither blocks nor believes just any answer."""

import os
import select
import socket

from loadstone._packing import seldom
from loadstone._viper import const
from loadstone.net import link

PORT = 123
_CLIENT_VERSION_4 = b"\x23"
_PACKET_BYTES = const(48)
_NONCE_BYTES = const(8)
_ECHO_AT = const(24)
_SENT_TIME_AT = const(40)
_MODE_BITS = const(7)
_WORST_STRATUM = const(15)
_SERVER_MODE = const(4)
_UNSYNCHRONISED = const(0xC0)
_BOARD_EPOCH_NTP_S = const(3913056000)
# From 2026, before which this firmware did not exist, to the end of the time zone table in 2057.
_EARLIEST_S = const(63158400)
_LATEST_S = const(0x3FFFFFFF)


@seldom
async def query(host: str) -> int:
    """Board time according to `host`, or an OSError."""
    address = await link.resolve(host, PORT)
    # The server echoes these bytes, which a forger who cannot see the request does not know.
    nonce = os.urandom(_NONCE_BYTES)
    sock = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    try:
        sock.setblocking(False)
        sock.sendto(_CLIENT_VERSION_4 + bytes(_SENT_TIME_AT - 1) + nonce, address)
        poller = select.poll()
        poller.register(sock, select.POLLIN)
        since_ms = link.ticks_ms()
        reply = b""
        while len(reply) < _PACKET_BYTES or reply[_ECHO_AT : _ECHO_AT + _NONCE_BYTES] != nonce:
            await link.pause(since_ms)
            if poller.poll(0):
                reply = sock.recv(_PACKET_BYTES)
    finally:
        sock.close()
    return _time_in(reply)


def _time_in(reply: bytes) -> int:
    flags, stratum, sent = reply[0], reply[1], reply[_SENT_TIME_AT:]
    # The mask carries the count across NTP's own wrap-around in 2036.
    now_s = (int.from_bytes(sent[:4], "big") - _BOARD_EPOCH_NTP_S) & 0xFFFFFFFF
    if (
        flags & _MODE_BITS != _SERVER_MODE
        or flags >= _UNSYNCHRONISED
        or not 0 < stratum <= _WORST_STRATUM
        or not any(sent)
        or not _EARLIEST_S <= now_s <= _LATEST_S
    ):
        raise OSError("no valid time")
    return now_s
