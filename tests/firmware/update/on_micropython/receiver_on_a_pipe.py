"""The updater's receiver on littlefs in RAM. Each line in is a request in hex, or `?` and code."""

import os
import sys

import vfs

from loadstone.update.receiver import Receiver

_BLOCK_BYTES = 4096


class Flash:
    def __init__(self, blocks):
        self.data = memoryview(bytearray(blocks * _BLOCK_BYTES))

    def readblocks(self, block, buffer, offset=0):
        at = block * _BLOCK_BYTES + offset
        buffer[:] = self.data[at : at + len(buffer)]

    def writeblocks(self, block, buffer, offset=0):
        at = block * _BLOCK_BYTES + offset
        self.data[at : at + len(buffer)] = buffer

    def ioctl(self, operation, block):
        return {4: len(self.data) // _BLOCK_BYTES, 5: _BLOCK_BYTES}.get(operation, 0)


def tree(path=""):
    found = {}
    for entry in os.ilistdir(path or "/"):
        name = path + "/" + entry[0]
        if entry[1] == 0x4000:
            found.update(tree(name))
        else:
            with open(name, "rb") as file:
                found[name] = file.read()
    return found


def put(path, text):
    with open(path, "w") as file:
        file.write(text)


def start(mode="receiving"):
    receivers[:] = [Receiver("home", "1.0", mode)]


flash = Flash(128)
vfs.VfsLfs2.mkfs(flash)
vfs.umount("/")
vfs.mount(vfs.VfsLfs2(flash), "/")
os.chdir("/")
os.mkdir("/loadstone-a")
receivers = []
while line := sys.stdin.readline().strip():
    if line[0] == "?":
        print(repr(eval(line[1:])))
    else:
        print(receivers[0].answer(bytes.fromhex(line)).hex())
