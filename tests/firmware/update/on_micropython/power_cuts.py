"""Replays a board's flash writes, each first cut off halfway, and boots from every such image.

For each, it prints the tasks that the real launcher starts until it is back in the current version
(none of them runs, so each ends as if the power failed again), and what the board then holds.
"""

import hashlib
import os
import struct
import sys
from binascii import crc32

import machine
import vfs

_BLOCK_BYTES = 4096


class Flash:
    """What a boot writes goes into `changed`, and leaves the image as it is. `seen` was read."""

    def __init__(self, image):
        self.image = memoryview(image)
        self.changed = {}
        self.seen = set()

    def _block(self, number):
        self.seen.add(number)
        at = number * _BLOCK_BYTES
        return self.changed.get(number) or self.image[at : at + _BLOCK_BYTES]

    def readblocks(self, number, buffer, offset=0):
        buffer[:] = self._block(number)[offset : offset + len(buffer)]

    def writeblocks(self, number, buffer, offset=0):
        block = self.changed[number] = memoryview(bytearray(self._block(number)))
        block[offset : offset + len(buffer)] = buffer

    def ioctl(self, operation, number):
        if operation == 6:
            self.writeblocks(number, b"\xff" * _BLOCK_BYTES)
        return {4: len(self.image) // _BLOCK_BYTES, 5: _BLOCK_BYTES}.get(operation, 0)


def add_tree(path, digest):
    for entry in sorted(os.ilistdir(path)):
        name = path + "/" + entry[0]
        if entry[1] == 0x4000:
            add_tree(name, digest)
        else:
            digest.update(name.encode() + read(name))


def read(path):
    with open(path, "rb") as file:
        return file.read()


def mount(image):
    flash = Flash(image)
    vfs.umount("/")
    vfs.mount(vfs.VfsLfs2(flash, readsize=512), "/")
    return flash


def boot(image):
    flash = mount(image)
    starts = []
    while not starts or starts[-1][0] != "control":
        os.chdir("/")
        exec(read("/boot.py"), {})
        sys.path.pop(0)
        starts.append((sys.argv[1], sys.argv[0]))
    state = read("/state.bin")
    whole = state[-4:] == struct.pack("<I", crc32(state[:-4]))
    return (starts, "whole" if whole else "damaged", len(read("/update.key"))), flash.seen


def tree(image, folder):
    flash, digest = mount(image), hashlib.md5()
    os.stat("/boot.py")  # so that littlefs has nothing of the folder in its cache
    flash.seen.clear()
    add_tree(folder, digest)
    return digest.digest().hex(), flash.seen


def main():
    image = bytearray(read("before"))
    journal = open("journal", "rb")
    # An answer holds until a block that it was read from changes.
    known = {}

    def recall(key, work, *more):
        if key not in known:
            known[key] = work(image, *more)
        return known[key][0]

    while header := journal.read(8):
        at, size = struct.unpack("<II", header)
        data = journal.read(size)
        for part in data[: size // 2], data:
            image[at : at + len(part)] = part
            for key in [key for key in known if at // _BLOCK_BYTES in known[key][1]]:
                del known[key]
            starts, state, key_bytes = recall("boot", boot)
            for task, folder in starts:
                print(task, folder, recall(folder, tree, folder), state, key_bytes)


machine.last_reset = machine.PWRON_RESET
main()
