"""Powers on the build in the current folder, with the least that stands in for an ESP32.

All this counts against the firmware's heap. So the module itself serves as `machine`, `network`,
`onewire` and the rest, and as each of their objects but a pin. The argument is the port of a time
server on loopback. Sleeps are cut short, to save time.
"""

import asyncio
import os
import socket as _socket
import sys
from os import urandom  # noqa: F401
from socket import AF_INET, SOCK_DGRAM, socket  # noqa: F401

import vfs

if False:  # typing only
    from typing import Any

STA_IF = 0


class Pin:
    IN = OUT = PULL_UP = level = 0

    def __init__(self, *args: int, value: int = 0) -> None:
        self.level = value

    def value(self, value: "int | None" = None) -> int:
        if value is not None:
            self.level = value
        return self.level


def reset(*args: "Any", timeout: int = 0) -> "Any":
    return sys.modules["machine"]


WDT = RTC = WLAN = OneWire = feed = datetime = active = isconnected = write = reset
hostname = disconnect = connect = reset


def memory(note: bytes = b"") -> bytes:
    return b"1!power\n"


def readinto(data: bytearray) -> None:
    data[:4] = b"\x20\x03\x5a\xa5"  # 50 C


def crc8(data: bytearray) -> int:
    return 0


def rename(path: str, name: str) -> None:
    # A VfsPosix with a root cannot rename between two absolute paths; littlefs can.
    os.rename(path[1:], name[1:])


def getaddrinfo(host: str, port: int, type: int) -> "Any":
    return _socket.getaddrinfo(host, int(sys.argv[1]) if port == 123 else port, type)


for name in "machine", "network", "onewire", "os", "socket":
    sys.modules[name] = sys.modules[__name__]
asyncio.sleep_ms = lambda value: asyncio.core.sleep_ms(min(value, 20))

name = vfs.VfsPosix(os.getcwd())
vfs.umount("/")
vfs.mount(name, "/")
os.chdir("/")
