"""What `loadstone deploy` runs on the board. It is sent each time and never stored."""

import hashlib
import os
import sys

import machine

_DIRECTORY = 0x4000


def identity() -> "tuple[str, int]":
    about = sys.implementation
    return getattr(about, "_machine", sys.platform), getattr(about, "_mpy", 0)


def remove_tree(path: str) -> None:
    if os.stat(path)[0] & _DIRECTORY:
        for name in os.listdir(path):
            remove_tree(path + "/" + name)
        os.rmdir(path)
    else:
        os.remove(path)


def space() -> "tuple[int, int]":
    """The size of a block, and how many are free."""
    stats = os.statvfs("/")
    return stats[0], stats[3]


def digest(path: str) -> str:
    hashed = hashlib.sha256()
    with open(path, "rb") as file:
        while piece := file.read(1024):
            hashed.update(piece)
    return hashed.digest().hex()


def restart_note() -> bytes:
    """As loadstone.hardware.vitals leaves it."""
    try:
        return machine.RTC().memory()
    except AttributeError:
        return b""
