"""Source text that makes the unix port look like a board, and a time server on loopback."""

import socket
import struct
import threading
from contextlib import contextmanager

from support.brokers import LOOPBACK
from support.scripted_app import STAND_INS

BOARD_EPOCH_NTP_S = 3_913_056_000

USE_STAND_INS = f"""
import sys
sys.path.insert(0, {str(STAND_INS)!r})
import machine, network, onewire
"""

# Sends what is meant for a time server to the port in `time_port`.
REDIRECT_NTP = """
import socket, sys
class Socket:
    def __getattr__(self, name): return getattr(socket, name)
    def getaddrinfo(self, host, port, family):
        return socket.getaddrinfo(host, time_port if port == 123 else port, family)
sys.modules["socket"] = Socket()
"""

# An ESP32's `time`: ticks that wrap at 2**30 and start just short of that, and the epoch 2000.
BOARD_TIME = """
import time as real_time
class Time:
    ms = 2**30 - 2500
    epoch_s = 946684800
    def ticks_ms(): return Time.ms % 2**30
    def ticks_add(a, b): return (a + b) % 2**30
    def ticks_diff(a, b): return (a - b + 2**29) % 2**30 - 2**29
    def gmtime(seconds): return real_time.gmtime(seconds + Time.epoch_s)
"""


def time_reply(request, now_s, *, first=0x24, stratum=2):
    seconds = (now_s + BOARD_EPOCH_NTP_S) % 2**32
    return struct.pack(">BB22x8s8xII", first, stratum, request[40:48], seconds, 0)


@contextmanager
def time_server(answer):
    """Yield a UDP port. `answer(request)` returns the list of datagrams to send back."""
    with socket.socket(type=socket.SOCK_DGRAM) as server:
        server.bind((LOOPBACK, 0))

        def serve():
            while (received := server.recvfrom(100))[0]:
                for reply in answer(received[0]):
                    server.sendto(reply, received[1])

        thread = threading.Thread(target=serve, daemon=True)
        thread.start()
        try:
            yield server.getsockname()[1]
        finally:
            server.sendto(b"", server.getsockname())
            thread.join()
