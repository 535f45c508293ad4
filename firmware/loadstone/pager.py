"""Loads one page of a packed build: a small module that stays in flash until it is called.

Only packed builds use this. Their pages.bin holds, in format 1: "LDP" and the version (1 byte),
each page's offset (4 bytes, little-endian), then the pages as .mpy. Importing is the only way to
load a .mpy, and every file name that is imported stays in the heap. So this is a filesystem with
one file, which is whichever page is wanted. Opening pages.bin takes longer than loading a page,
so it stays open.
"""

import gc
import io
import sys

import vfs

from loadstone._viper import const

_REGULAR_FILE = const(0x8000)
_HEAD_BYTES = const(4)
_OFFSET_BYTES = const(4)
_GET_BUFFER_SIZE = const(11)
_BUFFER_BYTES = const(224)
# A page that is loaded among garbage lands far apart, and leaves no gap for the next one.
# So a load collects this many times sooner than other work does.
_SOONER = const(4)


class _Page(io.IOBase):  # type: ignore[misc]
    def readinto(self, buffer: bytearray) -> int:
        return _file.readinto(buffer)

    def ioctl(self, request: int, argument: int) -> int:
        return _BUFFER_BYTES if request == _GET_BUFFER_SIZE else 0


class _Pages:
    def mount(self, read_only: bool, make: bool) -> None:
        pass

    def stat(self, path: str) -> "tuple[int, ...]":
        if path != "/page.mpy":
            raise OSError
        return (_REGULAR_FILE,) * 10

    def open(self, path: str, mode: str) -> _Page:
        return _Page()


_file = open("loadstone/pages.bin", "rb")
vfs.mount(_Pages(), "/page")
sys.path.insert(0, "/page")


def load(number: int) -> object:
    """The function or class on a page."""
    _file.seek(_HEAD_BYTES + _OFFSET_BYTES * number)
    threshold = gc.threshold()
    gc.threshold(threshold // _SOONER)
    _file.seek(int.from_bytes(_file.read(_OFFSET_BYTES), "little"))  # This collects, if it is due.
    gc.threshold(threshold)
    try:
        return __import__("page").page
    except ImportError:
        # Import takes any failure of `stat` to mean that there is no such file.
        raise MemoryError
    finally:
        sys.modules.pop("page", None)


def call(number: int, arguments: "tuple[object, ...]") -> object:
    return load(number)(*arguments)  # type: ignore[operator]
