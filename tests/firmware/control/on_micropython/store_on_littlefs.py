"""The store on real littlefs, over a NOR flash in RAM that can lose power inside a write."""

import os
from array import array

import vfs

from loadstone.control.store import Store
from loadstone.messages.signal import Signal
from loadstone.messages.spool import Spool

BLOCK = 4096
ERASED = b"\xff" * BLOCK
store = Store("/flash/state.bin")


class Flash:
    def __init__(self, blocks):
        self.blocks = [ERASED] * blocks
        self.erases = [0] * blocks
        self.bytes_left = 1 << 40
        vfs.VfsLfs2.mkfs(self)
        vfs.mount(vfs.VfsLfs2(self), "/flash")

    def restart(self, bytes_left=1 << 40):
        self.bytes_left = bytes_left
        vfs.umount("/flash")
        vfs.mount(vfs.VfsLfs2(self), "/flash")

    def readblocks(self, block, data, offset):
        data[:] = memoryview(self.blocks[block])[offset : offset + len(data)]

    def writeblocks(self, block, data, offset):
        count = min(len(data), self.bytes_left)
        self.bytes_left -= count
        if isinstance(self.blocks[block], bytes):
            self.blocks[block] = bytearray(self.blocks[block])
        self.blocks[block][offset : offset + count] = data[:count]
        return 0 if self.bytes_left else -5

    def ioctl(self, operation, block):
        if operation == 6:
            if not self.bytes_left:
                return -5
            self.blocks[block] = ERASED
            self.erases[block] += 1
        return {4: len(self.blocks), 5: BLOCK}.get(operation, 0)


def state(size, first):
    return {"a": array("i", range(first, first + size // 4 - 25)), "b": array("h", [first] * 50)}


def which(old, new, scratch):
    assert store.load(scratch)
    assert scratch == old or scratch == new
    return "old" if scratch == old else "new"


def cut_at_every_byte(size):
    flash = Flash(16)
    old, new, scratch = state(size, 1), state(size, 2), state(size, 0)
    store.save(old)
    image = [bytes(block) for block in flash.blocks]
    outcomes = []
    finished = False
    while not finished:
        flash.blocks = list(image)
        flash.restart(len(outcomes))
        try:
            store.save(new)
            finished = True
        except OSError:
            pass
        flash.restart()
        outcomes.append(which(old, new, scratch))
        store.save(new)  # What the cut left behind must not stand in the way.
        assert which(old, new, scratch) == "new"
    return outcomes.count("old"), outcomes.count("new")


def save_on_full_flash():
    flash = Flash(5)
    old, new = state(8000, 1), state(8000, 2)
    store.save(old)
    try:
        store.save(new)
    except OSError as error:
        flash.restart()
        return error.errno, which(old, new, state(8000, 0))


def wear(size, saves):
    """Erases in all, and of the busiest block, on the 2 MB that a 4 MB ESP32 has for files."""
    flash = Flash(512)
    os.mkdir("/flash/a")
    with open("/flash/a/firmware", "wb") as file:
        file.write(bytes(200000))
    sections = state(size, 1)
    flash.erases = [0] * 512
    for _ in range(saves):
        store.save(sections)
    return sum(flash.erases), max(flash.erases)


def accept_16_kb(signal):
    os.chdir("/flash")
    spool = Spool(bytearray(2048))
    text = b'{"price":[%s1],"step_s":900,"start":1704067200}' % (b"0.12345," * 2040)
    for at in range(0, len(text), 2048):
        spool.write(text[at : at + 2048])
    try:
        signal.accept(spool, 0, len(text), 0)
    finally:
        spool.close()


def spool_on_full_flash():
    Flash(5)
    signal = Signal()
    try:
        accept_16_kb(signal)
    except ValueError as error:
        return "flash is full" in str(error), signal.price == Signal().price


def spool_wear(messages):
    flash, signal = Flash(512), Signal()
    flash.erases = [0] * 512
    for _ in range(messages):
        accept_16_kb(signal)
    return sum(flash.erases), max(flash.erases), signal.price[199]
