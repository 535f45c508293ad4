"""One SNTP query (RFC 4330) that neither blocks nor believes just any answer."""

import os
import select
import socket

from loadstone._packing import seldom
from loadstone._viper import const
from loadstone.net import link

PORT = 123
_CLIENT_VERSION_4 = b"\x23"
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
    nonce = os.urandom(8)
    sock = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    try:
        sock.setblocking(False)
        sock.sendto(_CLIENT_VERSION_4 + bytes(39) + nonce, address)
        poller = select.poll()
        poller.register(sock, select.POLLIN)
        since_ms = link.ticks_ms()
        reply = b""
        while len(reply) < 48 or reply[24:32] != nonce:
            await link.pause(since_ms)
            if poller.poll(0):
                reply = sock.recv(48)
    finally:
        sock.close()
    # The mask carries the count across NTP's own wrap-around in 2036.
    now_s = (int.from_bytes(reply[40:44], "big") - _BOARD_EPOCH_NTP_S) & 0xFFFFFFFF
    if (
        reply[0] & 7 != _SERVER_MODE
        or reply[0] >= _UNSYNCHRONISED
        or not 0 < reply[1] < 16  # the stratum
        or not any(reply[40:48])
        or not _EARLIEST_S <= now_s <= _LATEST_S
    ):
        raise OSError("no valid time")
    return now_s
