"""Turns the unix port into a board: its own filesystem at /, then boot.py and main.py.

The host's root is unmounted first, so nothing that runs afterwards can reach it.
"""

import asyncio
import os
import struct
import sys

import esp32  # noqa: F401
import machine
import network  # noqa: F401 - loaded while its file can still be reached
import onewire  # noqa: F401
import vfs

BLOCK_BYTES = 4096

_folder = os.getenv("BOARD_FOLDER")
_events = open(_folder + "/events", "a")
_raised = []
_rtc_memory = open(_folder + "/rtc", "r+b")


def _log(*words):
    _events.write(" ".join(str(word) for word in words) + "\n")


class _Flash:
    """A block device in a file, which keeps a journal of all that is written to it."""

    def __init__(self):
        self._file = open(_folder + "/flash", "r+b")
        self._journal = open(_folder + "/journal", "ab")
        self._blocks = self._file.seek(0, 2) // BLOCK_BYTES

    def readblocks(self, block, buffer, offset=0):
        self._file.seek(block * BLOCK_BYTES + offset)
        self._file.readinto(buffer)

    def writeblocks(self, block, buffer, offset=0):
        at = block * BLOCK_BYTES + offset
        self._journal.write(struct.pack("<II", at, len(buffer)) + buffer)
        self._file.seek(at)
        self._file.write(buffer)

    def ioctl(self, operation, block):
        if operation == 6:
            self.writeblocks(block, b"\xff" * BLOCK_BYTES)
        return {4: self._blocks, 5: BLOCK_BYTES}.get(operation, 0)


class _Watchdog(machine.WDT):
    def __init__(self, timeout):
        _log("watchdog", timeout)


class _Rtc(machine.RTC):
    """Its memory outlives a reset, which ends the process."""

    def memory(self, note=None):
        _rtc_memory.seek(0)
        if note is None:
            return _rtc_memory.read().split(b"\0")[0]
        _rtc_memory.write(note + b"\0")


def _reset():
    _log("reset")
    raise SystemExit


def _mount():
    if "flash" in os.listdir(_folder):
        flash = _Flash()
        try:
            root = vfs.VfsLfs2(flash)
        except OSError:
            vfs.VfsLfs2.mkfs(flash)
            root = vfs.VfsLfs2(flash)
    else:
        root = vfs.VfsPosix(_folder + "/root")
    vfs.umount("/")
    vfs.mount(root, "/")
    os.chdir("/")
    sys.path[:] = ["", ".frozen", "/lib"]


def start(script):
    """Like an ESP32: look in the folder that is current by now, and stop after one that raises."""
    if script in os.listdir() and not _raised:
        try:
            execfile(script, {"__name__": "__main__"})  # noqa: F821
        except (Exception, KeyboardInterrupt) as error:
            _raised.append(script)
            _log("raised", repr(error))


def hurry():
    """Shortens the self-test's wait for a network that is not there."""
    asyncio.sleep_ms = lambda delay_ms: asyncio.core.sleep_ms(min(delay_ms, 2))


machine.WDT, machine.RTC, machine.reset = _Watchdog, _Rtc, _reset
machine.on_change = lambda pin, level: _log("pin", pin, level)
_mount()
