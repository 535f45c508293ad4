"""Loads one page of a packed build: a small module that stays in flash until it is called.

Only packed builds use this. Their pages.bin holds, in format 1: "LDP" and the version (1 byte),
each page's offset (4 bytes, little-endian), then the pages as .mpy. Importing is the only way to
load a .mpy, and every file name that is imported stays in the heap. So this is a filesystem with
one file, which is whichever page is wanted.
"""

import gc
import sys

import vfs

from loadstone._viper import const

if False:  # typing only
    from typing import Any

_REGULAR_FILE = const(0x8000)


class _Pages:
    number = 0

    def mount(self, read_only: bool, make: bool) -> None:
        pass

    def stat(self, path: str) -> "Any":
        if path != "/page.mpy":
            raise OSError
        return (_REGULAR_FILE,) * 10

    def open(self, path: str, mode: str) -> "Any":
        file = open("loadstone/pages.bin", mode)
        file.seek(4 + 4 * self.number)
        file.seek(int.from_bytes(file.read(4), "little"))
        return file


_pages = _Pages()
vfs.mount(_pages, "/page")
sys.path.insert(0, "/page")


def load(number: int) -> "Any":
    """The function or class on a page."""
    _pages.number = number
    # So that the page goes into the lowest gaps, and not between garbage.
    gc.collect()
    try:
        return __import__("page").page
    except ImportError:
        # Import takes any failure of `stat` to mean that there is no such file.
        raise MemoryError
    finally:
        sys.modules.pop("page", None)
