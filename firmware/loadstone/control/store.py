"""Saved state: named integer arrays in one file that a power cut cannot spoil.

Format 1, little-endian: "LDST", the version (1 byte) and the number of sections (1 byte); for each
section the length of its name (1), the bytes an element (1), the bytes of data (4), the name and
the data; last, the CRC-32 of everything before it (4).
"""

import os
import struct
from binascii import crc32

from loadstone._packing import seldom
from loadstone._viper import const

if False:  # typing only
    from typing import BinaryIO

    from loadstone.units import Integers

_MAGIC = b"LDST\1"
_SECTION_HEAD = "<BBI"
_HEAD_BYTES = const(6)  # of the file, and of each section
_CHUNK_BYTES = const(128)


def _element_bytes(values: "Integers") -> int:
    # MicroPython's arrays have no itemsize.
    return len(bytes(memoryview(values)[:1]))


class Store:
    def __init__(self, path: str) -> None:
        self._path = path

    @seldom
    def save(self, sections: "dict[str, Integers]") -> None:
        """Replace the file. After an OSError or a power cut, the old or the new one is whole."""
        temporary = self._path + ".new"
        with open(temporary, "wb") as file:
            head = _MAGIC + bytes((len(sections),))
            file.write(head)
            checksum = crc32(head)
            for name, values in sections.items():
                size, label = _element_bytes(values), name.encode()
                head = struct.pack(_SECTION_HEAD, len(label), size, size * len(values)) + label
                file.write(head)
                file.write(values)
                checksum = crc32(values, crc32(head, checksum))
            file.write(struct.pack("<I", checksum))
        os.rename(temporary, self._path)

    def load(self, sections: "dict[str, Integers]") -> bool:
        """Fill the arrays in place, and say whether the file held any of them.

        A missing or damaged file, or one of another version, changes nothing. A section that is
        absent or has another element size leaves its array alone; a shorter one fills the front.
        """
        try:
            with open(self._path, "rb") as file:
                found = _locate(file, sections)
                for view, offset in found:
                    file.seek(offset)
                    file.readinto(view)
                return bool(found)
        except OSError:
            return False


def _locate(file: "BinaryIO", sections: "dict[str, Integers]") -> "list[tuple[memoryview, int]]":
    """Check the whole file, and return each wanted array's part with its offset in the file."""
    found = []
    chunk = memoryview(bytearray(_CHUNK_BYTES))
    head = file.read(_HEAD_BYTES)
    if len(head) < _HEAD_BYTES or head[:-1] != _MAGIC:
        return []
    checksum = crc32(head)
    for _ in range(head[-1]):
        head = file.read(_HEAD_BYTES)
        if len(head) < _HEAD_BYTES:
            return []
        label_bytes, size, remaining = struct.unpack(_SECTION_HEAD, head)
        label = file.read(label_bytes)
        checksum = crc32(label, crc32(head, checksum))
        for name, values in sections.items():
            if name.encode() == label and size and size == _element_bytes(values):
                found.append((memoryview(values)[: remaining // size], file.tell()))
        while remaining:
            count = file.readinto(chunk[:remaining])
            if not count:
                return []
            checksum = crc32(chunk[:count], checksum)
            remaining -= count
    # One byte more shows a file that goes on after its checksum.
    return found if file.read(5) == struct.pack("<I", checksum) else []
