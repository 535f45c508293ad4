"""Takes an update's requests, from any transport, and writes its files into the spare folder."""

import hashlib
import os
import struct

from cryptolib import aes

from loadstone._viper import const
from loadstone.update import messages, records

if False:  # typing only
    from collections.abc import Callable
    from typing import BinaryIO

MOST_BYTES = const(786432)
MOST_FILES = const(250)
_NAME_BYTES = const(80)
_NAME_CHARACTERS = "abcdefghijklmnopqrstuvwxyz0123456789_-./"
_CBC = const(2)
_AES_BLOCK_BYTES = const(16)
_DIRECTORY = const(0x4000)
# Folders, records, and the saved state with its two copies.
_SPARE_BLOCKS = const(48)


class Receiver:
    """`restart` is the folder and task to restart into, once the last reply is sent.

    An update is BEGIN, then FILE and its DATA for each file, then FINISH. The status says how many
    of these steps are done, so a sender that lost a reply knows where to go on.
    """

    def __init__(self, home_id: str, version: str, mode: str) -> None:
        self._about = {"id": home_id, "version": version, "mode": mode}
        self._takes_updates = mode != "trial"
        self._folder = records.FOLDERS[records.current_folder() == records.FOLDERS[0]]
        self.accepted = 0
        self.restart: tuple[str, str] | None = None
        self._update_id = self._path = ""
        self._error: str | None = None
        self._steps = self._bytes_left = self._files_left = self._file_bytes_left = 0
        self._digest = b""
        self._file: BinaryIO | None = None

    def answer(self, request: bytes) -> bytes:
        kind = messages.accept(request)
        if kind != messages.ASK and self._takes_updates and not self.restart:
            self.accepted += 1
            try:
                self._obey(kind, _decrypt(request))
            except (OSError, ValueError) as error:
                self._abandon()
                self._error = "flash: %r" % error if isinstance(error, OSError) else str(error)
        status: dict[str, object] = {
            "receiving": self._update_id,
            "steps": self._steps,
            "error": self._error,
        }
        status.update(self._about)
        return messages.reply(request, status)

    def _obey(self, kind: int, body: bytes) -> None:
        if kind == messages.OPEN:
            return
        if kind == messages.CLOSE:
            self.restart = records.current_folder(), "control"
        elif kind == messages.NEW_KEY and len(body) == 64:
            records.write(
                records.KEY, "loadstone-key 1 %s %s\n" % (body[:32].hex(), body[32:].hex())
            )
        elif kind == messages.BEGIN and len(body) >= 22:
            self._begin(body[:16].hex(), *struct.unpack(">IH", body[16:22]))
        elif kind == messages.FILE and len(body) > 36 and self._files_left and not self._file:
            self._start_file(struct.unpack(">I", body[:4])[0], body[4:36], body[36:])
        elif kind == messages.DATA and self._file and len(body) <= self._file_bytes_left:
            self._write(self._file, body)
        elif kind == messages.FINISH and self._steps and not (self._files_left or self._file):
            self._finish()
        else:
            raise ValueError("request %d is malformed or out of order" % kind)

    def _abandon(self) -> None:
        file, self._file = self._file, None
        self._steps = self._files_left = 0
        self._error = None
        try:
            if file:
                file.close()
        except OSError:
            pass

    def _begin(self, update_id: str, size_bytes: int, files: int) -> None:
        self._abandon()
        self._update_id = update_id
        if size_bytes > MOST_BYTES or not 0 < files <= MOST_FILES:
            raise ValueError(
                "%d bytes in %d files: at most %d bytes in 1 to %d files are allowed"
                % (size_bytes, files, MOST_BYTES, MOST_FILES)
            )
        if self._folder[1:] in os.listdir("/"):
            _remove_tree(self._folder)
        block_bytes, _, _, free_blocks = os.statvfs("/")[:4]
        blocks = size_bytes // block_bytes + files + _SPARE_BLOCKS
        if blocks > free_blocks:
            raise ValueError(
                "the board has %d KB free and this build needs %d KB"
                % (free_blocks * block_bytes // 1024, blocks * block_bytes // 1024)
            )
        self._bytes_left, self._files_left, self._steps = size_bytes, files, 1

    def _start_file(self, size_bytes: int, digest: bytes, name: bytes) -> None:
        if len(name) > _NAME_BYTES or any(chr(byte) not in _NAME_CHARACTERS for byte in name):
            raise ValueError("a file's name is not allowed")
        parts = name.decode().split("/")
        if not all(part.strip(".") for part in parts):
            raise ValueError("a file lies outside its folder")
        if size_bytes > self._bytes_left:
            raise ValueError("the update is larger than it said")
        path = "/"
        for part in [self._folder[1:]] + parts[:-1]:
            if part not in os.listdir(path):
                os.mkdir(path + part)
            path += part + "/"
        self._path, self._digest, self._file_bytes_left = path + parts[-1], digest, size_bytes
        self._bytes_left -= size_bytes
        self._files_left -= 1
        self._file = open(self._path, "wb")
        self._write(self._file, b"")

    def _write(self, file: "BinaryIO", data: bytes) -> None:
        file.write(data)
        self._file_bytes_left -= len(data)
        self._steps += 1
        if not self._file_bytes_left:
            file.close()
            self._file = None
            digest = hashlib.sha256()
            _read_through(self._path, digest.update)
            if digest.digest() != self._digest:
                raise ValueError(self._path + " read back wrong")

    def _finish(self) -> None:
        # The launcher puts this copy back, in case the new version saves what the old cannot read.
        names = os.listdir("/")
        if records.STATE[1:] in names:
            with open(records.STATE_BEFORE_TRIAL, "wb") as copy:
                _read_through(records.STATE, copy.write)
        elif records.STATE_BEFORE_TRIAL[1:] in names:
            os.remove(records.STATE_BEFORE_TRIAL)
        reason = "the new version did not start, or the power failed"
        records.write(records.RESULT, "%s %s\n%s" % (self._update_id, self._folder, reason))
        self._steps += 1
        self.restart = self._folder, "begin"


def _decrypt(request: bytes) -> bytes:
    """Only an authentic request comes here, so an error tells a stranger nothing."""
    body = request[messages.HEAD_BYTES : -messages.TAG_BYTES]
    if body and not len(body) % _AES_BLOCK_BYTES:
        body = aes(messages.keys()[1], _CBC, request[2 : messages.HEAD_BYTES]).decrypt(body)
        if 0 < body[-1] <= _AES_BLOCK_BYTES:
            return body[: -body[-1]]
    raise ValueError("a request is not padded")


def _read_through(path: str, take: "Callable[[bytes], object]") -> None:
    with open(path, "rb") as file:
        while piece := file.read(1024):
            take(piece)


def _remove_tree(path: str) -> None:
    if os.stat(path)[0] & _DIRECTORY:
        for name in os.listdir(path):
            _remove_tree(path + "/" + name)
        os.rmdir(path)
    else:
        os.remove(path)
